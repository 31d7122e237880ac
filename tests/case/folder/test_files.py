"""A workbook as a case, and the files and sheets that are not read."""

from datetime import datetime

import pytest

import gridrisk
from gridrisk.case import case_hash, load_case
from gridrisk.case.formats import limits
from table_files import book_of, parquet, xlsx

BUSES = [["id", "load_mw"], ["A", 100]]
UNITS = [["id", "bus", "p_max_mw", "unavailability", "mttr_h"], ["G1", "A", 60, 0.05, 40]]
STORES = [["id", "bus", "p_max_mw", "energy_mwh"], ["Bat", "A", 20, 80]]
LOAD = [["load"], [0.5], [1]]
PLAN = {"buses": BUSES, "generators": UNITS, "storage": STORES}


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def keys(**values):
    return [["Key", "Value", "Note"], *values.items()]


TABLES = {"buses.csv": csv(BUSES), "generators.csv": csv(UNITS)}


@pytest.fixture
def save(tmp_path):
    """Write a folder. A file's content is text, bytes, or the rows of each sheet."""

    def save(files, folder="study"):
        for name, content in files.items():
            path = tmp_path / folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            data = book_of(content) if isinstance(content, dict) else content
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / folder

    return save


@pytest.fixture
def as_csv(save):
    """The hash of PLAN as CSV files, with more files."""
    files = TABLES | {"storage.csv": csv(STORES)}
    return lambda more=None: case_hash(load_case(save(files | (more or {}), "clean")))


@pytest.mark.parametrize(
    ("files", "named", "name"),
    [
        ({"case.xlsx": PLAN}, "", "study"),
        ({"Plan 2030.xlsx": PLAN, "~$Plan 2030.xlsx": b"lock"}, "", "study"),
        ({"buses.xlsx": PLAN}, "", "study"),
        ({"case.xlsx": PLAN}, "case.xlsx", "case"),
        ({"plan.v2.XLSM": PLAN, "other.xlsx": PLAN}, "plan.v2.XLSM", "plan.v2"),
        ({"plan.xlsx": PLAN}, "plan", "plan"),
        ({"plan.xlsx": {"Bus ": BUSES, "GENERATORS.csv": UNITS, "Storage": STORES}}, "", "study"),
        (
            {"plan.xlsx": {"buses": BUSES, "storage": STORES}, "generators.csv": csv(UNITS)},
            "",
            "study",
        ),
        ({"case.xlsx": {"storage": STORES}, **TABLES}, "", "study"),
        ({"base.xlsx": PLAN, "case.yaml": "extends: base.xlsx"}, "", "study"),
        (
            {
                "case.xlsx": {
                    "Case": [["Our plan"], ["by Ann"]],
                    **PLAN,
                    "links": [],
                    "# old": UNITS,
                }
            },
            "",
            "study",
        ),
    ],
)
def test_a_workbook_is_the_same_case_as_its_tables(save, as_csv, files, named, name):
    case = load_case(save(files) / named)
    assert (case_hash(case), case.name, case.notes) == (as_csv(), name, ())
    assert "torage" in case.readings[0]


def test_the_sheet_of_keys(save, as_csv):
    defaults = "storage: {mttf_h: 90, mttr_h: 10}"
    given = {"load_profile": "007", "profiles_in_mw": "007", "step_h": 0.5, "source": "a: b"}
    sheets = {"case": keys(**given, load_scale=(1.1, "0%"), outage_defaults=defaults, hours=None)}
    case = load_case(save({"plan.xlsx": PLAN | sheets | {"profiles": [["007"], [40], [80]]}}))
    text = (
        "load_profile: '007'\nstep_h: 0.5\nload_scale: 1.1\n" + f"outage_defaults: {{{defaults}}}"
    )
    assert case_hash(case) == as_csv({"case.yaml": text, "profiles.csv": "007\n0.5\n1\n"})
    assert case.source == "a: b"


def test_a_workbook_extends_another_by_a_path_from_its_folder(save):
    more = {"case": keys(extends="old/base.xlsx"), "generators": [["id", "p_max_mw"], ["G1", 70]]}
    case = load_case(save({"old/base.xlsx": PLAN, "plan.xlsx": more}) / "plan.xlsx")
    assert (case.generators.p_max_mw.tolist(), case.storage.id, case.notes) == ([70], ("Bat",), ())


WIND = {
    "case.yaml": "load_profile: load",
    "generators.csv": "id,bus,p_max_mw,profile\nG1,A,60,wind\n",
}
GUSTS = [["wind"], [0.25], [0]]


