"""Join Parquet files of one schema by copying their pages as they are.

Decoding and encoding them again takes half as long as simulating them did, and on one core.
pyarrow has no such copy, but only the footer's offsets have to change. The fields' numbers are
those of parquet.thrift, in the Apache Parquet format.
"""

import os
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from gridrisk.stages.files.thrift import I64, LIST, STRUCT, Struct, encode_struct, read_struct
from gridrisk.stages.files.workspace import StageError
from gridrisk.study.results.checksums import checksum

_MAGIC = b"PAR1"
_BLOCK_BYTES = 1 << 20
_FILE_SCHEMA, _FILE_ROWS, _FILE_GROUPS = 2, 3, 4
_GROUP_COLUMNS, _GROUP_ROWS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 3, 5, 7
_COLUMN_OFFSET, _COLUMN_METADATA, _COLUMN_INDEXES = 2, 3, (4, 5, 6, 7)
_PAGE_OFFSETS = (9, 10, 11, 14)  # of data, index and dictionary pages, and of a Bloom filter


class Splicer:
    """Writes to an open file. It keeps about a kilobyte for each row group."""

    def __init__(self, joined: BinaryIO) -> None:
        self._joined, self._footer, self._rows = joined, Struct(), 0
        self._groups: list[bytes] = []
        joined.write(_MAGIC)

    def add(self, part: BinaryIO) -> None:
        end = part.seek(-len(_MAGIC) - 4, os.SEEK_END)
        end -= int.from_bytes(part.read(4), "little")
        shift = self._joined.tell() - part.seek(len(_MAGIC))
        while block := part.read(min(_BLOCK_BYTES, end - part.tell())):
            self._joined.write(block)
        before, self._footer = self._footer, read_struct(BytesIO(part.read()))
        if before and before[_FILE_SCHEMA] != self._footer[_FILE_SCHEMA]:
            raise ValueError("Parquet files with different columns cannot be joined.")
        self._rows += self._footer[_FILE_ROWS][1]
        groups = self._footer[_FILE_GROUPS][1][1]
        self._groups += [_shifted(group, shift) for group in groups if group[_GROUP_ROWS][1]]

    def finish(self) -> None:
        """At least one part must have been added."""
        whole = {_FILE_ROWS: (I64, self._rows), _FILE_GROUPS: (LIST, (STRUCT, self._groups))}
        size = self._joined.write(encode_struct(self._footer | whole))
        self._joined.write(size.to_bytes(4, "little") + _MAGIC)


def splice(parts: Iterable[tuple[Path, int]], path: Path) -> None:
    """Each part comes with the checksum that it had when it was written."""
    with path.open("wb") as joined:
        splicer = Splicer(joined)
        for part, expected in parts:
            if checksum(part) != expected:
                raise StageError(f"{part.resolve()} is damaged. Delete it and run again.")
            with part.open("rb") as file:
                splicer.add(file)
        splicer.finish()


def _shifted(group: Struct, shift: int) -> bytes:
    def move(fields: Struct, *numbers: int) -> None:
        for number in numbers:
            if fields.get(number, (I64, 0))[1]:  # 0 stands for none
                fields[number] = I64, fields[number][1] + shift

    move(group, _GROUP_OFFSET)
    group.pop(_GROUP_ORDINAL, None)
    for column in group[_GROUP_COLUMNS][1][1]:
        move(column, _COLUMN_OFFSET)
        move(column[_COLUMN_METADATA][1], *_PAGE_OFFSETS)
        for number in _COLUMN_INDEXES:  # optional, and they hold offsets of their own
            column.pop(number, None)
    return encode_struct(group)
