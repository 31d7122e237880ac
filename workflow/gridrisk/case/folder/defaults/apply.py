"""The defaults to the rows that take them, and the account of which rows those are."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from gridrisk.case.categories import category_key, unknown_remedy
from gridrisk.case.columns import OUTAGE_COLUMNS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.defaults.entries import CLASSES, Defaults, read_defaults
from gridrisk.case.folder.defaults.entry import PLANNED, Entry, limit_mw
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.outages import lacks_outage_data
from gridrisk.case.folder.tables import Cell, Row, Table
from gridrisk.case.model import KINDS
from gridrisk.case.wording import figure, listed

_MOST_LISTED = 20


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


@dataclass
class _Account:
    """Of the rows in service."""

    counts: Counter[str] = field(default_factory=Counter)  # by the name of their entry
    # By the entry's name, the limit on the size, and the words for both.
    ids: dict[tuple[str, float, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    too_large: list[str] = field(default_factory=list)
    # By what becomes of them, then by category.
    unmatched_mw: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))


def apply_outage_defaults(chain: Chain, tables: dict[str, Table], found: Findings) -> None:
    rows = (row for name in KINDS for row in tables[name].rows.values())
    categories = dict.fromkeys(filter(None, (row["category"].value for row in rows)))
    defaults, account = read_defaults(chain, categories, found), _Account()
    if not (defaults.classes or defaults.categories):
        return
    for name in KINDS:
        table = tables[name]
        for row in table.rows.values():
            class_ = branch_class(row, tables["buses"]) if name == "branches" else name
            is_counted = "in_service" not in table.columns or table.value(row, "in_service")
            size_mw = _typed_size_mw(row, table, chain)
            _fill(row, table, class_, size_mw, defaults, account if is_counted else _Account())
    _tell(account, found)
    keys = {category_key(category) for category in categories}
    found.notes.extend(
        f'{entry.place}: no row has the category "{entry.name}".'
        + unknown_remedy(entry.name, categories)
        for key, entry in defaults.categories.items()
        if key not in keys and not (entry.is_from_table or entry.is_borrowed)
    )
    if not categories and (unused := [e for e in defaults.categories.values() if e.is_from_table]):
        found.notes.append(
            f"{unused[0].place}: gives outage data by category.{unknown_remedy('', ())}"
        )


def _typed_size_mw(row: Row, table: Table, chain: Chain) -> float:
    """Before `capacity_scale`, so that a sweep over it moves no unit to another size."""
    cell = row["p_max_mw"]
    if not cell.value:
        return 0.0
    columns = {"p_max_mw": table.columns["p_max_mw"]}
    scale = chain.scales(columns, max(math.ceil(cell.depth), 0)).get("p_max_mw", 1)
    return round(cell.value / scale, 9)


def _fill(
    row: Row, table: Table, class_: str, size_mw: float, defaults: Defaults, account: _Account
) -> None:
    """A category's entry goes before that of the class."""
    id_, category = row["id"].value, row["category"].value or ""
    own = defaults.categories.get(category_key(category))
    entries: list[Entry] = list(filter(None, (own, defaults.classes.get(class_))))
    if entries and PLANNED in table.columns and row[PLANNED].value is None:
        row[PLANNED] = entries[0].for_size(size_mw)[PLANNED]
    if not lacks_outage_data(row):
        return
    entry = next((each for each in entries if not lacks_outage_data(each.for_size(size_mw))), None)
    if entry:
        given = entry.for_size(size_mw)
        row.update({column: given[column] for column in OUTAGE_COLUMNS})
        account.counts[entry.name] += 1
        account.ids[entry.name, limit_mw(given), entry.describe(given)].append(id_)
        account.too_large += [id_] * (size_mw > limit_mw(given))
    if "category" in table.columns and not own and (defaults.categories or not entry):
        by_category = account.unmatched_mw[f'rest on "{class_}"' if entry else "never fail"]
        if category or defaults.categories:
            name = category or "no category"
            by_category[name] = by_category.get(name, 0) + (row["p_max_mw"].value or 0)


def _tell(account: _Account, found: Findings) -> None:
    if total := account.counts.total():
        names = sorted(account.counts, key=lambda name: [*CLASSES, name].index(name))
        parts = listed((f"{name}: {account.counts[name]:,}" for name in names), _MOST_LISTED)
        rest = "component rests" if total == 1 else "components rest"
        found.notes.append(f"{total:,} {rest} on outage_defaults ({parts}).")
    found.readings.extend(
        f"outage_defaults, {name}: {listed(ids, _MOST_LISTED)}."
        for (_, _, name), ids in sorted(account.ids.items())
    )
    if account.too_large:
        found.notes.append(
            "These are larger than every size of their outage_defaults, and take the data of the "
            f"largest: {listed(account.too_large)}."
        )
    for fate, sizes_mw in account.unmatched_mw.items():
        largest_first = sorted(sizes_mw.items(), key=lambda item: -item[1])
        if shown := [f"{name} ({figure(round(size_mw, 1))} MW)" for name, size_mw in largest_first]:
            found.notes.append(
                f"These categories match no entry of outage_defaults, so their rows without "
                f"outage data {fate}: {listed(shown, _MOST_LISTED)}."
            )


def branch_class(row: Row, buses: Table) -> str:
    """Return "lines", "transformers", or "switches", for which there are no defaults."""
    ends = (buses.rows.get(row[end].value) for end in ("from_bus", "to_bus"))
    voltages_kv = {bus["base_kv"].value for bus in ends if bus} - {None, 0}
    is_off_nominal = row["tap"].value not in (None, 0, 1) or row["shift_deg"].value
    if row.branch_type == "transformer" or is_off_nominal or len(voltages_kv) > 1:
        return "transformers"
    # One whose reactance a table replaced is a line after all.
    return "switches" if row.branch_type == "switch" and not row["x_pu"].text else "lines"
