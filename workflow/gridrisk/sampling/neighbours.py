"""The states that one transition leads to: a failure, a repair, or the next step."""

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.sampling.space import StateSpace
from gridrisk.states import DOWN, UP, Segments, rows_of

_NEXT_STEP, _CHANGES = 0, slice(1, None)  # among the neighbours of a draw


def neighbours(space: StateSpace, drawn: Segments, chosen: Ints) -> Segments:
    """Sample `k` holds the neighbours of the independent draw `chosen[k]`.

    Each lasts one hour, and its weight is the rate per hour of the transition to it. The next step
    comes first. Then each segment turns one component over, and the one before it back.
    """
    n, width = len(chosen), len(space) + 1
    out_ptr, entry = rows_of(drawn.change_ptr, chosen)
    n_out = np.diff(out_ptr)
    row = np.repeat(np.arange(n), n_out)
    is_out = np.zeros((n, len(space)), np.bool_)
    is_out[row, space.position(drawn.change_component[entry])] = True

    u, repair = space.unavailability, 1 / space.mttr_h
    rate = np.full((n, width), space.n_steps / space.hours)
    rate[:, _CHANGES] = np.where(is_out, repair, repair * u / (1 - u))
    step = np.repeat(drawn.first_step[chosen], width).reshape(n, width)
    step[:, _NEXT_STEP] = space.years.after(step[:, _NEXT_STEP])

    # A row of possible changes for each draw: its own outages, then over and back for each in turn.
    own, over = np.where(is_out, DOWN, UP), np.where(is_out, UP, DOWN)
    state = np.hstack([own, np.dstack([over, own]).reshape(n, -1)[:, :-1]])
    component = np.concatenate([space.component, np.repeat(space.component, 2)[:-1]])
    made = np.ones(state.shape, np.bool_)
    made[:, : len(space)] = is_out
    n_changes = np.full((n, width), 2)
    n_changes[:, _NEXT_STEP], n_changes[:, _CHANGES][:, :1] = n_out, 1
    return Segments.of_states(
        np.append(0, n_changes.cumsum()),
        np.broadcast_to(component, state.shape)[made],
        step.ravel(),
        sample=np.repeat(np.arange(n), width),
        end_h=np.ones(n * width),
        weight=rate.ravel(),
        change_state=state[made].astype(np.int8),
    )
