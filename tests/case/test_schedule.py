"""`gridrisk schedule`: which weeks it takes, and that it loses nothing."""

import numpy as np
import polars as pl
import pytest

from gridrisk.case import case_warnings, load_case
from gridrisk.case.writers.schedule import plan_windows
from gridrisk.cli import main

WEEK_H = 168
UNITS = """id,bus,p_max_mw,planned_outage_rate,in_service
Small,A,30,25%,
Big,A,50,25%,
Idle,A,99,25%,0
Never,A,10,,
"""


def weekly(**profiles):
    rows = np.repeat(np.column_stack([*profiles.values()]), WEEK_H, axis=0)
    return "\n".join([",".join(profiles), *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def month(small):
    """Four weeks, whose reserves are 10, 70, 0 and 50 MW."""
    files = {
        "buses": "id,load_mw,load_profile\nA,0,\nB,100,load\n",
        "generators": UNITS,
        "profiles": weekly(load=[0.8, 0.2, 0.9, 0.4]),
    }
    return lambda **more: small(**(files | more))


def windows(case):
    plan, ids = case.maintenance, case.component_ids
    starts, lengths = np.round(plan.start_h, 6).tolist(), np.round(plan.duration_h, 6).tolist()
    return sorted(zip((ids[number] for number in plan.component), starts, lengths, strict=True))


def test_the_largest_unit_takes_the_week_with_most_reserve(month, capsys):
    folder = month()
    assert main(["schedule", str(folder)]) == 0
    text = "component,start_h,duration_h\nSmall,504,168\nBig,168,168\n"
    assert (folder / "maintenance.csv").read_text() == text
    assert not any("never scheduled" in each for each in case_warnings(load_case(folder)))
    assert main(["schedule", str(folder)]) == 0
    assert "Nothing was written" in capsys.readouterr().out
    assert (folder / "maintenance.csv").read_text() == text


def test_each_area_has_its_own_weeks_and_a_window_may_wrap(month):
    folder = month(
        buses="id,area,load_mw,load_profile\nA,north,10,a\nB,south,100,b\n",
        generators="id,bus,p_max_mw,planned_outage_rate\nN,A,20,0.5\nS,B,200,0.5\n",
        profiles=weekly(a=[0.2, 1, 1, 0.3], b=[1, 0.5, 0.5, 1]),
    )
    assert plan_windows(load_case(folder)) == [(0, 504, 336), (1, 168, 336)]


def test_a_unit_is_serviced_when_it_gives_least(month):
    folder = month(
        generators="id,bus,p_max_mw,planned_outage_rate,profile\nSun,A,90,0.25,sun\nG,A,99,,\n",
        profiles=weekly(load=[0.5, 0.5, 0.6, 0.4], sun=[1, 1, 1, 0]),
    )
    assert plan_windows(load_case(folder)) == [(0, 504, 168)]


def test_without_profiles_windows_do_not_overlap(small):
    units = "id,bus,p_max_mw,planned_outage_rate\n" + "".join(f"G{i},A,50,0.1\n" for i in range(8))
    plan = plan_windows(load_case(small(generators=units)))
    assert [(w.start_h, w.duration_h) for w in plan] == [(i * 6 * WEEK_H, 876) for i in range(8)]


@pytest.mark.parametrize(
    ("old", "is_copied"),
    [
        ("component,start_h,duration_h,note\nBig,168,168,as agreed", False),
        ("component,start_h,duration_h\r\nBig,168,168\r\n", False),
        ("Unit;Start (week);Duration (days);note\nBig;2;7,0;as agreed\n", False),
        ("component,start,end,note\nBig,2030-01-08,2030-01-14,as agreed\n", True),
        ("Plan\n\ncomponent,start_h,duration\n,h,days\nBig,168,7\n".encode("utf-16"), True),
    ],
)
def test_the_rows_that_are_there_are_kept_and_counted(month, old, is_copied):
    folder = month(case="start: 2030-01-01", maintenance=old)
    before = (folder / "maintenance.csv").read_bytes()
    assert main(["schedule", str(folder)]) == 0
    assert windows(load_case(folder)) == [("Big", 168, 168), ("Small", 504, 168)]
    after = (folder / "maintenance.csv").read_bytes()
    assert (b"as agreed" in after) == (b"as agreed" in before)
    copies = [path.read_bytes() for path in folder.glob("*.bak")]
    assert (copies, after.startswith(before)) == ([before] * is_copied, not is_copied)
    assert not any("not read" in each for each in case_warnings(load_case(folder)))


def test_ids_that_other_kinds_share_or_that_look_like_formulas(month):
    folder = month(generators="id,bus,p_max_mw,planned_outage_rate\nL1,A,9,0.1\n=1,A,9,0.1\n")
    assert main(["schedule", str(folder)]) == 0
    assert (folder / "maintenance.csv").read_text().count("generator:") == 2
    assert load_case(folder).maintenance.component.tolist() == [0, 1]


def test_out_writes_a_case_that_extends(month, tmp_path, capsys):
    folder, out = month(maintenance="component,start_h,duration_h\nBig,168,168"), tmp_path / "new"
    assert main(["schedule", str(folder), "--out", str(out)]) == 0
    assert windows(load_case(folder)) == [("Big", 168, 168)]
    assert windows(load_case(out)) == [("Big", 168, 168), ("Small", 504, 168)]
    assert main(["schedule", str(folder), "--out", str(out)]) == 2
    assert "is not empty" in capsys.readouterr().err


def test_what_cannot_be_scheduled_in_place(month, small, capsys):
    folder = month()
    frame = pl.DataFrame({"component": ["Big"], "start_h": [0], "duration_h": [5]})
    frame.write_parquet(folder / "maintenance.parquet")
    assert main(["schedule", str(folder)]) == 2
    assert "in maintenance.parquet, which is not changed. Add --out" in capsys.readouterr().err
    assert main(["schedule", str(small())]) == 2
    assert "no unit in service has a planned_outage_rate" in capsys.readouterr().err
