"""The density of the cross-entropy methods on two-state components."""

from gridrisk.presampling.cross_entropy import fit_by_levels
from gridrisk.presampling.failure_modes import broad_density, cover_failure_modes
from gridrisk.presampling.outage_trials import OutageTrials
from gridrisk.presampling.trials import Log, Options
from gridrisk.sampling.space import Density


def outage_density(
    trials: OutageTrials, options: Options, log: Log, *, by_loadability: bool, tilts_steps: bool
) -> Density:
    space = trials.space
    fitted, converged = fit_by_levels(
        trials, options, log, by_loadability=by_loadability, tilts_steps=tilts_steps
    )
    if not options.mixture and converged:
        return fitted
    mixture = cover_failure_modes(trials, options, log, fitted) if options.mixture else None
    if mixture is not None:
        if not converged:
            log.warnings.append(
                "The cross-entropy iteration did not converge. The density rests on the failure "
                "modes that screening found, and keeps a share of plain sampling."
            )
        return mixture
    trouble = "found no failure" if options.mixture else ""
    log.fall_back("half plain sampling, half more outages of every kind", trouble)
    return Density.mixed(
        (0.5, space.plain()),
        (0.5, broad_density(space, fitted, options.presamples, options.network)),
    )
