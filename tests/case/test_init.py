"""`gridrisk init`, and the way from there to a result."""

import csv
import re

import openpyxl
import pytest

import gridrisk
from gridrisk.case import load_case
from gridrisk.cli import main
from network_texts import RAW, TRIANGLE, edited
from systems import estimate


@pytest.fixture
def init(tmp_path):
    def init(text=TRIANGLE, name="grid.m", code=0):
        (tmp_path / name).write_text(text, encoding="utf-8")
        folder = tmp_path / "mein Netz"
        assert main(["init", str(tmp_path / name), "--out", str(folder)]) == code
        return folder

    return init


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("text", "name"), [(TRIANGLE, "a: #1.m"), (RAW, "a.raw")], ids=["m", "raw"]
)
def test_a_new_folder_passes_the_check_and_lists_every_component(init, capsys, text, name):
    folder = init(text, name)
    assert f"gridrisk run '{folder}/study.yaml'" in capsys.readouterr().out
    assert main(["check", str(folder)]) == 0
    assert "Nothing can fail" in capsys.readouterr().out
    listed = [row["id"] for path in folder.glob("*.csv") for row in rows(path)]
    assert sorted(listed) == sorted(load_case(folder).component_ids)


def test_rows_can_be_recognised_but_freeze_nothing(init):
    folder = init()
    assert rows(folder / "generators.csv")[0]["note_p_max_mw"] == "60"
    assert [row["name"] for row in rows(folder / "branches.csv")][1:] == [
        "Nord; 50% [a - Süd",
        "'=1+1 - Süd",
    ]
    (folder / "grid.m").write_text(edited(TRIANGLE, ("1 60", "1 65")), encoding="utf-8")
    assert load_case(folder).generators.p_max_mw[0] == 65


def test_nothing_is_overwritten(init, capsys):
    folder = init()
    (folder / "generators.csv").write_text("mine")
    init(code=2)
    assert "already holds" in capsys.readouterr().err
    assert (folder / "generators.csv").read_text() == "mine"


def test_a_bad_file_leaves_no_folder(init):
    assert not init("not a network", code=2).exists()


def test_the_network_file_may_lie_in_the_folder_already(tmp_path):
    (tmp_path / "grid.raw").write_text(RAW)
    assert main(["init", str(tmp_path / "grid.raw"), "--out", str(tmp_path)]) == 0
    assert load_case(tmp_path).base_mva == 200


def test_the_keys_shown_in_case_yaml_work_and_spare_switches(init):
    folder = init(edited(TRIANGLE, ("0.02 0.1", "0 0")))
    keys = folder / "case.yaml"
    keys.write_text(re.sub(r"(?m)^#(?=\w|  )", "", keys.read_text()))
    (folder / "profiles.csv").write_text("load\n100\n200\n")
    case = load_case(folder)
    assert (case.branches.unavailability > 0).tolist() == [True, False, True]
    assert case.profiles.tolist() == [[0.5], [1]]


def test_from_a_network_a_workbook_and_hourly_megawatts_to_a_result(init):
    folder = init(edited(TRIANGLE, ("1 150", "1 50")))
    (folder / "generators.csv").unlink()
    book = openpyxl.Workbook()
    for row in (["ID", "Unavailability", "MTTR (h)"], ["G1", 0.2, 5]):
        book.active.append(row)
    book.save(folder / "generators.xlsx")
    hours = (f"2030-01-01 {hour:02}:00,{1200 if hour < 6 else 600}\n" for hour in range(24))
    (folder / "profiles.csv").write_text("Time,Load\n" + "".join(hours))
    with (folder / "case.yaml").open("a") as keys:
        keys.write("load_profile: Load\nprofiles_in_mw: [Load]\n")
        keys.write("outage_defaults: {generators: {unavailability: 10%, mttr_h: 5}}")

    result = gridrisk.assess(folder, samples=4000)
    value, error = estimate(result, "LOLH")
    # 50 MW need the 60 MW unit; 25 MW need either.
    assert value == pytest.approx(6 * 0.2 + 18 * 0.2 * 0.1, abs=4 * error)
    assert "1 component rests on outage_defaults (generators: 1)." in result.warnings
