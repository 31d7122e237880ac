"""The tidy CSV that data sets publish, and that builders write."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

Row = dict[str, str]


def rows_of(content: bytes) -> list[Row]:
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def table(rows: Iterable[Mapping[str, object]], columns: Sequence[str] = ()) -> str:
    """Its columns are `columns`, and then all others that a row has."""
    rows = list(rows)
    names = dict.fromkeys([*columns, *(name for row in rows for name in row)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(names), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def renamed(row: Row, columns: Mapping[str, str]) -> Row:
    """The cells of a row under our names; `columns` maps ours to theirs."""
    return {ours: row[theirs] for ours, theirs in columns.items()}
