"""The key `emergency_rating`: each branch's rate B or C as `emergency_rating_mva`."""

import math
from collections import defaultdict

from gridrisk.case.columns import EMERGENCY_COLUMNS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.network_file import Base
from gridrisk.case.folder.tables import Cell, Table
from gridrisk.case.model import TABLES
from gridrisk.case.wording import listed

_COLUMN = "emergency_rating_mva"


def fill_emergency_ratings(
    chain: Chain, base: Base | None, branches: Table, found: Findings
) -> None:
    """A table that has the column has the last word, even with an empty cell."""
    if not (letter := chain.get("emergency_rating")):
        return
    column, rate = EMERGENCY_COLUMNS[letter], f"rate {letter}"
    rates = _of_network_file(chain, base, letter) if base else {}
    rates |= {id_: row[column] for id_, row in branches.rows.items() if column in row}
    if not (base or rates):
        found.notes.append(
            f"case.yaml: emergency_rating has no effect without network_file. Give {_COLUMN} in "
            f"branches.csv instead, or {column} for this key to take."
        )
        return
    label = base.network.label if base else branches.file
    ids: dict[str, list[str]] = defaultdict(list)
    for id_, cell in rates.items():
        row = branches.rows[id_]
        normal_mva = branches.value(row, "rating_mva")
        if _COLUMN in row or normal_mva == math.inf:
            continue
        own_mva = cell.value or 0.0
        if own_mva > normal_mva:
            row[_COLUMN] = cell
        if branches.value(row, "in_service") and own_mva != normal_mva:
            # Files write 0 for a rating that nobody entered, so it must not lift the limit.
            outcome = "higher" if own_mva > normal_mva else "lower" if own_mva > 0 else "lacking"
            ids[outcome].append(id_)
    if ids["lower"]:
        found.notes.append(
            f"{label}: {rate} is below the normal rating, which therefore holds in emergencies "
            f"too, for {listed(ids['lower'])}."
        )
    if not ids["higher"]:
        found.notes.append(
            f"{label}: emergency_rating changes no rating, as no branch takes a {rate} above its "
            f"normal rating from the file. Remove the key, or give {_COLUMN} in branches.csv."
        )
        return
    found.readings.append(f"{label}: {rate} is the emergency rating of {listed(ids['higher'])}.")
    if ids["lacking"]:
        found.readings.append(
            f"{label}: branches without a {rate} keep their normal rating in emergencies: "
            f"{listed(ids['lacking'])}."
        )


def _of_network_file(chain: Chain, base: Base, letter: str) -> dict[str, Cell]:
    scale = chain.scales(TABLES["branches"], base.folder_depth)[_COLUMN]
    position, label = [*EMERGENCY_COLUMNS].index(letter), base.network.label
    return {
        id_: Cell(given.other_ratings_mva[position] * scale, "", f"{label}, {id_}", base.depth)
        for id_, given in base.network.tables["branches"].items()
    }
