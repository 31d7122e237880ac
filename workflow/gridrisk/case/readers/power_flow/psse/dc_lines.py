"""PSS/E's DC lines with two terminals."""

import math

from gridrisk.case.readers.power_flow.grid import DcLine, Grid
from gridrisk.case.readers.power_flow.record import Record

_BLOCKED, _POWER, _CURRENT = 0, 1, 2  # values of MDC
_OUT_OF_SERVICE, _POWER_CONTROL = 0, 2  # values of a converter's TYPE
_A_PER_KA = 1000.0


def two_terminal_line(grid: Grid, record: Record) -> DcLine:
    """It has no rating, and is limited to what its schedule takes at the rectifier."""
    mode = record.code("mdc", _BLOCKED, _CURRENT)
    demand, voltage_kv = record.number("setvl", 0.0), record.number("vschd", 0.0)
    schedule_mw = abs(demand)
    if mode == _CURRENT:
        schedule_mw = max(voltage_kv, 0.0) * (abs(demand) / _A_PER_KA)
    elif mode == _POWER and demand < 0 < voltage_kv:  # the demand is at the inverter
        current_ka = demand / voltage_kv
        schedule_mw += current_ka * current_ka * record.number("rdc", 0.0)
    buses, name = [record.bus("ipr"), record.bus("ipi")], record.text("name")
    line = grid.add(DcLine(record.place, buses, mode != _BLOCKED, schedule_mw, 0, True, name=name))
    if mode == _CURRENT and voltage_kv <= 0:
        text = "DC lines that schedule a current but no voltage carry nothing"
        grid.tell(text, line, remedy="links.csv can give rating_mw by id.")
    return line


def vsc_line(grid: Grid, record: Record) -> DcLine:
    ends = (1, 2)
    buses = [record.bus(f"ibus{n}") for n in ends]
    types = [record.code(f"type{n}", 1, _POWER_CONTROL) for n in ends]
    # An SMAX of 0 gives no limit, and then the schedule is all that is known of the line's size.
    ratings_mw = [mw for n in ends if (mw := record.number(f"smax{n}", 0.0))]
    schedules_mw = [
        abs(record.number(f"dcset{n}", 0.0)) for n in ends if types[n - 1] == _POWER_CONTROL
    ]
    rating_mw = min(ratings_mw) if ratings_mw else max(schedules_mw, default=0.0)
    in_service = record.whole("mdc", 1) != _BLOCKED and _OUT_OF_SERVICE not in types
    name = record.text("name")
    line = DcLine(record.place, buses, in_service, rating_mw, rating_mw, not ratings_mw, name=name)
    grid.add(line)
    by_current_mw = [
        math.sqrt(3) * grid.base_kv(bus) * record.number(f"imax{n}", 0.0) / _A_PER_KA
        for n, bus in zip(ends, buses, strict=True)
    ]
    if (least_mw := min(filter(None, by_current_mw), default=math.inf)) < rating_mw:
        text = "the converters' current limit IMAX is not applied, although it is the tighter one"
        grid.tell(text, line, least_mw, "MW at 1 pu", "links.csv can give other ratings by id.")
    return line
