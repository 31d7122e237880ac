"""Writing a stream of small tables as one Parquet file, in bounded memory."""

from io import BytesIO
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.stages.files.splice import Splicer

_ROW_GROUP_BYTES = 8 * 2**20


class TableWriter:
    """Gathers tables into row groups. With no table at all, it writes a file with no columns.

    Each group is encoded as a file of its own, as an open writer keeps 70 kB for every group.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._splicer, self._is_empty = Splicer(self._file), True
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def __enter__(self) -> "TableWriter":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        with self._file:
            if kind is None:
                if self._is_empty:
                    self.add(pa.table({}))
                self._flush()
                self._splicer.finish()

    def add(self, table: pa.Table) -> None:
        self._waiting.append(table)
        self._waiting_bytes, self._is_empty = self._waiting_bytes + table.nbytes, False
        if self._waiting_bytes >= _ROW_GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        part = BytesIO()
        pq.write_table(
            pa.concat_tables(self._waiting),
            part,
            compression="zstd",
            # Statistics on the other columns would double the time, and let no reader skip rows.
            write_statistics=["sample"],
            write_page_checksum=True,
            # Under zstd, dictionaries save no space and nearly double the time.
            use_dictionary=False,
        )
        self._splicer.add(part)
        self._waiting, self._waiting_bytes = [], 0
