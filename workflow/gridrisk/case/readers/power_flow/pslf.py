"""PSLF's EPC files: sections that state their size, of records with a colon after their key."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from gridrisk.case.formats.limits import MAX_LINE_CHARACTERS, MAX_ROWS, too_many
from gridrisk.case.readers.power_flow import remarks
from gridrisk.case.readers.power_flow.grid import (
    Branch,
    Bus,
    DcLine,
    Grid,
    Load,
    Shunt,
    Star,
    Unit,
    Winding,
    star_impedances,
)
from gridrisk.case.readers.power_flow.record import Record, split_lines
from gridrisk.errors import InputError

_HEADING = re.compile(r"([a-z][a-z _-]{0,60}?) data(?:\s*+\[\s*+(\d{1,9})\s*+\]|$)", re.IGNORECASE)
_COMMENT = ("#", "@")
_FIELD = re.compile(r'"(?:[^"]|"")*+"|:|[^\s:"]++')
_TEXT_BLOCKS = ("title", "comments", "solution parameters")
_TWO_BUSES = "bus - - to - - ck se"
# By section, the names of the fields before the colon and after it. Nothing reads a "-".
_LAYOUTS = {
    "bus": ("bus name kv", "ty vsched volt - ar - vmax vmin"),
    "load": ("bus", "st mw mvar mw_i mvar_i mw_z mvar_z " + "- " * 10 + "further"),
    "shunt": ("bus", "st - - pu_mw pu_mvar"),
    "svd": ("bus", "st - - - - - - g b"),
    "generator": ("bus", "st no reg_name reg_kv - - - - pgen pmax pmin - qmax qmin mbase"),
    "branch": (_TWO_BUSES, "st resist react charge rate1 rate2 rate3 " + "- " * 33 + "ohms"),
    "transformer": (
        _TWO_BUSES,
        "st ty - - - zt - - - tert - - - - tbase ps_r ps_x pt_r pt_x ts_r ts_x vnomp vnoms vnomt "
        "anglp gmag bmag r1 r2 r3 - aloss - - - - - tapp tapfp tapfs tapft "
        + "- " * 24
        + "ohms tbasept tbasets angls anglt rs1 rs2 rs3 rt1 rt2 rt3",
    ),
    "dc converter": ("bus - - dc_bus", "st"),
    "dc line": (_TWO_BUSES, "st - - - - - rate1"),
}
# Labels, and what is read through other sections.
_WITHOUT_EFFECT = {"area", "zone", "owner", "substation", "ba", "dc bus"}
_ISOLATED, _BYPASSED = 4, 2
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # its position, by the status of a transformer
_FIXED_TAP_TYPES = (0, 1, 11)

_Sections = dict[str, list[tuple[int, int]]]  # the first and the last line of each record


def read_pslf(text: str, label: str) -> Grid:
    lines = split_lines(text.replace("\xa0", " "), label)
    notes: list[str] = []
    base_mva, sections = _sections(lines, label, notes)
    grid = Grid(label, base_mva)
    grid.notes += notes

    def take(name: str) -> Iterator[Record]:
        for first, last in sections.pop(name, ()):
            yield _record(f"{label}, line {first + 1}", lines[first : last + 1], name)

    voltages_pu = dict(_bus(grid, record) for record in take("bus"))
    for record in take("load"):
        _load(grid, record)
    for record in take("shunt"):
        grid.add(Shunt(*_at(record, "bus"), record.pair("pu_mw", "pu_mvar") * base_mva))
    for record in take("svd"):
        shunt = grid.add(Shunt(*_at(record, "bus"), record.pair("g", "b") * base_mva))
        remarks.switched_shunt(grid, shunt)
    for record in take("generator"):
        _unit(grid, record, voltages_pu)
    _lines(grid, take("branch"))
    for record in take("transformer"):
        _transformer(grid, record)
    _dc_lines(grid, take("dc converter"), take("dc line"))
    grid.notes.extend(
        f"the {name} data are not read ({len(records):,} in all)."
        for name, records in sections.items()
        if records and name not in _WITHOUT_EFFECT
    )
    return grid


def _sections(lines: list[str], label: str, notes: list[str]) -> tuple[float, _Sections]:
    sections: _Sections = defaultdict(list)
    stated: dict[str, int] = defaultdict(int)
    base_mva, block, name, first = 100.0, "", "unheaded", None
    for index, line in enumerate(lines):
        text = line.strip()
        if block:
            if block == _TEXT_BLOCKS[-1] and text[:5].lower() == "sbase":
                value = {"sbase": "".join(text.split()[1:2])}
                base_mva = Record(f"{label}, line {index + 1}", value).number("sbase")
            block = "" if text == "!" else block
        elif not text or text.startswith(_COMMENT):
            continue
        elif first is None and text.lower() in _TEXT_BLOCKS:
            block = text.lower()
        elif text.lower() == "end":
            break
        elif heading := _HEADING.match(text):
            name, first = heading[1].lower(), None
            if heading[2]:
                stated[name] += int(heading[2])
        else:
            # A record counts from its first line on, since a / may also follow its last.
            records = sections[name]
            first = index if first is None else records.pop()[0]
            records.append((first, index))
            first = first if text.endswith("/") else None
            if len(records) > MAX_ROWS:
                raise too_many(label, "records in a section", MAX_ROWS)
    else:
        notes.append('lacks its closing "end". Is the file cut short?')
    notes.extend(
        f"the {name} data should have {count:,} records, but have {len(sections[name]):,}."
        for name, count in stated.items()
        if name in _LAYOUTS and count != len(sections[name])
    )
    return base_mva, sections


def _record(place: str, lines: list[str], section: str) -> Record:
    if sum(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise too_many(place, "characters in a record", MAX_LINE_CHARACTERS)
    texts = [t.removesuffix("/") for t in map(str.strip, lines) if not t.startswith(_COMMENT)]
    parts = [_FIELD.findall(text) for text in texts]
    values = [value for part in parts for value in part]
    if ":" not in values:
        raise InputError(
            f"{place}: has no colon after its buses. Add it, or a / to the line above."
        )
    colon = values.index(":")
    key_names, names = _LAYOUTS[section]
    fields = dict(zip(key_names.split(), values[:colon], strict=False))
    fields.update(zip(names.split(), values[colon + 1 :], strict=False))
    if section == "dc converter" and parts[1:] and parts[1][2:]:
        fields["p"] = parts[1][2]
    return Record(place, fields)


def _at(record: Record, *ends: str) -> tuple[str, list[str], bool]:
    return record.place, [record.bus(end) for end in ends], record.whole("st", 1) > 0


def _bus(grid: Grid, record: Record) -> tuple[str, tuple[float, float]]:
    """Return its id, with its scheduled voltage and that of the file's power flow."""
    id_, area, base_kv = record.bus("bus"), str(record.whole("ar", 1)), record.number("kv", 0.0)
    limits = record.number("vmin", 0.9), record.number("vmax", 1.1)
    is_isolated = abs(record.whole("ty", 1)) == _ISOLATED
    grid.add_bus(id_, Bus(record.place, area, base_kv, *limits, is_isolated, record.text("name")))
    return id_, (record.number("vsched", 1.0), record.number("volt", 1.0))


