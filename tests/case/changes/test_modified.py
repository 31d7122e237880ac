"""A change in Python gives the case that a folder with `extends` gives."""

import copy
import dataclasses
import pickle
import shutil

import numpy as np
import pytest

from gridrisk.case import case_hash, changed_case, describe_changes, load_case
from gridrisk.errors import CaseError


def refusal(call, *arguments, **keywords):
    with pytest.raises(CaseError) as caught:
        call(*arguments, **keywords)
    (only,) = caught.value.faults
    return only


def test_two_changes_equal_two_folders(base, write):
    case = load_case(base)
    bus = case.buses.id[0]
    units = f"id,bus,p_max_mw\nnew,{bus},10\n"
    first = write(case=f"extends: {base}\nload_scale: 1.1\ncapacity_scale: 2", generators=units)
    second = write(case=f"extends: {first}\nload_scale: 1.07\ncapacity_scale: 0.7")
    rows = [{"id": "new", "bus": bus, "p_max_mw": 10}]
    once = case.modified(load_scale=1.1, capacity_scale=2, generators=rows)
    twice = once.modified(load_scale="107%", capacity_scale=np.float32(0.7))
    assert case_hash(once) == case_hash(load_case(first))
    assert case_hash(twice) == case_hash(load_case(second))
    assert (twice.generators.p_max_mw[-1], twice.generators.unavailability[-1]) == (14, 0.07)
    assert twice.name == "a+modified"
    assert case_hash(case.modified()) == case_hash(case)


def test_a_key_that_a_row_leaves_out_keeps_its_value(write):
    case = load_case("rbts")
    rows = [{"id": "L1", "rating_mva": 10}, {"id": "L2", "unavailability": 0.5}, {"id": "L3"}]
    plan = case.modified(branches=rows)
    before, after = case.branches, plan.branches
    assert after.rating_mva.tolist() == [10, *before.rating_mva[1:]]
    assert np.flatnonzero(after.unavailability != before.unavailability).tolist() == [1]
    assert plan.notes == ()
    text = "id,rating_mva,unavailability\nL1,10,(keep)\nL2,(keep),0.5\n"
    assert case_hash(load_case(write(case="extends: rbts", branches=text))) == case_hash(plan)


def test_none_erases_with_a_warning():
    plan = load_case("rbts").modified(branches=[{"id": "L1", "rating_mva": None}])
    assert plan.branches.rating_mva[0] == np.inf
    assert "modified, branches: empty cells erase the rating_mva" in plan.notes[0]


def test_a_file_is_found_from_the_given_folder(tmp_path):
    (tmp_path / "more.csv").write_text("id,bus,p_max_mw\nnew,1,5\n")
    plan = changed_case(load_case("rbts"), {"generators": "more.csv"}, name="x", base=tmp_path)
    assert (plan.name, plan.generators.id[-1]) == ("x", "new")
    (tmp_path / "more.csv").write_text("id,bus,p_max_mw\nnew,1,6\n")
    assert "have changed since it was read (more.csv)" in refusal(plan.modified, load_scale=2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load_scal": 1}, ': unknown key "load_scal". Did you mean "load_scale"?'),
        ({"load_scale": -1}, ': load_scale "-1" must be finite and at least 0.'),
        ({"load_scale": object()}, ": load_scale cannot be a object."),
        ({"extends": "rts79"}, ": extends would choose another base."),
        ({"buses": 5}, ", buses: must be a list of rows"),
        ({"buses": ["7"]}, ', buses, row 1: "7" names no columns.'),
        ({"buses": {"7": {"load_mw": 1}}}, ', buses: "7" holds keys of its own.'),
        ({"buses": "a\0"}, "is no name of a file."),
        ({"outage_defaults": "none.csv"}, 'the table "none.csv" does not exist.'),
        ({"buses": "none.csv"}, ", none.csv: cannot be read"),
        ({"branches": [{"id": "L1"}, {"id": "L2", "to_bus": 66}]}, ', row 2 (L2): to_bus "66"'),
        ({"branches": [{"id": "new", "x_pu": 1}]}, "a new row needs from_bus, to_bus."),
        ({"generators": [{"id": "G1", "p_max_mw": [1]}]}, '"<list>" is no single number'),
        ({"period": 2030}, ": period has no effect without network_file."),
    ],
)
def test_errors_open_with_the_origin(changes, words):
    fault = refusal(changed_case, load_case("rbts"), changes, name="x", origin='scenario "ring"')
    assert fault.startswith('scenario "ring"')
    assert words in fault


@pytest.mark.parametrize("name", ["../up", "", "..", 7, "a\nb"])
def test_a_name_must_suit_a_folder(name):
    assert "cannot name a folder" in refusal(load_case("two-bus").modified, name=name)


def test_the_working_directory_and_pickling_do_not_change_the_base(small, tmp_path, monkeypatch):
    small("here/grid")
    small("there/grid", buses="id,load_mw\nA,0\nB,1\n")
    monkeypatch.chdir(tmp_path / "here")
    case = load_case("grid").modified(buses={"id": "A", "load_mw": 3})
    monkeypatch.chdir(tmp_path / "there")
    for same in (case, pickle.loads(pickle.dumps(case)), copy.copy(case), copy.deepcopy(case)):
        assert same.modified(load_scale=2).buses.load_mw.tolist() == [6, 160]


def test_a_base_that_is_no_longer_the_same_is_refused(small, write, tmp_path):
    low = small("low")
    case = load_case(write("top", case="extends: ../low"))
    (low / "notes.md").write_text("This changes nothing.")
    assert case_hash(case.modified()) == case_hash(case)
    # It gives the same case, but not the same new units.
    (low / "case.yaml").write_text("outage_defaults: {generators: {unavailability: 0.5}}")
    assert "have changed since it was read (case.yaml)" in refusal(case.modified)
    shutil.rmtree(low)
    assert "(branches.csv, buses.csv, generators.csv)" in refusal(case.save, tmp_path / "out")
    shutil.rmtree(tmp_path / "top")
    assert "which is no longer there" in refusal(case.modified)


def test_a_case_that_was_changed_by_other_means_is_refused():
    case = load_case("two-bus")
    assert "dataclasses.replace" in refusal(dataclasses.replace(case, reserve_share=0.1).modified)
    edited = copy.deepcopy(case)
    edited.buses.load_mw[:] += 1
    assert "edited in place" in refusal(edited.modified)


def test_the_depth_of_changes_is_limited(monkeypatch):
    monkeypatch.setattr("gridrisk.case.changes.layers.MAX_LAYERS", 2)
    assert "2 layers of changes" in refusal(load_case("two-bus").modified().modified().modified)


def test_changes_in_words():
    changes = {
        "load_scale": "1.17",
        "rating_scale": "80%",
        "branches": [
            {"id": "new", "from_bus": "5", "to_bus": "6", "x_pu": "0.12"},
            {"id": "L1", "in_service": "no"},
        ],
        "generators": {"id": range(9), "p_max_mw": 5},
        "storage": "plans/stores.csv",
    }
    assert describe_changes(changes) == [
        "Load is 17% higher.",
        "Ratings are 20% lower.",
        "Branch new joins buses 5 and 6, and has x_pu 0.12.",
        "Branch L1 is out of service.",
        "9 rows of the table generators are added or changed: 0, 1, 2, 3, 4, 5 and 3 more.",
        "stores.csv adds rows to the table storage, or changes some.",
    ]
