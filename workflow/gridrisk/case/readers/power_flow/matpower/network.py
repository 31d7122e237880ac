"""MATPOWER's tables to a grid. The columns are those of its `caseformat`."""

import math
from collections.abc import Iterator

import numpy as np

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Branch, Bus, DcLine, Grid, Load, Shunt, Unit
from gridrisk.case.readers.power_flow.matpower.interfaces import add_interfaces
from gridrisk.case.readers.power_flow.matpower.program import Program
from gridrisk.case.wording import figure, listed
from gridrisk.errors import InputError

# By table: its fewest columns, those of whole numbers, and that of its status.
_SHAPES = {
    "bus": (13, [0, 1, 6], None),
    "gen": (10, [0], 7),
    "branch": (11, [0, 1], 10),
    "dcline": (11, [0, 1], 2),
    "storage": (7, [0], None),
}
_ISOLATED = 4
# What the fields hold that MATPOWER's extensions, MatACDC and PowerModels add.
_MEANINGS = {
    "if": "limits on interface flows",
    "reserves": "reserve requirements",
    "softlims": "limits that may be exceeded at a cost",
    "A": "further constraints",
    "switch": "switches",
    "ne_branch": "candidate branches",
    **dict.fromkeys(("dcbus", "busdc"), "buses of a DC grid"),
    **dict.fromkeys(("dcconv", "convdc"), "converters of a DC grid"),
    **dict.fromkeys(("dcbranch", "branchdc"), "lines of a DC grid"),
}


def to_grid(program: Program, label: str) -> Grid:
    for name in ("baseMVA", "bus", "branch"):
        if name not in program.tables:
            raise InputError(f"{label}: has no mpc.{name}. Add it. Is the file cut short?")
    grid = Grid(label, program.tables["baseMVA"].item())
    for table, add in (("bus", _bus), ("gen", _unit), ("branch", _branch), ("dcline", _dc_line)):
        for place, row, name in _rows(program, table, label):
            add(grid, place, row, name)
    for _, row, _ in _rows(program, "storage", label):
        if len(row) < 17 or row[16]:
            remedy = "Give it in storage.csv."
            grid.tell("storage is not read", f"bus {row[0]:.0f}", row[6], "MW", remedy)
    add_interfaces(grid, program)
    if lines := [str(line) for line in program.conversions]:
        grid.notes.append(
            f"the statements that change its tables were applied, on lines: {listed(lines)}."
        )
    if fields := [_described(name, rows) for name, rows in program.unread.items()]:
        grid.notes.append(
            f"these fields are not read, so the case lacks what they hold: {', '.join(fields)}."
        )
    return grid


def _described(name: str, rows: int) -> str:
    size = f"{figure(rows)} row{'s' * (rows > 1)}" if rows else ""
    details = ", ".join(filter(None, (_MEANINGS.get(name.partition(".")[0]), size)))
    return f"mpc.{name} ({details})" if details else f"mpc.{name}"


def _rows(program: Program, name: str, label: str) -> Iterator[tuple[str, list[float], str]]:
    """Each row of a table, between its place and its name."""
    table = program.tables.get(name)
    if table is None or not table.size:
        return
    width, whole, status = _SHAPES[name]
    if table.shape[1] < width:
        raise InputError(
            f"{label}: mpc.{name} has {table.shape[1]} columns, but needs {width}. Add the others."
        )
    numbers = table[:, whole]
    is_whole = (numbers == np.floor(numbers)) & (numbers >= 0) & (numbers < 2**53)
    if not is_whole.all():
        row, column = np.argwhere(~is_whole)[0]
        raise InputError(
            f'{label}: row {row + 1} of mpc.{name} has "{numbers[row, column]:g}" for a bus '
            "number, type or area. Write a whole number, from 0 up."
        )
    if status is not None and (is_nan := np.isnan(table[:, status])).any():
        raise InputError(
            f'{label}: row {is_nan.argmax() + 1} of mpc.{name} has "NaN" for its status. '
            "Write 1 or 0."
        )
    names = program.names.get(name, [])
    for i, values in enumerate(table):
        text = names[i] if len(names) == len(table) else ""
        yield f"{label}, row {i + 1} of mpc.{name}", values.tolist(), text


def _ids(*numbers: float) -> list[str]:
    return [str(int(number)) for number in numbers]


def _bus(grid: Grid, place: str, row: list[float], name: str) -> None:
    number, type_, pd, qd, gs, bs, area, _, _, base_kv, _, v_max, v_min = row[:13]
    id_, area_id = _ids(number, area)
    grid.add_bus(id_, Bus(place, area_id, base_kv, v_min, v_max, type_ == _ISOLATED, name))
    if pd or qd:
        grid.add(Load(place, [id_], True, complex(pd, qd)))
    if gs or bs:
        grid.add(Shunt(place, [id_], True, complex(gs, bs)))


def _unit(grid: Grid, place: str, row: list[float], name: str) -> None:
    bus, pg, _, q_max, q_min, vg, base_mva, status, p_max, p_min = row[:10]
    unit = Unit(place, _ids(bus), status > 0, pg, p_min, p_max, q_min, q_max, vg, base_mva)
    grid.add(unit).name = name
    # The curve is given at two outputs, PC1 and PC2.
    if len(row) > 11 and row[10] != row[11] and math.isfinite(row[10] - row[11]):
        remarks.capability_curve(grid, unit)


def _branch(grid: Grid, place: str, row: list[float], name: str) -> None:
    one, other, r, x, b, rate_a, rate_b, rate_c, tap, shift, status = row[:11]
    branch = Branch(place, _ids(one, other), status > 0, complex(r, x), rate_a, b, tap, shift)
    grid.add(branch).name = name
    remarks.other_ratings(grid, branch, rate_b, rate_c)
    remarks.angle_limits(grid, branch, *row[11:13])


def _dc_line(grid: Grid, place: str, row: list[float], name: str) -> None:
    p_min, p_max = row[9:11]
    grid.add(DcLine(place, _ids(*row[:2]), row[2] > 0, p_max, -p_min, name=name))
