"""The page of a study with a target, scenarios and a sweep, on a case whose story is known."""

import html
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest

from gridrisk.report import page
from gridrisk.report.subjects import entries_of, find_subjects, with_scenarios
from gridrisk.report.tables.provenance import commands
from gridrisk.stages.answer import answer
from gridrisk.stages.files.recipes import note_scenario, recipe_file, write_recipe
from gridrisk.stages.report import FILES, PAGE, is_current, write_report
from gridrisk.stages.runtime.in_process import run_search, run_stages
from gridrisk.study.results.answers import RestsOn, write_answer
from gridrisk.study.results.result import read_result
from gridrisk.study.spec.study_file import Layer, load_study

DEAR = "dear $x$ & =1"
STUDY = f"""
cases: [town]
samples: 150
target: {{LOLH: 3}}
credits: [S]
scenarios:
  "{DEAR}":
    generators: [{{id: G4, bus: A, p_max_mw: 60}}]
    annual_cost: 900000
  cheap:
    generators: [{{id: G3, bus: A, p_max_mw: 60}}]
    annual_cost: 100000
sweep: {{load_scale: {{2031: 1.05, 2032: 1.1}}}}
"""


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8"))).split())


def carry_out(study_file, out):
    """As the workflow does, but without starting a process for each of its fifty jobs."""
    study = load_study([Layer.from_file(study_file)])
    for run in study.runs():
        name, folder = run.folder.parent.name, out / run.folder
        folder.parent.mkdir(parents=True)
        run_stages(run, out, 1).rename(folder)
        write_recipe(recipe_file(out, name), study.case_folder(run), study.variants.get(name))
        note_scenario(folder)
    for question in sorted(study.questions(), key=lambda question: question.kind == "ranking"):
        folder = out / question.run.folder
        if question in study.searches:
            case_hash = read_result(folder).run["case"]["hash"]
            write_answer(folder, run_search(question, out, 1)[0], RestsOn(case_hash, {}))
        else:
            answer(folder, question.key, question.plain)
    write_report(out)
    return out


