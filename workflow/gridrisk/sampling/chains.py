"""Components that can be derated, or whose failure rate follows a profile; and groups.

Each is a three-state Markov chain that goes from up to out and back, and from up to derated and
back (docs/algorithms/sampling.md). With p the steady state and μ the repair rates, it enters
the state k at the rate λₖ = μₖ·pₖ / p_up, times its profile.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.streams import uniform
from gridrisk.states import DERATED, DOWN, UP

STATE_BITS = 2  # a change is one number: the component, and in these last bits its new state
STATE_MASK = (1 << STATE_BITS) - 1


@dataclass(eq=False)
class Chains(Record):
    number: Ints
    # By chain and state. The probabilities are the steady state's with the profile at 1.
    probability: Floats
    repairs_per_h: Floats
    profile: Ints  # or -1
    # [profile, weather year, edge of a step]: the profile's integral from the start of the year.
    exposure_h: Floats
    hours: float

    def __len__(self) -> int:
        return len(self.number)

    def changes_per_h(self) -> Floats:
        """By chain: a bound on the mean, in the worst weather year."""
        mean = np.append(self.exposure_h[:, :, -1].max(axis=1, initial=0) / self.hours, 1.0)
        per_h = 2 * (self.probability * self.repairs_per_h).sum(axis=1)
        varying = mean[self.profile] / self.probability[:, UP]
        return per_h * np.where(self.profile < 0, 1.0, varying)

    def drawn_h(self) -> Floats:
        """By chain: the year and, under a profile, the mean time before it that is drawn too."""
        slowest = np.where(self.repairs_per_h > 0, self.repairs_per_h, np.inf).min(axis=1)
        return self.hours + (self.profile >= 0) / slowest


def exposures_h(profiles: Floats, n_steps: int, step_h: float) -> Floats:
    by_year = profiles.T.reshape(profiles.shape[1], len(profiles) // n_steps, n_steps)
    return np.pad(step_h * by_year.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))


@kernel
def steady_state(chains: Chains, i: int, drawn: float) -> int:
    """The state into which a uniform number falls, at constant rates."""
    out = chains.probability[i, DOWN]
    return DOWN if drawn < out else DERATED if drawn < out + chains.probability[i, DERATED] else UP


@kernel
def _exposed_until(chains: Chains, i: int, weather: int, now_h: float, needed_h: float) -> float:
    """Invert the cumulative hazard: the t at which G(t) - G(now) = needed, for G = ∫ profile."""
    if chains.profile[i] < 0:
        return now_h + needed_h
    exposure_h = chains.exposure_h[chains.profile[i], weather]
    n_steps, whole_h = len(exposure_h) - 1, exposure_h[-1]
    if whole_h == 0:
        return np.inf
    year = np.floor(now_h / chains.hours)
    now_steps = (now_h / chains.hours - year) * n_steps
    step = min(int(now_steps), n_steps - 1)
    passed_h = exposure_h[step] + (now_steps - step) * (exposure_h[step + 1] - exposure_h[step])
    years_later, goal_h = divmod(needed_h + passed_h, whole_h)
    step = int(np.searchsorted(exposure_h, goal_h, side="right")) - 1
    then_steps = step + (goal_h - exposure_h[step]) / (exposure_h[step + 1] - exposure_h[step])
    return max(now_h, float((year + years_later + then_steps / n_steps) * chains.hours))


@inline_kernel
def note_change(
    time_h: Floats, change: Ints, count: int, now_h: float, number: int, state: int
) -> int:
    """Add one to the `count` that are there. Those beyond the buffers are counted, not written."""
    if count < len(time_h):
        time_h[count], change[count] = now_h, (number << STATE_BITS) + state
    return count + 1


@inline_kernel
def _slowest_repairs_per_h(chains: Chains, i: int) -> float:
    slowest = np.inf
    for failed in (DOWN, DERATED):
        if chains.probability[i, failed]:
            slowest = min(slowest, chains.repairs_per_h[i, failed])
    return slowest


@inline_kernel
def renewal_h(chains: Chains, i: int, origin: np.uint64, pivot_h: float) -> float:
    """The last time before `pivot_h` at which the chain was up, whatever had gone before.

    This is coupling from the past. Repairs at the slowest rate can be thought of as striking in
    every state, and leaving the chain up.
    """
    return pivot_h + math.log(uniform(origin, 0)) / _slowest_repairs_per_h(chains, i)


@kernel
def run_chain(
    chains: Chains,
    i: int,
    origin: np.uint64,
    weather: int,
    times_h: tuple[float, float, float],
    time_h: Floats,
    change: Ints,
    count: int,
) -> int:
    """Add its changes between the first and the last of `times_h`, and return how many there are.

    It is in its steady state at the middle one, the *pivot*. With E = -ln U, a spell in the failed
    state k lasts E / μₖ, and one up until the profile's integral has grown by E / (λ_out + λ_der).
    """
    from_h, pivot_h, end_h = times_h
    repairs_per_h, probability = chains.repairs_per_h[i], chains.probability[i]
    outages_per_h = probability[DOWN] * repairs_per_h[DOWN]
    failures_per_h = outages_per_h + probability[DERATED] * repairs_per_h[DERATED]
    state, now_h, slowest = steady_state(chains, i, uniform(origin, 0)), pivot_h, 0.0
    if chains.profile[i] >= 0:  # up to the pivot, only what remains of the repair rates acts
        state, now_h = UP, renewal_h(chains, i, origin, pivot_h)
        slowest = _slowest_repairs_per_h(chains, i)
    before, counter = UP, 0
    while now_h < end_h:
        if now_h >= from_h and state != before:
            count = note_change(time_h, change, count, now_h, chains.number[i], state)
            before = state
        counter += 2  # a number for the spell's length, and one for the state that follows
        exponential = -math.log(uniform(origin, counter))
        if state == UP:
            needed_h = exponential * probability[UP] / failures_per_h
            until_h = _exposed_until(chains, i, weather, now_h, needed_h)
            is_outage = uniform(origin, counter + 1) * failures_per_h < outages_per_h
            after = DOWN if is_outage else DERATED
        else:
            rate = repairs_per_h[state] - (slowest if now_h < pivot_h else 0.0)
            until_h, after = now_h + exponential / rate if rate > 0 else np.inf, UP
        # Spells have no memory, so one that reaches the pivot begins anew there.
        now_h, state = (pivot_h, state) if now_h < pivot_h <= until_h else (until_h, after)
    return count
