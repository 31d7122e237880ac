"""Whether a method can run a case. Asked before any job starts, so it imports little."""

from decimal import Decimal
from importlib.util import find_spec

import numpy as np

from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case, Components
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import RatingTable
from gridrisk.case.wording import listed
from gridrisk.errors import in_words
from gridrisk.sampling.outage_model import drawn_tables
from gridrisk.sampling.outage_sets import OutageSets
from gridrisk.sampling.space import DERATED_UNITS, RATE_PROFILES, StateSpace
from gridrisk.study.spec.component_ids import component_numbers
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings

_MOST_CHANGES_PER_YEAR = 2e6  # a year is drawn whole, at some 100 bytes a change
_PLAIN = ("independent", "none")


def network_of(method: Method, settings: Settings) -> str:
    return settings.network or method.network


def has_storage(case: Case, settings: Settings) -> bool:
    return settings.storage == "simulate" and bool(case.storage.in_service.any())


def tilts_by_place(case: Case, method: Method, settings: Settings) -> bool:
    """Cross-entropy keeps to the paper's algorithm for the systems that the paper describes."""
    if method.presampling not in ("ce", "ce-loadability"):
        return method.presampling == "ce-places"
    # The paper's algorithm can carry bus outages, but gives no days with a shortfall.
    may_turn = method.sampling == "sequential" and not _against_places(method, settings)
    for_days = may_turn and case.bus_outages.can_fail.any()
    return bool(for_days or _beyond_the_paper(case, method, settings))


def _beyond_the_paper(case: Case, method: Method, settings: Settings) -> list[str]:
    found = state_space(case, method, settings).richer_outages
    return found + ["storage"] * has_storage(case, settings)


def _against_places(method: Method, settings: Settings) -> list[str]:
    """What keeps presampling by place from a run, each with its remedy."""
    unfit = {
        "it finds the places that fail by the prices of a DC network. Use ac-smcs": (
            network_of(method, settings) == "ac"
        ),
        "it seeks shortfalls, and not the marginal states of well-being. Use wb-smcs": (
            settings.well_being
        ),
        "that takes a mode for each place that fails. Leave mixture out": not settings.mixture,
    }
    return [reason for reason, applies in unfit.items() if applies]


def _place_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    reasons = _against_places(method, settings)
    if not (reasons and tilts_by_place(case, method, settings)):
        return []
    what = _beyond_the_paper(case, method, settings)
    what_of = f"carry the {in_words(what)} of" if what else "presample"
    return [f"{method.name} cannot {what_of} {case.name}: {reasons[0]}."]


def _chronology_faults(case: Case, file: str, table: Components, method: Method) -> list[str]:
    if untimed := table.ids_where(table.can_fail & np.isnan(table.mttr_h)):
        return [
            f"{case.name}, {file}: no mttr_h for {listed(untimed)}. "
            f"{method.name} draws how long each outage lasts, which an unavailability alone "
            "does not tell. Add the mean time to repair, in hours."
        ]
    failing = np.flatnonzero(table.can_fail)
    changes = 2 * case.hours * table.unavailability[failing] / table.mttr_h[failing]
    if changes.sum() > _MOST_CHANGES_PER_YEAR:
        return [
            f"{case.name}, {file}: components would fail or be repaired {changes.sum():.3g} times "
            f"a year ({table.id[failing[changes.argmax()]]} most often), and a sequential method "
            f"takes at most {_MOST_CHANGES_PER_YEAR:.0e}. Check that times are in hours."
        ]
    return []


def state_space(case: Case, method: Method, settings: Settings) -> StateSpace:
    branches = network_of(method, settings) != "copper"
    return StateSpace.of(case, branches, stores=has_storage(case, settings))


def outage_sets(case: Case, method: Method, settings: Settings) -> OutageSets:
    assert settings.order is not None and settings.generator_order is not None  # once resolved
    space = state_space(case, method, settings)
    return OutageSets(space, settings.order, settings.generator_order)


