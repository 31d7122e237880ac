"""Checks that span cells or tables. Each keeps quiet where an earlier fault may be the cause."""

from collections.abc import Collection

from gridrisk.case.columns import KINDS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import MAX_GUESSES, Table
from gridrisk.errors import did_you_mean

_TOTALS = ("total", "totals", "sum", "grand total")


def check_network(tables: dict[str, Table], found: Findings) -> None:
    buses, components = tables["buses"], [tables[name] for name in KINDS]
    generators, branches, links, _ = components
    needs_branches = len(buses.rows) > 1 and links.complete and not links.exists
    _check_presence(buses, [generators, branches] if needs_branches else [generators], found)
    if buses.rows and buses.complete:
        for table in components:
            check_references(table, "bus", buses.rows, buses.file, found)
    _check_order(buses, "v_min_pu", "v_max_pu", found)
    _check_order(generators, "q_min_mvar", "q_max_mvar", found)
    _check_order(generators, "p_min_mw", "p_max_mw", found)
    for row in (*branches.all_rows(), *links.all_rows()):
        bus = row["from_bus"].value
        if bus is not None and bus == row["to_bus"].value:
            found.faults.append(
                f'{row.place("from_bus", "to_bus")}: from_bus and to_bus are both "{bus}". '
                "Correct one end, or delete the row."
            )
    # Taken at its word, a spreadsheet's row of sums would double the load or the capacity.
    for table in (buses, *components):
        found.faults.extend(
            f"{row['id'].place}: looks like a row of sums. Delete it, or give it another id."
            for id_, row in table.rows.items()
            if id_.casefold() in _TOTALS and len(table.rows) > 1 and not row.is_from_file
        )


def check_references(
    table: Table, kind: str, known: Collection[str], file: str, found: Findings
) -> None:
    """Report each cell of the columns of type `kind` that names nothing in `known`."""
    names = [name for name, column in table.columns.items() if column.type == kind]
    guesses: dict[str, str] = {}
    for row in table.all_rows():
        for name in names:
            value = row[name].value
            if value is None or value in known:
                continue
            if value not in guesses and len(guesses) < MAX_GUESSES:
                guesses[value] = did_you_mean(value, known)
            remedy = guesses.get(value) or " Correct it, or add it there."
            found.faults.append(f'{row[name].place}: {name} "{value}" is not in {file}.{remedy}')


def _check_presence(buses: Table, others: list[Table], found: Findings) -> None:
    for table in (buses, *others):
        if table.complete and not table.exists:
            required = ", ".join(name for name, c in table.columns.items() if c.required)
            found.faults.append(f"{table.file} is missing. Add it, with the columns {required}.")
    if buses.exists and buses.complete and not buses.rows:
        found.faults.append(f"{buses.file} has no rows. Add at least one bus.")


def _check_order(table: Table, low: str, high: str, found: Findings) -> None:
    for row in table.all_rows():
        least, most = table.value(row, low), table.value(row, high)
        if row[low].faulty or row[high].faulty or None in (least, most) or least <= most:
            continue
        # Derating an inherited unit below its minimum is harmless in DC, so it only gets a warning.
        if low == "p_min_mw" and row[high].level > row[low].level:
            continue
        found.faults.append(
            f"{row.place(low, high)}: {low} ({least:g}) is above {high} ({most:g}). "
            "Correct one of them."
        )