def _load(grid: Grid, record: Record) -> None:
    current, admittance = record.pair("mw_i", "mvar_i"), record.pair("mw_z", "mvar_z")
    load = grid.add(Load(*_at(record, "bus"), record.pair("mw", "mvar") + current + admittance))
    remarks.voltage_dependent(grid, load, current + admittance)
    if record.has("further"):
        text = "loads count in full, without any distributed generation in their further fields"
        grid.tell(text, load, load.mva.real, "MW of load")


def _unit(grid: Grid, record: Record, voltages_pu: dict[str, tuple[float, float]]) -> None:
    bus = record.bus("bus")
    scheduled_pu, solved_pu = voltages_pu.get(bus, (1.0, 1.0))
    v_set_pu = scheduled_pu or solved_pu
    # PSLF names the regulated bus here. Converters that leave it unnamed give a set point in kV.
    if record.fields.get("reg_name") != "0":
        regulated = record.text("no")
        if regulated != bus and regulated in grid.buses:  # then nothing holds its own schedule
            v_set_pu = solved_pu
    else:
        regulated = ""
        if min(grid.base_kv(bus), record.number("reg_kv", 0.0)) > 0:
            v_set_pu = record.number("reg_kv") / grid.base_kv(bus)
    sizes = (record.number(name, 0.0) for name in ("pgen", "pmin", "pmax", "qmin", "qmax"))
    p_mw, p_min_mw, p_max_mw, q_min_mvar, q_max_mvar = sizes
    limits = p_min_mw, p_max_mw, q_min_mvar, q_max_mvar
    unit = Unit(*_at(record, "bus"), p_mw, *limits, v_set_pu, record.number("mbase", 100.0))
    remarks.remote_control(grid, grid.add(unit), regulated)


def _lines(grid: Grid, records: Iterator[Record]) -> None:
    circuits: dict[tuple[str, ...], dict[int, Branch]] = defaultdict(dict)
    for record in records:
        z_pu, b_pu = record.pair("resist", "react"), record.number("charge", 0.0)
        line = Branch(*_at(record, "bus", "to"), z_pu, record.number("rate1", 0.0), b_pu)
        grid.add(line)
        if record.text("ohms") == "1":
            _not_in_ohms(record)
        if record.whole("st", 1) == _BYPASSED:
            remarks.bypass(grid, line)
        remarks.other_ratings(grid, line, record.number("rate2", 0.0), record.number("rate3", 0.0))
        circuits[*line.buses, record.text("ck")].setdefault(record.whole("se", 1), line)
    # The sections of a circuit lie in series, but each has the buses of the whole.
    for (one, other, circuit), sections in circuits.items():
        if len(sections) == 1 or one not in grid.buses:
            continue
        numbers = sorted(sections)
        for number, following in pairwise(numbers):
            joint = f"{one}-{other}-{circuit}-{number}"
            # It is no real bus, so its voltage must not bind.
            grid.add_bus(joint, replace(grid.buses[one], v_min_pu=0.5, v_max_pu=1.5, name=""))
            sections[number].buses[1] = sections[following].buses[0] = joint
        text = "lines of several sections have a bus at each joint, and their sections fail singly"
        grid.tell(text, " + ".join(sections[number].id for number in numbers[:9]))