def _size_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    count = outage_sets(case, method, settings).count
    if count <= min(settings.max_samples, 2**62):
        return []
    size = f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"
    return [
        f"{method.name} on {case.name}: order {settings.order} and generator_order "
        f"{settings.generator_order} give {size} states, each at up to {settings.load_levels} load "
        f"levels, and max_samples is {settings.max_samples:,}. Lower the orders, raise "
        "max_samples, or use ce-mcs."
    ]


def _ac_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    found = []
    if find_spec("cyipopt") is None:
        found.append(
            "AC needs Ipopt. Install gridrisk with its extra (pip install '.[ac]' in a checkout), "
            "or cyipopt from conda-forge."
        )
    needed = [
        ("generators.csv", case.generators, ("q_min_mvar", "q_max_mvar")),
        ("branches.csv", case.branches, ("r_pu",)),
    ]
    for file, table, columns in needed:
        gaps = {name: np.isnan(getattr(table, name)) & table.in_service for name in columns}
        if missing := [name for name, gap in gaps.items() if gap.any()]:
            ids = table.ids_where(np.any(list(gaps.values()), axis=0))
            found.append(
                f"{case.name}, {file}: AC needs {' and '.join(missing)}, "
                f"missing for {listed(ids)}. Add the values, or use a DC method."
            )
    unfit = {
        f"the shortcut {method.shortcut}": method.shortcut.startswith("loadability"),
        "uncertainty: gaussian": settings.uncertainty == "gaussian",
        "shedding: own_first": settings.shedding == "own_first",
        "losses, which AC always counts,": settings.losses,
    }
    return found + [
        f"{method.name}: {what} needs network: dc." for what, used in unfit.items() if used
    ]


def network_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    if network_of(method, settings) == "ac":
        return _ac_faults(case, method, settings)
    if method.shortcut in ("tensor", "state-similarity"):
        return [f"{method.name}: the shortcut {method.shortcut} needs network: ac."]
    if not settings.losses:
        return []
    if network_of(method, settings) == "copper":
        return ["losses needs lines, and network is copper. Leave one of the two out."]
    if method.shortcut != "auto":
        return [f"{method.name} cannot count losses. Use a method whose shortcut is auto."]
    if np.isnan(case.branches.r_pu).all():
        return [f"{case.name}, branches.csv: losses needs the column r_pu. Add it."]
    return []


def storage_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    unfit = {
        "its states have no order in time": method.sampling != "sequential",
        "well-being judges each state without its past": settings.well_being,
        "stores are not modelled in AC": network_of(method, settings) == "ac",
        "stores are not modelled with losses": settings.losses,
    }
    reasons = [reason for reason, applies in unfit.items() if applies]
    if not (reasons and has_storage(case, settings)):
        return []
    return [
        f"{method.name} cannot carry the storage of {case.name}: {reasons[0]}. Use smcs, "
        "in DC without losses or on the copper plate, or set storage=ignore to leave "
        "the stores out."
    ]


def _choice_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    name, gaussian = method.name, settings.uncertainty == "gaussian"
    if method.enumerates and method.presampling != "none":
        return [f"{name}: an enumeration draws nothing to presample. Set presampling to none."]
    if (method.is_gaussian or method.presampling == "mcem") and method.sampling != "independent":
        return [f"{name}: {method.presampling} draws independently. Set sampling to independent."]
    plain_years = (method.sampling, method.presampling) == ("sequential", "none")
    if settings.control_variate and (settings.well_being or not plain_years):
        return [f"{name}: control_variate needs plain sequential years, as of smcs or ac-smcs."]
    if method.is_gaussian and not gaussian:
        return [f"{name} needs uncertainty: gaussian. For outages, use ce-mcs or ce-smcs."]
    if gaussian and settings.well_being:
        return [
            f"{name}: well-being takes out single units, and the uncertainty of {case.name} is "
            "gaussian, which pools them by bus. Set uncertainty=outages."
        ]
    if method.presampling == "mcem" and not settings.well_being:
        return [f"{name} is a method for well-being. Leave well_being on, or use ce-mcs."]
    if gaussian and not method.is_gaussian and (method.sampling, method.presampling) != _PLAIN:
        return [
            f"{name} works on outages, and the uncertainty of {case.name} is gaussian. Use mcs, "
            "ce-is, ece-is, sis or subset, or set uncertainty=outages."
        ]
    return []


