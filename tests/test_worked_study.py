"""The worked study's files and commands are taken from its page, and run on a few years."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

import pytest

from gridrisk.resources import ROOT
from gridrisk.study.results.answers import read_answers

PAGE = (ROOT / "docs" / "worked-study.md").read_text(encoding="utf-8")
YEARS = "24"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def tables(folder, kind):
    return [answer.table for answer in read_answers(folder) if answer.kind == kind]


def test_its_commands_answer_the_eight_questions(tmp_path, gridrisk_command):
    with chdir(tmp_path):
        for text in blocks("yaml"):
            path = Path(text.partition("\n")[0].removeprefix("# "))
            path.parent.mkdir(exist_ok=True)
            path.write_text(text.replace("cov: 0.05", f"samples: {YEARS}"))
        for line in "".join(blocks("sh")).splitlines():
            words = shlex.split(line.replace("--cov 0.05", f"--samples {YEARS}"))
            code, _, said = gridrisk_command(*words[2:])
            assert code == 0, f"{line}: {said}"
        exec("".join(blocks("python")), names := {})

    base, result = tmp_path / "results/grown/smcs", names["result"]
    assert tables(base, "targets")[0]["target"].to_list() == [2.4]
    assert {table["quantity"][0] for table in tables(base, "calibration")} == {
        "firm_mw",
        "load_scale",
    }
    assert set(tables(base, "ranking")[0]["scenario"]) == {"turbine", "battery", "line"}
    growth = [
        tables(tmp_path / f"trend/grown+load_scale={scale}/smcs", "differences")[0]
        .filter(scope="system", index="EENS")["value"]
        .item()
        for scale in (0.98, 1.02, 1.04)
    ]
    assert growth[0] < 0 < growth[1] < growth[2]
    marginal, average = sorted(tables(base, "credit"), key=lambda table: table["nameplate_mw"][0])
    assert 0 < marginal["share"][0] < average["share"][0] < 1
    for parts in (result.calendar, result.causes):
        assert parts.filter(index="EENS")["value"].sum() == pytest.approx(result["EENS"].value)
    (ratings,) = tables(tmp_path / "ratings/grown+emergency_rating=C/smcs", "differences")
    assert ratings.filter(scope="system", index="EENS")["value"].item() <= 0
    assert (tmp_path / "trend/report-files/grown-trend-lolh.svg").exists()
    assert (tmp_path / "results/report-files/grown-calendar.svg").exists()
