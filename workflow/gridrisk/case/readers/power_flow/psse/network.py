"""PSS/E's tables to a grid. The defaults of omitted fields are those of its manual."""

import math

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Branch, Bus, Grid, Load, Shunt, Switch, Unit
from gridrisk.case.readers.power_flow.psse.content import Content
from gridrisk.case.readers.power_flow.psse.dc_lines import two_terminal_line, vsc_line
from gridrisk.case.readers.power_flow.psse.substations import Equipment, apply_substations
from gridrisk.case.readers.power_flow.psse.transformers import correction_tables, transformer
from gridrisk.case.readers.power_flow.psse.unmodelled import name_the_rest
from gridrisk.case.readers.power_flow.record import Record

_NO_LIMIT = 9999.0
_LOAD_BUS, _ISOLATED = 1, 4  # values of IDE
_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3  # values of WMOD


def to_grid(content: Content) -> Grid:
    grid = Grid(content.label, content.header.number("sbase", 100.0))
    grid.notes += content.notes
    if content.header.whole("ic", 0):
        grid.notes.append(
            "IC is 1, which marks changes to another case, but the file was read as a whole "
            "network. Check the totals, or export the whole case."
        )
        grid.if_bus_is_missing = "IC is 1, so it only changes another case. Export the whole case."
    load_buses = {id_ for record in content.take("bus") if (id_ := _add_bus(grid, record))}
    corrections = correction_tables(content.take("impcor"))
    equipment = Equipment()
    # Each table, the letter by which a substation refers to it, the field of its id, its reader.
    for table, letter, key, read in (
        ("load", "L", "loadid", _load),
        ("fixshunt", "F", "shntid", _fixed_shunt),
        ("swshunt", "S", "shntid", _switched_shunt),
        ("generator", "M", "machid", _unit),
        ("acline", "B", "ckt", _line),
        ("sysswd", "B", "ckt", _switch),
        ("transformer", "B", "ckt", lambda grid, record: transformer(grid, record, corrections)),
        ("twotermdc", "D", "name", two_terminal_line),
        ("vscdc", "V", "name", vsc_line),
    ):
        for record in content.take(table):
            element = read(grid, record)
            if not equipment.add(letter, record.text(key, "1"), element):
                text = "records that repeat the buses and the id of another both count"
                grid.tell(text, element, remedy="Delete one, or give it an id of its own.")
    for unit in grid.all(Unit):
        if unit.buses[0] in load_buses:
            text = "units at buses of type 1, which PSS/E does not run, are counted"
            grid.tell(text, unit, unit.p_max_mw, "MW", "generators.csv can set in_service to 0.")
    apply_substations(grid, content, equipment)
    name_the_rest(grid, content)
    return grid


def _add_bus(grid: Grid, record: Record) -> str:
    """Return its id if it is a load bus."""
    id_, type_ = record.bus("ibus"), abs(record.whole("ide", _LOAD_BUS))
    area, base_kv = str(record.whole("area", 1)), record.number("baskv", 0.0)
    limits = record.number("nvlo", 0.9), record.number("nvhi", 1.1)
    name = record.text("name")
    grid.add_bus(id_, Bus(record.place, area, base_kv, *limits, type_ == _ISOLATED, name))
    if shunt_mva := record.pair("gl", "bl"):
        grid.add(Shunt(record.place, [id_], True, shunt_mva))
    return id_ if type_ == _LOAD_BUS else ""


def _at(record: Record, *ends: str) -> tuple[str, list[str], bool]:
    return record.place, [record.bus(end) for end in ends], record.whole("stat", 1) != 0


def _load(grid: Grid, record: Record) -> Load:
    generation = record.pair("dgenp", "dgenq") if record.whole("dgenm", 0) else 0j
    # YQ is a susceptance, so it is negative for an inductive load.
    current, admittance = record.pair("ip", "iq"), record.pair("yp", "yq").conjugate()
    mva = record.pair("pl", "ql") - generation + current + admittance
    load = grid.add(Load(*_at(record, "ibus"), mva))
    remarks.voltage_dependent(grid, load, current + admittance)
    remarks.distributed_generation(grid, load, generation)
    if record.whole("intrpt", 0):
        grid.tell("interruptible loads count as firm load", load, mva.real, "MW")
    return load