def _not_in_ohms(record: Record) -> None:
    raise InputError(f"{record.place}: gives its impedance in ohms. Export it again in per unit.")


def _transformer(grid: Grid, record: Record) -> None:
    """Impedances are on the windings' MVA and nominal voltages, and so are the taps."""
    if record.text("ohms") == "1":
        _not_in_ohms(record)
    is_star = record.whole("tert", 0) > 0
    start = _at(record, "bus", "to", *["tert"] * is_star)
    own_mva = record.number("tbase", 0.0) or grid.base_mva
    z12, z23, z31 = (
        record.pair(f"{pair}_r", f"{pair}_x")
        * (grid.base_mva / (record.number(base, 0) or own_mva))
        for pair, base in (("ps", "tbase"), ("ts", "tbasets"), ("pt", "tbasept"))
    )
    ratios = []
    for side, bus in zip("pst", start[1], strict=False):
        tap = record.number(f"tapf{side}", 0.0) or 1.0
        if side == "p":  # the variable tap adds its departure from 1 to the fixed one
            tap = (record.number("tapp", 0.0) or 1.0) + (tap - 1)
        nominal_kv, base_kv = record.number(f"vnom{side}", 0.0), grid.base_kv(bus)
        ratios.append(tap * (nominal_kv / base_kv if min(nominal_kv, base_kv) > 0 else 1.0))
    # Converters that end the record before the fixed taps put the angle in the place of the losses.
    shift_deg = record.number("anglp", 0.0)
    if not record.has("tapfp") and not record.number("vnomp", 0.0):
        shift_deg = shift_deg or record.number("aloss", 0.0)
    shifts_deg = [shift_deg, record.number("angls", 0.0), record.number("anglt", 0.0)]
    ratings_mva = [record.number(name, 0.0) for name in ("r1", "rs1", "rt1")]
    magnetising_pu = record.pair("gmag", "bmag") * (own_mva / grid.base_mva)
    element: Star | Branch
    if is_star:
        sides = zip(star_impedances(z12, z23, z31), ratios, shifts_deg, ratings_mva, strict=True)
        element = grid.add(Star(*start, [Winding(*side) for side in sides], magnetising_pu))
        for winding, name in zip(element.windings, ("r", "rs", "rt"), strict=True):
            b_mva, c_mva = (record.number(f"{name}{n}", 0.0) for n in (2, 3))
            winding.other_ratings_mva = b_mva, c_mva
    else:
        first, second = ratios
        tap, shift_deg = first / second, shift_deg - shifts_deg[1]
        element = Branch(*start, z12 * second * second, ratings_mva[0], 0.0, tap, shift_deg)
        element.type, element.ends_pu = "transformer", (magnetising_pu * (tap * tap), 0j)
        grid.add(element)
        remarks.other_ratings(grid, element, record.number("r2", 0.0), record.number("r3", 0.0))
    if (end := _OPEN_WINDING.get(record.whole("st", 1), 3)) < len(element.buses):
        text = "a transformer's status of 2, 3 or 4 opens its secondary, tertiary or primary"
        grid.tell(text, element)
        element.disconnect(end)
    if record.whole("ty", 0) not in _FIXED_TAP_TYPES:
        remarks.automatic_tap(grid, element)
    if record.whole("zt", 0) > 0:
        remarks.unread_correction(grid, element)


def _dc_lines(grid: Grid, converter_records: Iterator[Record], records: Iterator[Record]) -> None:
    converters = {record.bus("dc_bus"): record for record in converter_records}
    unused = dict(converters)
    for record in records:
        place, dc_buses, in_service = _at(record, "bus", "to")
        rating_mw = record.number("rate1", 0.0)
        if not all(bus in converters for bus in dc_buses):
            text = "DC lines that lack a converter at an end are not modelled, between the DC buses"
            grid.tell(text, " and ".join(dc_buses), remedy="links.csv can join their AC buses.")
            continue
        ends = [converters[bus] for bus in dc_buses]
        for bus in dc_buses:
            unused.pop(bus, None)
        limit_mw = rating_mw if rating_mw > 0 else max(abs(end.number("p", 0.0)) for end in ends)
        in_service &= all(end.whole("st", 1) > 0 for end in ends)
        buses = [end.bus("bus") for end in ends]
        grid.add(DcLine(place, buses, in_service, limit_mw, limit_mw, rating_mw <= 0))
    for record in unused.values():
        if record.whole("st", 1) > 0:
            text = "DC converters that no line joins to another are not modelled"
            grid.tell(text, f"bus {record.bus('bus')}", abs(record.number("p", 0.0)), "MW")
