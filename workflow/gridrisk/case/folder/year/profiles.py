"""The profiles of a network file and of each profiles.csv, and the year that follows from them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.columns import MAX_FAILURE_FACTOR, MAX_SHARE, WEATHER_YEAR, is_free_text
from gridrisk.case.findings import Findings
from gridrisk.case.folder.checks import check_references
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.network_file import Base
from gridrisk.case.folder.tables import Table
from gridrisk.case.folder.year.times import COUNTER_NAMES, TIME_NAMES, time_columns
from gridrisk.case.folder.year.weather_years import WeatherYears, common_labels, read_weather_years
from gridrisk.case.formats.cells import BadCell, Notation, StoredNumber, parse_number, profile_key
from gridrisk.case.formats.limits import MAX_PROFILE_ROWS
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.sheet import Sheet, column_name, unnamed_column_fault
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

_FILE = "profiles.csv"
_CALENDAR = ("year", "month", "week", "day", "weekday", "minute")


@dataclass(frozen=True)
class Year:
    hours: float  # inf when a reported fault may have changed it
    weather_years: tuple[str, ...]
    # The profiles that some row follows, by profile_key, with all weather years in a row.
    shares: dict[str, Floats]
    failure_factors: dict[str, Floats]
    # The profiles that are left out because they equal another, with the key of that one.
    twins: dict[str, str] = field(default_factory=dict)

    def columns_of(self, series: dict[str, Floats]) -> dict[str, int]:
        """The position in `series` of each profile, by its key."""
        columns = {key: i for i, key in enumerate(series)}
        return columns | {key: columns[kept] for key, kept in self.twins.items() if kept in columns}

    @property
    def n_rows(self) -> int:
        return max(map(len, (self.shares | self.failure_factors).values()), default=1)


@dataclass(frozen=True)
class _Profile:
    sheet: Sheet
    depth: float  # as in Chain
    shares: Floats  # NaN in a faulty cell
    years: WeatherYears  # of its file


def read_year(chain: Chain, tables: dict[str, Table], base: Base | None, found: Findings) -> Year:
    earlier_faults = len(found.faults)
    named_in = _named_by_column(tables)
    names = set[str]().union(*named_in.values())
    of_loads, of_failures = named_in.pop("load_profile"), named_in.pop("failure_profile")
    of_units = set[str]().union(*named_in.values())
    wanted, as_shares = _keys(names), _keys(of_loads | of_units)
    profiles = _of_network_file(base) if base else {}
    complete = _read_files(profiles, chain, wanted, found)
    in_mw = chain.get("profiles_in_mw") or ()
    if complete and not chain.doubts(_FILE):
        _check_names(profiles, names, tables.values(), found)
        _check_in_mw(in_mw, profiles, wanted - as_shares, found)
    for key in sorted(_keys(in_mw) & as_shares & set(profiles)):
        following_mw = _following_mw(key, tables["buses"], tables["generators"])
        profiles[key] = _divided_by_peak(key, profiles[key], following_mw, found)
    # Sorted, so that the order of the columns does not change the case's hash.
    named = {key: profiles[key] for key in sorted(wanted) if key in profiles}
    for key, profile in named.items():
        _check_values(key, profile, key in as_shares, found)
    _check_lengths(named, found)
    if profiles and not named:
        found.notes.append(
            f"No row follows a profile of {_FILE}, so loads and capacities are constant. "
            "Name one in the load_profile column of buses.csv."
        )
    elif profiles:
        _note_unfollowed(profiles, wanted, found)
    if chain.get("load") == "peak":
        as_shares = _keys(of_units)
    as_factors = _keys(of_failures)
    followed = {key: p for key, p in named.items() if key in as_shares | as_factors}
    by_depth = sorted(followed, key=lambda key: followed[key].depth)
    labels = common_labels({key: followed[key].years for key in by_depth}, found)
    latest = max((named or profiles).values(), key=lambda p: p.depth, default=None)
    hours = _hours(chain, base, latest, bool(followed), found)
    if len(found.faults) > earlier_faults or any(map(chain.doubts, (_FILE, "hours", "step_h"))):
        return Year(math.inf, (), {}, {})
    twins = _twins(followed, as_shares, as_factors)
    series = {k: p.years.arranged(p.shares, labels) for k, p in followed.items() if k not in twins}
    shares, factors = (
        {key: values for key, values in series.items() if key in keys}
        for keys in (as_shares, as_factors)
    )
    return Year(hours, labels, shares, factors, twins)


def _of_network_file(base: Base) -> dict[str, _Profile]:
    label, steps = base.network.label, base.network.steps
    if steps is None:
        return {}
    headers = {profile_key(name): name for name in steps.profiles}
    none_empty = np.zeros(steps.count, bool)
    sheet = Sheet(label, ",", headers, {}, list(range(1, steps.count + 1)), set())
    sheet.columns.update({k: Numbers(steps.profiles[n], none_empty) for k, n in headers.items()})
    depth, years = base.depth, WeatherYears(label, steps.count)
    return {key: _Profile(sheet, depth, steps.profiles[n], years) for key, n in headers.items()}


def _twins(profiles: dict[str, _Profile], *uses: set[str]) -> dict[str, str]:
    """For each profile that has the very array and the uses of an earlier one, that one's key."""
    first: dict[tuple[int, ...], str] = {}
    kept = {
        key: first.setdefault((id(profile.shares), *(key in use for use in uses)), key)
        for key, profile in profiles.items()
    }
    return {key: other for key, other in kept.items() if key != other}


