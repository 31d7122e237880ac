"""The places from which a study's keys come, and the gathering of their faults."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.errors import CaseError, InputError, SettingsError


@dataclass(frozen=True)
class Layer:
    """The keys of one file, or of the command line. A later layer overrides an earlier one."""

    values: Mapping[str, Any]
    origin: str = ""  # opens each fault
    base: Path = Path()  # case folders, and the files of scenarios, are relative to it
    notes: Sequence[str] = ()  # warnings about the file itself
    is_file: bool = False

    @classmethod
    def from_file(cls, path: Path) -> "Layer":
        notes: list[str] = []
        return cls(read_mapping(path, notes=notes), f"{path}: ", path.parent, notes, is_file=True)


def last_with(key: str, layers: Sequence[Layer]) -> Layer | None:
    return next((layer for layer in reversed(layers) if key in layer.values), None)


class Faults:
    """A context that gathers faults, and raises them all at its end."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.kinds: set[type[InputError]] = set()

    def add(self, *sentences: str) -> None:
        self.sentences += sentences

    @contextmanager
    def noted(self, origin: str = "") -> Iterator[None]:
        """Note the faults of a block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.sentences += [origin + fault for fault in error.faults]
            self.kinds.add(type(error))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type | None, *_: object) -> None:
        if self.sentences and not raised:
            kind = CaseError if CaseError in self.kinds else SettingsError
            raise kind(dict.fromkeys(self.sentences))
