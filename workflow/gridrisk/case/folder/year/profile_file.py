"""One file of profiles to its profiles, whatever its layout."""

import itertools
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.calendar import HOUR_S
from gridrisk.case.findings import Findings
from gridrisk.case.folder.year.axis import how_read, read_axis
from gridrisk.case.folder.year.layouts import UNNAMED, Layout, read_layout
from gridrisk.case.folder.year.profile import Axis, Profile
from gridrisk.case.folder.year.times.labels import start_labels
from gridrisk.case.folder.year.times.stamps import BadTime
from gridrisk.case.folder.year.times.timeline import Steps, even_timeline
from gridrisk.case.formats.cells import BadCell, Notation, profile_key
from gridrisk.case.formats.numbers import parse_column
from gridrisk.case.formats.packed import Numbers
from gridrisk.case.formats.sheet import Sheet, unnamed_column_fault
from gridrisk.case.formats.units import Unit, unit_of
from gridrisk.case.readers.rows import NetworkFile
from gridrisk.case.wording import more_like_it
from gridrisk.errors import InputError

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_FEWEST_THOUSANDS = 24
_WITH_UNIT = re.compile(r"(?:(.*?)[ _]*[(\[](.+)[)\]]|(?:(.*)[ _])?([^ _]+))")


def read_profiles(
    sheet: Sheet, wanted: set[str], depth: int, steps: Steps | None, found: Findings
) -> dict[str, Profile] | None:
    """By key. None if that is unknown. Without `steps` the rows are taken as they stand."""
    try:
        layout = read_layout(sheet, wanted, by_row=steps is None)
    except BadTime as error:
        found.faults.append(_time_fault(sheet, error))
        return None
    except InputError as error:
        found.faults.extend(error.faults)
        return None
    if layout.shape:
        found.readings.append(f"{sheet.label}: {layout.shape}.")
    if not layout.labels.parts():
        _check_empty_rows(sheet, steps.step_h if steps else 1, found)
    unheaded = [name for name in layout.columns if not sheet.headers.get(name, "given")]
    found.faults.extend(unnamed_column_fault(sheet, name) for name in unheaded)
    columns = {name: own for name, own in layout.columns.items() if name not in unheaded}
    cells = (sheet.columns[name] for own in columns.values() for name in own)
    typed = itertools.chain.from_iterable(each for each in cells if not isinstance(each, Numbers))
    notation = Notation.of(typed, sheet.delimiter)

    units = {
        column: _split_unit(sheet, column, wanted, is_alone=len(columns) == 1) for column in columns
    }
    names = {
        (zone, column): _name(zone, units[column][0], len(columns), wanted)
        for zone in layout.zones or [""]
        for column in columns
    }
    used = {place for place, name in names.items() if profile_key(name) in {*wanted, UNNAMED}}
    values = {
        column: _laid_end_to_end(sheet, columns[column], notation, found)
        for column in {column for _, column in used}
    }
    layout, is_blank = _without_spare_hours(layout, values, len(sheet.row_numbers))
    axes: dict[str, Axis] = {}
    profiles: dict[str, Profile] = {}
    for (zone, column), name in names.items():
        if zone not in axes:
            axes[zone] = read_axis(sheet, layout, zone, is_blank, depth, steps or Steps(1))
        own = _picked(values[column], axes[zone]) if (zone, column) in used else np.zeros(0)
        if not zone:  # so that a file of many profiles is not held twice
            values.pop(column, None)
        unit = units[column][1]
        if steps and unit and unit.measure == "energy":  # in each step
            unit = Unit(f"{unit.name} a step", "power", unit.size / Fraction(steps.step_s, HOUR_S))
        profile = Profile(name, sheet, columns[column], axes[zone], own, notation, unit, zone)
        if profiles.setdefault(profile_key(name), profile) is not profile:
            found.faults.append(f'{sheet.label}: has two profiles "{name}". Keep one of the two.')
    return profiles


def network_axis(network: NetworkFile, depth: float, steps: Steps | None) -> Axis | None:
    """The steps of a network file that has time series."""
    if network.steps is None:
        return None
    count = network.steps.count
    axis = Axis(network.label, depth, np.arange(count))
    if steps and network.steps.start:
        try:
            timeline = even_timeline(start_labels(network.steps.start), count, steps, may_end=True)
            reading = f"{network.label}: {how_read(timeline, 'from its first stamp', steps)}"
            axis = replace(axis, timelines=(timeline,), readings=(reading,))
        except BadCell:
            note = f'its start "{network.steps.start:.40}" is no time, so the case has no dates.'
            axis = replace(axis, notes=(f"{network.label}: {note}",))
    return axis


def network_profiles(network: NetworkFile, axis: Axis) -> dict[str, Profile]:
    count, series = axis.n_steps, network.steps.profiles if network.steps else {}
    headers = {profile_key(name): name for name in series}
    none_empty = np.zeros(count, bool)
    sheet = Sheet(network.label, ",", headers, {}, list(range(1, count + 1)), set())
    sheet.columns.update({key: Numbers(series[name], none_empty) for key, name in headers.items()})
    return {key: Profile(name, sheet, (key,), axis, series[name]) for key, name in headers.items()}


