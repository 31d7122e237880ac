"""Tables as workbooks and as Parquet files."""

import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from gridrisk.case import case_hash, load_case
from table_files import NAMESPACE, SHEET, parquet, repacked, replaced, write_files, xlsx

CLEAN = {
    "buses.csv": "id,load_mw,load_profile,area\n7,0,,Süd\n04290,1.125,load,Süd\nN 2,-8,,\n",
    "generators.csv": (
        "id,bus,p_max_mw,unavailability,in_service\nG1,7,1400,0.08,1\n=1+1,04290,1.25,,0\n"
    ),
    "branches.csv": "id,from_bus,to_bus,x_pu\n1,7,04290,0.1\n2,N 2,7,-0.05\n",
    "profiles.csv": "load\n0.5\n1\n1.125\n",
}
BUSES = [
    ["id", "load_mw", "load_profile", "area"],
    [7, 0, None, "Süd"],
    [(4290, "00000"), 1.125, "load", "Süd"],
    ["N 2", -8],
]
SHARES = [0.5, 1, 1.125]
NIGHT = [datetime(2030, 3, 30, 23) + timedelta(hours=h) for h in range(3)]


@pytest.fixture
def saved(tmp_path):
    """The clean case with one table in another form."""

    def saved(name, content):
        others = {n: text for n, text in CLEAN.items() if n != name.partition(".")[0] + ".csv"}
        return write_files(tmp_path / "saved", others | {name: content})

    return saved


@pytest.fixture
def is_clean(tmp_path, saved):
    """Assert that the table gives the clean case, and return the notes."""

    def is_clean(name, content):
        case = load_case(saved(name, content))
        clean = load_case(write_files(tmp_path / "clean", CLEAN))
        assert case_hash(replace(case, calendar=clean.calendar)) == case_hash(clean)
        return case.notes

    return is_clean


def other_sheet(title="Notes", own_title=None, rows=(["checked in May"],), state="visible"):
    def change(sheet):
        sheet.title = own_title or sheet.title
        other = sheet.parent.create_sheet(title)
        other.sheet_state = state
        for row in rows:
            other.append(row)
        sheet.parent.move_sheet(other, -1)
        sheet.parent.active = sheet

    return change


def with_formula(stored, kind="n"):
    """BUSES with a formula for the load of -8, as a spreadsheet stores it."""
    data = xlsx([*BUSES[:3], ["N 2", "=2-10"]])
    pattern = rb'<c r="B4"><f>2-10</f><v ?/?>(</v>)?'
    cell = f'<c r="B4" t="{kind}"><f>2-10</f><v>{stored}</v>'.encode()
    return repacked(data, SHEET, lambda xml: re.sub(pattern, cell, xml))


def with_prefix(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


def with_shared_text():
    """As Excel stores text: once, in a part of its own, and in runs if part of it is bold."""
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    runs = '<si><r><rPr><b/></rPr><t>S</t></r><r><t xml:space="preserve">üd </t></r></si>'
    strings = f'<sst xmlns="{NAMESPACE}">{runs}</sst>'.encode()
    data = replaced(xlsx(BUSES), '"inlineStr"><is><t>Süd</t></is>', '"s"><v>0</v>')
    data = replaced(data, "</Types>", entry, "[Content_Types].xml")
    return repacked(data, "xl/sharedStrings.xml", lambda _: strings)


WORKBOOKS = {
    "shared text": with_shared_text,
    "plain": lambda: xlsx(BUSES),
    "merged title": lambda: xlsx([["Plan", 2030], [], *BUSES], lambda s: s.merge_cells("B1:D1")),
    "empty rows and columns": lambda: xlsx(
        [[], *([None, None, *row[:1], " ", *row[1:]] for row in BUSES[:2]), [(None, "0.0")]]
        + [[None, None, *row[:1], None, *row[1:]] for row in BUSES[2:]]
        + [[None, None, "# checked"]]
    ),
    "ids as 7.0": lambda: replaced(xlsx(BUSES), "<v>7</v>", "<v>7.0</v>"),
    "numbers as text": lambda: xlsx([*BUSES[:2], ["04290 ", "1,1250", "load", "Süd"], BUSES[3]]),
    "rounded by a format": lambda: xlsx(
        [*BUSES[:2], ["04290", (1.125, '0" MW"'), "load", "Süd"], BUSES[3]]
    ),
    "named sheet": lambda: xlsx(BUSES, other_sheet(own_title="Buses ")),
    "an empty sheet first": lambda: xlsx(BUSES, other_sheet(rows=[])),
    "dimension too small": lambda: replaced(xlsx(BUSES), '"A1:D4"', '"A1"'),
    "dimension too large": lambda: replaced(xlsx(BUSES), '"A1:D4"', '"A1:XFD1048576"'),
    "dimension unreadable": lambda: replaced(xlsx(BUSES), '"A1:D4"', '"?"'),
    "namespace prefix": lambda: repacked(
        xlsx(BUSES, other_sheet(rows=[])), SHEET.replace("1", "2"), with_prefix
    ),
    "formula": lambda: with_formula(-8),
    "errors in remarks": lambda: xlsx(
        [[*BUSES[0], "note"], [*BUSES[1], "#N/A"], [*BUSES[2], "=A1"], BUSES[3]]
    ),
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_workbook_gives_the_same_case_as_csv(is_clean, form):
    assert is_clean("buses.xlsx", WORKBOOKS[form]()) == ()


def test_per_cent_booleans_and_text_that_looks_like_a_formula(is_clean):
    def as_text(sheet):
        sheet["A3"].data_type = "s"

    header = ["ID", "Bus", "P max (MW)", "Unavailability", "In service"]
    rows = [
        ["G1", 7, "1 400,0", (0.08, "0%"), True],
        ["=1+1", "04290", (1.25, "0.000"), None, False],
    ]
    is_clean("generators.xlsx", xlsx([header, *rows], as_text))


def test_a_formula_gives_its_stored_value_even_a_wrong_one(saved):
    assert load_case(saved("buses.xlsx", with_formula(3))).buses.load_mw[2] == 3
    assert load_case(saved("buses.xlsx", with_formula("", "str"))).buses.load_mw[2] == 0
    by_excel = replaced(with_formula(0), 'fullCalcOnLoad="1"', "", "xl/workbook.xml")
    assert load_case(saved("buses.xlsx", by_excel)).buses.load_mw[2] == 0


def hide_row(sheet):
    sheet.row_dimensions[3].hidden = True


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (hide_row, "row 2: hidden rows (1 in all) were read"),
        (lambda sheet: sheet.merge_cells("D2:D3"), "row 1: merged cells (1 in all) give"),
        (other_sheet(state="hidden"), 'only the sheet "Sheet" was read'),
    ],
)
def test_what_the_eye_may_miss_is_noted(is_clean, change, note):
    (only,) = is_clean("buses.xlsx", xlsx(BUSES, change))
    assert note in only


