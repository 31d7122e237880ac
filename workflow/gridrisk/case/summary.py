"""What `gridrisk check` says about a valid case."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.categories import category_key
from gridrisk.case.columns import USUAL_MAX_SHARE
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.model import NO_PROFILE, Case, Components, Storage, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import RatingTable
from gridrisk.case.wording import figure, listed

_USUAL_MEAN_GAP = 0.1  # between the mean of a failure profile and 1
_MOST_CATEGORIES = 20
_LEAP_YEAR_H = 8784
_ALWAYS_COUNTED = ("generators", "branches")  # other kinds show only where the case has some
_WORD_FOR_NO_PLANT = re.compile(
    r"(?<![a-z])(slack|dummy|backstop|(load ?)?shed(ding)?|lost load|voll|unserved|unmet"
    r"|not served|deficit|shortage)(?![a-z])"
)
_NO_LIMIT_MW = 9999  # the least of the sizes that are typed for "without limit"


def describe(case: Case) -> list[tuple[str, str]]:
    """Return labels and values that let a user see whether the case is the one they meant."""
    units, tables = case.generators, Numbering(case).tables
    shown = [table for name, table in tables.items() if table.id or name in _ALWAYS_COUNTED]
    counted = [table for table in shown if table is not case.bus_outages]
    steps = f" in {case.n_steps:,} steps of {case.step_h:g} h" if case.has_steps else ""
    return [
        ("Buses", f"{len(case.buses):,}"),
        ("Areas", listed(case.areas)),
        *((table.kind.plural.capitalize(), _counted(table)) for table in counted),
        ("Capacity", f"{figure(units.p_max_mw[units.in_service].sum())} MW"),
        *_categories(case),
        ("Peak load", f"{figure(_load_mw(case).max())} MW"),
        *_reserve(case),
        ("Year", f"{figure(case.hours)} h{steps}"),
        *_other_years(case),
        ("Profiles", listed(case.profile_names)),
        *_limits(case),
        ("Islands", f"{len(_islands(case)):,}"),
        ("Can fail", ", ".join(f"{t.can_fail.sum():,} of the {t.kind.plural}" for t in shown)),
        *_other_outages(case),
    ]


def case_warnings(case: Case) -> list[str]:
    """Return what is valid in the case but likely not meant."""
    units, components = case.generators, Numbering(case, Tier.COMMON_MODE).tables.values()
    warnings = list(case.notes)
    chances = (*(table.can_fail for table in components), units.can_derate)
    if not (any(flags.any() for flags in chances) or case.is_gaussian):
        warnings.append("Nothing can fail. Give generators or branches their outage data.")
    if not (_load_mw(case).any() or (case.buses.load_std_mw > 0).any()):
        warnings.append("There is no load. Give buses a load_mw.")
    _, *cut_off = sorted(_islands(case), key=len, reverse=True)
    if cut_off:
        buses = listed([case.buses.id[bus] for island in cut_off for bus in island])
        warnings.append(
            f"The intact network is split into {len(cut_off) + 1} islands. "
            f"Buses outside the largest: {buses}."
        )
    # A lost last row leaves no other trace. Toy cases of under a week may have any length.
    if case.has_steps and case.hours > 168 and round(case.hours / 24, 4) % 1:
        warnings.append(f"The profiles cover {case.hours:g} h, not whole days. Is a row missing?")
    if case.has_steps and round(case.hours, 4) > _LEAP_YEAR_H:
        warnings.append(
            f"The profiles cover {figure(case.hours)} h, and indices per year are sums over all "
            "of it. For shorter steps set step_h; for several years add a column weather_year."
        )
    spellings: dict[str, str] = {}
    for area in case.areas:
        if (first := spellings.setdefault(column_name(area), area)) != area:
            warnings.append(f'"{first}" and "{area}" count as two areas. If one, spell them alike.')
    for table in components:
        if ids := _ids(table, table.can_fail & np.isnan(table.mttr_h)):
            warnings.append(f"Sequential methods need mttr_h, which is missing for {ids}.")
    if ids := _ids(units, units.in_service & (units.p_min_mw > units.p_max_mw)):
        warnings.append(f"p_min_mw is above p_max_mw for {ids}.")
    stores = case.storage
    if ids := _ids(stores, stores.limited_by_load & (case.buses.load_mw[stores.bus] <= 0)):
        warnings.append(f"{ids} can never give: limited_by_load is 1, and the bus has no load.")
    if ids := _ids(stores, stores.payback_h < case.step_h):
        warnings.append(
            f"payback_h is shorter than a step for {ids}. What is not paid back is shed over a "
            f"whole step of {case.step_h:g} h."
        )
    warnings.extend(
        f'The profile "{name}" reaches {peak:g}. It is read as a factor, and not as MW.'
        for name, peak in zip(case.profile_names, case.profiles.max(axis=0), strict=True)
        if peak > USUAL_MAX_SHARE
    )
    return [
        *warnings,
        *_stand_in_warnings(case),
        *_outage_warnings(case),
        *_maintenance_warnings(case),
        *_limit_warnings(case),
    ]


def _stand_in_warnings(case: Case) -> Iterator[str]:
    """Of units that only keep another program's problem feasible. None is sure to be one."""
    units, peak_mw = case.generators, _load_mw(case).max()
    names = (category_key(f"{id_}, {of}") for id_, of in zip(units.id, units.category, strict=True))
    is_named = np.array([bool(_WORD_FOR_NO_PLANT.search(name)) for name in names], np.bool_)
    own_mw = case.buses.load_mw[units.bus]
    covers_load = units.p_max_mw >= np.minimum(np.where(own_mw > 0, own_mw, peak_mw), _NO_LIMIT_MW)
    is_huge = (units.p_max_mw >= max(2 * peak_mw, _NO_LIMIT_MW)) & (units.profile == NO_PROFILE)
    rows = np.flatnonzero(units.in_service & (is_huge | (is_named & covers_load)))
    if len(rows) and peak_mw:
        shown = listed(f"{units.id[row]} ({figure(units.p_max_mw[row])} MW)" for row in rows)
        yield (
            "By their name or size, these units may stand for load shedding or a slack, and would "
            f"then hide shortfalls: {shown}. Give each that is no real supply an in_service of 0 "
            "in generators.csv."
        )


