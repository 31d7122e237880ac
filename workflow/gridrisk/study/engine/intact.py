"""What a user is told about the network with nothing out (docs/guides/own-system.md)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags
from gridrisk.case.model import Case
from gridrisk.case.wording import figure, listed
from gridrisk.evaluation.intact.causes import Ratings, congested, lacks, loop_flow, ratings_needed
from gridrisk.evaluation.intact.network import IntactNetwork, Shortfalls
from gridrisk.evaluation.intact.search import find_shortfalls, with_stores
from gridrisk.states import SHORT_MW
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import has_storage, network_of

# Work is counted and not timed, so that a case always gets the same words.
RUN_WORK = 2e5  # some 0.2 s
CHECK_WORK = 2e7
_CAUSES_SHARE = 0.25  # of that work, in addition
_MOST_RATINGS, _MOST_ISLANDS = 12, 3


class Verdict(NamedTuple):
    summary: str  # one line
    warnings: list[str]
    notes: list[str]


def remarks_on_run(case: Case, method: Method, settings: Settings) -> dict[str, list[str]]:
    """Its `warnings`, and `notes` that include where the check falls short of the run's model."""
    network = network_of(method, settings)
    verdict = check_intact(case, network == "copper", has_storage(case, settings), RUN_WORK)
    caveats = {
        "in DC, without voltages, reactive power or losses": network == "ac",
        "without losses": settings.losses,
        "at the mean loads and capacities": settings.uncertainty == "gaussian",
        "for capacity alone": network == "copper" and bool(case.connected_pairs),
    }
    if how := " and ".join(words for words, applies in caveats.items() if applies):
        verdict.notes.append(f"With nothing out, the system was checked {how}: {verdict.summary}.")
    return {"warnings": verdict.warnings, "notes": verdict.notes}


def check_intact(case: Case, copper: bool, stores: bool, most_work: float) -> Verdict:
    network = IntactNetwork(case, copper)
    found, notes = find_shortfalls(network, most_work), []
    if stores and case.storage.in_service.any() and (found.shed_mw > 0).any():
        without, found = found, with_stores(network, found, most_work)
        when = _when(network, without, without.shed_mw > 0)
        notes.append(
            "With nothing out and without its stores, the system would shed up to "
            f"{figure(np.nanmax(without.shed_mw))} MW {when}."
        )
    if not found.checked.all():
        notes.append(
            f"The intact network was solved in {np.count_nonzero(found.checked):,} of its "
            f"{len(found.checked):,} steps. The rest would take long, and got only lower bounds."
            + " gridrisk check goes further."
            * (most_work < CHECK_WORK)
        )
    unsolved, short = np.isnan(found.shed_mw), found.shed_mw > 0
    warnings = [_no_solution(network, found, unsolved)] if unsolved.any() else []
    if short.any():
        warnings.append(_shedding(network, found, short, _CAUSES_SHARE * most_work))
    served = "all load is served" + " in the steps solved" * (not found.checked.all())
    summary = "no solution" if unsolved.any() else "load is shed" if short.any() else served
    return Verdict(summary, warnings, notes)


