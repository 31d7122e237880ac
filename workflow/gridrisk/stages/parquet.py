"""Writing a stream of small tables as one Parquet file, in bounded memory."""

from pathlib import Path
from types import TracebackType

import pyarrow as pa
import pyarrow.parquet as pq

# Larger groups wait in memory; smaller ones each leave their metadata there.
_ROW_GROUP_BYTES = 8 * 2**20


class TableWriter:
    """Gathers tables into row groups. With no table at all, it writes a file with no columns."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def __enter__(self) -> "TableWriter":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._flush()
                if self._writer is None:
                    pq.write_table(pa.table({}), self._path)
        finally:
            if self._writer is not None:
                self._writer.close()

    def add(self, table: pa.Table) -> None:
        self._waiting.append(table)
        self._waiting_bytes += table.nbytes
        if self._waiting_bytes >= _ROW_GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        table = pa.concat_tables(self._waiting)
        if self._writer is None:
            # Statistics on the other columns would double the time, and let no reader skip rows.
            self._writer = pq.ParquetWriter(
                self._path,
                table.schema,
                compression="zstd",
                write_statistics=["sample"],
                write_page_checksum=True,
                # Under zstd, dictionaries save no space and nearly double the time.
                use_dictionary=False,
            )
        self._writer.write_table(table)
        self._waiting, self._waiting_bytes = [], 0
