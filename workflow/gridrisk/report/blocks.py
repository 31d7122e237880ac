"""What a page is made of. Every string in a block is plain text, which the template escapes."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import polars as pl

from gridrisk.errors import visible
from gridrisk.study.results.csv_file import csv_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


@dataclass(frozen=True)
class Cell:
    """A cell that has more than its text."""

    text: str
    below: str = ""  # in smaller type
    tone: str = ""  # "good", "bad" or "unsure"


Rows = list[list[str | Cell]]


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    suffix: ClassVar[str] = "csv"
    media_type: ClassVar[str] = "text/csv;charset=utf-8"

    name: str  # of its file
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]  # a row of one cell heads those below it
    data: pl.DataFrame  # for the CSV file and the workbook: every digit, and perhaps more rows
    note: str = ""
    text_columns: int = 1  # the others hold numbers
    bars: Sequence[float] = ()  # for each row, a share to draw behind its last cell
    last_text_columns: int = 0
    content: bytes = field(init=False)

    def __post_init__(self) -> None:
        # At once, so that data which cannot be written cost only this table.
        object.__setattr__(self, "content", visible(csv_bytes(self.data).decode()).encode())

    def holds_numbers(self, column: int) -> bool:
        return self.text_columns <= column < len(self.header) - self.last_text_columns


@dataclass(frozen=True)
class Plot:
    kind: ClassVar[str] = "plot"
    suffix: ClassVar[str] = "svg"
    media_type: ClassVar[str] = "image/svg+xml"

    name: str
    title: str
    figure: "Figure"
    content: bytes
    note: str = ""


@dataclass(frozen=True)
class Text:
    kind: str  # "failure", "warning", "note" or "code"
    title: str
    lines: Sequence[str]


Block = Table | Plot | Text


@dataclass(frozen=True)
class Finding:
    """What a subject comes to, for someone who reads no further."""

    verdict: str  # the index against its target, and the MW short or long
    tone: str  # as a cell's
    story: str  # when, where and why
    options: str  # what the scenarios come to
    doubts: Sequence[str]
    changes: str  # of a scenario, from its base
    headline: Sequence[tuple[str, str, str]]  # label, figure, unit
    basis: str  # the method and its samples

    @property
    def sentences(self) -> list[str]:
        texts = self.verdict, self.story, self.options, *self.doubts, self.changes
        return [text for text in texts if text]


@dataclass(frozen=True)
class Part:
    """A run of blocks, under a heading if it has one."""

    blocks: Sequence[Block]
    title: str = ""
    finding: Finding | None = None
