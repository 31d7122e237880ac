"""What a page is made of. Every string in a block is plain text, which the template escapes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from gridrisk.errors import visible
from gridrisk.study.results.csv_file import csv_bytes


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    suffix: ClassVar[str] = "csv"
    media_type: ClassVar[str] = "text/csv;charset=utf-8"

    name: str  # of its file
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # a row of one cell heads those below it
    data: pl.DataFrame  # for the CSV file: every digit, and perhaps more rows
    note: str = ""
    text_columns: int = 1  # the others hold numbers
    bars: Sequence[float] = ()  # for each row, a share to draw behind its last cell
    content: bytes = field(init=False)

    def __post_init__(self) -> None:
        # At once, so that data which cannot be written cost only this table.
        object.__setattr__(self, "content", visible(csv_bytes(self.data).decode()).encode())


@dataclass(frozen=True)
class Plot:
    kind: ClassVar[str] = "plot"
    suffix: ClassVar[str] = "svg"
    media_type: ClassVar[str] = "image/svg+xml"

    name: str
    title: str
    content: bytes
    note: str = ""


@dataclass(frozen=True)
class Text:
    kind: str  # "failure", "warning", "note" or "code"
    title: str
    lines: Sequence[str]


Block = Table | Plot | Text


@dataclass(frozen=True)
class Part:
    """A run of blocks, under a heading if it has one."""

    blocks: Sequence[Block]
    title: str = ""
    lead: str = ""
    headline: Sequence[tuple[str, str, str]] = ()  # label, figure, unit
