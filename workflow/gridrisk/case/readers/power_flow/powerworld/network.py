"""PowerWorld's objects to a grid. Several blocks may each give some of an object's fields."""

import math
import re
from collections import Counter, defaultdict

from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import Branch, Bus, Grid, Load, Shunt, Unit
from gridrisk.case.readers.power_flow.powerworld.blocks import Block, Blocks
from gridrisk.case.readers.power_flow.record import Record, as_number
from gridrisk.errors import InputError

# By type, the fields that are read: the concise name, and after it the older ones. Keys are first.
_BUS = "busnum busname_nomvolt"
_FIELDS = {
    "bus": "number busnum, name busname, nomkv busnomvolt, areanumber areanum, buscat, status "
    "busstatus, limithigha busvoltlimhigh:1 busvmax, limitlowa busvoltlimlow:1 busvmin, nomg "
    "busg:1, nomb busb:1, busname_nomvolt",
    "load": f"{_BUS}, id loadid, status loadstatus, mw loadmw, mvar loadmvr, smw loadsmw, smvar "
    "loadsmvr, imw loadimw, imvar loadimvr, zmw loadzmw, zmvar loadzmvr, diststatus, distmwinput, "
    "distmvarinput",
    "shunt": f"{_BUS}, id shuntid, status shuntstatus ssstatus, mwnom shuntmw ssnmw, mvarnom "
    "shuntmvr ssnmvr, shuntmode sscmode",
    "gen": f"{_BUS}, id genid, status genstatus, mwsetpoint genmw genmwsetpoint mw, mwmax "
    "genmwmax, mwmin genmwmin, mvarmax genmvrmax, mvarmin genmvrmin, voltset genvoltset, mvabase "
    "genmvabase, regbusnum genregnum, usecapcurve genusecapcurve, windcontmode "
    "genwindcontrolmode, stepr genstepr, stepx genstepx",
    "branch": f"busnumfrom {_BUS}, busnumto busnum:1 busname_nomvolt:1, circuit linecircuit, "
    "status linestatus, branchdevicetype, r liner, x linex, b linec, g lineg, tap linexfratio "
    "linetap, phase linephase, rxfbase liner:1, xxfbase linex:1, bxfbase linec:1, gxfbase lineg:1, "
    "gmagxfbase xfrmermagnetizingg:1, bmagxfbase xfrmermagnetizingb:1, xfrmermagnetizingg, "
    "xfrmermagnetizingb, lineshuntmw, lineshuntmvr, lineshuntmw:1, lineshuntmvr:1, "
    "tapxfbase linetap:1, xfmvabase, xfnomkvbasefrom xfnominalkv, "
    "xfnomkvbaseto xfnominalkv:1, tapfixedfrom xffixedtap, tapfixedto xffixedtap:1, limitmvaa "
    "lineamva, limitmvab lineamva:1 linebmva, limitmvac lineamva:2 linecmva, bypass "
    "seriescapstatus, autocontrol xfauto, controltype linexftype, impcorrtable xftablenum",
}
_NAMES = {
    type_: {name: names.split()[0] for names in fields.split(", ") for name in names.split()}
    for type_, fields in _FIELDS.items()
}
_KEYS = {"bus": ("number",), "branch": ("busnumfrom", "busnumto", "circuit")}
# The fields that give the same thing in another way, and so lapse when a later block gives this.
_REPLACES = {
    "mw": ("smw", "imw", "zmw"),
    "mvar": ("smvar", "imvar", "zmvar"),
    "xxfbase": ("x",),
    "tap": ("tapxfbase",),
}
_OPTIONS = ("sim_solution_options", "sim_solution_options_value")
# Labels and settings. A type that ends in "options" or "options_value" is one too.
_WITHOUT_EFFECT = {
    *("pwcaseinformation", "owner", "substation", "area", "zone", "balancingauthority"),
    *("ratingsetnamebus", "ratingsetnamebranch", "ratingsetnameinterface", "gicxformer"),
}
# Labels, costs, stored results and the settings of controls.
_IDLE_FIELDS = re.compile(
    r"(area|zone|own|sub|ba|ems|data|custom|gic|ls|ss|limit|reg|xfreg|xftap|xfstep|tap|norm).*"
    r"|.*(name|labels|itude|cost|costs|model|type|slack|angle|volt|able|length|monele|meter)"
    r"|vpu|lineamva|linexfmr|monitor|(gen)?(fuel.*|io[bcd]|z[rx]|parfac|rmpct|mva?r(setpoint)?)"
)
_SWITCHES = ("breaker", "disconnect", "load break disconnect", "ground disconnect", "fuse", "zbr")
_SAME_KV = 1e-6  # voltages are saved in single precision


