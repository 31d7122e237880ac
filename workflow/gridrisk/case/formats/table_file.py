"""A table's file to a Sheet, by the reader of its format."""

from collections.abc import Callable, Collection
from pathlib import Path

from gridrisk.case.findings import Findings
from gridrisk.case.formats.delimited import read_delimited
from gridrisk.case.formats.frame import Frame, read_frame
from gridrisk.case.formats.limits import MAX_ROWS, check_file_size
from gridrisk.case.formats.sheet import Request, Sheet
from gridrisk.case.formats.tab import Glimpse, Tab
from gridrisk.errors import InputError

WORKBOOKS = (".xlsx", ".xlsm")  # the second has macros too, which are never run
_SIGNATURES = {".xlsx": b"PK\x03\x04", ".parquet": b"PAR1"}
_OLE = b"\xd0\xcf\x11\xe0"  # the container of .xls files, and of encrypted workbooks


def read_sheet(
    source: Path | Tab | Frame,
    label: str,
    known: Collection[str],
    name_of: Callable[[str], str],
    found: Findings,
    *,
    max_rows: int = MAX_ROWS,
    holds_numbers: Callable[[str], bool | None] = lambda _: None,
) -> Sheet | None:
    """Read a table, or report why not. `name_of` turns a header into a name, as in `known`."""
    if isinstance(source, Frame):
        request = Request(Path(), label, known, name_of, max_rows, found, holds_numbers)
        return read_frame(source, request)
    path, tab = (source.workbook, source) if isinstance(source, Tab) else (source, None)
    request = Request(path, label, known, name_of, max_rows, found, holds_numbers)
    try:
        check_file_size(path, label)
        match _format_of(path, label):
            case ".xlsx":
                from gridrisk.case.formats.workbook.table import read_workbook

                return read_workbook(request, tab)
            case ".parquet":
                from gridrisk.case.formats.parquet_file import read_parquet

                return read_parquet(request)
            case _:
                return read_delimited(request)
    except InputError as error:
        found.faults.extend(error.faults)
    except OSError as error:
        found.faults.append(f"{label}: cannot be read ({error.strerror}).")
    return None


def sheets_of(path: Path, label: str) -> dict[Tab, Glimpse]:
    """The start of each sheet of a workbook that is not empty. Raises InputError."""
    from gridrisk.case.formats.workbook.table import glimpses

    check_file_size(path, label)
    try:
        _format_of(path, label)
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}).") from None
    return glimpses(path, label)


def _format_of(path: Path, label: str) -> str:
    """Return the suffix that names the file's format, if its first bytes bear that out."""
    with path.open("rb") as file:
        start = file.read(8)
    named = ".xlsx" if path.suffix.casefold() in WORKBOOKS else path.suffix.casefold()
    named = named if named in _SIGNATURES else ".csv"
    real = next((suffix for suffix, mark in _SIGNATURES.items() if start.startswith(mark)), ".csv")
    if start.startswith(_OLE):
        problem = (
            "is a workbook in the old .xls format, or an encrypted one. "
            f"Save it as {path.stem}.xlsx, without a password."
        )
    elif real == named:
        return real
    elif not start:
        problem = "is empty. Save the table again."
    elif real == ".csv":
        problem = f"is no {named} file. If it is text, rename it to {path.stem}.csv."
    else:
        problem = f"looks like a {real} file. Rename it to {path.stem}{real}."
    raise InputError(f"{label}: {problem}")
