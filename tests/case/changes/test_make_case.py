"""Tables from Python give the case that the same tables give as files."""

import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gridrisk import CaseError, load_case, make_case
from gridrisk.case import case_hash
from gridrisk.resources import ROOT

TIMES = [datetime(2030, 7, 1, 22) + timedelta(hours=hour) for hour in range(4)]
TABLES = {
    "buses": {"id": [1, 2], "Peak load (kW)": [None, 80000], "load_profile": [None, "load"]},
    "generators": {
        "id": ["007", "G2"],
        "bus": [1, 1],
        "p_max_mw": [1.125, 60.0],
        "unavailability": [0.1, None],
        "in_service": [True, False],
    },
    "links": {"id": ["K"], "from_bus": [1], "to_bus": [2], "rating_mw": [np.inf]},
    "maintenance": {"component": ["007"], "start": TIMES[1:2], "duration_h": [1]},
    "profiles": {"time": TIMES, "load": [0.1, 0.7, 1.0, 0.3]},
}
ONE_BUS = {
    "buses": {"id": "A", "load_mw": 5, "load_profile": "load"},
    "generators": {"id": "G", "bus": "A", "p_max_mw": 9},
}


def as_rows(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


FORMS = {
    "columns": dict,
    "rows": as_rows,
    "arrays": lambda table: {name: np.array(values) for name, values in table.items()},
    "numpy values": lambda table: as_rows({n: [*np.array(v)] for n, v in table.items()}),
    "polars": pl.DataFrame,
    "polars of 32 bits": lambda table: pl.DataFrame(table).cast({pl.Float64: pl.Float32}),
    "pandas": pd.DataFrame,
    "pandas with NA": lambda table: pd.DataFrame(table).convert_dtypes(convert_integer=False),
    "pandas with an index": lambda table: pd.DataFrame(table).set_index(next(iter(table))),
    "series": lambda table: dict(pd.DataFrame(table).items()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_case_of_the_files(form, write, tmp_path):
    files = {name: pl.DataFrame(table).write_csv() for name, table in TABLES.items()}
    wanted = load_case(write(case="load_scale: 1.1", **files))
    case = make_case(**{name: FORMS[form](table) for name, table in TABLES.items()}, load_scale=1.1)
    for each in (case, load_case(case.save(tmp_path / "saved"))):
        assert case_hash(each) == case_hash(wanted)
        assert (each.buses.id, each.generators.id) == (("1", "2"), ("007", "G2"))
        assert each.time_text(2) == "2030-07-02 00:00"


@pytest.mark.parametrize("name", [None, "snapshot", "when"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_an_index_of_times_gives_the_calendar(name, zone):
    times = pd.date_range("2030-03-31", periods=4, freq="h", tz=zone, name=name)
    load = pd.Series([0.1, 0.7, 1.0, 0.3], times)
    for profiles in ({"load": load}, load.to_frame("load")):
        case = make_case(**ONE_BUS, profiles=profiles)
        assert case.time_text(3) == f"2030-03-31 0{4 if zone else 3}:00"


def test_an_index_of_text_gives_the_ids_unless_a_column_does():
    units = pd.DataFrame({"bus": "A", "p_max_mw": [9]}, index=["x"])
    for table, id_ in ((units, "x"), (units.assign(Unit="G"), "G")):
        assert make_case(buses={"id": "A"}, generators=table).generators.id == (id_,)


def test_later_edits_of_the_tables_do_not_reach_the_case():
    load = np.array([2.0, 10.0])
    case = make_case(**ONE_BUS, profiles={"load": load}, profiles_in_mw=["load"])
    load[0] = 7
    assert case.modified(load_scale=2).profiles.tolist() == case.profiles.tolist() == [[0.2], [1]]


def test_members_may_be_a_list_and_a_table_may_be_empty():
    units = {"id": [1, 2], "bus": "A", "p_max_mw": 9}
    groups = [{"id": "yard", "members": [2, 1], "unavailability": 0.1}]
    case = make_case(buses=[{"id": "A"}], generators=units, groups=groups, storage=[], profiles={})
    assert (sorted(case.groups.member), case.storage.id) == ([0, 1], ())


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": None}, "make_case: the table generators is missing."),
        ({"profiles": {"load": [1, np.nan], "x": [1, 1]}}, "profiles, row 2: load is empty."),
        ({"profiles": {"load": [1, np.nan, 1]}}, "profiles, row 2: load is empty."),
        ({"profiles": {"load": [1, 1, np.nan]}}, "profiles, row 3: load is empty."),
        ({"profiles": {"load": [1, 1], "x": [1]}}, '"load" has 2 values, but "x" has 1.'),
        ({"profiles": {"load": pd.Series([1]), "x": pd.Series([1], [5])}}, "different indexes"),
        ({"profiles": np.ones(3)}, "It is a ndarray."),
        ({"buses": {"id": np.arange(1_000_001)}}, "has more than 1,000,000 rows"),
        ({"generators": {"id": "a\0", "bus": "A", "p_max_mw": 1}}, "a code that is no text"),
        ({"generator": []}, 'Did you mean "generators"?'),
    ],
)
def test_bad_tables_get_one_message(tables, words):
    with pytest.raises(CaseError) as caught:
        make_case(**ONE_BUS | {"profiles": {"load": [1]}} | tables)
    (fault,) = caught.value.faults
    assert words in fault


def test_a_case_shows_itself_as_text_and_as_html():
    buses = {"id": ["A", "<i>\x1b"], "area": "<b>&", "load_mw": 5}
    case = make_case(name="<u>", buses=buses, generators=ONE_BUS["generators"], links=[])
    assert re.search(r"Peak load +10 MW\n", str(case))
    assert r"Buses outside the largest: <i>\x1b" in repr(case)
    page = case._repr_html_()
    assert all(text in page for text in ("Case &lt;u&gt;", "&lt;b&gt;&amp;", "&lt;i&gt;", "10 MW"))
    assert not re.search("<[iu]>|\x1b", page)


def test_the_examples_of_the_guide_run(tmp_path, monkeypatch):
    page = (ROOT / "docs/guides/notebooks.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    assert case_hash(names["again"]) == case_hash(names["plan"])
    assert names["again"].buses.name == ("Dam", "Town")
    assert (tmp_path / "calendar.png").exists()
