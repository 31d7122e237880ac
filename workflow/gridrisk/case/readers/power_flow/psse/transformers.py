"""PSS/E's transformers on the system's base, with their impedance correction tables.

The impedance lies between two ideal transformers, one for each winding. CW, CZ and CM give the
units of the ratios, the impedances and the magnetising admittance.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import (
    Branch,
    Element,
    Grid,
    Star,
    Winding,
    star_impedances,
)
from gridrisk.case.readers.power_flow.record import Record
from gridrisk.errors import InputError

_W_PER_MW = 1_000_000.0
_PAIRS = ("1_2", "2_3", "3_1")
_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by STAT
_RATIOS = (0.5, 1.5)  # a table that reaches beyond these is by angle

Corrections = dict[int, tuple[Floats, np.ndarray]]  # by number: the points, and their factors


def correction_tables(records: Iterable[Record]) -> Corrections:
    tables: dict[int, dict[float, complex]] = defaultdict(dict)
    for record in records:
        if factor := record.pair("refact", "imfact"):  # zeros end a table, or fill it up
            tables[record.whole("itable")][record.number("tap", 0.0)] = factor
    return {
        number: (np.array(sorted(table)), np.array([table[point] for point in sorted(table)]))
        for number, table in tables.items()
    }


def transformer(grid: Grid, record: Record, corrections: Corrections) -> Branch | Star:
    buses = [record.bus("ibus"), record.bus("jbus"), record.bus("kbus", 0)]
    status = record.code("stat", 1, 4)
    start = record.place, buses[:2] if buses[2] == "0" else buses, status != 0
    name = record.text("name")
    element: Branch | Star = grid.add(
        Branch(*start, 0j, 0.0, type="transformer", name=name)
        if buses[2] == "0"
        else Star(*start, [], 0j, name=name)
    )
    ratios = [_ratio(grid, element, record, n) for n in range(1, len(element.buses) + 1)]
    if isinstance(element, Branch):
        _two_windings(grid, element, record, ratios, corrections)
    else:
        _three_windings(grid, element, record, ratios, corrections)
    if any(record.whole(f"cod{n}", 0) > 0 for n in ((1,) if buses[2] == "0" else (1, 2, 3))):
        remarks.automatic_tap(grid, element)
    return element


def _two_windings(
    grid: Grid, branch: Branch, record: Record, ratios: list[float], corrections: Corrections
) -> None:
    first, second = ratios
    # The branch has one ideal transformer, so the other's ratio moves across the impedance.
    z_pu = _impedance(grid, branch, record, _PAIRS[0]) * second * second
    branch.z_pu = z_pu * _correction(grid, branch, record, 1, first, corrections)
    branch.tap, branch.shift_deg = first / second, record.number("ang1", 0.0)
    branch.rating_mva, *others = (record.number(f"wdg1rate{n}", 0.0) for n in (1, 2, 3))
    remarks.other_ratings(grid, branch, *others)
    behind_tap_pu = _magnetising(grid, branch, record) * (branch.tap * branch.tap)
    branch.b_pu, branch.ends_pu = behind_tap_pu.imag, (behind_tap_pu, 0j)


def _three_windings(
    grid: Grid, star: Star, record: Record, ratios: list[float], corrections: Corrections
) -> None:
    pairs = [_impedance(grid, star, record, pair) for pair in _PAIRS]
    factors = [_correction(grid, star, record, n, t, corrections) for n, t in enumerate(ratios, 1)]
    if record.whole("zcod", 0):  # the tables scale the impedances from bus to bus
        if any(factor != 1 for factor in factors):
            text = "with ZCOD 1, the tables of windings 1, 2 and 3 scale Z1-2, Z2-3 and Z3-1"
            grid.tell(text, star, remedy="Compare x_pu with PSS/E's corrected impedances.")
        legs = star_impedances(*(z * factor for z, factor in zip(pairs, factors, strict=True)))
    else:
        legs = [z * factor for z, factor in zip(star_impedances(*pairs), factors, strict=True)]
    out = _WINDING_OUT.get(record.whole("stat", 1))
    star.windings = [
        Winding(z, t, record.number(f"ang{n}", 0.0), record.number(f"wdg{n}rate1", 0.0), n != out)
        for n, (z, t) in enumerate(zip(legs, ratios, strict=True), 1)
    ]
    for n, winding in enumerate(star.windings, 1):
        b_mva, c_mva = (record.number(f"wdg{n}rate{i}", 0.0) for i in (2, 3))
        winding.other_ratings_mva, has_other = (b_mva, c_mva), b_mva or c_mva
        if has_other and not winding.rating_mva and star.in_service and winding.in_service:
            remarks.no_first_rating(grid, f"{star.id}-{n}")
    star.magnetising_pu = _magnetising(grid, star, record)


def _units(record: Record, name: str, last: int) -> int:
    """A code of 0 stands for the default."""
    return record.code(name, 1, last, first=1) if record.number(name, 0.0) else 1


def _ratio(grid: Grid, element: Element, record: Record, n: int) -> float:
    """In pu of the bus's base voltage. CW is 1 for that, 2 for kV, and 3 for pu of NOMV."""
    units, base_kv = _units(record, "cw", 3), grid.base_kv(element.buses[n - 1])
    value, nominal_kv = record.number(f"windv{n}", 0.0), record.number(f"nomv{n}", 0.0)
    if not value:
        return nominal_kv / base_kv if units == 3 and min(nominal_kv, base_kv) > 0 else 1.0
    if units == 2 and base_kv <= 0 and value > _RATIOS[1] and element.buses[n - 1] in grid.buses:
        raise InputError(
            f"{record.place}: WINDV{n} is in kV, but bus {element.buses[n - 1]} has no base "
            "voltage. Give the bus its BASKV."
        )
    if units == 1 or base_kv <= 0:
        return value
    return value / base_kv if units == 2 else value * (nominal_kv or base_kv) / base_kv