def _fixed_shunt(grid: Grid, record: Record) -> Shunt:
    return grid.add(Shunt(*_at(record, "ibus"), record.pair("gl", "bl")))


def _switched_shunt(grid: Grid, record: Record) -> Shunt:
    shunt = grid.add(Shunt(*_at(record, "ibus"), complex(0, record.number("binit", 0.0))))
    if record.whole("modsw", 1):
        remarks.switched_shunt(grid, shunt)
    return shunt


def _unit(grid: Grid, record: Record) -> Unit:
    unit = Unit(
        *_at(record, "ibus"),
        p_mw=record.number("pg", 0.0),
        p_min_mw=record.number("pb", -_NO_LIMIT),
        p_max_mw=record.number("pt", _NO_LIMIT),
        q_min_mvar=record.number("qb", -_NO_LIMIT),
        q_max_mvar=record.number("qt", _NO_LIMIT),
        v_set_pu=record.number("vs", 1.0),
        base_mva=record.number("mbase", grid.base_mva),
    )
    grid.add(unit)
    if mode := int(record.number("wmod", 0)):
        text = "wind and other renewable units (WMOD) offer their whole capacity"
        grid.tell(text, unit, unit.p_max_mw, "MW", "generators.csv can give each a profile.")
    if mode in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR):
        _limit_by_power_factor(grid, unit, record, mode)
    remarks.remote_control(grid, unit, record.text("ireg"))
    if record.pair("rt", "xt"):
        remarks.step_up_transformer(grid, unit)
    return unit


def _limit_by_power_factor(grid: Grid, unit: Unit, record: Record, mode: int) -> None:
    factor = record.number("wpf", 1.0)
    if not 0 < abs(factor) <= 1:
        text = "units whose power factor WPF is 0 or above 1 keep the reactive limits QT and QB"
        grid.tell(text, unit)
        return
    q_mvar = unit.p_mw * math.sqrt(1 - factor * factor) / factor
    is_fixed = mode == _FIXED_POWER_FACTOR
    unit.q_min_mvar, unit.q_max_mvar = (q_mvar, q_mvar) if is_fixed else (-abs(q_mvar), abs(q_mvar))
    text = "reactive limits follow from the power factor WPF, at the file's output PG"
    grid.explain(text, unit, abs(q_mvar), "Mvar")


def _line(grid: Grid, record: Record) -> Branch:
    half = complex(0, record.number("bpu", 0.0) / 2)
    ends = half + record.pair("gi", "bi"), half + record.pair("gj", "bj")
    line = Branch(
        *_at(record, "ibus", "jbus"),
        z_pu=record.pair("rpu", "xpu"),
        rating_mva=record.number("rate1", 0.0),
        b_pu=ends[0].imag + ends[1].imag,
        ends_pu=ends,
        name=record.text("name"),
    )
    grid.add(line)
    remarks.other_ratings(grid, line, record.number("rate2", 0.0), record.number("rate3", 0.0))
    return line


def _switch(grid: Grid, record: Record) -> Switch:
    """A status of 2 is stuck closed."""
    z_pu, rating_mva = complex(0, record.number("xpu", 0.0)), record.number("rate1", 0.0)
    name = record.text("name")
    switch = Switch(*_at(record, "ibus", "jbus"), z_pu, rating_mva, type="switch", name=name)
    grid.add(switch)
    remarks.other_ratings(grid, switch, record.number("rate2", 0.0), record.number("rate3", 0.0))
    if record.text("rsetnam") and not rating_mva:
        text = "switches that name a set of ratings have no limit"
        grid.tell(text, switch, remedy="branches.csv can give rating_mva by id.")
    return switch
