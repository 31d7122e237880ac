"""The tilt that suits a place, from the convolution of its losses.

See docs/algorithms/anchored-years.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import allocating_kernel
from gridrisk.presampling.by_place.places import Linearised, Place
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.tilted.tilts import Tilt
from gridrisk.states import DERATED, DOWN, SHORT_MW, UP

PLAIN = "plain"
_BINS = 1024
_RATES = np.append(0, 0.05 * np.sqrt(2) ** np.arange(24))  # θ, times the largest single loss
_NEAR_BEST = 1.1  # the least rate is taken whose second moment is within this of the best
_TEMPER = 0.8  # the power of the risk that a step's share follows, since that risk is approximate
_NO_RISK = 1e-7  # of the riskiest step's
_NEEDED_ODDS = 50.0
_OWN_CELL = 3.0  # a step gets a cell if it is drawn so many times as often as it occurs
_CELL_SHARE, _MOST_CELLS = 0.03, 12_000  # of the steps, and in all
_SPREAD = 0.02  # of a place's draws, over all steps


class Design(NamedTuple):
    tilt: Tilt
    risk: Floats  # about the place's own LOLP, and its EPNS in MW


def design_tilt(system: Linearised, place: Place, stores: bool) -> Design | None:
    """None if the place cannot fail."""
    space, chains = system.space, system.space.every_chain
    loss_mw, margin_mw = system.losses_and_margins_mw(place, stores)
    needs = system.chains_of(place.needs)
    loss_mw[needs] = 0.0
    if margin_mw.min() >= loss_mw.max(axis=1).sum() - SHORT_MW:
        return None
    chain = np.flatnonzero(loss_mw.max(axis=1, initial=0) > 0)
    step, lolp, epns_mw, theta_per_mw = map(
        np.concatenate,
        zip(
            *(
                _shortfalls(probability, loss_mw[chain], margin_mw, steps)
                for steps, probability in _weathers(system, chain, loss_mw[chain, DOWN])
            ),
            strict=True,
        ),
    )
    factors = system.outage_factors[:, chains.profile[needs]][space.years.row_at(step)]
    risk = np.array([lolp, epns_mw]) * (factors * chains.probability[needs, DOWN]).prod(axis=1)
    true = space.years.probability_at(step)
    if not ((total := risk @ true) > 1e-100).all():
        return None
    log_odds = np.log(_NEEDED_ODDS / chains.probability[needs, DOWN])
    log_odds, chain = np.append(np.zeros(len(chain)), log_odds), np.append(chain, needs)
    cells = _cells(space, step, true, true * ((1 / total) @ risk) ** _TEMPER, theta_per_mw)
    name = system.title_of(place) + ", stores apart" * (not stores and system.has_stores(place))
    return Design(Tilt(name, chain, loss_mw[chain], log_odds, *cells), total)


def _weathers(
    system: Linearised, chain: Ints, loss_mw: Floats
) -> Iterator[tuple[Flags | bool, Floats]]:
    """Steps with like failure rates, and the probabilities that these chains have in them."""
    chains, factors = system.space.every_chain, system.outage_factors
    probability, profile = chains.probability[chain], chains.profile[chain] % factors.shape[1]
    weight = np.bincount(profile, loss_mw, factors.shape[1])[:-1]
    if not weight.any():
        yield True, probability
        return
    kind = np.rint(1.5 * np.log2(factors[:, :-1] @ weight / weight.sum())).clip(-3, 12)
    for one in np.unique(kind):
        odds = probability.copy()
        odds[:, DOWN:] *= factors[kind == one].mean(axis=0)[profile, None]
        steps = np.tile(kind == one, len(system.space.years.load_factor))
        yield steps, odds / odds.sum(axis=1, keepdims=True)


def _shortfalls(
    probability: Floats, loss_mw: Floats, margin_mw: Floats, steps: Flags | bool
) -> tuple[Ints, Floats, Floats, Floats]:
    """Those of the steps that are at risk, with the LOLP, the EPNS and the θ of each."""
    bin_mw, tail, theta_per_mw = _tails(probability, loss_mw)

    def bin_of(mw: Floats) -> Ints:
        # A loss that just equals the margin sheds nothing, and the convolution blurs it by a bin.
        return np.clip(mw / bin_mw + 2, 0, _BINS).astype(np.int64) * (mw >= -SHORT_MW)

    worst = tail[bin_of(margin_mw.min(where=steps, initial=np.inf, keepdims=True))]
    step = np.flatnonzero(steps & (margin_mw < bin_mw * np.count_nonzero(tail > _NO_RISK * worst)))
    at, beyond_mw = bin_of(margin_mw[step]), bin_mw * tail[::-1].cumsum()[::-1]
    return step, tail[at], beyond_mw[at] + np.maximum(-margin_mw[step], 0), theta_per_mw[at]


def _tails(probability: Floats, loss_mw: Floats) -> tuple[float, Floats, Floats]:
    """A bin's width and, by bin: P(the loss L is in it or beyond), and the θ that suits that.

    That θ minimises the weights' second moment, exp(K(θ))·E[exp(−θ·L); L is in the bin or beyond].
    """
    largest_mw, mean_mw = max(loss_mw.max(initial=0), SHORT_MW), (probability * loss_mw).sum()
    spread_mw = np.sqrt((probability * loss_mw**2).sum())
    most_mw = min(loss_mw.max(axis=1).sum(), mean_mw + 8 * spread_mw + 4 * largest_mw)
    bin_mw = max(most_mw, SHORT_MW) / (_BINS - 4)
    mass, theta_per_mw = _convolved(probability, loss_mw / bin_mw), _RATES / largest_mw
    with np.errstate(divide="ignore"):
        terms = np.log(mass) - theta_per_mw[:, None] * bin_mw * np.arange(_BINS + 1)
    odds = np.exp(theta_per_mw[:, None] * loss_mw[:, DOWN]) * probability[:, DOWN]
    if probability[:, DERATED].any():
        odds += np.exp(theta_per_mw[:, None] * loss_mw[:, DERATED]) * probability[:, DERATED]
    cumulant = np.log(probability[:, UP] + odds).sum(axis=1, keepdims=True)
    moment = cumulant + np.logaddexp.accumulate(terms[:, ::-1], axis=1)[:, ::-1]
    best = np.argmax(moment <= moment.min(axis=0) + np.log(_NEAR_BEST), axis=0)
    tail = mass[::-1].cumsum()[::-1]
    return bin_mw, tail, theta_per_mw[np.where(tail > 0, best, best.max())]


@allocating_kernel
def _convolved(probability: Floats, loss_bins: Floats) -> Floats:
    """The capacity outage table. A loss between two bins is shared, which keeps its mean.

    What lies beyond the bins is dropped, and a last one stays empty.
    """
    mass, before, reach = np.zeros(_BINS + 1), np.zeros(_BINS + 1), 1
    mass[0] = 1.0
    for i in range(len(probability)):
        for at in range(reach):
            before[at] = mass[at]
            mass[at] *= probability[i, UP]
        filled = reach
        for state in (DOWN, DERATED):
            whole = int(loss_bins[i, state])
            for shift in range(whole, whole + 2 * (probability[i, state] > 0)):
                part = probability[i, state] * (1 - abs(loss_bins[i, state] - shift))
                moved = mass[shift : min(shift + filled, _BINS)]
                for at in range(len(moved)):
                    moved[at] += part * before[at]
                reach = max(reach, min(shift + filled, _BINS))
    return mass


def _cells(
    space: StateSpace, step: Ints, true: Floats, share: Floats, theta_per_mw: Floats
) -> tuple[Ints, Floats, Floats]:
    """The steps that stand out are cells of their own. The rest go with their bands."""
    share, n_bands = share / share.sum(), len(space.band_size)
    own = np.flatnonzero(share > _OWN_CELL * true)
    if len(own) > (most := min(100 + int(_CELL_SHARE * space.years.all_steps), _MOST_CELLS)):
        own = np.sort(own[np.argpartition(-share[own], most)[:most]])
    rest = share.copy()
    rest[own] = 0.0
    by_band = np.bincount(space.band[step], rest, n_bands)
    usual = _SPREAD * space.band_share
    band_theta = np.bincount(space.band[step], rest * theta_per_mw, n_bands) + usual * (
        share @ theta_per_mw
    )
    rates = np.unique(theta_per_mw[share > 0])
    nearest = abs(rates[:, None] - band_theta / (by_band + usual)).argmin(axis=0)
    return (
        np.append(np.arange(n_bands), n_bands + step[own]),
        np.append(rates[nearest], theta_per_mw[own]),
        np.append(by_band + usual, share[own]),
    )


def broad_tilts(system: Linearised) -> list[Tilt]:
    """Plain sampling; any few units out; and any few of the rest. They bound all weights."""
    space, chains = system.space, system.space.every_chain
    n_bands, is_unit = len(space.band_size), chains.number < len(system.case.generators)
    stressed = (space.band_share + 1 / n_bands) / 2

    def tilt(name: str, chosen: Flags, more_out: float, share: Floats) -> Tilt:
        chain = np.flatnonzero(chosen)
        up = chains.probability[chain, UP]
        raised = up * (1 - min(more_out / max(len(chain), 1), 0.3))
        log_odds = np.log((1 - raised) / raised * up / np.maximum(1 - up, 1e-100))
        cells = np.arange(n_bands), np.zeros(n_bands), share
        return Tilt(name, chain, np.zeros((len(chain), 3)), log_odds, *cells)

    return [
        tilt(PLAIN, np.zeros(len(chains), np.bool_), 0, space.band_share),
        tilt("any generators", is_unit, 4, stressed),
        tilt("any other components", ~is_unit, 3, stressed),
    ]