def _impedance(grid: Grid, element: Element, record: Record, pair: str) -> complex:
    """CZ is 1 for the system's base, 2 for the windings', and 3 for watts and a magnitude."""
    units, z_pu = _units(record, "cz", 3), record.pair(f"r{pair}", f"x{pair}")
    if units == 1:
        return z_pu
    own_mva = _own_base(grid, element, record, pair)
    if units == 3:
        r_pu = z_pu.real / _W_PER_MW / own_mva
        z_pu = complex(r_pu, math.copysign(_other_side(z_pu.imag, r_pu), z_pu.imag))
    return z_pu * (grid.base_mva / own_mva)


def _magnetising(grid: Grid, element: Element, record: Record) -> complex:
    """CM is 1 for pu on the system's base, and 2 for watts and an exciting current."""
    y_pu = record.pair("mag1", "mag2")
    if not y_pu or _units(record, "cm", 2) == 1:
        return y_pu
    base_kv, nominal_kv = grid.base_kv(element.buses[0]), record.number("nomv1", 0.0)
    ratio = base_kv / nominal_kv if min(base_kv, nominal_kv) > 0 else 1.0
    g_pu = y_pu.real / (_W_PER_MW * grid.base_mva) * (ratio * ratio)
    own_mva = _own_base(grid, element, record, _PAIRS[0])
    current_pu = y_pu.imag * (own_mva / grid.base_mva) * (ratio * ratio)
    return complex(g_pu, -_other_side(current_pu, g_pu))


def _own_base(grid: Grid, element: Element, record: Record, pair: str) -> float:
    if (own_mva := record.number(f"sbase{pair}", grid.base_mva)) > 0:
        return own_mva
    grid.tell("transformers whose own MVA base is 0 were read on the system's base", element)
    return grid.base_mva


def _other_side(magnitude: float, side: float) -> float:
    """Of a right triangle. The difference is exact, since the two may nearly cancel."""
    if abs(side) >= abs(magnitude):
        return 0.0
    return math.sqrt(max(float(Fraction(magnitude) ** 2 - Fraction(side * side)), 0.0))


def _correction(
    grid: Grid, element: Element, record: Record, n: int, ratio: float, corrections: Corrections
) -> complex:
    """The factor at the winding's present ratio or angle. Beyond a table's ends it is constant."""
    if (number := record.whole(f"tab{n}", 0)) <= 0:
        return 1
    if number not in corrections:
        text = "impedances whose correction table the file lacks are not corrected"
        grid.tell(text, element, remedy="Add the table, or give x_pu in branches.csv.")
        return 1
    points, factors = corrections[number]
    is_by_angle = points[0] < _RATIOS[0] or points[-1] > _RATIOS[1]
    position = record.number(f"ang{n}", 0.0) if is_by_angle else ratio
    grid.explain("impedances were scaled by their correction table, at the file's tap", element)
    return complex(np.interp(position, points, factors))
