"""The tilt that suits a place, from the convolution of its losses.

See docs/algorithms/anchored-years.md.
"""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import NO_PROFILE
from gridrisk.compiled import allocating_kernel
from gridrisk.presampling.by_place.places import Linearised, Place
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.tilted.tilts import Tilt
from gridrisk.states import DERATED, DOWN, SHORT_MW, UP

_BINS = 1024
_RATES = np.append(0, 0.05 * np.sqrt(2) ** np.arange(24))  # θ, times the largest single loss
_NEAR_BEST = 1.1  # the least rate is taken whose second moment is within this of the best
_TEMPER = 0.8  # the power of the risk that a step's share follows, since that risk is approximate
_NEEDED_ODDS = 50.0
_OWN_CELL = 3.0  # a step gets a cell if it is drawn so many times as often as it occurs
_MOST_CELLS = 0.03  # as a share of the steps
_SPREAD = 0.02  # of a place's draws, over all steps


def design_tilt(system: Linearised, place: Place, stores: bool) -> tuple[Tilt, float] | None:
    """With the place's probability of a shortfall; None if it has none."""
    space, chains = system.space, system.space.every_chain
    loss_mw, margin_mw = system.losses_and_margins_mw(place, stores)
    needs = system.chains_of(place.needs)
    loss_mw[needs] = 0.0
    if margin_mw.min() >= loss_mw.max(axis=1).sum() - SHORT_MW:
        return None
    chain = np.flatnonzero(loss_mw.max(axis=1, initial=0) > 0)
    probability = chains.probability[chain]
    bin_mw, tail, theta_per_mw = _tails(probability, loss_mw[chain].clip(0))
    # A loss that just equals the margin sheds nothing, and the convolution blurs it by a bin.
    at = np.clip(margin_mw / bin_mw + 2, 0, _BINS).astype(np.int64)
    at[margin_mw < -SHORT_MW] = 0
    risk = tail[at]
    for needed in needs:
        risk *= chains.probability[needed, DOWN]
        if chains.profile[needed] != NO_PROFILE:
            factor = system.outage_factor(1.0 * (np.arange(len(chains)) == needed), 1.0)
            risk *= np.tile(factor.clip(0), len(space.years.load_factor))
    true = space.years.probability_at(np.arange(len(risk)))
    if not (total := float(risk @ true)) > 1e-100:
        return None
    chain = np.append(chain, needs)
    log_odds = np.zeros(len(chain))
    log_odds[len(probability) :] = np.log(_NEEDED_ODDS / chains.probability[needs, DOWN])
    cells = _cells(space, true, true * risk**_TEMPER, theta_per_mw[at])
    name = system.title_of(place) + ", stores apart" * (not stores and system.has_stores(place))
    return Tilt(name, chain, loss_mw[chain].clip(0), log_odds, *cells), total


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
    space: StateSpace, true: Floats, share: Floats, theta_per_mw: Floats
) -> tuple[np.ndarray, Floats, Floats]:
    """The steps that stand out are cells of their own. The rest go with their bands."""
    share, n_bands = share / share.sum(), len(space.band_size)
    own = np.flatnonzero(share > _OWN_CELL * true)
    if len(own) > (most := 100 + int(_MOST_CELLS * len(share))):
        own = np.sort(own[np.argpartition(-share[own], most)[:most]])
    rest = share.copy()
    rest[own] = 0.0
    by_band = np.bincount(space.band, rest, n_bands)
    usual = _SPREAD * space.band_share
    band_theta = np.bincount(space.band, rest * theta_per_mw, n_bands) + usual * (
        share @ theta_per_mw
    )
    rates = np.unique(theta_per_mw[share > 0])
    nearest = abs(rates[:, None] - band_theta / (by_band + usual)).argmin(axis=0)
    return (
        np.append(np.arange(n_bands), n_bands + own),
        np.append(rates[nearest], theta_per_mw[own]),
        np.append(by_band + usual, share[own]),
    )


def broad_tilts(system: Linearised) -> list[Tilt]:
    """Plain sampling; any few units out; and any few of the rest. They bound all weights."""
    space, chains = system.space, system.space.every_chain
    n_bands, is_unit = len(space.band_size), chains.number < len(system.case.generators)
    stressed = (space.band_share + 1 / n_bands) / 2

    def tilt(name: str, chosen: np.ndarray, more_out: float, share: Floats) -> Tilt:
        chain = np.flatnonzero(chosen)
        up = chains.probability[chain, UP]
        raised = up * (1 - min(more_out / max(len(chain), 1), 0.3))
        log_odds = np.log((1 - raised) / raised * up / np.maximum(1 - up, 1e-100))
        cells = np.arange(n_bands), np.zeros(n_bands), share
        return Tilt(name, chain, np.zeros((len(chain), 3)), log_odds, *cells)

    return [
        tilt("plain", np.zeros(len(chains), np.bool_), 0, space.band_share),
        tilt("any generators", is_unit, 4, stressed),
        tilt("any other components", ~is_unit, 3, stressed),
    ]
