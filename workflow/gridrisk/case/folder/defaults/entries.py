"""The key `outage_defaults` of each folder, to entries by class and by category."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from gridrisk.case.categories import category_key, named_category, unknown_remedy
from gridrisk.case.columns import DEFAULTS_TABLE
from gridrisk.case.findings import Findings
from gridrisk.case.folder.defaults.entry import COLUMNS, PLANNED, UP_TO, Entry
from gridrisk.case.folder.defaults.table import read_entries
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.headers.meaning import Meaning
from gridrisk.case.folder.headers.values import Source
from gridrisk.case.folder.tables import Cell, Row
from gridrisk.case.formats.cells import BadCell, Notation, parse_id
from gridrisk.case.formats.yaml_file import number_text
from gridrisk.case.hints import meant
from gridrisk.case.model import KINDS, TABLES
from gridrisk.case.wording import listed
from gridrisk.errors import did_you_mean

# The table of each class.
CLASSES = {key: name for name, kind in KINDS.items() for key in kind.outage_classes or (name,)}
_EXAMPLE = "{failure_rate_per_yr: 0.5, mttr_h: 10}"


@dataclass
class Defaults:
    classes: dict[str, Entry] = field(default_factory=dict)
    categories: dict[str, Entry] = field(default_factory=dict)  # by category_key


def read_defaults(chain: Chain, categories: Collection[str], found: Findings) -> Defaults:
    """A later folder replaces an entry as a whole. `categories` are those that rows have."""
    defaults, keys = Defaults(), {category_key(category) for category in categories}
    for folder in chain.folders:
        start = f"{folder.label('case.yaml')}, outage_defaults"
        given = {str(key): value for key, value in folder.keys.get("outage_defaults", {}).items()}
        before, path = len(found.faults), folder.defaults_table()
        from_table = read_entries(path, folder, found) if path else {}
        if len(found.faults) > before:  # what other entries borrow may be hidden
            return Defaults()
        defaults.categories |= from_table
        if not isinstance(given.pop(DEFAULTS_TABLE, None), str | None):
            found.faults.append(f"{start}: {DEFAULTS_TABLE} must name a file, such as rates.csv.")
        # An entry that names another comes last, wherever it stands.
        for name, value in sorted(given.items(), key=lambda item: isinstance(item[1], str)):
            category = parse_id(named_category(name) or name)
            key = name if name in CLASSES else category_key(category)
            entries = defaults.classes if name in CLASSES else defaults.categories
            if name not in CLASSES and key not in keys and _is_refused(name, categories, chain):
                remedy = did_you_mean(name, CLASSES) or (
                    f" The classes are {', '.join(CLASSES)}. It may be meant as a category."
                    + unknown_remedy(name, categories)
                )
                found.faults.append(f'{start}: unknown class "{name}".{remedy}')
            elif entry_given := _read_entry(category, value, start, defaults, found):
                _check_class(name, entry_given, found)
                entries[key] = entry_given
            elif name in CLASSES or key not in from_table:  # an empty one clears what is inherited
                entries.pop(key, None)
    _lend(defaults, found)
    return defaults


def _lend(defaults: Defaults, found: Findings) -> None:
    """An entry that names another takes that one's last data, and lapses if they were cleared."""
    paths = [
        (entries, key, _lenders(entry, defaults.categories))
        for entries in (defaults.classes, defaults.categories)
        for key, entry in entries.items()
        if entry.lender
    ]
    circles = {}
    for entries, key, (entry, *lenders) in paths:
        last = [entry, *lenders][-1]
        if not last.lender:
            entries[key] = replace(entry, name=f"{entry.name} as {last.name}", sizes=last.sizes)
            if entries is defaults.classes:
                _check_class(key, entries[key], found)
            continue
        if last is entry and lenders:
            circles[frozenset(lenders)] = lenders
        del entries[key]
    found.faults.extend(
        f"{circle[-1].place}: {listed(entry.name for entry in circle)} name each other. "
        "Give one of them outage data."
        for circle in circles.values()
    )


def _lenders(entry: Entry, categories: dict[str, Entry]) -> list[Entry]:
    """The entry, that which it names, and so on. It ends where one comes round again."""
    path = [entry]
    while path[-1] not in path[:-1] and path[-1].lender and path[-1].lender in categories:
        path.append(categories[path[-1].lender])
        path[-1].is_borrowed = True
    return path


def _is_refused(name: str, categories: Collection[str], chain: Chain) -> bool:
    """A category that no row has only draws a warning, since scenarios share their defaults."""
    if named_category(name) is not None:
        return False
    return bool(meant(name, CLASSES)) or not (categories or chain.doubts("generators.csv"))


def _read_entry(
    name: str, value: object, start: str, defaults: Defaults, found: Findings
) -> Entry | None:
    """None where it is empty or faulty."""
    if isinstance(value, str) and (other := defaults.categories.get(category_key(value))):
        if name not in CLASSES and category_key(name) == category_key(value):
            return other
        return Entry(name, start, lender=category_key(value))
    sizes: list[Any] = value if isinstance(value, list) else [value]
    if not value and not isinstance(value, int | float):
        return None
    if not all(isinstance(size, dict) for size in sizes):
        if not (isinstance(value, str) and defaults.categories):
            found.faults.append(f"{start}: {name} needs outage data, such as {_EXAMPLE}.")
            return None
        remedy = unknown_remedy(value, (entry.name for entry in defaults.categories.values()))
        found.faults.append(f'{start}: {name} names "{value}", which has no data here.{remedy}')
        return None
    before = len(found.faults)
    entry = Entry(name, start, [_read_size(size, f"{start}, {name}", found) for size in sizes])
    if len(found.faults) > before or all(c.value is None for r in entry.sizes for c in r.values()):
        return None
    entry.check(found)
    return entry


def _check_class(name: str, entry: Entry, found: Findings) -> None:
    columns = TABLES[CLASSES[name]] if name in CLASSES else TABLES["generators"]
    for key, needed in ((UP_TO, "p_max_mw"), (PLANNED, PLANNED)):
        if needed not in columns and any(row[key].value is not None for row in entry.sizes):
            found.faults.append(f"{entry.place}, {name}: cannot take {key}. Remove it.")


def _read_size(given: dict[object, object], place: str, found: Findings) -> Row:
    row = Row(dict.fromkeys(COLUMNS, Cell(None, "", place)))
    for key, value in given.items():
        if key not in COLUMNS:
            remedy = meant(key, COLUMNS) or (
                f" The keys are {', '.join(COLUMNS)}. Convert the value to the meaning and "
                "the unit of one of these; numbers take a decimal point."
            )
            found.faults.append(f'{place}: unknown key "{key}".{remedy}')
        elif value is not None:
            name, text = str(key), number_text(value)
            try:
                source = Source(Meaning.of(COLUMNS[name]), name, [text])
                row[name] = Cell(*source.read(text, Notation()), place)
            except BadCell as error:
                found.faults.append(f'{place}: {name} "{text[:40]}" {error}')
    return row
