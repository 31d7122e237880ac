"""MCEM: a density that serves both the marginal states and those at risk.

See docs/algorithms/well-being.md.
Equation numbers are those of Xu, Wang, Wang and Chen, "Improved cross entropy method for well-being
evaluation of composite generation and transmission systems".
"""

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.presampling.cross_entropy import multilevel_fit
from gridrisk.presampling.outage_trials import Draws, OutageTrials
from gridrisk.presampling.outages import density_for_risk, safe_density
from gridrisk.presampling.trials import Log, Options, slices
from gridrisk.sampling.space import Density
from gridrisk.states import SHORT_MW

_MULTIPLIER_SETTLED = 0.01
_BALANCED = 0.05  # γ
_ALPHA_STEP = 0.025  # ϑ
_LIKELIEST = 0.9
_GUARD_SHARE = 0.1  # of the draws, for the ways of failing that one product density misses
_GUARD_SHARE_WITHOUT_FIT = 0.5  # where that density never reached failure


def _classify(trials: OutageTrials, draws: Draws) -> tuple[Flags, Floats]:
    """Whether each state is marginal, and what it sheds. The evaluator must judge well-being."""
    marginal, shed_mw = np.zeros(len(draws), np.bool_), np.zeros(len(draws))
    for part in slices(len(draws), len(trials.case.buses.id)):
        outcomes = trials.evaluator.evaluate(trials.states(draws[part]))
        short = outcomes.total_mw > SHORT_MW
        marginal[part][outcomes.segment[~short]] = True
        shed_mw[part][outcomes.segment[short]] = outcomes.total_mw[short]
    return marginal, shed_mw


def optimal_multiplier(share_out: float, mean_unavailability: float) -> float:
    """(13) and (14), with n₁ the components that are *out*, in a form that never divides by A.

    ε = k / (k·ū + √(k·ū·(1 - ū)·(1 - 2k)))
    """
    k, u = share_out, mean_unavailability
    return k / (k * u + np.sqrt(max(k * u * (1 - u) * (1 - 2 * k), 0))) if k else 0.0


def _fit_marginal(trials: OutageTrials, options: Options, log: Log) -> Density:
    """(15): every unavailability times one multiplier."""
    space, u = trials.space, trials.space.unavailability
    multiplier, bands, seen = 1.0, space.band_share, False

    def density() -> Density:
        v = np.maximum(np.minimum(multiplier * u, _LIKELIEST), u)
        return Density.single("marginal", v, bands)

    for _ in range(options.presampling_iterations):
        # The same numbers each time, or noise alone would keep the multiplier from settling.
        draws = trials.draw(density(), options.presamples, "multiplier")
        draws, before = draws[_classify(trials, draws)[0]], multiplier
        if len(draws) and len(space):
            share_out = draws.out.sum() / (len(draws) * len(space))
            multiplier = max(optimal_multiplier(share_out, float(u.mean())), 1.0)
            bands = bands if seen else trials.band_shares(draws, draws.weight)
        elif 0 < multiplier * u.sum() < len(space) / 4:
            multiplier *= 3
        seen |= len(draws) > 0
        log.add("multiplier", multiplier=multiplier, marginal=len(draws) / options.presamples)
        if abs(multiplier - before) < _MULTIPLIER_SETTLED:
            break
    else:
        log.warnings.append("The multiplier for marginal states did not settle. Its last is used.")
    if seen:
        return density()
    log.warnings.append("Presampling found no marginal state, so it does not tilt towards them.")
    return space.plain()


def _imbalance(trials: OutageTrials, density: Density, count: int) -> float:
    """β% of (18), in [-1, 1]: above 0 where P_M converges more slowly. NaN if nothing is seen."""
    draws = trials.draw(density, count, "weight")
    marginal, shed_mw = _classify(trials, draws)
    terms = draws.weight * np.stack([marginal, shed_mw > 0, shed_mw])
    if not (marginal.any() and shed_mw.any()):
        return float(np.sign(int(shed_mw.any()) - int(marginal.any())) or np.nan)
    marginal_cv, *risk_cvs = terms.std(axis=1) / terms.mean(axis=1)
    return float((marginal_cv - min(risk_cvs)) / max(marginal_cv, *risk_cvs, 1e-300))


def multi_objective_density(
    risk: OutageTrials, well_being: dict[str, OutageTrials], options: Options, log: Log
) -> Density:
    """α is sought on each of the `well_being` trials in turn, the run's own last."""
    fitted, converged = multilevel_fit(risk, options, log, by_loadability=False, tilts_steps=True)
    guard = density_for_risk(risk, options, log, fitted, converged)
    if guard is None:
        return safe_density(risk.space, options, log, fitted)
    share = _GUARD_SHARE if converged else _GUARD_SHARE_WITHOUT_FIT
    marginal = _fit_marginal(list(well_being.values())[-1], options, log)

    def blend(alpha: float) -> Density:
        v = alpha * marginal.unavailability + (1 - alpha) * fitted.unavailability  # (17)
        bands = alpha * marginal.band_share + (1 - alpha) * fitted.band_share
        own = Density(("blend",), np.ones(1), v, bands)
        return Density.mixed((1 - share, own), (share, guard)) if options.mixture else own

    alpha = 0.0
    for name, trials in well_being.items():  # steps 2 to 8 of section III.D
        before = 0.0
        for iteration in range(options.presampling_iterations):
            imbalance = _imbalance(trials, blend(alpha), options.presamples)
            log.add(f"weight at {name} level", weight=alpha, imbalance=imbalance)
            if not abs(imbalance) >= _BALANCED or imbalance * before < 0:  # or it has overshot
                break
            leap = iteration == 0 and alpha == 0  # step 4: the first move is to β% itself
            move = imbalance if leap else np.copysign(_ALPHA_STEP, imbalance)
            alpha, last = float(np.clip(alpha + move, 0, 1)), alpha
            before = 0.0 if leap else imbalance
            if alpha == last:
                break
    return blend(alpha)
