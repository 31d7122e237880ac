"""results.xlsx, read from its XML, and its keeping beside the page."""

import io
import math
import re
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest

from gridrisk.report import page, workbook
from gridrisk.report.blocks import Table
from gridrisk.stages.report import (
    FILES,
    PAGE,
    WORKBOOK,
    clear_report,
    is_current,
    withdraw_report,
    write_report,
)
from gridrisk.study.results.csv_file import unmarked

STORED = Path(__file__).parents[1] / "stored" / "format-2" / "result"


def book_of(*named):
    tables = [("case", Table(name, "Title", [], [], data)) for name, data in named]
    return zipfile.ZipFile(io.BytesIO(workbook.workbook_bytes([], tables)))


def sheet_names(book):
    root = ElementTree.fromstring(book.read("xl/workbook.xml"))
    return [sheet.get("name") for sheet in root.iterfind(".//{*}sheet")]


def cells_of(book, number):
    """Text and numbers by row, as the file format says that a spreadsheet must read them."""
    root = ElementTree.fromstring(book.read(f"xl/worksheets/sheet{number}.xml"))
    assert root.find(".//{*}f") is None  # no formula

    def value(cell):
        text = "".join(cell.itertext())
        if cell.get("t") == "inlineStr":
            return re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text)
        assert cell.get("t", "n") == "n"
        return float(text)

    return [[value(cell) for cell in row] for row in root.iterfind(".//{*}row")]


def test_text_stays_text_and_numbers_are_numbers():
    same = ["Évora 変電所", "=1+1", "04290", "1e5", "#N/A", "TRUE", " a ", "'b", "_x0041_", "a\nb"]
    changed = {"a\x1b\r": r"a\x1b\r", "\uffff": r"\uffff", "x" * 40_000: "x" * 32_766 + "…"}
    data = pl.DataFrame({"=id": [*same, *changed], "value": 1.25e-9})
    expected = [["=id", "value"], *([text, 1.25e-9] for text in [*same, *changed.values()])]
    assert cells_of(book_of(("t", data)), 2) == expected


def test_what_a_spreadsheet_has_no_number_for():
    data = pl.DataFrame({"value": [math.inf, -math.inf, math.nan, None], "n": 1})
    assert cells_of(book_of(("t", data)), 2)[1:] == [["∞", 1], ["-∞", 1], [1], [1]]


def test_sheets_have_names_that_excel_takes():
    long = [f"{'a' * 20}{middle}{'b' * 20}-worst-buses" for middle in range(12)]
    files = [*long, "history", "contents"]
    book = book_of(*((name, pl.DataFrame({"name": [name]})) for name in files))
    names = sheet_names(book)
    assert len({name.casefold() for name in names} - {"history"}) == len(files) + 1
    assert max(map(len, names)) <= 31 and all("worst-buses" in name for name in names[1:13])
    assert [row[1] for row in cells_of(book, 1)[1:]] == names[1:]
    assert [cells_of(book, n + 2)[1][0] for n in range(len(files))] == files


def test_rows_past_the_limit_go_on_in_another_sheet(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 3)
    book = book_of(("t", pl.DataFrame({"n": range(5)})))
    assert sheet_names(book) == ["Contents", "t", "t (2)", "t (3)"]
    assert [cells_of(book, n)[1:] for n in (2, 3, 4)] == [[[0], [1]], [[2], [3]], [[4]]]


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_PLOTS", {})  # they are slow
    shutil.copytree(STORED, tmp_path / "tiny" / "smcs")
    return tmp_path


def test_it_holds_each_table_of_the_page(out):
    write_report(out)
    book = openpyxl.load_workbook(out / WORKBOOK)
    files = {path.stem: path for path in (out / FILES).glob("*.csv")}
    assert set(book.sheetnames) == {"Contents", *files}
    buses = unmarked(pl.read_csv(files["tiny-worst-buses"]))
    header, *rows = book["tiny-worst-buses"].values
    assert list(header) == buses.columns and "=1+1" in buses["element"]
    assert rows == [pytest.approx(row) for row in buses.rows()]


def test_it_comes_and_goes_with_the_page(out):
    write_report(out)
    (out / WORKBOOK).unlink()
    assert not is_current(out)
    write_report(out)
    assert is_current(out) and (out / WORKBOOK).exists()
    assert withdraw_report(out) == []
    assert [path.name for path in out.iterdir() if path.is_file()] == []
    assert not (out / "set-aside").exists()


@pytest.mark.parametrize("when", ["before any page", "after the page", "without its record"])
@pytest.mark.parametrize("clears_first", [True, False])
def test_a_users_own_or_edited_workbook_is_kept(out, when, clears_first):
    if when != "before any page":
        write_report(out)
    if when == "without its record":
        (out / FILES / ".contents.json").unlink()
    (out / WORKBOOK).write_bytes(b"mine")
    if clears_first:
        assert str(out / "set-aside") in " ".join(clear_report(out))
    write_report(out)
    assert (out / "set-aside/1" / WORKBOOK).read_bytes() == b"mine"
    assert is_current(out) and zipfile.is_zipfile(out / WORKBOOK)


def test_a_workbook_that_fails_does_not_stop_the_page(out, monkeypatch):
    monkeypatch.setattr(page, "workbook_bytes", lambda *_: 1 / 0)
    write_report(out)
    assert "The workbook is left out" in (out / PAGE).read_text()
    assert is_current(out) and not (out / WORKBOOK).exists()
