"""The two forms of a PyPSA network's files, behind one interface."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from gridrisk.arrays import Floats


class Table(Protocol):
    """The constant attributes of one kind of component, or the snapshots."""

    label: str

    @property
    def names(self) -> Sequence[str]: ...
    @property
    def attributes(self) -> Collection[str]: ...
    def place(self, row: int) -> str: ...
    def texts(self, attribute: str) -> Sequence[str]: ...
    def numbers(self, attribute: str) -> Floats:
        """NaN where nothing is given. Raises InputError for anything else that is no number."""


class Series(NamedTuple):
    """One attribute in time."""

    label: str
    n_rows: int
    stamps: Sequence[str]  # empty where the rows go by position
    columns: Iterator[tuple[str, Floats]]  # by the component's name


class Source(Protocol):
    label: str
    notes: list[str]

    def table(self, kind: str) -> Table | None: ...
    def varying(self, kind: str) -> Collection[str]:
        """The attributes that have series."""

    def series(self, kind: str, attribute: str, names: Collection[str]) -> Series: ...
    def unknown_parts(self) -> list[str]: ...
