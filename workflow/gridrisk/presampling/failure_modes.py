"""A mixture with a mode for each way of failing (docs/algorithms/cross-entropy.md).

One product density fits one way. Tilted towards generators it all but never draws two lines out,
and its estimate is then confident and wrong.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from gridrisk.arrays import Floats, Ints
from gridrisk.case.numbering import Numbering
from gridrisk.presampling.outage_trials import Draws, OutageTrials
from gridrisk.presampling.trials import Log, Options, effective_size, risk_weight, shortfall_name
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.sampling.weights import log_ratios

_MOST_MODES = 48
_NEGLIGIBLE = 1e-4  # a way of failing with a smaller share of the risk gets no mode of its own
_SCREENED = 4  # times `presamples`
_DRAWS_PER_PAIR = 20  # that screening aims at, for each pair of branches
_MOST_BRANCHES_OUT = 12
_MOST_BRANCHES_OUT_IN_AC = 2  # where each new topology takes many steps, or Ipopt
_LIKELIEST = 0.9  # a component must still come back, or no event would be seen to end
_PRIOR_SAMPLES = 5
_REFINEMENTS = 2


def broad_density(space: StateSpace, fitted: Density, count: int, network: str) -> Density:
    """Takes out any few branches, whatever their rates, beside three densities of the units."""
    u, n_units = space.unavailability, space.n_generators
    n_branches = len(space) - n_units
    most = _MOST_BRANCHES_OUT_IN_AC if network == "ac" else _MOST_BRANCHES_OUT
    each = min(np.sqrt(_DRAWS_PER_PAIR / count), most / max(n_branches, 1))
    each = min(max(each, 2 / max(n_branches, 1)), 0.4)
    branches = np.maximum(u[n_units:], each)
    any_few = u[:n_units] + min(4 / max(n_units, 1), 0.3) * (1 - u[:n_units])
    stressed = np.full(len(space.band_size), 1 / len(space.band_size))

    def mode(name: str, units: Floats, bands: Floats) -> Density:
        return Density.single(f"any branches, {name}", np.append(units, branches), bands)

    return Density.mixed(
        (0.3, mode("generators as they are", u[:n_units], (stressed + space.band_share) / 2)),
        (0.3, mode("generators as fitted", fitted.unavailability[0, :n_units], stressed)),
        (0.4, mode("any generators", any_few, stressed)),
    )


def _without_needless_branches(trials: OutageTrials, draws: Draws) -> Draws:
    """Put branches back, rarest first, wherever the state stays short."""
    space, out = trials.space, draws.out.copy()
    row = np.repeat(np.arange(len(draws)), np.diff(out.indptr))
    entries = np.flatnonzero(out.indices >= space.n_generators)
    entries = entries[np.lexsort((space.unavailability[out.indices[entries]], row[entries]))]
    turn = np.arange(len(entries)) - np.searchsorted(row[entries], row[entries])
    for number in range(turn.max(initial=-1) + 1):
        tried = entries[turn == number]
        out.data[tried] = 0
        fewer = replace(draws, out=out)[row[tried]]
        fewer.out.eliminate_zeros()
        out.data[tried] = ~trials.judge(fewer).short
    out.eliminate_zeros()
    return replace(draws, out=out)


def _screen_outages(trials: OutageTrials, broad: Density, count: int) -> tuple[Draws, Floats, Ints]:
    """Short states with only the branches out that they need; their weights; their worst buses."""
    space, first = trials.space, trials.space.n_generators
    drawn = trials.draw(broad, count, "screening")
    drawn = drawn[trials.judge(drawn).short]
    if not len(drawn):
        return drawn, np.zeros(0), np.zeros(0, np.int64)
    needed = _without_needless_branches(trials, drawn)
    # The branches that were not needed may be in any state, so they leave the weight.
    u, v = space.unavailability[first:], broad.unavailability[0, first:]
    while_up, while_out = np.log1p(-u) - np.log1p(-v), np.log(u / v)
    before = while_up.sum() + drawn.out[:, first:] @ (while_out - while_up)
    weight = drawn.weight * np.exp(needed.out[:, first:] @ while_out - before)
    verdicts = trials.judge(needed)
    return needed, risk_weight(verdicts.shed_mw, weight), verdicts.worst_bus


def _group(
    trials: OutageTrials, draws: Draws, weight: Floats, worst_bus: Ints
) -> tuple[list[str], Floats]:
    """Name each way of failing by its branches and worst bus, and give it a column of weights."""
    space = trials.space
    branches = draws.out[:, space.n_generators :].tolil().rows
    ways: dict[tuple[tuple[int, ...], int], int] = {}
    keys = zip(map(tuple, branches), worst_bus.tolist(), strict=True)
    way = np.array([ways.setdefault(key, len(ways)) for key in keys])
    risk = np.bincount(way, weight)
    ranked = np.argsort(-risk, kind="stable")[: _MOST_MODES - 1]
    ranked = ranked[risk[ranked] > _NEGLIGIBLE * risk.sum()]
    column = np.full(len(ways), len(ranked))
    column[ranked], labels = np.arange(len(ranked)), Numbering(trials.case).labels

    def named(out: tuple[int, ...], bus: int) -> str:
        ids = [labels[space.component[space.n_generators + i]] for i in out]
        return f"{' + '.join(ids) or 'generators'}, {shortfall_name(bus, trials.case.buses.id)}"

    found = list(ways)
    names = [named(*found[i]) for i in ranked] + ["other ways"] * (len(ranked) < len(ways))
    weights = np.zeros((len(draws), len(names)))
    weights[np.arange(len(draws)), column[way]] = weight
    return names, weights


def _fit(trials: OutageTrials, draws: Draws, weights: Floats, prior: Density) -> Density:
    """Update the generators and bands of a mode for each column. Few states move `prior` little."""
    n = trials.space.n_generators
    weights = weights / weights.max() + 1e-150
    risk = weights.sum(axis=0)
    size = np.array([effective_size(column) for column in weights.T])[:, None]
    trust = size / (size + _PRIOR_SAMPLES)
    v = prior.unavailability.copy()
    v[:, :n] += trust * (draws.share_out(weights) - v)[:, :n]
    v = np.maximum(np.minimum(v, _LIKELIEST), trials.space.unavailability)
    bands = prior.band_share + trust * (trials.band_shares(draws, weights) - prior.band_share)
    # Shares in proportion to risk serve the system's indices; the roots keep small modes in sight.
    share = 0.7 * risk / risk.sum() + 0.3 * np.sqrt(risk) / np.sqrt(risk).sum()
    return Density(prior.name, share, v, bands)


def _first_guess(
    trials: OutageTrials, draws: Draws, names: list[str], weights: Floats, broad: Density
) -> Density:
    space, v = trials.space, draws.share_out(weights)
    v[:, : space.n_generators] = space.unavailability[: space.n_generators]
    bands = np.tile(broad.band_share[0], (len(names), 1))
    return _fit(trials, draws, weights, Density(tuple(names), np.ones(len(names)), v, bands))


def _memberships(space: StateSpace, modes: Density, draws: Draws) -> Floats:
    """The E-step of EM: πₘ·gₘ(x) / Σ π·g(x), the probability that mode m drew the state x."""
    all_up, per_outage = log_ratios(space, modes)
    log_share = np.log(modes.share * modes.band_share.T[space.band[draws.step]])
    return softmax(log_share + all_up + draws.out @ per_outage, axis=1)


def cover_failure_modes(
    trials: OutageTrials, options: Options, log: Log, fitted: Density
) -> Density | None:
    """Screen for ways of failing, and fit a mode to each. None if no state was short."""
    space, count = trials.space, _SCREENED * options.presamples
    broad = broad_density(space, fitted, count, options.network)
    draws, weight, worst_bus = _screen_outages(trials, broad, count)
    if not len(draws):
        log.add("screening", failing=0, modes=0)
        return None
    names, weights = _group(trials, draws, weight, worst_bus)
    log.add("screening", failing=len(draws) / count, modes=len(names))
    modes = _first_guess(trials, draws, names, weights, broad)

    def guarded(modes: Density) -> Density:
        # A defensive mixture: the last three bound the weight of whatever the modes miss.
        return Density.mixed((0.8, modes), (0.05, fitted), (0.1, broad), (0.05, space.plain()))

    for iteration in range(_REFINEMENTS):
        draws = trials.draw(guarded(modes), options.presamples, f"refinement {iteration}")
        verdicts = trials.judge(draws)
        draws, shed_mw = draws[verdicts.short], verdicts.shed_mw[verdicts.short]
        size = effective_size(draws.weight)
        log.add("refinement", failing=verdicts.short.mean(), effective_samples=size)
        if len(draws):
            weights = risk_weight(shed_mw, draws.weight)[:, None] * _memberships(
                space, modes, draws
            )
            refitted = _fit(trials, draws, weights, modes)
            modes = replace(refitted, share=0.8 * refitted.share + 0.2 * modes.share)
    return guarded(modes)