def _note_unfollowed(profiles: dict[str, _Profile], wanted: set[str], found: Findings) -> None:
    """Of the last file alone, since an extending case may well leave its base's profiles behind."""
    last = max(profiles.values(), key=lambda profile: profile.depth).sheet
    unfollowed = [
        last.headers[key]
        for key, profile in profiles.items()
        if profile.sheet is last and key not in wanted and key not in _CALENDAR
    ]
    if unfollowed:
        found.notes.append(
            f"{last.label}: no row follows these profiles, so they have no effect: "
            f"{listed(unfollowed)}. Name each in a column load_profile, profile or failure_profile."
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


def _hours(
    chain: Chain, base: Base | None, profile: _Profile | None, followed: bool, found: Findings
) -> float:
    stated_h = float(chain.get("hours"))
    is_stated = any("hours" in folder.keys for folder in chain.folders)
    if profile is None:
        steps = base.network.steps if base else None
        return steps.count * steps.step_h if steps and not is_stated else stated_h
    if not followed and any(
        "hours" in folder.keys for folder in chain.folders[math.floor(profile.depth) + 1 :]
    ):
        return stated_h
    hours = profile.years.n_steps * float(chain.get("step_h"))
    if is_stated and not math.isclose(hours, stated_h):
        found.notes.append(
            f"case.yaml: hours ({stated_h:g}) is not used, because the year is as long as the "
            f"profiles: {hours:g} h."
        )
    return hours


def _read_files(
    profiles: dict[str, _Profile], chain: Chain, wanted: set[str], found: Findings
) -> bool:
    """Enter every profile by its key, and return whether all files could be read."""
    timed = []
    complete = True
    known = {*wanted, *TIME_NAMES, *COUNTER_NAMES, WEATHER_YEAR, WEATHER_YEAR.replace("_", " ")}
    step_h = None if chain.doubts("step_h") else chain.get("step_h")
    files = [(d, f, name) for d, f in enumerate(chain.folders) for name in f.profile_files()]
    for depth, folder, file in files:
        path, label = folder.files[file], folder.label(file)
        sheet = read_sheet(path, label, known, profile_key, found, max_rows=MAX_PROFILE_ROWS)
        if sheet is not None and not sheet.row_numbers and wanted.intersection(sheet.columns):
            found.faults.append(f"{sheet.label}: has no rows. Add one row for each step.")
            sheet = None
        if sheet is None:
            complete = False
        elif sheet.row_numbers:
            years = read_weather_years(sheet, step_h, found)
            times = [name for name in time_columns(sheet) if name not in {*wanted, years.column}]
            names = _profile_columns(sheet, [*times, years.column], wanted, found)
            if times:
                timed.append((sheet, times, years))
            else:
                _check_empty_rows(sheet, step_h or 1, found)
            typed = (sheet.columns[n] for n in names if not isinstance(sheet.columns[n], Numbers))
            notation = Notation.of(itertools.chain.from_iterable(typed), sheet.delimiter)
            for name in names:
                if name in wanted and name in profiles and profiles[name].depth == depth:
                    twin = profiles[name].sheet.label
                    found.faults.append(f'{label}: "{name}" is in {twin} too. Keep one of the two.')
                profiles[name] = _Profile(sheet, depth, _parse(sheet, name, notation, found), years)
    for sheet, times, years in timed:
        # step_h no longer describes a file whose profiles were all replaced.
        in_use = any(p.sheet is sheet and key in wanted for key, p in profiles.items())
        found.add_faults(sheet.label, years.time_faults(sheet, times, step_h if in_use else None))
    return complete


def _profile_columns(
    sheet: Sheet, labelling: list[str], wanted: set[str], found: Findings
) -> list[str]:
    names = []
    for name, header in sheet.headers.items():
        if name in labelling or (name not in wanted and is_free_text(column_name(name))):
            continue
        if header:
            names.append(name)
        else:
            found.faults.append(unnamed_column_fault(sheet, name))
    return names


def _check_empty_rows(sheet: Sheet, step_h: float, found: Findings) -> None:
    """Without a time column, an empty row may be padding or a step that lost its values."""
    last = sheet.row_numbers[-1]
    empty = sorted(set(range(1, last)).difference(sheet.row_numbers))
    if not empty:
        return
    days_without, days_with = (n * step_h / 24 for n in (len(sheet.row_numbers), last))
    is_padding = days_without.is_integer() and not days_with.is_integer()
    if len(sheet.columns) != 1 or is_padding:
        found.notes.append(
            f"{sheet.label}, row {empty[0]}: empty rows ({len(empty)} in all) were skipped. "
            "They do not count as steps."
        )
    else:
        (header,) = sheet.headers.values()
        fault = f"{header} is empty. Fill it in, or delete the row."
        found.add_faults(sheet.label, (f"{sheet.label}, row {n}: {fault}" for n in empty))


def _parse(sheet: Sheet, name: str, notation: Notation, found: Findings) -> Floats:
    cells = sheet.columns[name]
    if not sheet.misaligned and (shares := _parse_at_once(cells, notation)) is not None:
        return shares
    shares = np.full(len(cells), np.nan)
    found.add_faults(sheet.label, _parse_into(shares, sheet, name, notation))
    return shares


def _parse_into(shares: Floats, sheet: Sheet, name: str, notation: Notation) -> Iterator[str]:
    """Fill `shares` a cell at a time, and yield the faults."""
    cells, header = sheet.columns[name], sheet.headers[name]
    filled = next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)
    for i, number, text in zip(range(filled), sheet.row_numbers, cells, strict=False):
        if number in sheet.misaligned:
            continue
        if not text:
            yield f"{sheet.label}, row {number}: {header} is empty. Fill it in."
            continue
        try:
            shares[i] = parse_number(text, notation, percent=True)
        except BadCell as error:
            yield f'{sheet.label}, row {number}: {header} "{text}" {error}'
    if filled < len(cells):
        yield (
            f"{sheet.label}, row {sheet.row_numbers[filled]}: {header} is empty from here on, with "
            f"{filled} of {len(cells)} steps. Give all profiles the same length."
        )