def last_row(*cells):
    return lambda: xlsx([*BUSES[:3], cells])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (last_row("N 2", "#DIV/0!"), 'row 3 (N 2): load_mw "#DIV/0!" is a spreadsheet\'s error'),
        (last_row("N 2", 1, None, "#N/A"), 'area "#N/A" is a spreadsheet\'s error'),
        (last_row("N 2", "=2-10"), 'row 3 (N 2): load_mw "=2-10" is a formula without a stored'),
        (lambda: with_formula(0), "is a formula without a stored value"),
        (last_row("N 2", date(2030, 5, 1)), '"2030-05-01 00:00:00" is stored as a date'),
        (last_row("N 2", 1, None, date(2030, 1, 2)), "is stored as a date"),
        (last_row("N 2", True), 'load_mw "TRUE" is not a number'),
        (last_row("N 2", "1.250"), 'load_mw "1.250" is ambiguous'),
        (last_row("N 2", 1, None, None, 5), 'row 3: "5" stands beyond the last column'),
        (lambda: xlsx(BUSES, other_sheet()), 'sheets with data ("Notes", "Sheet"). Name the one'),
        (lambda: xlsx([]), "buses.xlsx: is empty"),
        (lambda: b"", "buses.xlsx: is empty"),
        (lambda: CLEAN["buses.csv"], "is no .xlsx file. If it is text, rename it to buses.csv"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls format, or an encrypted one"),
        (lambda: xlsx(BUSES)[:-30], "buses.xlsx: is damaged"),
        (
            lambda: replaced(xlsx(BUSES), "<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet'),
            "EntitiesForbidden",
        ),
    ],
)
def test_faulty_workbooks(saved, fault, content, expected):
    assert expected in fault(saved("buses.xlsx", content()))


def test_a_workbook_under_a_csv_name(saved, fault):
    assert "Rename it to buses.xlsx" in fault(saved("buses.csv", xlsx(BUSES)))


def from_1904(sheet):
    sheet.parent.epoch = CALENDAR_MAC_1904


@pytest.mark.parametrize("change", [None, from_1904])
@pytest.mark.parametrize(
    "times",
    [
        {},
        {"Zeit": NIGHT},
        {"time": [(47572 + h / 24 - 4e-9 * h, "dd.mm.yyyy hh:mm") for h in (23, 24, 25)]},
        {"date": [t.date() for t in NIGHT], "time": [t.time() for t in NIGHT]},
        {"date": [date(2030, 1, 1)] * 3, "hour": [1, 2, 3]},
        {"time": [(h / 24, "h:mm") for h in (23, 24, 25)]},
    ],
)
def test_times_in_a_workbook(is_clean, times, change):
    columns = times | {"load": [(share, "0.0%") for share in SHARES]}
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    assert is_clean("profiles.xlsx", xlsx(rows, change)) == ()


