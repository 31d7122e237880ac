"""Changes as one more layer on a case's chain of `extends`, read and checked like a folder."""

import os
from collections.abc import Mapping
from datetime import date
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk.case.columns import KEYS
from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain, set_keys
from gridrisk.case.folder.files.folder import STEMS
from gridrisk.case.folder.files.layer import Layer
from gridrisk.case.formats.cells import BadCell
from gridrisk.case.formats.frame import Frame, frame_of
from gridrisk.case.formats.limits import MAX_LAYERS, MAX_PROFILE_ROWS, MAX_ROWS, MAX_YAML_DEPTH
from gridrisk.case.formats.sheet import Request
from gridrisk.case.hints import meant
from gridrisk.case.load import chain_again, read_layers
from gridrisk.case.model import TABLES, Case
from gridrisk.errors import CaseError, InputError, did_you_mean

# These choose what a case is built on.
_BASE_KEYS = ("extends", "built_from", "source_file", "network_file")
CHANGE_KEYS = (*(key for key in KEYS if key not in _BASE_KEYS), *STEMS)


def changed_case(
    case: Case, changes: Mapping[str, Any], *, name: str, base: Path = Path(), origin: str = ""
) -> Case:
    """The case that a folder with `extends` and these keys and tables would give.

    A table is rows, a frame, or a file whose name starts from `base`. `origin` opens each error.
    """
    found = Findings()
    try:
        chain = chain_again(case, found)
    except CaseError as error:
        raise CaseError(_opened(error.faults, origin)) from None
    if sum(isinstance(folder, Layer) for folder in chain.folders) >= MAX_LAYERS:
        raise CaseError(
            f'The case "{case.name}" has {MAX_LAYERS} layers of changes, which is the limit. '
            "Make several changes in one call, and start each variant from the same case."
        )
    layer = _layer(changes, CHANGE_KEYS, base, origin or "modified", found, extends=True)
    return _read(chain, layer, name, found)


def make_case(*, name: str = "case", **tables_and_keys: Any) -> Case:
    """Make a case from tables in Python, checked like a folder. Raises CaseError.

    Each table (`buses`, `generators`, `branches`, `profiles` and so on) is a polars or pandas
    DataFrame, a list of dicts, a dict of columns, or the name of a file. Every other keyword is a
    key of case.yaml, such as `load_scale=1.1`.
    """
    found, allowed = Findings(), (*CHANGE_KEYS, "network_file")
    layer = _layer(tables_and_keys, allowed, Path(), "make_case", found, extends=False)
    return _read(Chain([]), layer, name, found)


def _read(chain: Chain, layer: Layer, name: object, found: Findings) -> Case:
    # A case's name becomes that of its folder of results.
    is_text = isinstance(name, str) and name.isprintable() and 0 < len(name.encode()) <= 255
    if not is_text or {"/", "\\"} & set(str(name)) or not str(name).strip(". "):
        found.faults.append(
            f'name "{name!s:.40}" cannot name a folder. Give a short text without a slash.'
        )
    try:
        return read_layers(Chain([*chain.folders, layer]), found, str(name))
    except CaseError as error:
        raise CaseError(_opened(error.faults, layer.prefix)) from None


def _opened(faults: list[str], origin: str) -> list[str]:
    """A change can also bring out a problem in a file of the base."""
    return [
        fault if fault.startswith(origin) else f"{origin}: {fault.removeprefix('case.yaml: ')}"
        for fault in faults
    ]


def _layer(
    given: Mapping[str, Any],
    allowed: tuple[str, ...],
    base: Path,
    origin: str,
    found: Findings,
    *,
    extends: bool,
) -> Layer:
    layer, keys = Layer(Path(base).absolute(), origin), {}
    for key, value in given.items():
        try:
            if key not in allowed:
                raise InputError(f"{origin}: {_refusal(key, allowed)}")
            if key not in STEMS:
                keys[key] = _as_typed(value)
            elif isinstance(value, str | os.PathLike):
                if not (file := os.fspath(value)).strip() or not file.isprintable():
                    raise BadCell(f'"{file:.60}" is no name of a file. Give one, or give rows.')
                layer.files[f"{key}.csv"] = layer.path_of(file)
            elif value is not None:
                layer.files[f"{key}.csv"] = _frame(value, key, layer, found, extends=extends)
        except BadCell as error:
            found.faults.append(f"{origin}: {key} {error}")
            layer.doubtful.add(key)
        except InputError as error:
            found.faults.extend(error.faults)
            layer.doubtful.add(f"{key}.csv" if key in STEMS else "extends")
    set_keys(layer, keys, found)
    return layer


def _refusal(key: object, allowed: tuple[str, ...]) -> str:
    if key in _BASE_KEYS:
        return f"{key} would choose another base. Start from that case, and change it."
    guess = meant(key, allowed) or did_you_mean(str(key).removesuffix(".csv"), STEMS)
    return f'unknown key "{key}".' + (guess or f" The keys and tables are {', '.join(allowed)}.")


def _frame(given: object, name: str, layer: Layer, found: Findings, *, extends: bool) -> Frame:
    label = f"{layer.prefix}, {name}"
    most = MAX_ROWS if name in TABLES else MAX_PROFILE_ROWS
    request = Request(Path(), label, (), str, most, found)
    frame = frame_of(given, name, request, keeps=extends and "id" in TABLES.get(name, ()))
    if len(frame):
        return frame
    if extends:
        advice = " To take a component out, give its id with an in_service of 0."
        can_be_out = "in_service" in TABLES.get(name, ())
        found.notes.append(f"{label}: has no rows, and so changes nothing.{advice * can_be_out}")
    required = tuple(c.name for c in TABLES.get(name, {}).values() if c.required)
    return Frame(name, required, ([],) * len(required))


def _as_typed(value: Any, depth: int = 0) -> Any:
    """As case.yaml gives a value: text, or lists and mappings of text."""
    if depth > MAX_YAML_DEPTH:
        raise BadCell(f"is nested more than {MAX_YAML_DEPTH} levels deep, which is the limit.")
    if isinstance(value, Mapping):
        return {str(key): _as_typed(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [_as_typed(each, depth + 1) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | Number | date | np.generic | np.ndarray):
        return str(value)
    if type(value).__name__ == "ZoneInfo":
        return value.key
    if value is not None:
        raise BadCell(f"cannot be a {type(value).__name__}. Give it as case.yaml would.")
    return None
