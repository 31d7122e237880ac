"""Tables as workbooks and Parquet files, and files that are past each limit."""

import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from gridrisk.case.formats import limits

SHEET = "xl/worksheets/sheet1.xml"
NAMESPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def xlsx(rows, change=None):
    """A workbook's bytes. A cell is a value, or a value and its number format."""
    return book_of({"Sheet": rows}, change)


def book_of(sheets, change=None):
    """A workbook with these rows by sheet. `change` is given the last sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        _fill(book.create_sheet(title), rows)
    if change:
        change(book.worksheets[-1])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _fill(sheet, rows):
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, None)
            written = sheet.cell(r, c, value)
            if code:
                written.number_format = code


def repacked(data, name, change):
    """A workbook with one part changed or added. `change` gives bytes, or pieces of them."""
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        parts = {part: old.read(part) for part in old.namelist()}
    parts[name] = change(parts.get(name))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for part, content in parts.items():
            with new.open(part, "w") as target:
                target.writelines([content] if isinstance(content, bytes) else content)
    return file.getvalue()


def replaced(data, old, new, name=SHEET):
    def change(xml):
        assert old.encode() in xml, xml
        return xml.replace(old.encode(), new.encode())

    return repacked(data, name, change)


def xlsx_of_xml(rows_xml):
    xml = f'<worksheet xmlns="{NAMESPACE}"><sheetData>{rows_xml}</sheetData></worksheet>'
    return repacked(xlsx([]), SHEET, lambda _: xml.encode())


def parquet(table, **options):
    pq.write_table(pa.table(table), file := io.BytesIO(), **options)
    return file.getvalue()


def _padded(name, size_bytes):
    blocks = [b" " * limits.MB] * (size_bytes // limits.MB + 1)
    return repacked(xlsx([["id"], ["A"]]), name, lambda xml: [xml, *blocks])


def _repeated_text():
    copies = np.zeros(limits.MAX_DECODED_BYTES // limits.MB + 1, np.int32)
    column = pa.DictionaryArray.from_arrays(copies, ["x" * limits.MB])
    return parquet({"id": column}, store_schema=False, write_statistics=False)


def _aliases():
    lines = (f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 10)}]\n" for i in range(1, 10))
    return "k0: &k0 x\n" + "".join(lines)


def _wide(columns):
    return ",".join(f"p{i}" for i in range(columns)) + "\n"


_ONE = "<c><v>1</v></c>"

# The file, its content (or its size), and the words of the refusal.
PAST_LIMITS = {
    "file size": ("buses.csv", lambda: limits.MAX_FILE_BYTES + 1, "the limit is 1,000 MB"),
    "rows, CSV": ("buses.csv", lambda: "id\n" + "1\n" * 1_000_001, "1,000,000 rows"),
    "rows, workbook": (
        "buses.xlsx",
        lambda: xlsx_of_xml(f"<row>{_ONE}</row>" * 1_001_000),
        "1,000,000 rows",
    ),
    "rows, Parquet": (
        "buses.parquet",
        lambda: parquet({"id": np.ones(1_000_001)}),
        "1,000,000 rows",
    ),
    "profile rows": ("profiles.csv", lambda: "load\n" + "1\n" * 5_000_001, "5,000,000 rows"),
    "zones": (
        "profiles.csv",
        lambda: "hour,zone,value\n" + "".join(f"1,z{i},1\n" for i in range(1_000_000)),
        "10,000 zones",
    ),
    "weather years with times": (
        "profiles.csv",
        lambda: "hour,weather_year,load\n" + "".join(f"1,{i},1\n" for i in range(1_000_000)),
        "10,000 weather years",
    ),
    "steps, a row for each day": (
        "profiles.csv",
        lambda: "date," + ",".join(map(str, range(1, 97))) + "\n" + "2030-01-01,1\n" * 53_000,
        "5,000,000 steps",
    ),
    "columns": ("profiles.csv", lambda: _wide(20_001), "20,000 columns"),
    "cells, CSV": ("profiles.csv", lambda: _wide(10_000) + "1\n" * 10_001, "100,000,000 cells"),
    "cells, Parquet": (
        "profiles.parquet",
        lambda: parquet(dict.fromkeys(map(str, range(101)), pa.nulls(1_000_000))),
        "100,000,000 cells",
    ),
    "cells, workbook": (
        "buses.xlsx",
        lambda: xlsx_of_xml(
            "".join(f'<row><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 1300))
        ),
        "20,000,000 cells",
    ),
    "line": ("buses.csv", lambda: "id\nA\n" + "x" * 1_000_001, "line 3: has more than 1,000,000"),
    "unpacked size": (
        "buses.xlsx",
        lambda: _padded(SHEET, limits.MAX_UNPACKED_BYTES),
        "the limit is 500 MB",
    ),
    "unpacked styles": (
        "buses.xlsx",
        lambda: _padded("xl/styles.xml", limits.MAX_SHARED_BYTES),
        "the limit is 100 MB",
    ),
    "sheets": ("buses.xlsx", lambda: book_of({f"s{i}": [] for i in range(1001)}), "1,000 sheets"),
    "extent": (
        "buses.xlsx",
        lambda: replaced(xlsx([["id"], ["A"]]), 'r="A2"', 'r="A2000000000"'),
        "row 2,000,000,000 and column 1, but a sheet ends",
    ),
    "decoded size": ("buses.parquet", _repeated_text, "1,000 MB when decoded"),
    "YAML size": ("case.yaml", lambda: "#" * 1_000_001, "the limit is 1 MB"),
    "YAML nesting": ("case.yaml", lambda: "source: " + "[" * 100_000, "more than 30 levels"),
    "YAML aliases": ("case.yaml", _aliases, "more than 50,000 values with its aliases"),
}


def write_files(folder, files):
    """Write a one-bus case, with `files` added or in place of its tables."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"buses.csv": "id,load_mw\nA,5\n", "generators.csv": "id,bus,p_max_mw\nG1,A,9\n"}
    stems = {name.partition(".")[0] for name in files}
    kept = {name: text for name, text in tables.items() if name.partition(".")[0] not in stems}
    for name, content in (kept | files).items():
        with (folder / name).open("wb") as file:
            if isinstance(content, int):
                file.truncate(content)
            else:
                file.write(content.encode() if isinstance(content, str) else content)
    return folder
