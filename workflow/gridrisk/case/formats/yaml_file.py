"""Reading a YAML file of keys and values, in which each value is the text that was typed."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from gridrisk.case.formats.limits import (
    MAX_YAML_BYTES,
    MAX_YAML_DEPTH,
    MAX_YAML_VALUES,
    check_file_size,
)
from gridrisk.case.formats.text_file import read_text
from gridrisk.errors import InputError

_MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"
_YAML_NUMBER = re.compile(r"[-+]?(\d+(_\d+)+|\.inf)", re.IGNORECASE)


class _PastLimit(Exception):
    """Its arguments are the line, and the problem with its remedy."""


class _Loader(yaml.SafeLoader):
    """Guesses no types: only a value's key can tell whether `007`, `1.10` or `NO` is a name."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.repeated_keys: list[tuple[str, int, int]] = []  # key, line, line of its first use
        self._values = 0
        self._depth = self._deepest = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # values and depth, of what is read

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count as if aliases were written out: ten lines of them can mean a billion values."""
        event = self.peek_event()
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            node: Any = super().compose_node(parent, index)
            if node not in self._extents:
                raise _PastLimit(
                    line, "an alias stands inside its own anchor. Write the value out."
                )
            self._count(*self._extents[node], line)
            return node
        values_before, deepest_before = self._values, self._deepest
        self._deepest = 0
        self._count(1, 1, line)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._extents[node] = self._values - values_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        if isinstance(node, yaml.ScalarNode):
            node.value.encode()  # fails on an escape such as \ud800, which nothing could print
        return node

    def _count(self, values: int, depth: int, line: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, self._depth + depth)
        if self._deepest > MAX_YAML_DEPTH:
            problem = f"is nested more than {MAX_YAML_DEPTH} levels deep"
        elif self._values > MAX_YAML_VALUES:
            problem = f"has more than {MAX_YAML_VALUES:,} values with its aliases written out"
        else:
            return
        raise _PastLimit(line, f"{problem}, which is the limit. Write plain keys and values.")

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
    first: [(tag, pattern) for tag, pattern in resolvers if tag in (_MERGE, _NULL)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def number_text(value: object) -> str:
    """A value that is meant as a number, without YAML's own spellings `8_760` and `.inf`."""
    text = str(value).strip()
    return re.sub("[_.]", "", text) if _YAML_NUMBER.fullmatch(text) else text


def read_mapping(
    path: str | os.PathLike[str], label: str | None = None, notes: list[str] | None = None
) -> dict[str, Any]:
    """Return the file's keys and values; an empty file has none. Nothing in it is executed.

    Faults and notes call the file `label`, by default its path as given.
    """
    label = label or os.fspath(path)
    check_file_size(Path(path), label, MAX_YAML_BYTES)
    content = parse_yaml(read_text(Path(path), label, notes), label)
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(
            f'{label}, line 1: expected lines of "key: value", with a space after the colon.'
        )
    return {str(key): value for key, value in content.items()}


def parse_yaml(text: str, label: str) -> Any:
    """Lists and mappings of text. An empty value, `null` and `~` are None."""
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(^|:)[ \xa0]+", lambda match: match[0].replace("\xa0", " "), text)
    try:
        loader = _Loader(text)
        content = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(label, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{label}, line {line}: has a control character. Remove it.") from None
    except _PastLimit as error:
        raise InputError(f"{label}, line {error.args[0]}: {error.args[1]}") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        # What PyYAML lets through when a value does not fit its explicit tag, as in `!!int x`.
        raise InputError(
            f"{label}, line {loader.line + 1} or above: a value does not fit its !! tag, has a "
            "wrong \\ escape or has too many digits. Write it plainly."
        ) from None
    if loader.repeated_keys:
        raise InputError(
            f'{label}, line {line}: "{key}" is already set on line {first}. Keep one of the two.'
            for key, line, first in loader.repeated_keys
        )
    return content


def _syntax_fault(label: str, error: yaml.MarkedYAMLError) -> str:
    mark = error.problem_mark or error.context_mark
    place = f"{label}, line {mark.line + 1}" if mark else label
    problem = ", ".join(part for part in (error.context, error.problem) if part)
    return (
        f'{place}: not valid YAML ({problem}). Write "key: value", indent with spaces, '
        "and put text that holds a colon in quotes."
    )