def _time_fault(sheet: Sheet, error: BadTime) -> str:
    row, name = error.cells[0], error.column
    text, header = sheet.columns[name][row], sheet.headers[name] or f"column {name}"
    problem = f'"{text}" {error}' if text else "is empty. Fill it in, in every row."
    more = more_like_it(len(error.cells), "row") * bool(text)
    return f"{sheet.label}, row {sheet.row_numbers[row]}: {header} {problem}{more}"


def _split_unit(
    sheet: Sheet, column: str, wanted: set[str], *, is_alone: bool
) -> tuple[str, Unit | None]:
    """A header such as "Wind (MW)" is the profile "wind", unless a row follows it as it stands."""
    header = sheet.headers.get(column, column)
    match = _WITH_UNIT.fullmatch(header) if column not in wanted else None
    unit = match and unit_of(match[2] or match[4])
    if match and unit and unit.measure in ("power", "energy", "per cent", "per unit"):
        name = match[1] or match[3] or ""
        if profile_key(name) not in sheet.columns and (name or is_alone):
            return name, unit
    return header, unit_of(sheet.units.get(column, ""))


def _name(zone: str, header: str, n_columns: int, wanted: set[str]) -> str:
    """In a long table a zone's profile is "N", or with several columns of values "load N"."""
    if not zone:
        return header
    joined = [gap.join(pair) for pair in ((header, zone), (zone, header)) for gap in " _"]
    names = [zone] * (n_columns == 1 or not header) + joined
    return next((name for name in names if profile_key(name) in wanted), names[0])


def _laid_end_to_end(
    sheet: Sheet, names: tuple[str, ...], notation: Notation, found: Findings
) -> Floats:
    columns = [parse_column(sheet.columns[name], notation) for name in names]
    for name, values in zip(names, columns, strict=True):
        bad = np.flatnonzero(np.isnan(values)) if sheet.delimiter == "," else np.zeros(0, int)
        texts = {i: t for i in bad.tolist() if _THOUSANDS.fullmatch(t := sheet.columns[name][i])}
        # One such cell may well have three decimals. A whole column in a comma-separated file
        # in which no number shows a decimal comma has not.
        if len(texts) >= _FEWEST_THOUSANDS and not notation.comma:
            values[list(texts)] = [float(text.replace(",", "")) for text in texts.values()]
            first = next(iter(texts.values()))
            note = f'{sheet.label}: the comma in numbers such as "{first}" separates thousands.'
            found.readings.extend(
                [note] * (not any(r.endswith("thousands.") for r in found.readings))
            )
    return np.concatenate(columns) if len(columns) > 1 else columns[0]


def _picked(values: Floats, axis: Axis) -> Floats:
    """Most files are in order, and need no copy."""
    is_in_order = len(values) == len(axis.cells) and (np.diff(axis.cells) == 1).all()
    return values if is_in_order else values[axis.cells]


def _without_spare_hours(
    layout: Layout, values: dict[str, Floats], n_rows: int
) -> tuple[Layout, np.ndarray]:
    """Also returns which entries hold no number. A column for hour 25 is blank on most days."""
    is_blank = np.full(len(layout.cell), bool(values))
    for own in values.values():
        is_blank &= np.isnan(own)[layout.cell]
    if layout.labels.day is None or layout.cell.max() < n_rows or not values:
        return layout, is_blank
    column = layout.cell // n_rows
    if layout.year is None and column.max() == 24:  # there it may also hold 0
        is_blank |= (column == 24) & (next(iter(values.values()))[layout.cell] == 0)
    is_spare = np.bincount(column, is_blank) > 0.6 * n_rows
    kept = ~(is_blank & is_spare[column])
    return (layout.only(kept), is_blank[kept]) if is_spare.mean() < 0.2 else (layout, is_blank)


def _check_empty_rows(sheet: Sheet, step_h: float, found: Findings) -> None:
    """Without a time column, an empty row may be padding or a step that lost its values."""
    first, last = 1 + any(sheet.units.values()), sheet.row_numbers[-1]
    empty = sorted(set(range(first, last)).difference(sheet.row_numbers))
    if not empty:
        return
    n_rows = len(sheet.row_numbers)
    days_without, days_with = (n * step_h / 24 for n in (n_rows, n_rows + len(empty)))
    is_padding = days_without.is_integer() and not days_with.is_integer()
    if len(sheet.columns) != 1 or is_padding:
        found.notes.append(
            f"{sheet.label}, row {empty[0]}: empty rows ({len(empty)} in all) were skipped. "
            "They do not count as steps."
        )
    else:
        (header,) = sheet.headers.values()
        more = f" So are {len(empty) - 1:,} more rows." * (len(empty) > 1)
        found.faults.append(
            f"{sheet.label}, row {empty[0]}: {header} is empty. "
            f"Fill it in, or delete the row.{more}"
        )