def _parse_at_once(cells: Sequence[str], notation: Notation) -> Floats | None:
    """Convert a column of plain numbers, or return None if some cell needs a closer look."""
    if isinstance(cells, Numbers):
        return None if cells.empty.any() else cells.values.astype(float, copy=False)
    cells = list(cells)
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\0".join(cells)
        if "_" in text or ("." in text and not notation.point):
            return None
        cells = text.replace(",", ".").split("\0") if notation.comma else cells
    elif kinds != {StoredNumber}:
        return None
    try:
        shares = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return shares if np.isfinite(shares).all() else None


def _check_names(
    profiles: dict[str, _Profile], named: set[str], tables: Iterable[Table], found: Findings
) -> None:
    if named and not profiles:
        names = ", ".join(f'"{name}"' for name in sorted(named))
        found.faults.append(
            f"{_FILE} is missing or holds no profile, but rows follow {names}. "
            "Add it, with a column for each."
        )
        return
    known = {*profiles, *(name for name in named if profile_key(name) in profiles)}
    for table in tables:
        check_references(table, "profile", known, _FILE, found)


def _check_in_mw(
    in_mw: Iterable[str], profiles: dict[str, _Profile], only_factors: set[str], found: Findings
) -> None:
    for name in in_mw:
        start = f'case.yaml: profiles_in_mw names "{name}", which'
        if profile_key(name) not in profiles:
            remedy = did_you_mean(name, profiles) or " Correct it, or add it there."
            found.faults.append(f"{start} is not in {_FILE}.{remedy}")
        elif profile_key(name) in only_factors:
            found.faults.append(f"{start} only multiplies failure rates. Take it off that list.")