def to_grid(blocks: Blocks, label: str) -> Grid:
    objects: dict[str, dict[object, Record]] = defaultdict(dict)
    unread: Counter[str] = Counter()
    unused: dict[str, None] = {}
    base = Record(label, {"mvabase": blocks.base_mva})
    for block in blocks.data:
        type_ = block.type.lower()
        if type_ in _NAMES or type_ == "transformer":
            type_ = "branch" if type_ == "transformer" else type_
            _merge(block, type_, objects[type_], label)
            others = (name for name in block.fields if block.lines and name not in _NAMES[type_])
            unused |= dict.fromkeys(f"{type_}.{name.partition(':')[0][:40]}" for name in others)
        elif type_ in _OPTIONS:
            base = _stated_base(block, label) or base
        elif type_ not in _WITHOUT_EFFECT and not type_.endswith(("options", "options_value")):
            unread[block.type] += _count(block, label)
    grid = Grid(label, base.number("mvabase", 100.0))
    if not base.has("mvabase"):
        grid.explain("the file states no MVA base, so it has PowerWorld's own", "100 MVA")
    for name in unused:
        if not _IDLE_FIELDS.fullmatch(name.partition(".")[2]):
            grid.explain("these fields are not used", name)
    labels = dict(_bus(grid, record) for record in objects["bus"].values())
    for type_, add in (("load", _load), ("shunt", _shunt), ("gen", _unit), ("branch", _branch)):
        ends = ("busnumfrom", "busnumto") if type_ == "branch" else ("busnum",)
        for record in objects[type_].values():
            buses = [labels.get(record.text(end)) or record.bus(end) for end in ends]
            add(grid, record, (record.place, buses, _is_closed(record, "status")))
    if counts := [f"{type_} ({count:,})" for type_, count in unread.items() if count]:
        grid.notes.append(
            f"these objects are not read, so the case lacks what they hold: {', '.join(counts)}."
        )
    if blocks.script_lines:
        grid.notes.append(f"its scripts are not run ({blocks.script_lines:,} lines in all).")
    return grid


def _count(block: Block, label: str) -> int:
    try:
        return sum(1 for _ in block.rows(label))
    except InputError:  # it is not read, so its form does not matter
        return len(block.lines)


def _merge(block: Block, type_: str, objects: dict[object, Record], label: str) -> None:
    read = [(i, name) for i, field in enumerate(block.fields) if (name := _NAMES[type_].get(field))]
    keys = _KEYS.get(type_, ("busnum", "id"))
    # Without an id, two rows at the same buses are two objects.
    has_id = keys[-1] in dict(read).values()
    for line, values in block.rows(label):
        fields: dict[str, str] = {}
        for i, name in read:
            if values[i] and (name not in fields or (name in keys and values[i].isdigit())):
                fields[name] = values[i]
        key = tuple(fields.get(name) for name in keys) if has_id else line
        # A change may name a branch from its other end.
        is_change = type_ == "branch" and not {"x", "xxfbase"} & set(fields)
        turned = tuple(fields.get(name) for name in (*keys[1::-1], *keys[2:]))
        if is_change and key not in objects and turned in objects:
            key, fields = turned, {name: fields[name] for name in fields.keys() - keys}
        if earlier := objects.get(key):
            # A Transformer block only adds to what a Branch block says of the same state.
            later = () if block.type.lower() == "transformer" else fields
            lapsed = {other for name in later for other in _REPLACES.get(name, ())}
            kept = {name: value for name, value in earlier.fields.items() if name not in lapsed}
            objects[key] = Record(earlier.place, kept | fields)
        elif keys[0] in fields or type_ != "bus":
            objects[key] = Record(f"{label}, line {line}", fields)


