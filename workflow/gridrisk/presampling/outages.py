"""The density that cross-entropy gives a run on outages (docs/algorithms/cross-entropy.md)."""

from gridrisk.presampling.cross_entropy import multilevel_fit
from gridrisk.presampling.failure_modes import broad_density, cover_failure_modes
from gridrisk.presampling.outage_trials import OutageTrials
from gridrisk.presampling.trials import Log, Options
from gridrisk.sampling.space import Density, StateSpace


def outage_density(
    trials: OutageTrials, options: Options, log: Log, *, by_loadability: bool, tilts_steps: bool
) -> Density:
    fitted, converged = multilevel_fit(
        trials, options, log, by_loadability=by_loadability, tilts_steps=tilts_steps
    )
    found = density_for_risk(trials, options, log, fitted, converged)
    return found or safe_density(trials.space, options, log, fitted)


def density_for_risk(
    trials: OutageTrials, options: Options, log: Log, fitted: Density, converged: bool
) -> Density | None:
    """What follows from the multilevel fit; None if that is nothing to rely on."""
    if not options.mixture:
        return fitted if converged else None
    mixture = cover_failure_modes(trials, options, log, fitted)
    if mixture and not converged:
        log.warnings.append(
            "The cross-entropy iteration did not converge. The density rests on the failure "
            "modes that screening found, and keeps a share of plain sampling."
        )
    return mixture


def safe_density(space: StateSpace, options: Options, log: Log, fitted: Density) -> Density:
    trouble = "found no failure" if options.mixture else ""
    log.fall_back("half plain sampling, half more outages of every kind", trouble)
    return Density.mixed(
        (0.5, space.plain()),
        (0.5, broad_density(space, fitted, options.presamples, options.network)),
    )