@pytest.fixture(scope="module")
def out(write_case, tmp_path_factory):
    """Évora needs both units from 17:00 to 19:00 in July, and next to nothing at other times."""
    folder = tmp_path_factory.mktemp("study")
    case = write_case(
        folder / "town",
        case="load_profile: load\nstart: 2030-05-01\nvoll_per_mwh: 1000\n",
        buses="id,name,load_mw\nA,Plant,0\nB,Évora <b>,100\n",
        generators="id,bus,p_max_mw,mttf_h,mttr_h\nG1,A,60,90,10\nG2,A,60,90,10\n",
        branches="id,from_bus,to_bus,x_pu\nL1,A,B,0.1\n",
    )
    is_peak = (61 <= h // 24 < 92 and h % 24 in (17, 18) for h in range(24 * 123))
    (case / "profiles.csv").write_text("load\n" + "".join(f"{p or 0.001:f}\n" for p in is_peak))
    (case / "storage.csv").write_text("id,bus,p_max_mw,energy_mwh\nS,B,5,10\n")
    (folder / "study.yaml").write_text(STUDY)
    return carry_out(folder / "study.yaml", folder / "results")


@pytest.fixture
def copy(out, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_PLOTS", {})  # they are slow
    return shutil.copytree(out, tmp_path / "results", ignore=shutil.ignore_patterns(".work"))


def test_the_page_leads_with_the_answer(out):
    text, at = text_of(out / PAGE), 0
    for phrase in [
        *("The target is missed: LOLH is", "MW", "short of what the target needs"),
        *("in July, between 17:00 and 19:00", "Évora <b> (B)"),
        *(
            "a lack of generation",
            "met by every scenario",
            "The best buy is “cheap”",
            "missed at every point",
            "Scenarios",
            "Base missed",
            "cheap",
        ),
        *("G3", "met", DEAR, "2031 (load_scale=1.05)", "2032", "Risk by month and hour"),
        *("LOLH along the sweep", "Causes", "The outages behind", "Calibration", "ELCC"),
        *("The worst events", "2030-07-"),
        "How states were settled",
    ]:
        at = text.index(phrase, at)
    assert "is left out" not in text and "No current comparison" not in text
    assert "Stored (MWh)" in text and "<b>" not in (out / PAGE).read_text()


def test_scenarios_get_a_row_and_no_files(out):
    assert len(list((out / FILES).glob("*-indices.csv"))) == 1
    shown = pl.read_csv(out / FILES / "town-scenarios.csv").filter(quantity="EENS")
    assert len(shown) == 9
    for label, value in shown["scenario", "value"].rows():
        folder = out / ("town" if label == "Base" else f"town+{label}") / "smcs"
        assert pl.read_csv(folder / "indices.csv").filter(index="EENS")["value"][0] == value
    assert html.escape(DEAR) in (out / FILES / "town-trend-eens.svg").read_text()


@pytest.mark.parametrize(("width", "height", "rows"), [(1280, 800, 3), (360, 740, 1)])
def test_the_first_screen_in_a_browser(out, in_browser, width, height, rows):
    found = in_browser(out / PAGE, width, height)
    verdict, story, options, doubt, *table = found["first_screen"]
    assert (
        verdict.startswith("The target is missed")
        and "The best buy is “cheap”" in options
        and "in July" in story
    )
    assert doubt.startswith("Not converged")
    assert [row.split()[0] for row in table[:rows]] == ["Base", "cheap", "dear"][:rows]
    assert all(found["drawn"]) and DEAR in "".join(found["names"])
    assert (found["foreign"], found["overflow"], found["too_wide"]) == (0, 0, [])


def test_the_page_follows_the_answers(copy):
    assert is_current(copy)
    next(copy.glob("town/smcs/answers/ranking*.csv")).write_text("edited")
    assert not is_current(copy)
    assert "The best buy is “cheap”" not in text_of(write_report(copy))


def test_the_finding_quotes_only_what_belongs_to_the_present_target_and_base(copy):
    base = copy / "town/smcs"
    results = {"town/smcs": read_result(base).run["key"]}
    asked = {"system": {"LOLH": 500.0, "P_M": 0.1}, "areas": {}}
    answer(base, "", {"kind": "targets", "asked": asked, "results": results})
    for path in copy.glob("town+*/smcs/answers/differences.*"):
        path.unlink()
    text = text_of(write_report(copy))
    assert "The target is too close to call" in text and "P_M is unknown" in text
    assert not any(words in text for words in ("short of what", "every scenario", "is left out"))


def test_without_its_base_a_study_stays_short(copy):
    shutil.rmtree(copy / "town")
    text = text_of(write_report(copy, {"town/smcs": "No space left."}))
    assert text.index("town/smcs failed") < text.index("Changed from town: Load is 5% higher.")
    assert len(list((copy / FILES).glob("*-indices.csv"))) == 1 and "is left out" not in text


def test_a_lone_scenario_is_shown_in_full(copy):
    for folder in set(copy.glob("town+*")) - {copy / "town+2032"}:
        shutil.rmtree(folder)
    text = text_of(write_report(copy))
    assert "above that of town" in text and "Changed from town: Load is 10% higher." in text
    assert (copy / FILES / "town-2032-calendar.svg").exists() and "is left out" not in text


def test_the_command_asks_for_the_same_study(out, monkeypatch):
    monkeypatch.chdir(out.parent)
    entries = entries_of(with_scenarios(find_subjects(out)[0]))
    (line,) = commands(entries)
    write, start = line.rsplit(" && ", 1)
    subprocess.run(write, shell=True, check=True)
    study = load_study([Layer.from_file(Path(shlex.split(start)[-1]))])
    assert {run.key for run in study.runs()} == {entry.run["key"] for entry in entries}
    assert study.target == {"LOLH": 3}