def _stated_base(block: Block, label: str) -> Record | None:
    """The options are the fields of one row, or rows of a name and a value."""
    for line, values in block.rows(label):
        options = dict(zip(block.fields, values, strict=True)) | {values[0].lower(): values[-1]}
        if value := options.get("mvabase") or options.get("sbase"):
            return Record(f"{label}, line {line}", {"mvabase": value})
    return None


def _is_closed(record: Record, name: str, default: str = "closed") -> bool:
    status = record.text(name, default).lower()
    if status not in ("closed", "open", "1", "0"):
        raise record.error(name, '"Closed" or "Open"')
    return status in ("closed", "1")


def _is_yes(record: Record, name: str) -> bool:
    return record.text(name).lower() in ("yes", "bypassed")


def _needs(record: Record, what: str, *names: str) -> None:
    if not any(map(record.has, names)):
        raise InputError(f"{record.place}: has no {what}. Save the case again with that field.")


def _bus(grid: Grid, record: Record) -> tuple[str, str]:
    """Return the label by which other objects may refer to it, and its id."""
    id_, name = record.bus("number"), record.text("name")
    area, base_kv = str(record.whole("areanumber", 0)), record.number("nomkv", 0.0)
    limits = record.number("limitlowa", 0.9), record.number("limithigha", 1.1)
    is_isolated = "disconnected" in (record.text("buscat").lower(), record.text("status").lower())
    grid.add_bus(id_, Bus(record.place, area, base_kv, *limits, is_isolated, name))
    if shunt_mva := record.pair("nomg", "nomb"):
        grid.add(Shunt(record.place, [id_], True, shunt_mva))
    return record.text("busname_nomvolt", f"{name}_{record.text('nomkv')}"), id_


_Start = tuple[str, list[str], bool]


def _load(grid: Grid, record: Record, start: _Start) -> None:
    _needs(record, "demand (SMW)", "smw", "imw", "zmw", "mw", "smvar", "mvar")
    current, admittance = record.pair("imw", "imvar"), record.pair("zmw", "zmvar")
    mva = record.pair("smw", "smvar") + current + admittance
    # MW and Mvar are the totals at the voltage of the power flow.
    mva = complex(
        mva.real if record.has("smw") else record.number("mw", mva.real),
        mva.imag if record.has("smvar") else record.number("mvar", mva.imag),
    )
    has_generation = _is_closed(record, "diststatus", "open")
    generation = record.pair("distmwinput", "distmvarinput") if has_generation else 0j
    load = grid.add(Load(*start, mva - generation))
    remarks.voltage_dependent(grid, load, current + admittance)
    remarks.distributed_generation(grid, load, generation)


def _shunt(grid: Grid, record: Record, start: _Start) -> None:
    shunt = grid.add(Shunt(*start, record.pair("mwnom", "mvarnom")))
    if record.text("shuntmode", "fixed").lower() not in ("fixed", "bus shunt"):
        remarks.switched_shunt(grid, shunt)


