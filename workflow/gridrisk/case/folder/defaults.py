"""What case.yaml gives to rows that say nothing: `outage_defaults` and `load_profile`."""

from collections import Counter

from gridrisk.case.columns import OUTAGE_COLUMNS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.headers.meaning import Meaning
from gridrisk.case.folder.headers.values import Source
from gridrisk.case.folder.outages import lacks_outage_data, read_outages
from gridrisk.case.folder.tables import Cell, Row, Table
from gridrisk.case.formats.cells import BadCell, Notation
from gridrisk.case.formats.yaml_file import number_text
from gridrisk.case.hints import meant
from gridrisk.case.model import KINDS
from gridrisk.errors import did_you_mean

_CLASSES = [key for name, kind in KINDS.items() for key in kind.outage_classes or (name,)]
_EXAMPLE = "{failure_rate_per_yr: 0.5, mttr_h: 10}"


def apply_load_profile(chain: Chain, buses: Table, found: Findings) -> None:
    name = chain.get("load_profile")
    if not name:
        return
    folder = next(folder for folder in reversed(chain.folders) if "load_profile" in folder.keys)
    place = folder.label("case.yaml")
    rows = [row for row in buses.rows.values() if row["load_mw"].value or row["load_mvar"].value]
    without = [row for row in rows if row["load_profile"].value is None]
    for row in without:
        row["load_profile"] = Cell(name, name, place)
    if rows and not without:
        found.notes.append(f"{place}: load_profile is not used, as every load names its own.")


def apply_outage_defaults(chain: Chain, tables: dict[str, Table], found: Findings) -> None:
    defaults = _read_defaults(chain, found)
    if not defaults:
        return
    counts: Counter[str] = Counter()
    for name in KINDS:
        for row in tables[name].rows.values():
            class_ = branch_class(row, tables["buses"]) if name == "branches" else name
            if class_ in defaults and lacks_outage_data(row):
                row.update({column: defaults[class_][column] for column in OUTAGE_COLUMNS})
                counts[class_] += name == "buses" or bool(tables[name].value(row, "in_service"))
    if total := counts.total():
        parts = ", ".join(f"{class_}: {counts[class_]:,}" for class_ in _CLASSES if counts[class_])
        rest = "component rests" if total == 1 else "components rest"
        found.notes.append(f"{total:,} {rest} on outage_defaults ({parts}).")


def branch_class(row: Row, buses: Table) -> str:
    """Return "lines", "transformers", or "switches", for which there are no defaults."""
    ends = (buses.rows.get(row[end].value) for end in ("from_bus", "to_bus"))
    voltages_kv = {bus["base_kv"].value for bus in ends if bus} - {None, 0}
    is_off_nominal = row["tap"].value not in (None, 0, 1) or row["shift_deg"].value
    if row.branch_type == "transformer" or is_off_nominal or len(voltages_kv) > 1:
        return "transformers"
    # One whose reactance a table replaced is a line after all.
    return "switches" if row.branch_type == "switch" and not row["x_pu"].text else "lines"


def _read_defaults(chain: Chain, found: Findings) -> dict[str, Row]:
    """The outage data of each class. A later folder replaces a class as a whole."""
    defaults: dict[str, Row] = {}
    for folder in chain.folders:
        start = f"{folder.label('case.yaml')}, outage_defaults"
        for class_, given in folder.keys.get("outage_defaults", {}).items():
            defaults.pop(class_, None)
            if class_ not in _CLASSES:
                remedy = (
                    did_you_mean(class_, _CLASSES) or f" The classes are {', '.join(_CLASSES)}."
                )
                found.faults.append(f'{start}: unknown class "{class_}".{remedy}')
            elif given is not None and not isinstance(given, dict):
                found.faults.append(f"{start}: {class_} needs outage data, such as {_EXAMPLE}.")
            elif given:
                before = len(found.faults)
                row = _read_class(given, f"{start}, {class_}", found)
                if len(found.faults) == before and not lacks_outage_data(row):
                    read_outages([row], found)
                    defaults[class_] = row
    return defaults


def _read_class(given: dict[object, object], place: str, found: Findings) -> Row:
    row = Row(dict.fromkeys(OUTAGE_COLUMNS, Cell(None, "", place)))
    for key, value in given.items():
        if key not in OUTAGE_COLUMNS:
            remedy = meant(key, OUTAGE_COLUMNS) or (
                f" The keys are {', '.join(OUTAGE_COLUMNS)}. Convert the value to the meaning and "
                "the unit of one of these; numbers take a decimal point."
            )
            found.faults.append(f'{place}: unknown key "{key}".{remedy}')
        elif value is not None:
            name, text = str(key), number_text(value)
            try:
                source = Source(Meaning.of(OUTAGE_COLUMNS[name]), name, [text])
                row[name] = Cell(*source.read(text, Notation()), place)
            except BadCell as error:
                found.faults.append(f'{place}: {name} "{text[:40]}" {error}')
    return row