def test_a_missing_hour_is_named_in_both_formats(tmp_path, fault):
    times = [*NIGHT, NIGHT[-1] + timedelta(hours=3)]
    files = {
        "profiles.xlsx": xlsx([["time", "load"], *([t, 1] for t in times)]),
        "profiles.parquet": parquet({"time": times, "load": [1] * 4}),
    }
    for name, content in files.items():
        buses = "id,load_profile\nA,load\n"
        folder = write_files(tmp_path / name, {"buses.csv": buses, name: content})
        assert f"{name}, row 4: there is a gap of 2 h" in fault(folder)


TYPED = {
    "id": ["7", "04290", "N 2"],
    "load_mw": [0, 1.125, -8],
    "load_profile": [None, "load", ""],
    "area": ["Süd", "Süd ", None],
}
ENDS = {"from_bus": ["7", "N 2"], "to_bus": ["04290", "7"], "x_pu": [0.1, -0.05]}


def with_index(columns, index):
    return pa.table(columns, metadata={"pandas": json.dumps({"index_columns": [index]})})


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("buses", TYPED),
        ("buses", {name: [None, *cells, None] for name, cells in TYPED.items()}),
        ("buses", TYPED | {"area": pa.array(TYPED["area"]).dictionary_encode()}),
        ("buses", TYPED | {"id": pa.array(TYPED["id"], pa.binary())}),
        ("buses", TYPED | {"area": pa.array(TYPED["area"], pa.string_view())}),
        ("buses", TYPED | {"load_mw": [None, Decimal("1.125"), Decimal(-8)]}),
        ("buses", TYPED | {"load_mw": ["0", "1.125", "-8"], "base_kv": pa.nulls(3)}),
        ("buses", TYPED | {"notes": [["a"], [], None], "source": [b"\xff", None, b"\0"]}),
        ("buses", TYPED | {"__index_level_0__": [4, 9, 2]}),
        ("branches", ENDS | {"id": [1.0, 2.0], "x_pu": pa.array([0.1, -0.05], pa.float32())}),
        ("branches", ENDS | {"id": pa.array([1, 2], pa.uint8()), "in_service": [True, None]}),
        ("branches", with_index(ENDS, {"kind": "range", "name": "id", "start": 1, "step": 1})),
        ("profiles", {"load": SHARES}),
        ("profiles", {"load": SHARES, "__index_level_0__": pa.array(NIGHT, pa.timestamp("ns"))}),
        (
            "profiles",
            {"day": [t.date() for t in NIGHT], "at": [time(23), time(0), time(1)], "load": SHARES},
        ),
    ],
)
def test_parquet_gives_the_same_case_as_csv(is_clean, name, table):
    assert is_clean(f"{name}.parquet", parquet(table)) == ()


def test_a_time_zone_makes_daylight_saving_regular(is_clean):
    instants = [datetime(2030, 3, 31, h, tzinfo=UTC) for h in range(3)]  # 01, 03 and 04 in Berlin
    times = pa.array(instants, pa.timestamp("us", "Europe/Berlin"))
    is_clean("profiles.parquet", parquet({"time": times, "load": SHARES}))


def test_text_in_an_encoding_without_dictionary(is_clean):
    options = {"use_dictionary": False, "column_encoding": {"id": "DELTA_BYTE_ARRAY"}}
    is_clean("buses.parquet", parquet(TYPED, row_group_size=2, **options))


def test_nan_is_an_empty_cell_with_a_note(is_clean):
    (note,) = is_clean("buses.parquet", parquet(TYPED | {"load_mw": [float("nan"), 1.125, -8]}))
    assert "row 1: NaN in load_mw" in note


@pytest.mark.parametrize(
    ("name", "table", "expected"),
    [
        ("buses", TYPED | {"load_mw": [0, 1, float("inf")]}, 'row 3 (N 2): load_mw "inf" must be'),
        ("buses", TYPED | {"load_mw": [None, None, timedelta(1)]}, "a type that is not read"),
        ("buses", pa.table([["7"], [1], [2]], ["id", "area", "area"]), '"area" appears twice'),
        ("buses", pa.table(TYPED, metadata={"pandas": "[" * 5000}), "buses.parquet: is damaged"),
        ("profiles", {"hour": [1, 2, 3], "load": [1, None, 1]}, "row 2: load is empty"),
        ("profiles", {"load": [1, None, 1]}, "row 2: load is empty"),
        ("profiles", {"load": pa.array([], pa.float64())}, "has no rows"),
        ("profiles", {"load": [60, 80]}, 'row 2: load "80" is too large for a share'),
    ],
)
def test_faulty_parquet(saved, fault, name, table, expected):
    assert expected in fault(saved(f"{name}.parquet", parquet(table)))