def _categories(case: Case) -> Iterator[tuple[str, str]]:
    """The largest first, each as it is first spelt."""
    for label, table in (("Unit categories", case.generators), ("Store categories", case.storage)):
        names: dict[str, str] = {}
        sizes_mw: dict[str, list[float]] = defaultdict(list)
        for row in np.flatnonzero(table.in_service) if any(table.category) else ():
            category = table.category[row]
            name = names.setdefault(category_key(category), category or "none")
            sizes_mw[name].append(table.p_max_mw[row])
        largest_first = sorted(sizes_mw.items(), key=lambda item: -sum(item[1]))
        if shown := [
            f"{n} ({len(mw):,}, {figure(round(sum(mw), 1))} MW)" for n, mw in largest_first
        ]:
            yield label, listed(shown, _MOST_CATEGORIES)


def _reserve(case: Case) -> Iterator[tuple[str, str]]:
    parts = {
        f"{figure(100 * case.reserve_share)}% of the load": case.reserve_share,
        f"{figure(case.buses.reserve_mw.sum())} MW": case.buses.reserve_mw.any(),
    }
    if held := " and ".join(words for words, applies in parts.items() if applies):
        yield "Operating reserve", f"{held}, held before any load is served"


def _other_years(case: Case) -> Iterator[tuple[str, str]]:
    if case.weather_years:
        yield "Weather years", f"{len(case.weather_years):,} ({listed(case.weather_years)})"
    if case.load_uncertainty:
        yield "Load uncertainty", f"{figure(100 * case.load_uncertainty)}%, in seven steps"


def _limits(case: Case) -> Iterator[tuple[str, str]]:
    table = RatingTable.of(case)
    if ids := case.interfaces.id:
        yield "Interfaces", f"{len(ids):,} ({listed(ids)})"
    kinds = np.searchsorted([len(table.lines), table.first_interface], table.varying, "right")
    counts = zip(np.bincount(kinds, minlength=3), ("branches", "links", "interfaces"), strict=True)
    if varying := ", ".join(f"{count:,} of the {plural}" for count, plural in counts if count):
        yield "Varying ratings", varying
    if count := (table.emergency_mw > table.rating_mw).any(axis=1).sum():
        yield "Emergency ratings", f"{count:,} of the branches"


def _limit_warnings(case: Case) -> Iterator[str]:
    branches, n_members = case.branches, np.diff(RatingTable.of(case).members.indptr)
    if ids := [id_ for id_, count in zip(case.interfaces.id, n_members, strict=True) if not count]:
        yield f"These interfaces have no member in service, and limit nothing: {listed(ids)}."
    follows = branches.in_service & (branches.rating_profile != NO_PROFILE)
    if unrated := _ids(branches, follows & np.isinf(branches.rating_mva)):
        yield f"A rating_profile has no rating to multiply for {unrated}. Give a rating_mva."
    links = case.links
    follows = links.in_service & (links.rating_profile != NO_PROFILE)
    if unrated := _ids(links, follows & np.isinf(links.rating_mw)):
        yield f"A rating_profile has no rating to multiply for {unrated}. Give a finite rating_mw."


