"""The tables of a PSS/E file that the case cannot hold, each named with its size."""

from collections import defaultdict

from gridrisk.case.readers.power_flow.grid import Grid
from gridrisk.case.readers.power_flow.psse.content import Content
from gridrisk.case.readers.power_flow.record import Record

# Labels, the settings of PSS/E's own solvers, and the insides of what is named as a whole.
_WITHOUT_EFFECT = {
    *("zone", "owner", "rating", "sub", "ntermdcbus", "ntermdclink"),
    *("system", "general", "gauss", "newton", "adjust", "tysl", "solver"),
}
_CURRENT = 2  # a value of MDC


def name_the_rest(grid: Grid, content: Content) -> None:
    _multi_terminal_lines(grid, content)
    for record in content.take("facts"):
        _facts_device(grid, record)
    for record in content.take("indmach"):
        if record.whole("stat", 1):
            power_mw = record.number("pset", 0.0)
            kind, place = (
                ("generators", "generators.csv") if power_mw < 0 else ("motors", "their bus's load")
            )
            text = f"induction machines that run as {kind} are not modelled"
            grid.tell(text, _bus(record, "ibus"), abs(power_mw), "MW", f"Add them to {place}.")
    for record in content.take("gne"):
        if record.whole("stat", 1):
            text = "GNE devices, whose power only their own model knows, are not modelled"
            grid.tell(text, f"{record.text('name')} at {_bus(record, 'bus1')}")
    for record in content.take("msline"):
        text = "the sections of multi-section lines fail one by one"
        remedy = "groups.csv can make them fail together."
        grid.tell(text, f"{record.bus('ibus')} to {record.bus('jbus')}", remedy=remedy)
    for record in content.take("area"):
        if export_mw := record.number("pdes", 0.0):
            text = "areas help each other freely, whatever their scheduled interchange"
            grid.explain(text, f"area {record.text('iarea')}", max(export_mw, 0), "MW of exports")
    for record in content.take("iatrans"):
        if transfer_mw := record.number("ptran", 0.0):
            areas = f"area {record.text('arfrom')} to {record.text('arto')}"
            grid.tell("scheduled transfers are not held", areas, abs(transfer_mw), "MW")
    grid.notes.extend(
        f"the data {name if ' ' in name else f'of {name}'} are not read ({table.count:,} in all)."
        for name, table in content.tables.items()
        if table.count and name not in _WITHOUT_EFFECT
    )


def _bus(record: Record, name: str) -> str:
    return f"bus {record.bus(name)}"


def _multi_terminal_lines(grid: Grid, content: Content) -> None:
    converters = defaultdict(list)
    for record in content.take("ntermdcconv"):
        converters[record.text("name")].append((record.bus("ib"), record.number("setvl", 0.0)))
    for record in content.take("ntermdc"):
        if not (mode := record.whole("mdc", 0)):
            continue
        # The converter that holds the voltage has it for its set value, and takes the balance.
        holding = {record.bus("vconv", 0), record.bus("vconvn", 0)}
        own = converters.pop(record.text("name"), [])
        demands = [value for bus, value in own if bus not in holding]
        size = max(sum(d for d in demands if d > 0), -sum(d for d in demands if d < 0))
        if mode == _CURRENT:
            size *= max((value for bus, value in own if bus in holding), default=0.0) / 1000
        buses = " ".join(bus for bus, _ in own[:12])
        name = f"{record.text('name')} (buses {buses})"
        text = "multi-terminal DC lines are not modelled"
        grid.tell(text, name, size, "MW scheduled", "links.csv can join their buses.")


def _facts_device(grid: Grid, record: Record) -> None:
    if not record.whole("mode", 1):
        return
    name, far_bus = record.text("name"), record.bus("jbus", 0)
    if far_bus == "0":
        text = "shunt FACTS devices are not modelled"
        remedy = "For AC, add each to generators.csv with a p_max_mw of 0 and its reactive limits."
        about = f"{name} at {_bus(record, 'ibus')}"
        grid.tell(text, about, record.number("shmx", 9999.0), "Mvar", remedy)
    else:
        text = "series FACTS devices are not modelled, so they do not join their buses"
        remedy = "Add each to branches.csv, or to links.csv if it controls its flow."
        about = f"{name} from {_bus(record, 'ibus')} to {far_bus}"
        grid.tell(text, about, abs(record.number("pdes", 0.0)), "MW scheduled", remedy)
