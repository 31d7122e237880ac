import numpy as np
import pytest

from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import DOWN, PLANNED, UP, states_out
from systems import bus, fails, group, line, make_case, unit, window


def states(sampler, emergency_mva, windows):
    """By segment: when it starts, and the states of the unit and the two lines."""
    case = make_case(
        [bus(1), bus(2, 10, load_profile="p")],
        [unit("G", 1, 20)],
        [line("A", 1, 2, 10, emergency_rating_mva=emergency_mva, **fails(0.2)), line("B", 1, 2)],
        {"p": [1.0] * 20},
        groups=[group("tower", "A", "B", **fails(0.2))],
        maintenance=windows,
    )
    segments = sampler(StateSpace.of(case), 1).draw(0, 60)
    ptr, out, state = states_out(segments, np.arange(len(segments)), 3)
    table = np.full((len(segments), 3), UP)
    table[np.repeat(np.arange(len(segments)), np.diff(ptr)), out] = state
    return segments.sample * 20 + segments.start_h, table, segments.end_h > segments.start_h


@pytest.mark.parametrize("sampler", [SequentialSampler, IndependentSampler])
def test_maintenance_is_no_forced_outage_where_there_are_emergency_ratings(sampler):
    windows = [window("A", 5, 10), window("G", 5, 10)]
    start_h, state, lasts = states(sampler, 12, windows)
    forced_from_h, forced, _ = states(sampler, 12, [])
    is_forced = forced[np.searchsorted(forced_from_h, start_h, side="right") - 1, 1] == DOWN
    in_window = (start_h % 20 >= 5) & (start_h % 20 < 15)
    expected = np.where(is_forced, DOWN, np.where(in_window, PLANNED, UP))
    assert (state[lasts, 1] == expected[lasts]).all()
    assert set(state[in_window, 1]) == {DOWN, PLANNED}
    assert set(state[in_window, 0]) == {DOWN}
    assert PLANNED not in states(sampler, "", windows)[1]
