import numpy as np
import pytest
from scipy import stats

from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.sampling.space import StateSpace
from gridrisk.states import states_out
from systems import bus, fails, line, make_case, unit

UNITS = [unit("A", 1, 10, **fails(0.2, 5)), unit("B", 1, 10, **fails(0.5, 40))]


def histories(units, first=0, stop=20, seed=1, hours=100):
    """The segments, and for each whether each component is out."""
    profiles = {"p": np.linspace(0.5, 1, hours)}
    buses = [bus(1, 5, load_profile="p"), bus(2)]
    case = make_case(buses, units, [line("A", 1, 2, **fails(0.2, 5))], profiles)
    segments = SequentialSampler(StateSpace.of(case), seed).draw(first, stop)
    ptr, out, _ = states_out(segments, np.arange(len(segments)), len(units) + 1)
    is_out = np.zeros((len(segments), len(units) + 1), bool)
    is_out[np.repeat(np.arange(len(segments)), np.diff(ptr)), out] = True
    return segments, dict(zip([*case.generators.id, "line"], is_out.T, strict=True))


def changes(drawn, id, year=7):
    segments, is_out = drawn
    own = segments.sample == year
    return list(segments.start_h[own][np.diff(is_out[id][own], prepend=False)])


def test_a_history_depends_only_on_seed_year_and_id():
    plain = histories(UNITS)
    other = histories([unit("new", 2, 5, **fails(0.3)), *UNITS[::-1]], first=7, stop=8)
    for id in ("A", "B", "line"):
        assert changes(plain, id) == changes(other, id) != []
    assert changes(plain, "A") != changes(plain, "line")  # the same id and the same rates
    assert changes(plain, "A") != changes(plain, "A", year=8)
    assert changes(plain, "A") != changes(histories(UNITS, seed=2), "A")


def test_segments_tile_the_year_and_close_it_at_the_first_step():
    segments, is_out = histories(UNITS, stop=1)
    assert segments.start_h[0] == 0
    assert list(segments.start_h[1:]) == list(segments.end_h[:-1])
    assert list(segments.first_step[:-1]) == list(np.floor(segments.start_h[:-1]))
    assert list(segments.last_step[:-1]) == list(np.ceil(segments.end_h[:-1]) - 1)
    assert (segments.start_h[-1], segments.end_h[-1], segments.last_step[-1]) == (100, 100, 0)
    assert all(out[-1] == out[-2] for out in is_out.values())


@pytest.mark.parametrize("at_h", [0, 3, 99.9])
def test_the_steady_state_holds_from_the_start(at_h):
    segments, is_out = histories(UNITS, stop=20_000)
    now = (segments.start_h <= at_h) & (at_h < segments.end_h)
    joint = np.bincount(is_out["A"][now] + 2 * is_out["B"][now] + 4 * is_out["line"][now])
    expected = 20_000 * np.kron([0.8, 0.2], np.kron([0.5, 0.5], [0.8, 0.2]))
    assert stats.chisquare(joint, expected).pvalue > 1e-4


def test_times_to_failure_and_to_repair_are_exponential():
    drawn = histories(UNITS, stop=1, hours=100_000)
    spells = np.diff(changes(drawn, "A", year=0))
    assert stats.kstest(spells[0::2], "expon", args=(0, 5)).pvalue > 1e-4
    assert stats.kstest(spells[1::2], "expon", args=(0, 20)).pvalue > 1e-4


def test_what_is_out_of_service_or_has_no_rate_never_changes():
    _, is_out = histories([unit("A", 1, 10), unit("B", 1, 10, in_service=0, **fails(0.5))])
    assert not is_out["A"].any() and not is_out["B"].any()
