"""The southern Brazilian equivalent system, from its authors' text file.

The file has two tables, of buses and of circuits. Each has a legend, then its column names between
two rulers such as `x---x xx`, then its rows, then `###`.
"""

import math
import re
from collections.abc import Mapping

from gridrisk.case.sources.csv_text import Row, renamed, table
from gridrisk.case.sources.origins import Download
from gridrisk.errors import CaseError

FILE = "BrazilianSystem_ReliabilityData.txt"

ORIGINS = {
    FILE: Download(
        case="brazil",
        site="https://raw.githubusercontent.com/ProfFernandoAssis/ReliabilityData/"
        "e5879c0122e2f46806c04ab3527fd128ffed543d",
        file=FILE,
        size_bytes=49_015,
        sha256="5551ae7f929cbbf0dcde238967324a8eb49d35508bba30589984c298cb651ad8",
    )
}

_BUS_FIELDS = ("BUS", "NG", "PGMAX", "PGMIN", "PGDESP", "LOAD", "TP", "COST", "FAILR", "MTTR")
_CIRCUIT_FIELDS = ("CIR", "FROM", "TO", "N", "R", "X", "CAP", "FAILR", "MTTR")

_OUTAGES = {"failure_rate_per_yr": "FAILR", "mttr_h": "MTTR"}
_BUSES = {"id": "BUS", "load_mw": "LOAD"}
_UNITS = {"bus": "BUS", "p_max_mw": "PGMAX", "p_min_mw": "PGMIN", **_OUTAGES}
_BRANCHES = {"from_bus": "FROM", "to_bus": "TO", "r_pu": "R", "x_pu": "X", "rating_mva": "CAP"}

_RULER = re.compile(r"x[-x \t]*")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_REMEDY = "Get the published file again."

_Line = tuple[int, str]


def build(contents: Mapping[str, bytes]) -> dict[str, str]:
    bus_lines, circuit_lines = _tables(contents[FILE].decode("ascii", "replace"))
    faults: list[str] = []
    buses = _rows(bus_lines, _BUS_FIELDS, faults)
    circuits = _rows(circuit_lines, _CIRCUIT_FIELDS, faults)
    # The legend does not say whether PGMAX would be that of one unit or of them all.
    faults += [
        f'{FILE}, line {number}: NG "{row["NG"]}" must be 0 or 1. {_REMEDY}'
        for number, row in buses.items()
        if float(row["NG"]) not in (0, 1)
    ]
    if faults:
        raise CaseError(faults)
    units = [row for row in buses.values() if float(row["NG"])]
    return {
        "buses.csv": table((renamed(row, _BUSES) for row in buses.values()), ["id"]),
        "generators.csv": _numbered("G", units, _UNITS),
        "branches.csv": _numbered("L", [*circuits.values()], _BRANCHES | _OUTAGES),
    }


def _numbered(letter: str, rows: list[Row], columns: Mapping[str, str]) -> str:
    ours = ({"id": f"{letter}{n}"} | renamed(row, columns) for n, row in enumerate(rows, 1))
    return table(ours, ["id", *columns])


def _tables(text: str) -> list[list[_Line]]:
    tables: list[list[_Line]] = []
    lines: list[_Line] = []
    rulers = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if rulers < 2:
            rulers += bool(_RULER.fullmatch(line))
        elif line == "###":
            tables.append(lines)
            lines, rulers = [], 0
        elif line:
            lines.append((number, line))
    if len(tables) != 2 or rulers:
        raise CaseError(
            f'{FILE}: needs a table of buses and one of circuits, each ended by "###". {_REMEDY}'
        )
    return tables


def _rows(lines: list[_Line], fields: tuple[str, ...], faults: list[str]) -> dict[int, Row]:
    """The valid rows by their line numbers. Values stay text, as ids have leading zeros."""
    rows = {}
    for number, line in lines:
        # A hyphen between digits joins the two ends of a circuit.
        values = re.split(r"\s+|(?<=[0-9])-", line)
        row = dict(zip(fields, values, strict=False))
        if len(values) != len(fields):
            problem = f"has {len(values)} values for the columns {', '.join(fields)}"
        elif bad := next((name for name in fields if not _is_number(row[name])), None):
            problem = f'{bad} "{row[bad][:20]}" is not a number'
        else:
            rows[number] = row
            continue
        faults.append(f"{FILE}, line {number}: {problem}. {_REMEDY}")
    return rows


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))
