"""A saved case is the same case, wherever its folder goes."""

import shutil

import numpy as np
import pytest

from brazil_files import SMALL, case_from, expect
from gridrisk import CaseError, load_case, make_case
from gridrisk.case import case_hash


def facts(case):
    labels = case.buses.name, case.generators.category, case.source
    return case_hash(case), labels, case.time_text(0)


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


@pytest.mark.parametrize("changes", [0, 2])
def test_it_needs_none_of_the_files_that_it_came_from(base, changes, tmp_path):
    case = load_case(base)
    unit = {"bus": case.buses.id[0], "p_max_mw": 1 / 3}
    for number in range(changes):
        rows = [{"id": case.generators.id[0], "category": "old"}, {"id": f"0{number}", **unit}]
        case = case.modified(load_scale=1.1, generators=rows, source="null")
    later = {"generators": [{"id": "later", **unit}]}
    wanted = facts(case), facts(case.modified(**later))
    case.save(tmp_path / "saved").rename(tmp_path / "sent")
    shutil.rmtree(tmp_path / "mine")
    again = load_case(tmp_path / "sent")
    assert (facts(again), facts(again.modified(**later))) == wanted
    assert len(again.notes) == len(case.notes)
    assert facts(load_case(again.save(tmp_path / "once more"))) == wanted[0]


def test_a_bundled_base_is_only_named(tmp_path):
    folder = load_case("rbts").modified(load_scale=1.1).save(tmp_path / "rbts")
    assert names(tmp_path) == ["rbts", "rbts/case.yaml"]
    assert (folder / "case.yaml").read_text() == "extends: rbts\nload_scale: 1.1\n"


def test_the_own_copy_of_a_data_set_goes_along(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDRISK_CACHE", str(tmp_path / "cache"))
    expect(monkeypatch, SMALL)
    (tmp_path / "copy.txt").write_bytes(SMALL)
    plan = load_case(case_from("../copy.txt", tmp_path / "mine")).modified(load_scale=2)
    plan.save(tmp_path / "saved")
    (tmp_path / "copy.txt").unlink()
    shutil.rmtree(tmp_path / "cache")
    assert facts(load_case(tmp_path / "saved")) == facts(plan)


@pytest.mark.parametrize(
    ("id_", "n_rows", "files"),
    [
        ("G", 3, ["buses.csv", "generators.csv", "profiles.csv"]),
        ("G", 251_000, ["buses.csv", "generators.csv", "profiles.parquet"]),
        ("# 2", 3, ["buses.parquet", "generators.parquet", "profiles.parquet"]),
    ],
)
def test_tables_are_csv_where_that_serves(id_, n_rows, files, tmp_path):
    load, wind = np.random.default_rng(1).random((2, n_rows))
    case = make_case(
        buses={"id": 'a,"b"', "load_mw": 1.125, "load_profile": "load"},
        generators={"id": [id_, "1e3"], "bus": 'a,"b"', "p_max_mw": 9, "profile": "wind"},
        profiles={"load": load, "wind": wind},
    )
    folder = case.save(tmp_path / "saved")
    assert facts(load_case(folder)) == facts(case)
    assert [name for name in names(folder) if name != "case.yaml"] == files


def test_nothing_is_overwritten(small, tmp_path):
    case = load_case(folder := small("mine"))
    before = names(tmp_path)
    for taken in (folder, folder / "buses.csv"):
        with pytest.raises(CaseError, match="is already there, and nothing is overwritten"):
            case.save(taken)
    with pytest.raises(CaseError, match="cannot be written"):
        case.save(folder / "buses.csv" / "inside")
    assert names(tmp_path) == before
    (tmp_path / "empty").mkdir()
    assert facts(load_case(case.save(tmp_path / "empty"))) == facts(case)