def _when(network: IntactNetwork, found: Shortfalls, rows: Flags) -> str:
    """As in `for 10 h a year (steps 0, 17 to 19)`."""
    case, years, step = network.case, network.years, found.step[rows]
    hours = float(found.hours[rows] @ years.load_share[step // years.n_rows]) / years.n_weather
    least = "at least " * (not found.checked.all())
    mean = " on average" * (years.all_steps > years.n_steps)
    details = []
    if case.has_steps:
        at = np.unique(years.row_at(step))
        gaps = np.flatnonzero(np.diff(at) > 1)
        spans = zip(at[np.append(0, gaps + 1)], at[np.append(gaps, -1)], strict=True)
        steps = listed(
            f"{first} to {last}" if last > first else f"{first}" for first, last in spans
        )
        details.append(f"step{'s' * (len(at) > 1)} {steps}")
    if case.weather_years:
        names = [case.weather_years[year] for year in np.unique(years.weather_at(step))]
        details.append(f"weather year{'s' * (len(names) > 1)} {listed(names)}")
    if (error := years.load_factor_at(step).min() - 1) > 0:
        details.append(f"only with the load {figure(100 * error)}% or more above its forecast")
    in_year = f"for {least}{figure(hours) if hours >= 0.1 else f'{hours:.2g}'} h a year{mean}"
    return in_year + (f" ({'; '.join(details)})" if details else "")


def _no_solution(network: IntactNetwork, found: Shortfalls, rows: Flags) -> str:
    branches, cause = network.case.branches, loop_flow(network, int(found.step[rows][0]))
    opening = f"With nothing out, the DC network has no solution {_when(network, found, rows)}."
    if not len(cause.shifters):
        return (
            f"{opening} No phase shift explains that. Look for an x_pu far below 0.0001, and for "
            "reactances that cancel."
        )
    table, in_way = network.ratings, cause.limits[0] | cause.limits[1]
    lines = table.lines[in_way[: len(table.lines)]]
    rated = [f"{branches.id[line]} ({figure(branches.rating_mva[line])} MVA)" for line in lines]
    sums = table.first_interface + np.flatnonzero(in_way[table.first_interface :])
    rated += [_name_of(network, limit) for limit in sums.tolist()]
    overloads = f"{listed(rated)} by {figure(cause.overload_mw)} MW in all" if rated else "its loop"
    shifts = listed(
        (f"{branches.id[line]} ({branches.shift_deg[line]:g} degrees)" for line in cause.shifters),
        _MOST_RATINGS,
    )
    return (
        f"{opening} The phase shift of {shifts} is frozen, and drives a loop flow that overloads "
        f"{overloads}, whatever load is shed. A run scores such states without the network. In "
        f"branches.csv, set shift_deg to 0 for "
        f"{listed((branches.id[line] for line in cause.shifters), _MOST_RATINGS)}, or to the angle "
        "at which it is operated."
    )


def _shedding(network: IntactNetwork, found: Shortfalls, rows: Flags, most_work: float) -> str:
    worst = int(np.nanargmax(found.shed_mw))
    most = f"up to {figure(found.shed_mw[worst])} MW" + " or more" * (not found.checked.all())
    stores = " in spite of its stores" * bool(found.store_mw.shape[1])
    text = [f"With nothing out, the system sheds {most}{stores} {_when(network, found, rows)}."]
    if np.ptp(found.shed_mw[rows]) > SHORT_MW and network.case.has_steps:
        text.append(f"The worst is step {found.step[worst] % network.years.n_rows}.")
    islands, ids = lacks(network, found), np.array(network.case.buses.id, object)
    exceeds = "Load and reserve exceed" if network.case.has_reserve else "Load exceeds"
    at_load = " where load is shed," * network.has_limits
    for buses, lack_mw in islands[:_MOST_ISLANDS]:
        mw, whole = _rounded_up(lack_mw.max()), bool(buses.all())
        place = "" if whole else f" in the island of {listed(ids[buses])}"
        text.append(
            f"{exceeds} capacity by up to {mw} MW{place}"
            f"{', with what the stores can still give' * bool(stores)}: add that much firm capacity"
            f"{_as_typed(lack_mw.max(), network.case.capacity_scales)}"
            f"{at_load if whole else ' there, connect the island,'} or correct the loads."
        )
    if stores and np.isfinite(network.case.storage.payback_h).any():
        text.append("What demand response cannot pay back within its payback_h is shed too.")
    if others := islands[_MOST_ISLANDS:]:
        beyond = listed(ids[np.any([lack.buses for lack in others], axis=0)])
        text.append(f"Further islands that lack capacity hold {beyond}.")
    if len(limited := congested(network, found, islands)):
        ratings = ratings_needed(network, found, limited, most_work)
        if raises := list(_raises(network, ratings)):
            # New capacity may need more of the network than the old did.
            complete = ratings.suffice and not islands and len(raises) <= _MOST_RATINGS
            text.append(
                f"Ratings keep power from the load{' or its reserve' * network.case.has_reserve}: "
                f"raise {listed(raises, _MOST_RATINGS)}, or add capacity at the load."
            )
            text += _where_typed(network.case.rating_scales)
            text += ["Then check again."] * (not complete)
    return " ".join(text)


def _as_typed(mw: float, scales: tuple[float, ...]) -> str:
    if not scales or scales[-1] == 1:
        return ""
    return f" (a p_max_mw of {_rounded_up(mw / scales[-1])}, before capacity_scale)"


def _where_typed(scales: tuple[float, ...]) -> list[str]:
    """An extended case's own scale multiplies its tables, but not those that override them."""
    if any(scale != 1 for scale in scales[:-1]):
        return [
            "These ratings are for this case's own tables, and not for those of the case that it "
            "extends, which has a rating_scale of its own."
        ]
    return ["These ratings are as the tables give them, before rating_scale."] * bool(scales)


def _name_of(network: IntactNetwork, limit: int) -> str:
    case, table = network.case, network.ratings
    if limit >= table.first_interface:
        return f"the interface {case.interfaces.id[limit - table.first_interface]}"
    if limit >= len(table.lines):
        return str(case.links.id[table.links[limit - len(table.lines)]])
    return str(case.branches.id[table.lines[limit]])


def _raises(network: IntactNetwork, ratings: Ratings) -> Iterator[str]:
    """Profiles that stand at 0, and then the ratings as they are typed, largest change first."""
    table, n_lines = network.ratings, len(network.lines)
    closed = {
        f"the profile {network.case.profile_names[table.profile[limit, way]]} of "
        f"{_name_of(network, limit)} where it is 0": None
        for way, limit in np.argwhere(ratings.closed)
    }
    yield from closed
    ways, limits = np.nonzero(ratings.needed_mw > ratings.given_mw)
    given_mw, needed_mw = ratings.given_mw[ways, limits], ratings.needed_mw[ways, limits]
    scale = (1.0, *network.case.rating_scales)[-1]
    for i in np.argsort((given_mw - needed_mw).round(6), kind="stable"):
        name = _name_of(network, limits[i])
        change = f"from {figure(given_mw[i] / scale)} to {_rounded_up(needed_mw[i] / scale)}"
        if limits[i] >= n_lines:
            yield f"{'reverse_' * int(ways[i])}rating_mw of {name} {change}"
        elif not ways[i]:
            passes = (
                needed_mw[i] > network.case.branches.emergency_rating_mva[table.lines[limits[i]]]
            )
            yield f"rating_mva of {name} {change}" + " (and its emergency rating)" * int(passes)


def _rounded_up(mw: float) -> str:
    """So that the figure is enough as it is printed."""
    return figure(math.ceil(1000 * mw - 0.01) / 1000)
