"""The profiles of a network file and of each profiles.csv, and the year that follows from them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridrisk.arrays import Floats, Ints
from gridrisk.case.calendar import Calendar
from gridrisk.case.findings import Findings
from gridrisk.case.folder.checks import check_references
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.network_file import Base
from gridrisk.case.folder.tables import Table
from gridrisk.case.folder.year.dates import case_calendar, read_steps
from gridrisk.case.folder.year.exports import split_by_sign
from gridrisk.case.folder.year.joining import check_lengths, common_years, joined
from gridrisk.case.folder.year.layouts import UNNAMED, USUAL_HEADERS
from gridrisk.case.folder.year.profile import Axis, Profile
from gridrisk.case.folder.year.profile_file import network_axis, network_profiles, read_profiles
from gridrisk.case.folder.year.times.timeline import Steps
from gridrisk.case.folder.year.values import Use, checked_values
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.formats.limits import MAX_PROFILE_ROWS
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

_FILE = "profiles.csv"
_TIME_KEYS = ("hours", "step_h", "start", "time_zone")


@dataclass(frozen=True)
class Year:
    hours: float  # inf when a reported fault may have changed it
    weather_years: tuple[str, ...] = ()
    # The profiles that some row follows, by profile_key, with all weather years in a row.
    shares: dict[str, Floats] = field(default_factory=dict)
    failure_factors: dict[str, Floats] = field(default_factory=dict)
    # The profiles that are left out because they equal another, with the key of that one.
    twins: dict[str, str] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)

    def columns_of(self, series: dict[str, Floats]) -> dict[str, int]:
        """The position in `series` of each profile, by its key."""
        columns = {key: i for i, key in enumerate(series)}
        return columns | {key: columns[kept] for key, kept in self.twins.items() if kept in columns}

    @property
    def n_rows(self) -> int:
        return max(map(len, (self.shares | self.failure_factors).values()), default=1)

    @property
    def n_steps(self) -> int:
        return self.n_rows // max(len(self.weather_years), 1)


def read_year(chain: Chain, tables: dict[str, Table], base: Base | None, found: Findings) -> Year:
    earlier_faults = len(found.faults)
    steps = read_steps(chain, found)
    is_timed = not (chain.by_row or any(map(chain.doubts, ("step_h", "time_zone"))))
    names = set[str]().union(*_named_by_column(tables).values())
    base_axis = (
        network_axis(base.network, base.depth, steps if is_timed else None) if base else None
    )
    profiles = network_profiles(base.network, base_axis) if base and base_axis else {}
    if _read_files(profiles, chain, names, steps if is_timed else None, found):
        _check_names(profiles, names, chain, tables, found)
    named = {key: profiles[key] for key in sorted(_keys(names)) if key in profiles}
    if len(found.faults) == earlier_faults:
        _note_unfollowed(profiles, named, found)
    _tell_of_axes((profile.axis for profile in named.values()), found)
    uses, in_mw = _uses(named, chain, tables), chain.get("profiles_in_mw") or {}
    named = checked_values(named, uses, in_mw, found)
    if named and not any(profile.axis.faults for profile in named.values()):
        check_lengths(sorted(named.values(), key=lambda profile: profile.axis.depth), found)
    if len(found.faults) > earlier_faults or any(map(chain.doubts, (_FILE, *_TIME_KEYS))):
        return Year(math.inf)
    if chain.get("load") != "peak":
        named |= split_by_sign(named, tables["buses"], tables["generators"], found)

    year, leader = _followed(named, chain, tables, steps, found)
    if len(found.faults) > earlier_faults:
        return Year(math.inf)
    axes = [profile.axis for profile in (named or profiles).values()]
    latest = max(axes, key=lambda axis: axis.depth, default=None)
    hours = _hours(chain, base, latest, leader is not None, steps, found)
    axis = leader.axis if leader else latest or base_axis
    if axis and axis is base_axis:
        _tell_of_axes([axis], found)
    if chain.by_row:
        return replace(year, hours=hours)
    calendar = case_calendar(chain, axis, year.weather_years, year.n_steps, steps, found)
    return replace(year, hours=hours, calendar=calendar)


def _followed(
    named: dict[str, Profile], chain: Chain, tables: dict[str, Table], steps: Steps, found: Findings
) -> tuple[Year, Profile | None]:
    """The series that the case keeps, and the profile whose steps the others are joined to."""
    keys = {column: _keys(names) for column, names in _named_by_column(tables).items()}
    of_loads, as_factors = keys.pop("load_profile"), keys.pop("failure_profile")
    as_shares = set[str]().union(*keys.values(), of_loads if chain.get("load") != "peak" else ())
    # Sorted, so that the order of the columns does not change the case's hash.
    followed = {key: named[key] for key in sorted(as_shares | as_factors) if key in named}
    if not followed:
        return Year(math.inf), None
    by_depth = sorted(followed, key=lambda key: followed[key].axis.depth)
    years = common_years([followed[key] for key in by_depth], found)
    # Days are those of the load, since the weather may well be stamped in UTC.
    leader = followed[
        min(by_depth, key=lambda key: (not followed[key].axis.has_dates, key not in of_loads))
    ]
    twins = _twins(followed, as_shares, as_factors)
    rows: dict[Axis, Ints | None] = {}
    series = {}
    for key, profile in followed.items():
        if profile.axis not in rows:
            rows[profile.axis] = joined(profile, leader, years, steps, found)
        if key not in twins:
            own = rows[profile.axis]
            series[key] = profile.values if own is None else profile.values[own]
    shares, factors = (
        {key: values for key, values in series.items() if key in keys}
        for keys in (as_shares, as_factors)
    )
    return Year(math.inf, years, shares, factors, twins), leader


def _twins(profiles: dict[str, Profile], *uses: set[str]) -> dict[str, str]:
    """For each profile that has the very array and the uses of an earlier one, that one's key."""
    first: dict[tuple[int, ...], str] = {}
    kept = {
        key: first.setdefault((id(profile.values), *(key in use for use in uses)), key)
        for key, profile in profiles.items()
    }
    return {key: other for key, other in kept.items() if key != other}


