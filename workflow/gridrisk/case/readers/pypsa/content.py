"""A source's tables and series to a Network, with every value in its range."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.findings import Findings
from gridrisk.case.formats import limits
from gridrisk.case.hints import meant
from gridrisk.case.readers.isolated import progress
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES, Attribute, attribute
from gridrisk.case.readers.pypsa.network import Element, Network
from gridrisk.case.readers.pypsa.snapshots import Snapshots, read_snapshots
from gridrisk.case.readers.pypsa.sources import Source, Table
from gridrisk.case.readers.rows import as_id
from gridrisk.case.readers.series_draft import varies
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

_TINY = 1e-100  # smaller values could round to 0, and be divided by
_MAX_GUESSES = 20
# A user's own attribute with such a name is likely meant for us.
_ABOUT_OUTAGES = re.compile(r"outage|fail|repair|mtt[fr]|avail|^e?ford?$|^por$")


def read_opened(
    open_: Callable[[Path, str], AbstractContextManager[Source]],
    period: str | None,
    path: Path,
    label: str,
) -> Network:
    with open_(path, label) as source:
        return read_content(source, period)


def read_content(source: Source, period: str | None) -> Network:
    """Raises InputError."""
    found = Findings()
    snapshots = read_snapshots(source.table("snapshots"), period, source.label, found.notes)
    elements: dict[str, list[Element]] = {}
    unread: list[str] = []
    n_kept = 0
    for kind in ATTRIBUTES:
        table, varying = source.table(kind), source.varying(kind)
        if kind == "buses" and not (table and table.names):
            raise InputError(
                f"{source.label}: has no buses, so it is no PyPSA network. Name what PyPSA's "
                "export_to_netcdf or export_to_csv_folder wrote."
            )
        by_name = _named(table, kind, found) if table else {}
        if table and not found.faults:
            _add_constants(table, kind, [*by_name.values()], found)
        for name in varying:
            meaning = attribute(kind, name)
            if meaning and not isinstance(meaning.default, str) and not found.faults:
                for values in _add_series(source, kind, name, meaning, by_name, snapshots):
                    if (n_kept := n_kept + len(values)) > limits.MAX_CELLS:
                        things = "values in series that vary"
                        raise limits.too_many(source.label, things, limits.MAX_CELLS)
        given = sorted({*(table.attributes if table else ()), *varying} - {"name", "#1"})
        unread += [f"{kind}.{name}" for name in given if not attribute(kind, name)]
        elements[kind] = [*by_name.values()]
    if not found.faults:
        found.add_faults(source.label, _bus_faults(elements))
    if found.faults:
        raise InputError(found.faults)
    _tell_of_unread(unread, source.unknown_parts(), found)
    notes = [*source.notes, *found.notes]
    return Network(elements, snapshots.steps, snapshots.period, notes, found.readings)


def _named(table: Table, kind: str, found: Findings) -> dict[str, Element]:
    by_name: dict[str, Element] = {}
    faults = []
    for row, id_ in enumerate(map(as_id, table.names)):
        progress()
        if not id_ or id_ in by_name:
            problem = f'the name "{id_}" is used twice' if id_ else "the name is empty"
            faults.append(f"{table.place(row)}: {problem}. Give each component its own.")
        by_name[id_] = Element(id_, kind, f"{table.place(row)} ({id_})")
    found.add_faults(table.label, faults)
    return by_name


def _add_constants(table: Table, kind: str, elements: list[Element], found: Findings) -> None:
    for name in sorted(table.attributes):
        if (meaning := attribute(kind, name)) is None:
            continue
        progress()
        values: list[str] | list[float]
        if isinstance(meaning.default, str):
            values = [as_id(text) for text in table.texts(name)]
        else:
            numbers = table.numbers(name)
            if (bad := np.flatnonzero(~_is_in_range(numbers, meaning) & ~np.isnan(numbers))).size:
                more = f" So it is in {len(bad) - 1:,} more rows." * (len(bad) > 1)
                found.faults.append(
                    f'{elements[bad[0]].place}: {name} "{numbers[bad[0]]:g}" must be '
                    f"{meaning.range.words}. Correct it.{more}"
                )
            values = np.where(np.abs(numbers) < _TINY, 0.0, numbers).tolist()
        for element, value in zip(elements, values, strict=True):
            if value == value and value != meaning.default:  # NaN is not given
                element.given[name] = value


def _add_series(
    source: Source,
    kind: str,
    name: str,
    meaning: Attribute,
    by_name: dict[str, Element],
    snapshots: Snapshots,
) -> Iterator[Floats]:
    """Yield those that vary, once they are kept."""
    series = source.series(kind, name, by_name)
    rows = snapshots.rows_of(series)
    for header, column in series.columns:
        progress()
        values, id_ = column[rows], as_id(header)
        if id_ not in by_name:
            remedy = meant(id_, by_name) or " Correct it, or delete the column."
            raise InputError(f'{series.label}: "{id_:.60}" is not among the {kind}.{remedy}')
        if not meaning.is_applied:  # all that counts is whether it is ever set
            if (is_set := ~np.isnan(values) & (values != meaning.default)).any():
                by_name[id_].given[name] = float(values[is_set][np.abs(values[is_set]).argmax()])
            continue
        if (bad := np.flatnonzero(~_is_in_range(values, meaning))).size:
            value = values[bad[0]]
            problem = (
                "is missing" if np.isnan(value) else f"{value:g} must be {meaning.range.words}"
            )
            raise InputError(
                f"{series.label}, row {rows[bad[0]] + 1} ({id_}): the value {problem}. Correct it."
            )
        values[np.abs(values) < _TINY] = 0
        by_name[id_].given[name] = values if varies(values) else float(values[0])
        if varies(values):
            yield values


def _is_in_range(values: Floats, meaning: Attribute) -> Flags:
    allowed = meaning.range
    return (values >= allowed.low) & (values <= allowed.high) & ~np.isin(values, allowed.without)


def _bus_faults(elements: dict[str, list[Element]]) -> Iterator[str]:
    buses, guesses = {bus.id for bus in elements["buses"]}, 0
    for kind, own in elements.items():
        needed = [name for name in ("bus", "bus0", "bus1") if name in ATTRIBUTES[kind]]
        for element in own:
            progress()
            for name in dict.fromkeys([*needed, *(n for n in element.given if n[:3] == "bus")]):
                if (bus := element.text(name)) not in buses:
                    guesses += 1
                    guess = meant(bus, buses) if guesses <= _MAX_GUESSES else ""
                    remedy = guess or " Correct it, or add it there."
                    yield f'{element.place}: {name} "{bus:.60}" is not among the buses.{remedy}'


def _tell_of_unread(attributes: list[str], parts: list[str], found: Findings) -> None:
    if ours := [name for name in attributes if _ABOUT_OUTAGES.search(name.partition(".")[2])]:
        found.notes.append(
            f"these attributes are not PyPSA's, and were not read: {listed(ours)}. Give outage "
            "data in the case's own tables, by id, or as outage_defaults."
        )
    if others := [name for name in attributes if name not in ours]:
        found.readings.append(f"costs, results and remarks were not read: {listed(others, 12)}.")
    if parts:
        shown = listed(f"{name!r:.80}" for name in parts)
        found.notes.append(f"these parts are not known, and were not read: {shown}.")
