"""The steps in which the intact network falls short, found by the cheapest way that is exact."""

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.evaluation.intact.by_programs import shed_by_programs
from gridrisk.evaluation.intact.network import IntactNetwork, Shortfalls
from gridrisk.evaluation.intact.program import ElasticProgram
from gridrisk.states import SHORT_MW

_PROGRAMS_SHARE = 0.25  # of the work. Beyond it, kernels are worth their loading
_MOST_BOUNDS = 2_000_000  # steps times stores


def find_shortfalls(network: IntactNetwork, most_work: float) -> Shortfalls:
    """Without the stores."""
    checked, work = np.ones(network.years.all_steps, np.bool_), 0.0
    if not network.has_limits:
        shed_mw = network.lack_mw()
    elif (solved := _by_programs(network, most_work)) is not None:
        shed_mw = solved
    else:
        from gridrisk.evaluation.intact.by_kernels import shed_by_kernels  # slow to import

        shed_mw, checked, work = shed_by_kernels(network, most_work)
        if not checked.all():
            _bound_the_rest(network, shed_mw, checked)
    step = np.flatnonzero(~(shed_mw <= SHORT_MW))
    hours = np.full(len(step), network.case.step_h)
    return Shortfalls(step, hours, shed_mw[step], np.zeros((len(step), 0)), checked, work)


def _by_programs(network: IntactNetwork, most_work: float) -> Floats | None:
    """They would shed reserve like load, so with reserve they can only prove that all is served."""
    shed_mw = shed_by_programs(network, _PROGRAMS_SHARE * most_work)
    is_exact = shed_mw is None or not (network.case.has_reserve and (shed_mw > SHORT_MW).any())
    return shed_mw if is_exact else None


def with_stores(network: IntactNetwork, without: Shortfalls, most_work: float) -> Shortfalls:
    from gridrisk.evaluation.intact.by_kernels import follow_stores  # slow to import

    found, stores = follow_stores(network, without, most_work), network.case.storage
    if found.checked.all():
        return found
    # No step sheds less than it would with every store at full power.
    power_mw, worst = network.case.store_peak_mw, np.nanargmax(without.shed_mw)
    by_bus_mw = np.bincount(stores.bus, power_mw, network.n_buses).astype(np.float64)
    least_mw = _least_mw(network, int(without.step[worst]), by_bus_mw) * ~found.checked
    step = np.argsort(-least_mw, kind="stable")[: np.count_nonzero(least_mw > SHORT_MW)]
    step = step[: _MOST_BOUNDS // len(stores)]
    return Shortfalls(
        np.append(found.step, step),
        np.append(found.hours, np.full(len(step), network.case.step_h)),
        np.append(found.shed_mw, least_mw[step]),
        np.vstack([found.store_mw, np.tile(power_mw, (len(step), 1))]),
        found.checked,
    )


def _bound_the_rest(network: IntactNetwork, shed_mw: Floats, checked: Flags) -> None:
    """Give the steps that were not checked what one more program proves of them, in place."""
    if np.isnan(shed_mw).any():
        highest = network.at_level(network.case.profiles.max(0), network.years.load_factor.max())
        if np.isnan(ElasticProgram(network).least_shed_mw(highest)):
            shed_mw[:], checked[:] = np.nan, True  # less load and capacity leave less choice
    worst = int(np.nanargmax(shed_mw)) if (shed_mw > SHORT_MW).any() else None
    shed_mw[~checked] = _least_mw(network, worst, np.zeros(network.n_buses))[~checked]


def _least_mw(network: IntactNetwork, step: int | None, added_mw: Floats) -> Floats:
    """For every step, a lower bound on what it sheds with this capacity added at the buses.

    One is what the islands lack. The other is a Benders cut: the multipliers of `step` bound the
    optimum of every other.
    """
    least_mw = (network.lack_mw() - added_mw.sum()).clip(0)
    if network.case.has_reserve and network.has_limits:
        return 0 * least_mw  # either would count reserve that a rating keeps from its bus
    if step is None or not network.has_limits:
        return least_mw
    program, point = ElasticProgram(network), network.at_step(step)
    helped = point._replace(capacity_mw=point.capacity_mw + added_mw)
    if np.isnan(shed_mw := program.least_shed_mw(helped)):
        return least_mw
    price = program.bus_prices()
    cut_mw = network.net_load_mw(np.minimum(price, 1), np.maximum(price, 0))
    cut_mw -= network.rated_mw(program.limit_prices())
    return np.asarray(np.maximum(least_mw, cut_mw + shed_mw - cut_mw[step]))
