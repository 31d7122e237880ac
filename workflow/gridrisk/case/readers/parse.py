"""A network file through powerio, to plain lists. Whatever goes wrong there is an InputError."""

import contextlib
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridrisk.case.formats.limits import MAX_ROWS, MB, check_file_size, too_many
from gridrisk.case.formats.text_file import read_text
from gridrisk.case.readers import matpower, psse
from gridrisk.case.readers.json_networks import read_json_network
from gridrisk.case.wording import listed
from gridrisk.errors import InputError

# The largest public cases, of 80,000 buses, take a sixth of this.
MAX_NETWORK_BYTES = 200 * MB
_MAX_LINES = 2 * MAX_ROWS

FORMATS = {
    ".m": "MATPOWER",
    ".raw": "PSS/E",
    ".rawx": "PSS/E",
    ".epc": "PSLF",
    ".aux": "PowerWorld",
    ".json": "PowerModels, pandapower or Egret",
}
_LISTS = (
    "buses",
    "loads",
    "shunts",
    "generators",
    "branches",
    "transformers_3w",
    "switches",
    "hvdc",
    "storage",
    "static_var_compensators",
)
# These sections hold only labels.
_HARMLESS = re.compile(r"PSS/E (OWNER|ZONE) section")


@dataclass(frozen=True)
class Parsed:
    base_mva: float
    lists: dict[str, list[dict[str, Any]]]  # powerio's, in MW, Mvar, degrees and pu of base_mva
    notes: list[str]
    readings: list[str] = field(default_factory=list)


def parse(path: Path, label: str) -> Parsed:
    suffix = path.suffix.casefold()
    check_file_size(path, label, MAX_NETWORK_BYTES)
    notes: list[str] = []
    text = _text_of(path, label)
    if suffix == ".json" and (draft := read_json_network(text, label)):
        return Parsed(draft.base_mva, draft.lists, draft.notes, draft.readings)
    # Rows can be counted only once they are in memory.
    if suffix not in (".json", ".rawx") and text.count("\n") > _MAX_LINES:
        raise too_many(label, "lines", _MAX_LINES)
    program = matpower.screen(text, label) if suffix == ".m" else None
    if suffix == ".raw":
        text = psse.screen(text, label)
    base_mva, lists, diagnostics = _through_powerio(
        program.text if program else text, suffix, label
    )
    if program:
        _finish_matpower(program, lists, notes)
    elif suffix in (".raw", ".rawx"):
        _finish_psse(text, lists, diagnostics)
    for messages in diagnostics.values():
        # Each section that was left out is named; other findings come once for each row.
        told = [message for message in messages if not _HARMLESS.match(message)]
        notes.extend(f"{message.partition(': preserved only')[0]}." for message in told[:5])
        if len(told) > 5:
            notes[-1] += f" There are {len(told) - 5:,} more like it."
    return Parsed(base_mva, lists, notes)


def _text_of(path: Path, label: str) -> str:
    try:
        return read_text(path, label)
    except InputError:
        # Another code page can garble only comments and names, on which no result depends.
        with contextlib.suppress(OSError):
            if b"\0" not in path.read_bytes():
                return path.read_text(encoding="utf-8-sig", errors="replace")
        raise


def _through_powerio(
    text: str, suffix: str, label: str
) -> tuple[float, dict[str, Any], dict[str, list[str]]]:
    """Return the base, the lists, and the messages of each diagnostic code."""
    import powerio

    try:
        # Given bytes, powerio opens no other file that the text may name.
        module = powerio.parse(text.encode(), name=f"network{suffix}")
        network = module.value
        if not isinstance(network, powerio.BalancedNetwork):
            raise ValueError("it holds no single balanced transmission network")
        for name in _LISTS:
            if getattr(network, f"n_{name}") > MAX_ROWS:
                raise too_many(label, name, MAX_ROWS)
        lists = {name: getattr(network, name) for name in _LISTS}
        for name in ("transformers_3w", "switches", "hvdc"):
            lists[name] = _with_numbers(lists[name])
        if suffix != ".m":
            # Only the serialised form has the buses' names and the shunts' controls.
            whole = json.loads(powerio.serialize(module).text or "")["value"]["data"]
            for name, key in (("buses", "name"), ("shunts", "control")):
                for row, full in zip(lists[name], whole[name], strict=True):
                    row[key] = full.get(key)
    except InputError:
        raise
    except Exception as error:  # powerio turns its panics into exceptions, too
        cause = re.sub(r"^[A-Z_.]+: ", "", str(error)).rstrip(".")[:300]
        if suffix == ".m" and re.search(r"(row|branch|generator|line) \d", cause):
            cause += "; rows are counted from 0"
        remedy = "Correct it, or export it again" + (
            " as revision 33." if suffix == ".raw" else "."
        )
        fault = f"{label}: cannot be read as a {FORMATS[suffix]} file ({cause}). {remedy}"
        raise InputError(fault) from None
    diagnostics = defaultdict(list)
    for diagnostic in module.diagnostics:
        if diagnostic.severity == "error":
            raise InputError(f"{label}: {diagnostic.message}. Correct it, or export it again.")
        diagnostics[diagnostic.code].append(diagnostic.message.rstrip("."))
    return network.base_mva, lists, diagnostics


def _with_numbers(value: Any, key: str = "") -> Any:
    """Some of powerio's lists come by way of JSON, with text for numbers that are not finite."""
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if isinstance(value, dict):
        return {key: _with_numbers(item, key) for key, item in value.items()}
    is_number = value in ("Infinity", "-Infinity", "NaN") and not key.endswith("name")
    return float(value) if is_number else value


def bus_references(lists: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Each item that is connected to a bus, with the key under which it names that bus."""
    items = [item for rows in lists.values() for item in rows]
    items += [winding for item in lists["transformers_3w"] for winding in item["windings"]]
    keys = ("bus", "from", "to", "from_id", "to_id")
    return [(item, key) for item in items for key in keys if key in item]


def _finish_matpower(program: matpower.Program, lists: dict[str, Any], notes: list[str]) -> None:
    if lines := [str(line) for line in program.conversions]:
        notes.append(
            f"the statements that change its tables were applied, on lines: {listed(lines)}."
        )
    if program.unread:
        fields = ", ".join(f"mpc.{name}" for name in program.unread)
        notes.append(f"these fields are not read, so the case lacks what they hold: {fields}.")
    for table, name in (("bus", "buses"), ("gen", "generators"), ("branch", "branches")):
        if len(program.names.get(table, ())) == len(lists[name]):
            for row, text in zip(lists[name], program.names.get(table, ()), strict=True):
                row["name"] = text


def _finish_psse(text: str, lists: dict[str, Any], diagnostics: dict[str, list[str]]) -> None:
    for line in lists["hvdc"]:
        line["is_schedule"] = True
    if vsc_lines := psse.vsc_lines(text):
        lists["hvdc"] += vsc_lines
        unread = diagnostics["READ.PSSE.SECTION_UNSUPPORTED"]
        unread[:] = [m for m in unread if "VSC" not in m]
