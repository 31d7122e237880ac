"""The files of a new case folder around a network file, ready to be filled in."""

import json
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from gridrisk.case.categories import PREFIX, category_key
from gridrisk.case.columns import DEFAULTS_TABLE
from gridrisk.case.folder.defaults.apply import branch_class
from gridrisk.case.folder.defaults.entries import CLASSES
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.network_file import Base
from gridrisk.case.hints import meant
from gridrisk.case.readers.formats import read_network
from gridrisk.case.readers.rows import FileRow, NetworkFile
from gridrisk.case.sources import csv_text
from gridrisk.case.wording import figure, listed

_CASE = """\
network_file: {name}

# Hourly load: save it here as profiles.csv or profiles.xlsx, and put its header for "load".
# The column gives the shape of the year. Its peak stands for the loads of the network file.
#load_profile: load
#profiles_in_mw: [load]
# If its times are in UTC, the zone whose dates are your days:
#time_zone: America/Phoenix

# For the rows of the tables that have no outage data. These figures only show the form.
#outage_defaults:
#  generators: {{unavailability: 5%, mttr_h: 50}}
#  lines: {{failure_rate_per_yr: 0.4, mttr_h: 10}}
#  transformers: {{failure_rate_per_yr: 0.02, mttr_h: 768}}
#  links: {{unavailability: 2%, mttr_h: 24}}
"""
_STUDY = """\
cases: [.]
methods: [auto]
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

# For a file that holds a whole study.
_WHOLE_CASE = """\
network_file: {name}

# The file gives the loads, the time series and the outage data. To study more load:
#load_scale: 1.05

# To change or add a component, put a table such as generators.csv beside this file, with the
# column id and the columns to change. The tables in {listing}/ show the ids, and are not read.
"""
_WHOLE_STUDY = f"""\
{_STUDY}
# Each region serves its own load before it helps others, as in PRAS.
shedding: own_first
"""
_LISTING = "as-read"

# For a file that holds a whole study but for its outage data.
_CASE_BY_CATEGORY = """\
network_file: {name}
{period}
# The network has no outage data. Give each category its own, after the colon:
#   {{unavailability: 5%, mttr_h: 50}}, with planned_outage_rate: 8% for gridrisk schedule
#   {{failure_rate_per_yr: 0.4, mttr_h: 10}}
#   {{unavailability: 0}} for one that never fails, or whose profile allows for outages
# Or name a table of rates by technology and size as "table: rates.csv", and put the name of
# one of its technologies after the colon. Whatever gets no data never fails.
outage_defaults:
{entries}

# To change or add a component, put a table such as generators.csv beside this file, with the
# column id and the columns to change. The tables in {listing}/ show the ids, and are not read.
"""


@dataclass(frozen=True)
class Template:
    files: dict[str, str]  # the text of each, by its path in the folder
    advice: list[str]  # what to do before the first run


def template(network_file: Path, label: str, period: str | None = None) -> Template:
    """Raises InputError."""
    network = read_network(network_file, label, period)
    name = json.dumps(network_file.name, ensure_ascii=False)
    if not network.steps:
        return _to_fill_in(network, name)
    return (
        _to_run(network, name) if network.has_outage_data else _by_category(network, name, period)
    )


def _to_run(network: NetworkFile, name: str) -> Template:
    files = {
        "case.yaml": _WHOLE_CASE.format(name=name, listing=_LISTING),
        "study.yaml": _WHOLE_STUDY,
    }
    advice = (
        "Nothing needs filling in: the file has the loads and the outage data.\n"
        f"{_LISTING}/ shows how it was read, and the check warns of what is approximated."
    )
    return Template(files | _listing(network), [advice])


def _by_category(network: NetworkFile, name: str, period: str | None) -> Template:
    sizes_mw: dict[str, list[float]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for table in ("generators", "storage"):
        for row in network.tables[table].values():
            spelt = spellings.setdefault(category_key(row.category), row.category)
            sizes_mw[_key(spelt) if spelt else table].append(row.values["p_max_mw"])
    entries = {
        key: f"{len(own_mw):,}, with {figure(round(sum(own_mw), 1))} MW"
        for key, own_mw in sorted(sizes_mw.items(), key=lambda item: -sum(item[1]))
    }
    base, chain = Base(network, 0), Chain([])
    buses, branches = (base.table(table, chain) for table in ("buses", "branches"))
    counts = Counter(branch_class(row, buses) for row in branches.rows.values())
    counts["links"] = len(network.tables["links"])
    entries |= {class_: f"{count:,}" for class_, count in counts.items() if count}
    keys = _CASE_BY_CATEGORY.format(
        name=name,
        period=f"period: {period}\n" if period else "",
        entries="\n".join(f"  {key + ':':<24} # {remark}" for key, remark in entries.items()),
        listing=_LISTING,
    )
    advice = (
        "Give outage data in case.yaml, which lists the categories:\n"
        f"{listed(filter(None, spellings.values()), 30)}.\n"
        f"{_LISTING}/ shows how the network was read, and the check warns of what is left out."
    )
    return Template({"case.yaml": keys, "study.yaml": _STUDY, **_listing(network)}, [advice])


def _key(category: str) -> str:
    """As a key of outage_defaults."""
    is_taken = category in (*CLASSES, DEFAULTS_TABLE) or meant(category, CLASSES)
    is_plain = re.fullmatch(r"[A-Za-z][\w -]{1,80}", category) and not is_taken
    if is_plain and category.casefold() not in ("no", "yes", "on", "off", "true", "false", "null"):
        return category
    return json.dumps(PREFIX + category, ensure_ascii=not category.isprintable())


def _listing(network: NetworkFile) -> dict[str, str]:
    """It lies apart, since as the case's own tables it would freeze the file's values."""
    files = {}
    for table, rows in network.tables.items():
        records = [{"id": id_, "category": row.category, **row.values} for id_, row in rows.items()]
        if records:
            texts = [{key: _cell(value) for key, value in record.items()} for record in records]
            files[f"{_LISTING}/{table}.csv"] = _csv(texts)
    return files


def _to_fill_in(network: NetworkFile, name: str) -> Template:
    base, chain = Base(network, 0), Chain([])
    buses, branches = (base.table(name, chain) for name in ("buses", "branches"))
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
            files[f"{table}.csv"] = _csv(records, _TO_FILL)
    tables = ", ".join(file for file in files if file.endswith(".csv"))
    advice = [
        f"Fill in {tables}: mttr_h, and one of unavailability,\n"
        "failure_rate_per_yr and mttf_h. Or give rates by class in case.yaml.",
        "Save your hourly load there as profiles.csv, and name its column in case.yaml.",
    ]
    return Template(files, advice)


def _name(row: FileRow, buses: dict[str, FileRow]) -> str:
    ends = (
        buses[row.values[end]].name for end in ("bus", "from_bus", "to_bus") if end in row.values
    )
    return _as_text(" ".join((row.name or " - ".join(filter(None, ends))).split()))


def _as_text(name: str) -> str:
    # A spreadsheet would take it for a formula.
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    return _as_text(value) if isinstance(value, str) else f"{value:.10g}"


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value or "")


def _csv(records: list[dict[str, str]], empty: tuple[str, ...] = ()) -> str:
    keys = dict.fromkeys(key for record in records for key in record)
    filled = [key for key in keys if any(record.get(key) for record in records)]
    kept = ({key: record.get(key) for key in filled} for record in records)
    text = csv_text.table(kept, [*filled, *empty])
    # Without the byte-order mark, spreadsheets misread letters beyond ASCII.
    return text if text.isascii() else f"\ufeff{text}"