@pytest.mark.parametrize(
    "files",
    [
        {"profiles/a.csv": csv(LOAD), "profiles/b.parquet": parquet({"wind": [0.25, 0]})},
        {"Profiles/all.xlsx": {"2030": LOAD, "about": [["From the meter"]], "farm": GUSTS}},
        {"case.xlsx": {"profiles load": LOAD, "Profile_wind": GUSTS}},
        {"case.xlsx": {"profiles load": LOAD}, "profiles/wind.xlsx": xlsx(GUSTS)},
    ],
)
def test_profiles_in_several_files_or_sheets(save, as_csv, files):
    case = load_case(save(TABLES | {"storage.csv": csv(STORES)} | WIND | files))
    assert case_hash(case) == as_csv(WIND | {"profiles.csv": "load,wind\n0.5,0.25\n1,0\n"})
    assert case.notes == ()


def test_dates_reach_the_calendar_from_the_sheet_of_keys_and_from_yaml(save, as_csv):
    sheet = keys(load_profile="load", start=datetime(2030, 7, 1, 17), step_h="1/12")
    case = load_case(save({"plan.xlsx": PLAN | {"case": sheet, "profiles": LOAD}}))
    text = "load_profile: load\nstep_h: 1/12\n"
    files = {"profiles.csv": csv(LOAD), "case.yaml": text + "start: 2030-07-01 17:00:00"}
    assert case_hash(case) == as_csv(files) != as_csv(files | {"case.yaml": text})


def test_too_many_files_of_profiles(save, fault):
    files = {f"profiles/{i}.csv": f"p{i}\n1\n" for i in range(limits.MAX_PROFILE_FILES + 1)}
    assert fault(save(TABLES | files)).startswith("profiles: has more than 1,000 tables")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {"load.xlsx": xlsx(LOAD)},
            "load.xlsx: is not one of a case's tables, and was not read. If",
        ),
        ({"wind.parquet": b""}, 'If it holds profiles, move it into a folder "profiles".'),
        ({"batteries.ods": b""}, "batteries.ods: is not one"),
        ({"meter.txt": "MW\n51.5\n48\n"}, "meter.txt: is not one"),
        ({"meter.dat": "day\tMW\n1 Jan\t51,5\n".encode("utf-16")}, "meter.dat: is not one"),
        ({"storage.csv.gz": b""}, 'Did you mean "storage.csv"?'),
        ({"locked.xlsx": b"\xd0\xcf\x11\xe0"}, "locked.xlsx: is not one"),
        ({"copy.xlsx": PLAN}, "rename it case.xlsx"),
        ({"case.xlsx": {"buses": [["id"], ["Z"]]}}, "has a file too, which was read"),
        ({"tables/storage.csv": csv(STORES)}, "tables/storage.csv: was not read"),
        ({"storage/north.csv": csv(STORES)}, "storage/north.csv: was not read"),
        ({"profiles/load.ods": b""}, "profiles/load.ods: was not read. Save"),
        (
            {"case.xlsx": {"links": [["id", "from_bus", "to_bus", "rating_mw"]], "storge": STORES}},
            'the sheet storge was not read. Did you mean "storage"?',
        ),
        (
            {"readme.txt": "Made in May.\nVersion 2 of the plan\n", "notes.xlsx": xlsx([["Hi"]])},
            None,
        ),
        ({"old/buses.csv": csv(BUSES), "old/storage.csv": csv(STORES), "map.png": b"1\n2"}, None),
    ],
)
def test_what_looks_like_a_table_is_named(save, files, expected):
    case = load_case(save(TABLES | files))
    assert [expected in note for note in case.notes] == [True] * bool(expected)
    assert (case.buses.id, case.storage.id) == (("A",), ())


def test_other_sheets_of_a_tables_workbook_and_the_advice(save):
    sheets = {
        "generators": UNITS,
        "storage": STORES,
        "maintenance": [["component", "start_h", "duration_h"], ["G1", 0, 500]],
    }
    folder = save({"buses.csv": csv(BUSES), "generators.xlsx": sheets})
    (note,) = load_case(folder).notes
    assert note.startswith("generators.xlsx: the sheets storage, maintenance were not read.")
    assert "rename the workbook case.xlsx" in note
    (folder / "generators.xlsx").rename(folder / "case.xlsx")
    case = load_case(folder)
    assert (case.storage.id, case.maintenance.duration_h.tolist(), case.notes) == (
        ("Bat",),
        [500],
        (),
    )