def _unit(grid: Grid, record: Record, start: _Start) -> None:
    names = ("mwsetpoint", "mwmin", "mwmax", "mvarmin", "mvarmax")
    p_mw, p_min_mw, p_max_mw, q_min_mvar, q_max_mvar = (record.number(n, 0.0) for n in names)
    v_set_pu, base_mva = record.number("voltset", 1.0), record.number("mvabase", 100.0)
    unit = Unit(*start, p_mw, p_min_mw, p_max_mw, q_min_mvar, q_max_mvar, v_set_pu, base_mva)
    grid.add(unit)
    if not record.has("mwmax"):
        remedy = "generators.csv can give p_max_mw by id."
        grid.tell("units without the field MWMax have no capacity", unit, remedy=remedy)
    remarks.remote_control(grid, unit, record.text("regbusnum"))
    if record.pair("stepr", "stepx"):
        remarks.step_up_transformer(grid, unit)
    if _is_yes(record, "usecapcurve"):
        remarks.capability_curve(grid, unit)
    if record.text("windcontmode", "none").lower() != "none":
        text = "wind units offer their whole capacity, and keep MvarMin and MvarMax at any output"
        grid.tell(text, unit, p_max_mw, "MW", "generators.csv can give each a profile.")


def _branch(grid: Grid, record: Record, start: _Start) -> None:
    _needs(record, "reactance (X)", "x", "xxfbase")
    device = record.text("branchdevicetype").lower()
    branch = grid.add(Branch(*start, record.pair("r", "x"), record.number("limitmvaa", 0.0)))
    branch.tap, branch.shift_deg = record.number("tap", 0.0), record.number("phase", 0.0)
    y_pu = record.pair("g", "b")
    if device.startswith("transformer") or (not device and record.has("xxfbase")):
        branch.type = "transformer"
    elif device in _SWITCHES:
        branch.type = "switch"
    # The fields that end in "xfbase" are on the windings' own MVA and voltages.
    from_ratio, to_ratio = (_nominal_ratio(grid, record, start[1], end) for end in (0, 1))
    to_ratio *= record.number("tapfixedto", 0.0) or 1.0
    to_system = grid.base_mva / (record.number("xfmvabase", 0.0) or grid.base_mva)
    if record.has("tapxfbase"):  # it adds its departure from 1 to the fixed tap
        tap = record.number("tapxfbase") + ((record.number("tapfixedfrom", 0.0) or 1.0) - 1)
        branch.tap = tap * from_ratio / to_ratio
    if not record.has("x"):
        branch.z_pu = record.pair("rxfbase", "xxfbase") * (to_system * to_ratio * to_ratio)
        y_pu = record.pair("gxfbase", "bxfbase") / (to_system * to_ratio * to_ratio)
    magnetising_pu = record.pair("xfrmermagnetizingg", "xfrmermagnetizingb") or (
        record.pair("gmagxfbase", "bmagxfbase") / to_system
    )
    first_pu, second_pu = (
        record.pair(f"lineshuntmw{end}", f"lineshuntmvr{end}") / grid.base_mva for end in ("", ":1")
    )
    first_pu = (first_pu + magnetising_pu) * (branch.tap or 1.0) ** 2
    branch.ends_pu = y_pu / 2 + first_pu, y_pu / 2 + second_pu
    branch.b_pu = y_pu.imag + first_pu.imag + second_pu.imag
    if _is_yes(record, "bypass"):
        remarks.bypass(grid, branch)
    ratings_mva = record.number("limitmvab", 0.0), record.number("limitmvac", 0.0)
    remarks.other_ratings(grid, branch, *ratings_mva)
    if not record.has("limitmvaa") and branch.type != "switch":
        remedy = "branches.csv can give rating_mva by id."
        grid.tell("branches without the field LimitMVAA have no limit", branch, remedy=remedy)
    is_fixed = record.text("controltype").lower() == "fixed"
    if record.text("autocontrol", "no").lower() != "no" and not is_fixed:
        remarks.automatic_tap(grid, branch)
    if as_number(record.text("impcorrtable")):
        remarks.unread_correction(grid, branch)


def _nominal_ratio(grid: Grid, record: Record, buses: list[str], end: int) -> float:
    nominal_kv = record.number(("xfnomkvbasefrom", "xfnomkvbaseto")[end], 0.0)
    base_kv = grid.base_kv(buses[end])
    if min(nominal_kv, base_kv) <= 0 or math.isclose(nominal_kv, base_kv, rel_tol=_SAME_KV):
        return 1.0
    return nominal_kv / base_kv