def _following_mw(key: str, buses: Table, generators: Table) -> float:
    """The load, or else the capacity, that a profile stands for at 1."""
    sums = (
        sum(
            row[size].value or 0
            for row in table.rows.values()
            if profile_key(row[column].value or "") == key
        )
        for table, column, size in (
            (buses, "load_profile", "load_mw"),
            (generators, "profile", "p_max_mw"),
        )
    )
    return next(filter(None, sums), 0.0)


def _divided_by_peak(key: str, profile: _Profile, following_mw: float, found: Findings) -> _Profile:
    peak_mw = profile.shares[np.isfinite(profile.shares)].max(initial=0)
    # Such as shares that replace the MW of an extended case, whose key still holds.
    if 0 < peak_mw < 1:
        found.notes.append(
            f'{profile.sheet.label}: "{key}" is named in profiles_in_mw, so its maximum of '
            f"{peak_mw:g} now stands at 1. If it holds shares, take it off that list."
        )
    elif abs(peak_mw - following_mw) > 0.005 * peak_mw:
        found.notes.append(
            f'{profile.sheet.label}: "{key}" peaks at {peak_mw:,.6g} MW, but gives only the shape: '
            f"the rows that follow it add up to {following_mw:,.6g} MW, and that is the peak used. "
            "To match it, set load_scale or capacity_scale."
        )
    with np.errstate(over="ignore"):  # only negative values can, and they are refused
        return replace(profile, shares=profile.shares / (peak_mw or 1))


def _check_values(key: str, profile: _Profile, is_share: bool, found: Findings) -> None:
    sheet, shares = profile.sheet, profile.shares

    def cell(i: int) -> str:
        place = f"{sheet.label}, row {sheet.row_numbers[i]}"
        return f'{place}: {sheet.headers[key]} "{sheet.columns[key][i]}"'

    fault = "must be at least 0. " + (
        "For an injection, make load_mw negative instead."
        if is_share
        else "It multiplies a failure rate, so write 1 for the usual rate."
    )
    found.add_faults(sheet.label, (f"{cell(int(i))} {fault}" for i in np.flatnonzero(shares < 0)))
    if is_share and (shares > MAX_SHARE).any():
        found.faults.append(
            f"{cell(int(np.nanargmax(shares)))} is too large for a share of load_mw or p_max_mw. "
            f'If the column is in MW, write "profiles_in_mw: [{sheet.headers[key]}]" in case.yaml, '
            "which divides it by its maximum; if in per cent, divide it by 100."
        )
    elif (shares > MAX_FAILURE_FACTOR).any():
        found.faults.append(
            f"{cell(int(np.nanargmax(shares)))} is too large a factor on a failure rate. "
            f"Lower it to at most {MAX_FAILURE_FACTOR:,}."
        )


def _check_lengths(profiles: dict[str, _Profile], found: Findings) -> None:
    by_file = {p.depth: (key, p) for key, p in profiles.items() if not p.years.faulty}
    if not by_file:
        return
    (first_key, first), *others = (by_file[depth] for depth in sorted(by_file))
    for key, profile in others:
        if profile.years.n_steps != first.years.n_steps:
            found.faults.append(
                f'{profile.sheet.label}: "{key}" has {profile.years.length}, but "{first_key}" '
                f"in {first.sheet.label} has {first.years.n_steps}. "
                "Give all profiles the same length."
            )
