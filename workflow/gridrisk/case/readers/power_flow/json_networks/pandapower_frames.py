"""pandapower's JSON to tables. Its objects are only read as data: no class is ever loaded."""

from typing import Any

from gridrisk.case.formats.limits import MAX_ROWS, too_many
from gridrisk.case.readers.power_flow.json_networks.document import (
    Record,
    Table,
    as_text,
    decode,
    mapping,
)
from gridrisk.errors import InputError

_FRAMES = ("DataFrame", "GeoDataFrame")
_SAVE_AGAIN = "Load it in pandapower with from_json, and save it again with to_json."


def is_pandapower(document: dict[str, Any]) -> bool:
    # Early versions wrote the tables without a wrapper.
    return document.get("_class") == "pandapowerNet" or is_frame(document.get("bus"))


def is_frame(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in _FRAMES


def contents(document: dict[str, Any], label: str) -> dict[str, Any]:
    """The network's tables and settings by name. A group of tables gives "group.table"."""
    net = document.get("_object", document)
    net = mapping(decode(net, label) if isinstance(net, str) else net, f"{label}, _object")
    if "sn_kva" in net:
        raise InputError(f"{label}: is from pandapower 1, which counted in kW. {_SAVE_AGAIN}")
    flat = {}
    for name, value in net.items():
        flat[name] = _plain(value)
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": part for key, part in value.items() if is_frame(part)}
    return flat


def _plain(value: Any) -> Any:
    """numpy's numbers come in a wrapper."""
    is_wrapped = isinstance(value, dict) and value.get("_module") == "numpy"
    return value.get("_object") if is_wrapped else value


def open_frame(net: dict[str, Any], name: str, label: str) -> Table:
    if (frame := net.get(name)) is None:
        return Table(label, name)
    place = f"{label}, table {as_text(name)[:40]}"
    damaged = InputError(f"{place}: is not a table as pandapower writes it. {_SAVE_AGAIN}")
    if not is_frame(frame):
        raise damaged
    body = frame.get("_object")
    body = decode(body, place) if isinstance(body, str) else body
    if not isinstance(body, dict):
        raise damaged
    rows: dict[str, dict[str, Any]] = {}
    if all(isinstance(cells, dict) for cells in body.values()):  # pandas' "columns" layout
        for column, cells in body.items():
            for key, cell in cells.items():
                rows.setdefault(key, {})[column] = cell
        return Table(label, name, rows.items(), ["in_service"])
    columns, index, data = (body.get(part) for part in ("columns", "index", "data"))
    if not (isinstance(columns, list) and isinstance(index, list) and isinstance(data, list)):
        raise damaged
    if len(data) > MAX_ROWS:
        raise too_many(label, f"rows of {as_text(name)[:40]}", MAX_ROWS)
    names = [as_text(column) for column in columns]
    if len(index) != len(data) or any(
        not isinstance(row, list) or len(row) != len(names) for row in data
    ):
        raise damaged
    pairs = [
        (key, dict(zip(names, row, strict=True))) for key, row in zip(index, data, strict=True)
    ]
    return Table(label, name, pairs, ["in_service"])


class Characteristics:
    """A table that gives an element other values at each step of its tap or switch."""

    def __init__(self, table: Table) -> None:
        self._name = table.name
        self._rows = {(row.text("id_characteristic"), row.number("step")): row for row in table}

    def at(self, element: Record, step: float) -> Record:
        """The element's row. One that is out of service and lacks it keeps its own values."""
        id_ = element.text("id_characteristic_table")
        if (id_, step) not in self._rows and element.in_service:
            raise element.problem(
                f'{self._name} has no row for the characteristic "{id_[:40]}" at step {step:g}',
                "Add that row.",
            )
        return self._rows.get((id_, step), element)