def test_profiles_beside_their_own_file_are_not_read(save):
    files = {"case.yaml": "load_profile: load", "profiles/raw.csv": "load\n9\n"}
    sheets = {"profiles": LOAD, "profiles old": [["load"], [9]]}
    case = load_case(save(files | {"case.xlsx": PLAN | sheets}))
    assert case.profiles[:, 0].tolist() == [0.5, 1]
    assert ["profiles old" in case.notes[0], "profiles/raw.csv" in case.notes[1]] == [True, True]


def test_a_hidden_sheet_is_read_with_a_warning(save):
    data = book_of(PLAN, lambda sheet: setattr(sheet, "sheet_state", "hidden"))
    case = load_case(save({"case.xlsx": data}))
    assert case.storage.id == ("Bat",)
    assert case.notes[0].startswith("case.xlsx, sheet storage: is hidden")


def test_a_workbook_named_itself_stands_alone(save):
    folder = save({"plan.xlsx": PLAN, "case.yaml": "load_scale: 2", "costs.csv": "a,b\n"})
    alone = load_case(folder / "plan.xlsx")
    assert (alone.buses.load_mw[0], load_case(folder).buses.load_mw[0]) == (100, 200)
    (note,) = alone.notes
    assert note.startswith("case.yaml: was not read, since the case is plan.xlsx alone")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a.xlsx": PLAN, "b.xlsx": PLAN}, "a.xlsx and b.xlsx each hold a case"),
        (
            {"a.xlsx": {"Sheet1": BUSES}},
            "a.xlsx: has no sheet that is named for a table (it has Sheet1)",
        ),
        ({"case.xlsx": book_of(PLAN)[:-30]}, "case.xlsx: is damaged"),
        ({"plan.xls": b""}, "holds plan.xls, a workbook in a format that is not read"),
        (
            {"case.xlsx": PLAN, "buses.csv": csv(BUSES)},
            "buses.csv: case.xlsx, sheet buses is there too",
        ),
        ({"case.xlsx": PLAN | {"Bus": BUSES}}, "sheet buses: case.xlsx, sheet Bus is there too"),
        (
            {"a.xlsx": PLAN | {"storage": [STORES[0], ["Bat", "Z", 1, 1]]}},
            'a.xlsx, sheet storage, row 1 (Bat): bus "Z" is not in a.xlsx, sheet buses.',
        ),
        (
            {"a.xlsx": {"buses": BUSES, "Plants": UNITS}},
            "a.xlsx, sheet generators is missing. Add it, with the columns id, bus, p_max_mw. "
            "Not read under the present name: a.xlsx, sheet Plants.",
        ),
        (
            TABLES | {"case.yaml": "load_profile: load", "load.xlsx": xlsx(LOAD)},
            "Not read under the present name: load.xlsx.",
        ),
        (
            TABLES
            | {
                "case.yaml": "load_profile: load",
                "profiles/a.csv": csv(LOAD),
                "profiles/b.csv": csv(LOAD),
            },
            "profiles/a.csv",
        ),
        (
            {"a.xlsx": PLAN | {"case": [["load_scale", 2]]}},
            'must have the columns "key" and "value"',
        ),
        ({"a.xlsx": PLAN | {"case": keys(load_scal=2)}}, 'sheet case: unknown key "load_scal"'),
        (
            {"a.xlsx": PLAN | {"case": keys(load_scale="=1+1")}},
            "is a formula without a stored value",
        ),
        (
            {"a.xlsx": PLAN | {"case": [*keys(hours=1), ["Hours", 2]]}},
            'row 2: "Hours" is already set',
        ),
    ],
)
def test_one_message_names_the_cause(save, fault, files, expected):
    assert expected in fault(save(files))


def test_a_run_follows_an_edit_to_the_workbook(save, tmp_path, gridrisk_command):
    out = tmp_path / "out"
    for load_mw in (70, 90):
        units = [["id", "bus", "p_max_mw"], ["G1", "A", 60]]
        sheets = {"buses": [BUSES[0], ["A", load_mw]], "generators": units, "case": keys(hours=10)}
        path = save({"plan.xlsx": sheets}) / "plan.xlsx"
        assert gridrisk_command("run", path, "--samples=3", "--cores=1", "--out", out)[0] == 0
        indices = gridrisk.read_result(out / "plan" / "smcs").indices
        eens_mwh = indices.filter(scope="system", index="EENS")["value"].item()
        assert eens_mwh == pytest.approx(10 * (load_mw - 60))
    other = save({"plan.xlsx": PLAN}, "elsewhere") / "plan.xlsx"
    code, _, error = gridrisk_command("run", other, "--samples=3", "--out", out)
    assert (code, "has the same name but other data" in error) == (2, True)
