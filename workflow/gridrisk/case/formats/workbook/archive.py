"""The archive of an .xlsx workbook: its sheets, and the parts that they share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.constants import ARC_STYLE, REL_NS, SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from gridrisk.case.formats import limits
from gridrisk.case.formats.limits import MB, too_many
from gridrisk.case.formats.tab import Tab
from gridrisk.case.formats.workbook.number_formats import NumberFormat, read_formats
from gridrisk.errors import InputError

# "Strict Open XML" is the same format under other namespaces.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class PartCut(Exception):
    """A part goes on beyond the bytes that were asked for."""


class _Part:
    """A part's bytes, with the usual namespaces, and no more of them than `most_bytes`."""

    def __init__(self, source: IO[bytes], most_bytes: int | None = None) -> None:
        self._source, self._most_bytes = source, most_bytes
        self._start = source.read(most_bytes or MB)  # which declares the namespaces
        for strict, usual in _STRICT.items():
            self._start = self._start.replace(strict, usual)

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.read(len(self._start)) + self._source.read()
        if self._start:
            data, self._start = self._start[:size], self._start[size:]
            return data
        data = self._source.read(size)
        if data and self._most_bytes:
            raise PartCut
        return data

    def __enter__(self) -> "_Part":
        return self

    def __exit__(self, *_: object) -> None:
        self._source.close()


class _Archive(ZipFile):
    def open(self, name: Any, *_: Any, most_bytes: int | None = None, **__: Any) -> Any:
        return _Part(super().open(name), most_bytes)


class Workbook:
    """It takes the steps of load_workbook one at a time.

    That function would trust the dimension tag, and read charts and shared strings before a
    sheet's size is known.
    """

    def __init__(self, file: IO[bytes], path: Path, label: str) -> None:
        self._reader: Any = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        self.archive = self._reader.archive = _Archive(file)
        _check_unpacked_size(self.archive, label)
        self._reader.read_manifest()
        self._reader.read_workbook()
        parser = self._reader.parser
        if len(parser.sheets) > limits.MAX_SHEETS:
            raise too_many(label, "sheets", limits.MAX_SHEETS)
        self.tabs = [
            Tab(path, cell_text(sheet.name), link.target, sheet.state == "visible")
            for sheet, link in parser.find_sheets()
            if "chartsheet" not in link.Type
        ]
        if not self.tabs:
            raise ValueError("it has no sheet")
        self._has_data: dict[str, bool] = {}
        self.epoch = self._reader.wb.epoch
        # Not openpyxl's own record of these, which has defaults for writing.
        settings = self.archive.read(parser.workbook_part_name)
        self.asks_to_be_calculated = _has(settings, "fullCalcOnLoad", "1|true")
        self.is_manual = _has(settings, "calcMode", "manual")
        self.may_be_out_of_date = _has(settings, "calcCompleted", "0|false") or (
            self.is_manual and _has(settings, "calcOnSave", "0|false")
        )

    def shared_texts(self, most_bytes: int | None = None) -> Iterator[str]:
        """Not by openpyxl's own reader, which makes `_x005F_x000D_` the same as `_x000D_`."""
        if entry := self._reader.package.find(SHARED_STRINGS):
            with self.archive.open(entry.PartName[1:], most_bytes=most_bytes) as source:
                for _, element in iterparse(source):
                    if element.tag == f"{{{SHEET_MAIN_NS}}}si":
                        text: Any = Text.from_tree(element)
                        yield cell_text(text.content)
                        element.clear()

    def formats(self) -> list[NumberFormat]:
        if ARC_STYLE not in self.archive.namelist():
            return []
        with self.archive.open(ARC_STYLE) as source:
            return read_formats(source)

    def running_counts(self, tab: Tab) -> Iterator[tuple[int, int]]:
        """Count the rows that hold values, and the values, far faster than parsing them."""
        rows = values = 0
        with self.archive.open(tab.part) as source:
            while block := source.read(MB):
                values += block.count(b"</v>") + block.count(b"</is>")
                # Without "</", so that tags with a namespace prefix are found too.
                pieces = block.split(b"row>")
                pieces = pieces[:-1] or pieces
                rows += sum(b"v>" in row or b"is>" in row or b"f>" in row for row in pieces)
                yield rows, values

    def has_data(self, tab: Tab) -> bool:
        if tab.part not in self._has_data:  # many sheets may name the same part
            self._has_data[tab.part] = any(map(any, self.running_counts(tab)))
        return self._has_data[tab.part]


@contextmanager
def open_workbook(path: Path, label: str) -> Iterator[Workbook]:
    """Whatever goes wrong while it is open becomes an InputError."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            # They speak of features that would be lost on saving, and nothing is saved.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield Workbook(file, path, label)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip, XML or its own classes raise
        raise InputError(
            f"{label}: is damaged, or is no .xlsx workbook ({error!s:.100}). "
            'Open it in a spreadsheet, and save it as "Excel Workbook" or as CSV.'
        ) from error


def cell_text(text: str) -> str:
    """A workbook writes what XML forbids by its number, such as a carriage return as `_x000D_`."""
    if "_x" not in text:
        return text.strip()
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).replace("\r\n", "\n").strip()
    # The numbers are those of UTF-16, in which an emoji takes two. No cell may hold a null.
    return (
        text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").replace("\0", "\ufffd")
    )


def _has(xml: bytes, attribute: str, values: str) -> bool:
    return re.search(f"{attribute}=[\"']({values})[\"']".encode(), xml) is not None


def _check_unpacked_size(archive: ZipFile, label: str) -> None:
    """The sizes are the archive's own word, but zipfile unpacks no more than they say."""
    parts = archive.infolist()
    # Sheets are streamed, and these others never opened. The rest is held in memory as a tree.
    light = ("/worksheets/", "/media/", "/pivotCache/", "/externalLinks/", "/calcChain")
    held = [part for part in parts if not any(name in part.filename for name in light)]
    for some, what, limit_bytes in (
        (parts, "it unpacks", limits.MAX_UNPACKED_BYTES),
        (held, "its shared text and styles unpack", limits.MAX_SHARED_BYTES),
    ):
        if (size_bytes := sum(part.file_size for part in some)) > limit_bytes:
            raise InputError(
                f"{label}: {what} to {size_bytes / MB:,.0f} MB, and the limit is "
                f"{limit_bytes / MB:,g} MB. Save the table as CSV or Parquet."
            )
