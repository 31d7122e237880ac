"""Checks that span cells or tables. Each keeps quiet where an earlier fault may be the cause."""

import re
from collections.abc import Collection

from gridrisk.case.categories import category_key
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import MAX_GUESSES, Table
from gridrisk.case.hints import meant
from gridrisk.case.model import KINDS
from gridrisk.case.wording import listed

_TOTALS = ("total", "totals", "sum", "grand total")
_WORD_FOR_SUMS = re.compile(r"(?<![a-z])((sub|grand)?totals?|sums?|overall|all units)(?![a-z])")


def check_network(tables: dict[str, Table], found: Findings) -> None:
    buses, links = tables["buses"], tables["links"]
    needs_branches = len(buses.rows) > 1 and links.complete and not links.exists
    for name in ("buses", "generators", *["branches"] * needs_branches):
        _check_presence(tables[name], found)
    if buses.exists and buses.complete and not buses.rows:
        found.faults.append(f"{buses.file} has no rows. Add at least one bus.")
    for name, table in tables.items():
        if buses.rows and buses.complete:
            check_references(table, "bus", buses.rows, buses.file, found)
        for column in table.columns.values():
            if column.at_most:
                _check_order(table, column.name, column.at_most, found)
        if "to_bus" in table.columns:
            _check_ends(table, found)
        if name in KINDS:
            _check_totals(table, found)


def check_references(
    table: Table, type_: str, known: Collection[str], file: str, found: Findings
) -> None:
    """Report each cell of the columns of this type that names nothing in `known`."""
    names = [name for name, column in table.columns.items() if column.type == type_]
    guesses: dict[str, str] = {}
    for row in table.all_rows():
        for name in names:
            value = row[name].value
            if value is None or value in known:
                continue
            if value not in guesses and len(guesses) < MAX_GUESSES:
                guesses[value] = meant(value, known)
            remedy = guesses.get(value) or " Correct it, or add it there."
            found.faults.append(f'{row[name].place}: {name} "{value}" is not in {file}.{remedy}')


def _check_presence(table: Table, found: Findings) -> None:
    if table.complete and not table.exists:
        required = ", ".join(name for name, c in table.columns.items() if c.required)
        found.faults.append(f"{table.file} is missing. Add it, with the columns {required}.")


def _check_ends(table: Table, found: Findings) -> None:
    found.faults.extend(
        f'{row.place("from_bus", "to_bus")}: from_bus and to_bus are both "{bus}". '
        "Correct one end, or delete the row."
        for row in table.all_rows()
        if (bus := row["from_bus"].value) is not None and bus == row["to_bus"].value
    )


def _check_totals(table: Table, found: Findings) -> None:
    """Taken at its word, a spreadsheet's row of sums would double the load or the capacity.

    An id such as "Total thermal" only draws a warning, since plants have such names too.
    """
    doubtful = []
    for id_, row in table.rows.items() if len(table.rows) > 1 else ():
        if row.is_from_file:
            continue
        if id_.casefold() in _TOTALS:
            found.faults.append(
                f"{row['id'].place}: looks like a row of sums. Delete it, or give it another id."
            )
        elif _WORD_FOR_SUMS.search(category_key(id_)) and row["in_service"].value != 0:
            doubtful.append(row["id"].place)
    if doubtful:
        found.notes.append(
            f"These may be rows of sums, but count like any other row: {listed(doubtful)}. "
            "Delete each that is one, or give it another id."
        )


def _check_order(table: Table, low: str, high: str, found: Findings) -> None:
    for row in table.all_rows():
        least, most = table.value(row, low), table.value(row, high)
        if row[low].faulty or row[high].faulty or None in (least, most) or least <= most:
            continue
        # Derating an inherited unit below its minimum is harmless in DC, so it only gets a warning.
        if low == "p_min_mw" and row[high].depth > row[low].depth:
            continue
        found.faults.append(
            f"{row.place(low, high)}: {low} ({least:g}) is above {high} ({most:g}). "
            "Correct one of them."
        )
