"""Cells whose stored text or number is not what the spreadsheet shows."""

import io
import re
import zipfile
from datetime import datetime, timedelta

import pytest

from gridrisk.case import load_case
from gridrisk.case.findings import Findings
from gridrisk.case.formats.table_file import read_sheet
from table_files import NAMESPACE, SHEET, repacked, replaced, write_files, xlsx

HEADER = ["id", "bus", "p_max_mw", "unavailability", "mttr_h"]
MANUAL = 'calcMode="manual" calcOnSave="0"'


@pytest.fixture
def with_units(tmp_path):
    return lambda data: write_files(tmp_path, {"generators.xlsx": data})


@pytest.fixture
def cells(tmp_path):
    """The column under the header "x"."""

    def cells(data):
        (tmp_path / "t.xlsx").write_bytes(data)
        return list(read_sheet(tmp_path / "t.xlsx", "t.xlsx", ["x"], str, Findings()).columns["x"])

    return cells


def shared(text):
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    data = replaced(xlsx([["x"], ["here"]]), '"inlineStr"><is><t>here</t></is>', '"s"><v>0</v>')
    data = replaced(data, "</Types>", entry, "[Content_Types].xml")
    strings = f'<sst xmlns="{NAMESPACE}"><si><t>{text}</t></si></sst>'
    return repacked(data, "xl/sharedStrings.xml", lambda _: strings.encode())


def inline(text):
    return replaced(xlsx([["x"], ["here"]]), ">here<", f">{text}<")


def strict(data):
    usual = b"http://schemas.openxmlformats.org/"
    other = b"http://purl.oclc.org/ooxml/"

    def change(xml):
        xml = xml.replace(usual + b"spreadsheetml/2006/", other + b"spreadsheetml/")
        xml = xml.replace(usual + b"officeDocument/2006/", other + b"officeDocument/")
        return xml.replace(b"<workbook ", b'<workbook conformance="strict" ')

    for part in zipfile.ZipFile(io.BytesIO(data)).namelist():
        data = repacked(data, part, change)
    return data


@pytest.mark.parametrize("store", [shared, inline, lambda text: strict(shared(text))])
@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        ("G1_x000D_", "G1"),
        ("G1_x000d_\n", "G1"),
        ("G_x0020_1", "G 1"),
        ("G_x005F_x000D_", "G_x000D_"),
        ("_xD83D__xDE00_", "\U0001f600"),
        ("a_xD83D_b_x0000_", "a\ufffdb\ufffd"),
        ("max_x1_", "max_x1_"),
    ],
)
def test_escapes(cells, store, stored, meant):
    assert cells(store(stored)) == [meant]


def test_a_strict_workbook_with_its_dates_written_out(cells):
    data = xlsx([["x"], [(7, "yyyy-mm-dd")], [(8, "h:mm")], [(4290, "00000")]])
    data = replaced(data, '"n"><v>7<', '"d"><v>2030-01-01T00:59:59.99999979<')
    data = replaced(data, '"n"><v>8<', '"d"><v>12:30:00<')
    assert cells(strict(data)) == ["2030-01-01 01:00:00", "12:30:00", "04290"]


@pytest.mark.parametrize("format_id", [22, *range(27, 37), *range(50, 59), 71, 81])
def test_built_in_date_formats(cells, format_id):
    times = [datetime(2026, 1, 1) + timedelta(minutes=30 * i) for i in range(3)]
    data = xlsx([["x"], *([(46023 + i / 48, "m/d/yy h:mm")] for i in range(3))])
    data = replaced(data, 'numFmtId="22"', f'numFmtId="{format_id}"', "xl/styles.xml")
    assert cells(data) == list(map(str, times))


def test_the_hour_that_ends_a_day(cells):
    rows = [["x"], [(23 / 24, "[h]:mm")], [(1, "[h]:mm")], [(1, "h:mm")]]
    assert cells(xlsx(rows)) == ["23:00:00", "24:00:00", "00:00:00"]


@pytest.mark.parametrize("code", ['0.0"%"', r"0.0\%", r'0.00\ "%";\-0.00', r"[Red]0.0\ \%"])
def test_a_per_cent_sign_that_is_only_appended(with_units, code):
    case = load_case(with_units(xlsx([HEADER, ["G", "A", 9, (0.5, code), 10]])))
    assert case.generators.unavailability.tolist() == [0.005]
    (note,) = case.notes
    assert note.startswith("generators.xlsx, row 1: unavailability holds 0.5 in a format")


@pytest.mark.parametrize("code", ["0.0%", "0.00_%", '0.0%" out"', "#,##0.00", '0.0" h, or so"'])
def test_formats_that_change_nothing(with_units, code):
    rows = [[*HEADER, "note"], ["G", "A", 9, (0.5, code), 10, (5, '0"%"')]]
    case = load_case(with_units(xlsx(rows)))
    assert (case.generators.unavailability.tolist(), case.notes) == ([0.5], ())


def test_a_number_shown_in_thousands(with_units):
    case = load_case(with_units(xlsx([HEADER, ["G", "A", (9000, '#,##0," MW"'), 0.1, 10]])))
    assert case.generators.p_max_mw.tolist() == [9000]
    assert "p_max_mw holds 9000, which its format shows in thousands" in case.notes[0]


def with_formulas(settings, *stored):
    rows = [[f"G{i}", "A", 9, "=1/50", 10] for i in range(len(stored))]
    values = iter(stored)

    def fill(xml):
        return re.sub(rb"</f><v ?/?>(</v>)?", lambda _: f"</f><v>{next(values)}</v>".encode(), xml)

    data = repacked(xlsx([HEADER, *rows]), SHEET, fill)
    return replaced(data, 'fullCalcOnLoad="1"', settings, "xl/workbook.xml")


@pytest.mark.parametrize("settings", [MANUAL, 'calcMode="manual"'])
def test_a_formula_that_was_never_calculated(with_units, fault, settings):
    message = fault(with_units(with_formulas(settings, 0)))
    assert 'unavailability "=1/50" is a formula without a stored value' in message
    assert "set calculation to automatic" in message


@pytest.mark.parametrize(
    ("settings", "warnings"), [(MANUAL, 1), ('calcMode="manual"', 0), ('calcOnSave="0"', 0)]
)
def test_a_zero_among_calculated_formulas(with_units, settings, warnings):
    case = load_case(with_units(with_formulas(settings, 0, 0.02)))
    assert case.generators.unavailability.tolist() == [0, 0.02]
    assert ["may hold old values" in note for note in case.notes] == [True] * warnings
