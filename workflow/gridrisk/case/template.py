"""The files of a new case folder around a network file, ready to be filled in."""

import csv
import io
import json
from pathlib import Path

from gridrisk.case.defaults import branch_class
from gridrisk.case.folders import Chain
from gridrisk.case.network_file import Base
from gridrisk.case.readers.convert import read_network
from gridrisk.case.readers.rows import FileRow

_CASE = """\
network_file: {name}

# Hourly load: save it here as profiles.csv or profiles.xlsx, and put its header for "load".
# The column gives the shape of the year. Its peak stands for the loads of the network file.
#load_profile: load
#profiles_in_mw: [load]

# For the rows of the tables that have no outage data. These figures only show the form.
#outage_defaults:
#  generators: {{unavailability: 5%, mttr_h: 50}}
#  lines: {{failure_rate_per_yr: 0.4, mttr_h: 10}}
#  transformers: {{failure_rate_per_yr: 0.02, mttr_h: 768}}
#  links: {{unavailability: 2%, mttr_h: 24}}
"""
_STUDY = """\
cases: [.]
methods: [smcs]
cov: 0.05
"""
# The network's values are shown under note_ headers, which are not read, so none is frozen.
_SHOWN = {
    "generators": ("bus", "p_max_mw"),
    "branches": ("from_bus", "to_bus", "rating_mva"),
    "links": ("from_bus", "to_bus", "rating_mw"),
}
_TO_FILL = ("unavailability", "failure_rate_per_yr", "mttf_h", "mttr_h")
_TYPES = {"lines": "line", "transformers": "transformer", "switches": "switch"}


def template(network_file: Path, label: str) -> dict[str, str]:
    """Return the text of each file by its name. Raises InputError."""
    network = read_network(network_file, label)
    base, chain = Base(network, 0), Chain([])
    buses, branches = (base.table(name, chain) for name in ("buses", "branches"))
    name = json.dumps(network_file.name, ensure_ascii=False)
    files = {"case.yaml": _CASE.format(name=name), "study.yaml": _STUDY}
    for table, shown in _SHOWN.items():
        records = []
        for id_, row in network.tables[table].items():
            record = {"id": id_, "name": _name(row, network.tables["buses"])}
            if table == "branches":
                record["type"] = _TYPES[branch_class(branches.rows[id_], buses)]
            record |= {f"note_{column}": _text(row.values[column]) for column in shown}
            record["note"] = "" if row.values["in_service"] else "out of service"
            records.append(record)
        if records:
            files[f"{table}.csv"] = _csv(records)
    return files


def _name(row: FileRow, buses: dict[str, FileRow]) -> str:
    ends = (
        buses[row.values[end]].name for end in ("bus", "from_bus", "to_bus") if end in row.values
    )
    name = " ".join((row.name or " - ".join(filter(None, ends))).split())
    # A spreadsheet would take it for a formula.
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value or "")


def _csv(records: list[dict[str, str]]) -> str:
    filled = [key for key in records[0] if any(record[key] for record in records)]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*filled, *_TO_FILL], extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    # Without the byte-order mark, spreadsheets misread letters beyond ASCII.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()
