"""Reading a YAML file of keys and values, without YAML 1.1's surprises."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from gridrisk.case.text_file import read_text
from gridrisk.errors import InputError

_INT = "tag:yaml.org,2002:int"
_FLOAT = "tag:yaml.org,2002:float"
_MERGE = "tag:yaml.org,2002:merge"
_DATE = "tag:yaml.org,2002:timestamp"


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, `010` as ten, and `1:30` and dates as text."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.repeated_keys: list[tuple[str, int, int]] = []  # key, line, line of its first use

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                line = key.start_mark.line + 1
                if key.value in lines:
                    self.repeated_keys.append((key.value, line, lines[key.value]))
                lines.setdefault(key.value, line)
        return node


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag not in (_INT, _FLOAT, _DATE)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_INT, re.compile(r"[-+]?[0-9]+(_[0-9]+)*$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(r"([-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF))$"),
    list("-+.0123456789"),
)
_Loader.add_constructor(_INT, lambda loader, node: int(node.value))


def read_mapping(path: str | os.PathLike[str], label: str | None = None) -> dict[str, Any]:
    """Return the file's keys and values; an empty file has none. Nothing in it is executed.

    Faults call the file `label`, by default its path as given.
    """
    label = label or os.fspath(path)
    text = read_text(Path(path), label)
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(^|:)[ \xa0]+", lambda match: match[0].replace("\xa0", " "), text)
    try:
        loader = _Loader(text)
        content = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        raise InputError([_syntax_fault(label, error)]) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError([f"{label}, line {line}: has a control character. Remove it."]) from None
    except RecursionError:
        raise InputError([f"{label}: is nested too deeply. Write plain keys and values."]) from None
    except (ValueError, TypeError, LookupError, AttributeError):
        # What PyYAML lets through when a value does not fit its explicit tag, as in `!!int x`.
        raise InputError([f"{label}: a value does not fit its !! tag. Remove the tag."]) from None
    if loader.repeated_keys:
        raise InputError(
            f'{label}, line {line}: "{key}" is already set on line {first}. Keep one of the two.'
            for key, line, first in loader.repeated_keys
        )
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(
            [f'{label}, line 1: expected lines of "key: value", with a space after the colon.']
        )
    return {str(key): value for key, value in content.items()}


def _syntax_fault(label: str, error: yaml.MarkedYAMLError) -> str:
    mark = error.problem_mark or error.context_mark
    place = f"{label}, line {mark.line + 1}" if mark else label
    problem = ", ".join(part for part in (error.context, error.problem) if part)
    return (
        f'{place}: not valid YAML ({problem}). Write "key: value", indent with spaces, '
        "and put text that holds a colon in quotes."
    )