def _chain_faults(case: Case, method: Method, space: StateSpace) -> list[str]:
    """As `_chronology_faults`, of deratings, groups and failure profiles."""
    chains, causes, names = space.chains, space.causes, np.array(space.chain_name, str)
    untimed = np.isnan(chains.repairs_per_h).any(axis=1)
    if untimed.any():
        return [
            f"{case.name}: {method.name} draws how long each outage lasts, which is not given for "
            f"{listed(names[untimed].tolist())}. Add mttr_h in groups.csv, or derated_mttr_h in "
            "generators.csv."
        ]
    members = np.append(np.ones(causes.first), np.diff(causes.member_ptr))[chains.number]
    changes = chains.changes_per_h() * members * chains.drawn_h()
    if changes.sum() > _MOST_CHANGES_PER_YEAR:
        return [
            f"{case.name}: deratings, groups and failure profiles would bring up to "
            f"{changes.sum():.3g} changes a year ({names[changes.argmax()]} the most), and a "
            f"sequential method takes at most {_MOST_CHANGES_PER_YEAR:.0e}. Check that times are "
            "in hours, and that failure profiles are factors."
        ]
    return []


def _feature_faults(case: Case, method: Method, settings: Settings) -> list[str]:
    """What the case holds beyond two states and one year, and the method cannot carry."""
    space = state_space(case, method, settings)
    plain = "ac-smcs" if network_of(method, settings) == "ac" else "smcs"
    unfit, remedy = space.richer_outages, f"Use {plain}."
    uncertain = ["load_uncertainty"] * (case.load_uncertainty > 0)
    if settings.uncertainty == "gaussian":
        unfit += uncertain + ["weather years"] * (space.years.n_weather > 1)
        unfit += ["bus outages"] * bool(case.bus_outages.can_fail.any())
        why = "its Gaussian model has one normal capacity and load at each bus, in one year"
        remedy = f"Use {plain} with uncertainty=outages."
        ratings = RatingTable.of(case, network_of(method, settings) == "copper")
        if method.is_gaussian and len(ratings.varying) and not unfit:
            unfit, remedy = ["rating profiles"], "Use mcs."
            why = "it seeks places of failure that are the same in every step"
    elif method.enumerates:
        unfit += uncertain
        why = "it lists independent two-state outages, at the forecast's load"
    elif method.presampling == "mcem":
        why = "its weights are those of independent two-state outages at constant rates"
    elif settings.control_variate:
        of_units = StateSpace.of_units(case).richer_outages
        unfit = [words for words in of_units if words != DERATED_UNITS]
        why = "control_variate needs exact indices, for which units must fail independently and "
        why += "at constant rates"
        remedy = f"Use {plain} without control_variate."
    else:
        unfit = [RATE_PROFILES] * (RATE_PROFILES in unfit and method.sampling != "sequential")
        why = "it draws single moments, and an outage then depends on the hours before"
    if not unfit:
        return []
    return [f"{method.name} cannot carry the {in_words(unfit)} of {case.name}: {why}. {remedy}"]


def faults(case: Case, method: Method, settings: Settings) -> list[str]:
    if found := _choice_faults(case, method, settings):
        return found
    found = network_faults(case, method, settings) + _feature_faults(case, method, settings)
    found += storage_faults(case, method, settings)
    found = found or _place_faults(case, method, settings)
    with_buses = with_buses_named(case, settings.contingencies)
    found += component_numbers(with_buses, settings.contingencies or [], "contingencies")[1]
    if method.enumerates:
        found += _size_faults(case, method, settings)
    if method.sampling == "sequential":
        drawn = drawn_tables(network_of(method, settings) != "copper", has_storage(case, settings))
        for name, table in Numbering(case).tables.items():
            if name in drawn:
                found += _chronology_faults(case, f"{table.kind.file or name}.csv", table, method)
        found = found or _chain_faults(case, method, state_space(case, method, settings))
    return found
