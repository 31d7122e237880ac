"""Names in YAML keep their typed text, and numbers and flags still mean what they did."""

from argparse import Namespace

import pytest

from gridrisk.case import load_case
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.cli.run import typed_options
from gridrisk.stages.runtime.targets import Targets
from gridrisk.study.spec.study_file import Layer, load_study

NAMES = ["007", "1.10", "2030.10", "NO", "on", "true", "1e3", "2030_01", "0x1F", "2030-01-01"]


def units(id_="G1", p_max_mw=200):
    return f"id,bus,p_max_mw,mttf_h,mttr_h\n{id_},A,{p_max_mw},980,20\n"


@pytest.mark.parametrize("name", NAMES)
def test_names_in_case_yaml(small, write, name):
    small("2030.1")
    small(name, generators=units(), profiles=f"SE,{name}\n1,50\n1,200\n")
    keys = f"extends: {name}\nload_profile: {name}\nprofiles_in_mw: [{name}]\nsource: {name}\n"
    folder = write(case=keys)
    (folder.parent / name).rename(folder / name)
    case = load_case(folder)
    assert case.generators.p_max_mw.tolist() == [200]
    assert case.profiles[:, 0].tolist() == [0.25, 1]
    assert case.source == name


@pytest.mark.parametrize("name", NAMES)
def test_names_in_a_study_and_in_set(small, tmp_path, name):
    small(name, generators=units(name))
    path = tmp_path / "study.yaml"
    path.write_text(f"cases: [{name}]\nmethods: [{{name: {name}}}]\nwell_being: yes\n")
    typed = Namespace(method=None, cov=None, samples=None, seed=None, set=[f"contingencies={name}"])
    (by_set,) = load_study([Layer.from_file(path), Layer(typed_options(typed, []))]).runs()
    path.write_text(path.read_text() + f"contingencies: [{name}]\n")
    (by_file,) = load_study([Layer.from_file(path)]).runs()
    for run in (by_set, by_file):
        assert (run.case.name, run.method.name, run.settings.contingencies) == (name, name, [name])


def test_names_in_the_workflows_config(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small("2030.10")
    targets = Targets([], {"cases": 2030.1, "out": 7}, ["cases=2030.10", "out=007"])
    assert (list(targets.study.cases), targets.out.name) == (["2030.10"], "007")


@pytest.mark.parametrize("text", ["2030-01-01", "2030-01-01 17:00:00", "17:30", "1/12"])
def test_times_and_fractions_are_text(tmp_path, text):
    (tmp_path / "case.yaml").write_text(f"key: {text}\n")
    assert read_mapping(tmp_path / "case.yaml") == {"key": text}


def test_numbers_and_flags_in_yamls_spellings(small, tmp_path):
    defaults = "outage_defaults: {lines: {mttf_h: .inf, mttr_h: 1_0}}"
    folder = small(case=f"hours: 8_736\nload_scale: 1.250\nbase_mva: 1e3\n{defaults}\n")
    path = tmp_path / "study.yaml"
    path.write_text(
        f"cases: {folder.name}\nseed: 010\nsamples: 1_000\nstate_log: off\norder: ~\n"
        "published: {LOLP: .0010}\n"
    )
    (run,) = load_study([Layer.from_file(path)]).runs()
    case, settings = run.case, run.settings
    assert (case.hours, case.buses.load_mw[1], case.base_mva) == (8736, 100, 1000)
    assert not case.branches.can_fail.any()
    assert (settings.seed, settings.samples, settings.state_log) == (10, 1000, False)
    assert settings.published == {"LOLP": ".0010"}


def test_a_code_page_draws_the_warning_of_a_csv_file(small, tmp_path):
    (note,) = load_case(small(case="source: Гело Бартдн\n".encode("cp1251"))).notes
    assert note.startswith('case.yaml: is not UTF-8, and was read as Windows-1252. If "Ãåëî"')
    (tmp_path / "study.yaml").write_bytes("cases: rbts  # Süd\n".encode("cp1252"))
    (note,) = load_study([Layer.from_file(tmp_path / "study.yaml")]).notes
    assert 'If "Süd" looks wrong' in note