def _tell_of_axes(axes: Iterable[Axis], found: Findings) -> None:
    """The zones of a long table mostly share their times, so the first with a fault will do."""
    by_file: dict[str, Axis] = {}
    for axis in axes:
        if not by_file.setdefault(axis.label, axis).faults and axis.faults:
            by_file[axis.label] = axis
    for axis in sorted(by_file.values(), key=lambda axis: axis.depth):
        found.faults.extend(axis.faults)
        found.notes.extend(note for note in axis.notes if note not in found.notes)
        found.readings.extend(axis.readings)


def _note_unfollowed(
    profiles: dict[str, Profile], named: dict[str, Profile], found: Findings
) -> None:
    """Of the last folder alone, since an extending case may well leave its base's behind."""
    if not profiles:
        return
    depth = max(profile.axis.depth for profile in profiles.values())
    unfollowed = defaultdict(list)
    for key, profile in profiles.items():
        if profile.axis.depth == depth and key not in named:
            unfollowed[profile.axis.label].append(profile.name)
    if not named:
        found.notes.append(
            f"No row follows a profile of {listed(unfollowed)}, so loads and capacities are "
            "constant. Name one in the load_profile column of buses.csv."
        )
        return
    found.notes.extend(
        f"{label}: no row follows these profiles, so they have no effect: "
        f"{listed(names)}. Name each in a column load_profile, profile or failure_profile."
        for label, names in unfollowed.items()
    )


def _named_by_column(tables: dict[str, Table]) -> dict[str, set[str]]:
    """The profiles that rows follow, by the column that names them."""
    named: dict[str, set[str]] = defaultdict(set)
    for table in tables.values():
        for name in (name for name, c in table.columns.items() if c.type == "profile"):
            named[name] |= {row[name].value for row in table.all_rows()} - {None}
    return named


def _keys(names: Iterable[str]) -> set[str]:
    return {profile_key(name) for name in names}


def _uses(keys: Iterable[str], chain: Chain, tables: dict[str, Table]) -> dict[str, Use]:
    uses = {key: Use() for key in keys}
    for name, column, size, part in (
        *((name, "rating_profile", "rating_mw", "capacity_mw") for name in ("links", "interfaces")),
        *(
            (name, "reverse_rating_profile", "rating_mw", "capacity_mw")
            for name in ("links", "interfaces")
        ),
        ("branches", "rating_profile", "rating_mva", "capacity_mw"),
        ("storage", "profile", "p_max_mw", "capacity_mw"),
        ("storage", "inflow_profile", "inflow_mw", "capacity_mw"),
        ("generators", "profile", "p_max_mw", "capacity_mw"),
        ("buses", "load_profile", "load_mw", "load_mw"),
    ):
        scales = [
            chain.scales(tables[name].columns, d).get(size, 1) for d in range(len(chain.folders))
        ]
        cells = defaultdict(list)
        for row in tables[name].all_rows():
            cells[profile_key(row[column].value or "")].append(row[size])
        for key in uses.keys() & cells.keys():
            sizes = [
                (cell.value or 0, scales[max(math.ceil(cell.depth), 0)]) for cell in cells[key]
            ]
            typed_mw, scaled_mw = (
                [mw / (scale or 1) for mw, scale in sizes],
                [mw for mw, _ in sizes],
            )
            # Loads and capacities add up, but a rating in MW is that of each row.
            count = 1 if "rating" in column else len(sizes)
            typed: dict[str, Any] = {part: sum(typed_mw[:count])}
            uses[key] = replace(uses[key], scaled_mw=sum(scaled_mw[:count]), column=size, **typed)
    for key in uses.keys() & _keys(_named_by_column(tables)["failure_profile"]):
        uses[key] = replace(uses[key], is_factor=True)
    return uses