def _other_outages(case: Case) -> Iterator[tuple[str, str]]:
    if count := case.generators.can_derate.sum():
        yield "Can be derated", f"{count:,} of the generators"
    if case.groups.id:
        members = len(np.unique(case.groups.member))
        yield "Groups", f"{len(case.groups.id):,}, over {members:,} of the components"
    if len(planned := case.maintenance.component):
        windows = f"{len(planned):,} window{'s' * (len(planned) > 1)}"
        yield "Maintenance", f"{windows}, for {len(np.unique(planned)):,} of the components"
    if case.failure_profile_names:
        yield "Failure profiles", listed(case.failure_profile_names)


def _outage_warnings(case: Case) -> Iterator[str]:
    units = case.generators
    if ids := _ids(units, units.can_derate & np.isnan(units.derated_mttr_h)):
        yield f"Sequential methods need derated_mttr_h or mttr_h, which is missing for {ids}."
    if ids := _ids(case.groups, ~case.groups.can_fail):
        yield f"These groups never fail: {ids}. Give them their outage data."
    for table in Numbering(case).tables.values():
        follows = table.in_service & (table.failure_profile != NO_PROFILE)
        if ids := _ids(table, follows & ~table.can_fail):
            yield f"A failure_profile has no failure rate to multiply for {ids}. Give outage data."
    means = case.failure_profiles.mean(axis=0)
    for name, mean in zip(case.failure_profile_names, means, strict=True):
        if abs(mean - 1) > _USUAL_MEAN_GAP:
            yield (
                f'The failure profile "{name}" averages {mean:.3g}, and changes the mean failure '
                "rate by that factor. To only move failures in time, divide it by its mean."
            )


def _maintenance_warnings(case: Case) -> Iterator[str]:
    plan, ids = case.maintenance, Numbering(case).labels
    if waiting := _ids(case.generators, case.unscheduled):
        yield (
            f"A planned_outage_rate was never scheduled, and so has no effect, for {waiting}. "
            'Run "gridrisk schedule" on the case, which writes their maintenance.'
        )
    overlapping = []
    for component in np.unique(plan.component):
        own = np.flatnonzero(plan.component == component)
        own = own[np.argsort(plan.start_h[own])]
        start_h = plan.start_h[own]
        until_next_h = np.diff(start_h, append=start_h[0] + case.hours)
        if (plan.duration_h[own] > until_next_h + 1e-6).any():
            overlapping.append(ids[component])
    if overlapping:
        yield f"Maintenance windows overlap for {listed(overlapping)}. Shared hours count once."


def _load_mw(case: Case) -> Floats:
    """The system's, in each step."""
    size_mw, profile = np.maximum(case.buses.load_mw, 0), case.buses.load_profile
    varies = profile != NO_PROFILE
    by_profile_mw = np.bincount(profile[varies], size_mw[varies], len(case.profile_names))
    return case.profiles @ by_profile_mw + size_mw[~varies].sum()


def _islands(case: Case) -> list[list[int]]:
    """The buses of each connected part of the intact network. Links connect, too."""
    neighbours: list[list[int]] = [[] for _ in case.buses.id]
    for a, b in case.connected_pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    islands = []
    reached: set[int] = set()
    for start in range(len(neighbours)):
        if start in reached:
            continue
        reached.add(start)
        island = [start]
        for bus in island:  # grows as it is walked
            new = set(neighbours[bus]) - reached
            reached |= new
            island.extend(new)
        islands.append(sorted(island))
    return islands


def _counted(table: Components) -> str:
    out = int((~table.in_service).sum())
    text = f"{len(table):,}" + (f" ({out:,} out of service)" if out else "")
    if isinstance(table, Storage):
        holds = table.in_service & np.isfinite(table.energy_mwh)
        text += f", with {figure(table.p_max_mw[table.in_service].sum())} MW"
        text += f" and {figure(table.energy_mwh[holds].sum())} MWh" if holds.any() else ""
        features = {
            "with inflow": table.inflow_mw > 0,
            "with self-discharge": table.self_discharge_per_h > 0,
            "with a profile": table.profile != NO_PROFILE,
            "with a priority": table.priority != 0,
            "limited by load": table.limited_by_load,
            "with payback": np.isfinite(table.payback_h),
        }
        counts = {
            words: np.count_nonzero(has & table.in_service) for words, has in features.items()
        }
        text += "".join(f"; {count:,} {words}" for words, count in counts.items() if count)
    return text


def _ids(table: Components, chosen: Flags) -> str:
    return listed(table.ids_where(chosen), empty="")