def _hours(
    chain: Chain,
    base: Base | None,
    axis: Axis | None,
    followed: bool,
    steps: Steps,
    found: Findings,
) -> float:
    stated_h = float(chain.get("hours"))
    is_stated = any("hours" in folder.keys for folder in chain.folders)
    if axis is None:
        own = base.network.steps if base else None
        return own.count * own.step_h if own and not is_stated else stated_h
    if not followed and any(
        "hours" in folder.keys for folder in chain.folders[math.floor(axis.depth) + 1 :]
    ):
        return stated_h
    hours = axis.n_steps * steps.step_h
    if is_stated and not math.isclose(hours, stated_h):
        found.notes.append(
            f"case.yaml: hours ({stated_h:g}) is not used, because the year is as long as the "
            f"profiles: {hours:g} h."
        )
    return hours


def _read_files(
    profiles: dict[str, Profile],
    chain: Chain,
    names: set[str],
    steps: Steps | None,
    found: Findings,
) -> bool:
    """Enter every profile by its key, and return whether all files could be read."""
    wanted, complete = _keys(names), not chain.doubts(_FILE)
    known = {*wanted, *USUAL_HEADERS}
    files = []
    sources = [(d, f, name) for d, f in enumerate(chain.folders) for name in f.profile_files()]
    for depth, folder, file in sources:
        path, label = folder.files[file], folder.label(file)
        sheet = read_sheet(path, label, known, profile_key, found, max_rows=MAX_PROFILE_ROWS)
        own: dict[str, Profile] | None = None if sheet is None else {}
        if sheet is not None and sheet.row_numbers:
            own = read_profiles(sheet, wanted, depth, steps, found)
        elif sheet is not None and wanted.intersection(sheet.columns):
            found.faults.append(f"{sheet.label}: has no rows. Add one row for each step.")
            own = None
        complete &= own is not None
        files.append((label, own or {}))
    supplied = {*profiles, *(key for _, own in files for key in own)}
    for label, own in files:
        if UNNAMED in own:
            # Of a file such as profiles/wind.csv, or of a sheet "profiles wind".
            words = f" {column_name(label.rpartition('profiles')[2]).replace('_', ' ')} "
            own_names = {n for n in names if f" {column_name(n).replace('_', ' ')} " in words}
            complete &= _name_the_unnamed(own, own_names or names, supplied, found)
        found.faults.extend(
            f'{new.axis.label}: "{new.name}" is in {old.axis.label} too. Keep one of the two.'
            for key, new in own.items()
            if key in wanted and (old := profiles.get(key)) and old.axis.depth == new.axis.depth
        )
        profiles.update(own)
    return complete


def _name_the_unnamed(
    own: dict[str, Profile], names: set[str], supplied: set[str], found: Findings
) -> bool:
    """It takes the name that rows follow and no file gives, or else the only one they follow."""
    profile, by_key = own.pop(UNNAMED), {profile_key(name): name for name in sorted(names)}
    lacking = [name for key, name in by_key.items() if key not in supplied] or [*by_key.values()]
    if len(lacking) > 1:
        found.faults.append(
            f"{profile.axis.label}: holds one profile without a name, but rows follow "
            f'{listed(lacking)}. Name the profile of each row in a column "profile".'
        )
        return False
    name = lacking[0] if lacking else "load"
    own[profile_key(name)] = replace(profile, name=name)
    found.readings.append(f'{profile.axis.label}: its values are the profile "{name}".')
    return True


def _check_names(
    profiles: dict[str, Profile],
    named: set[str],
    chain: Chain,
    tables: dict[str, Table],
    found: Findings,
) -> None:
    lacking = sorted(name for name in named if profile_key(name) not in profiles)
    file = listed(
        dict.fromkeys(Path(p.axis.label).name for p in profiles.values()), 3, chain.called(_FILE)
    )
    if lacking and not profiles:
        names = listed(f'"{name}"' for name in lacking)
        found.faults.append(
            f"{file} is missing or holds no profile, but rows follow {names}. "
            "Add it, with a column for each."
        )
        return
    zoned = [profile for profile in profiles.values() if profile.zone]
    if lacking and zoned:
        found.faults.append(
            f"{zoned[0].axis.label}: has a profile for each zone "
            f"({listed(profile.name for profile in zoned)}), and none is called "
            f"""{listed(f'"{name}"' for name in lacking)}. Give each row the name of its zone's """
            "profile, as in the column load_profile of buses.csv."
        )
        return
    for table in tables.values():
        check_references(table, "profile", {*profiles, *named.difference(lacking)}, file, found)
    uses = _uses(profiles, chain, tables) if chain.get("profiles_in_mw") else {}
    for name in chain.get("profiles_in_mw") or ():
        start, use = f'case.yaml: profiles_in_mw names "{name}", which', uses.get(profile_key(name))
        if use is None:
            remedy = did_you_mean(name, profiles) or " Correct it, or add it there."
            found.faults.append(f"{start} is not in {file}.{remedy}")
        elif use.is_factor and not use.is_share:
            found.faults.append(f"{start} only multiplies failure rates. Take it off that list.")
