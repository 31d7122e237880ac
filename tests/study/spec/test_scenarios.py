"""Targets, scenarios and sweeps as they are read and planned. Nothing here is simulated."""

import json

import pytest

import gridrisk
from gridrisk.case import case_hash
from gridrisk.errors import InputError
from gridrisk.study.spec.scenarios import MOST_VARIANTS
from gridrisk.study.spec.study_file import Layer, load_study
from gridrisk.study.spec.target import check_area_target, check_target

CROSSED = """
target: {LOLE_DAYS: 0.1}
area_target: {LOLH: 3, "007": {LOLH: 2}}
published: {EENS: 100}
scenarios:
  unit: {generators: units.csv, annual_cost: 1_000}
  plate: {network: copper, storage: ignore}
sweep: {load_scale: {2030: 1.10, 2031: 1.2}}
"""


@pytest.fixture
def study(tiny, tmp_path):
    (tmp_path / "units.csv").write_text("id,bus,p_max_mw\nN,04290,10\n")

    def load(text="", **typed):
        (tmp_path / "study.yaml").write_text(f"cases: ['{tiny}']\n{text}", encoding="utf-8")
        return load_study([Layer.from_file(tmp_path / "study.yaml"), Layer(typed)])

    return load


def leaders(study):
    return {run.case.name: run.leader and run.leader.case.name for run in study.runs()}


def keys(study):
    return [it.key for it in study.runs()], [it.key for it in study.questions()]


def test_a_sweep_crosses_with_the_scenarios_which_follow_the_base_at_their_point(study):
    found = study(CROSSED)
    assert leaders(found) == {"tiny": None} | {
        f"tiny{scenario}{point}": f"tiny{point * bool(scenario)}"
        for scenario in ("", "+unit", "+plate")
        for point in ("", "+2030", "+2031")
        if scenario or point
    }
    crossed = found.run("tiny+unit+2031", "smcs")
    assert (crossed.case.buses.load_mw.sum(), len(crossed.case.generators)) == (132, 4)
    assert crossed.settings.published is None
    assert found.run("tiny+plate+2030", "smcs").settings.network == "copper"
    rankings = [it for it in found.questions() if it.kind == "ranking"]
    assert [it.run.case.name for it in rankings] == ["tiny", "tiny+2030", "tiny+2031"]
    assert found.questions()[0].asked["areas"] == {"007": {"LOLH": 2}, "south": {"LOLH": 3}}


def test_snakemake_is_handed_the_same_study(study, tmp_path):
    found = study(CROSSED, rating_scale="0.9")
    (handed := tmp_path / "elsewhere/study.json").parent.mkdir()
    handed.write_text(json.dumps(found.as_mapping()))
    again = load_study([Layer.from_file(handed)])
    assert keys(again) == keys(found)
    for name, variant in found.variants.items():
        assert again.variants[name].record() == variant.record()


@pytest.mark.parametrize("table", ["[{id: N, bus: '04290', p_max_mw: 5, owner: me}]", "more.csv"])
def test_a_scenarios_warnings_do_not_tell_where_it_was_typed(study, tmp_path, table):
    (tmp_path / "more.csv").write_text("id,bus,p_max_mw,owner\nN,04290,5,me\n")
    found = study(f"scenarios: {{a: {{generators: {table}}}}}")
    (handed := tmp_path / "elsewhere/study.json").parent.mkdir()
    handed.write_text(json.dumps(found.as_mapping()))
    assert keys(load_study([Layer.from_file(handed)])) == keys(found)
    (warning,) = found.run("tiny+a", "smcs").model["warnings"]
    assert "owner" in warning and str(tmp_path) not in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scenarios: {a: {load_scale: }}", "load_scale is empty"),
        ("scenarios: {a: {generators: , annual_cost: 5}}", "generators is empty"),
    ],
)
def test_what_would_count_for_nothing_is_refused(study, text, words):
    with pytest.raises(InputError, match=words):
        study(text)


def test_a_limit_on_cost_needs_a_price_for_all_load(write_case, tmp_path):
    buses = 'id,load_mw,voll_per_mwh\n04290,0,\n=1+1,60,5\n"a;b c",50,\n'
    case = write_case(tmp_path / "half", buses=buses)
    with pytest.raises(InputError, match="for all load"):
        load_study([Layer({"cases": [str(case)], "target": "ECOST=1"})])


def test_targets_and_costs_are_in_the_keys_of_answers_alone(study):
    runs, answers = keys(study(CROSSED))
    for old, new in (("1_000", "2_000"), ("0.1}", "0.2}")):
        edited = keys(study(CROSSED.replace(old, new)))
        assert edited[0] == runs and edited[1] != answers


def test_the_command_line_states_a_scenario_and_a_sweep(study, tiny):
    found = study(load_scale="1.1", storage="ignore", sweep="seed=2, 3")
    assert list(found.cases)[:4] == ["tiny", "tiny+seed=2", "tiny+seed=3", "tiny+load_scale=1.1"]
    alone = gridrisk.load_case(tiny).modified(load_scale=1.1)
    assert case_hash(found.cases["tiny+load_scale=1.1"]) == case_hash(alone)
    assert {run.settings.storage for run in found.runs()} == {"ignore"}


@pytest.mark.parametrize(
    "text", ["methods: [ce-smcs]", "methods: [enum]", "methods: [auto]", "samples: 9"]
)
def test_a_scenario_follows_only_plain_draws_of_unknown_number(study, text):
    assert not any(leaders(study(f"{text}\nscenarios: {{a: {{load_scale: 2}}}}")).values())


def test_a_scenario_with_its_own_accuracy_keeps_it(study):
    assert leaders(study("scenarios: {a: {cov: 0.5}}")) == {"tiny": None, "tiny+a": None}


def test_a_target_is_read_as_typed():
    for typed in ({"LOLP": "1%", "NEUE": 20}, "LOLP=0.01,NEUE=20", ["LOLP = 1e-2", "NEUE=2_0"]):
        assert check_target(typed) == {"LOLP": 0.01, "NEUE": 20}
    assert check_area_target(["LOLH=3", "a:b:EENS=1"]) == {"": {"LOLH": 3}, "a:b": {"EENS": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target: {LOLE: 0.1}", "Write LOLE_DAYS for days a year, or LOLH for hours"),
        ("target: {EESN: 1}", 'index "EESN" is unknown. Did you mean "EENS"?'),
        ("target: {NEUE: 0.002%}", "0.002% is 20"),
        ("target: {EENS: nan}", 'the limit of EENS cannot be "nan"'),
        ("target: 0.1", '"0.1" is not an index with its limit'),
        ("target: {ECOST: 1}", "Give tiny a voll_per_mwh"),
        ("target: {LOLE_DAYS: 1}\nmethods: mcs", "mcs gives no LOLE_DAYS"),
        ("area_target: {suoth: {LOLH: 1}}", 'not an area of tiny. Did you mean "south"?'),
        ("scenarios: {../up: {load_scale: 2}}", '"../up" cannot name a folder'),
        ("scenarios: {a: {load_scale: 2}, A: {load_scale: 3}}", 'share the folder "tiny+a"'),
        ("scenarios: {x: {seed: 2}}\nsweep: {load_scale: {X: 2}}", 'share the folder "tiny+X"'),
        ("scenarios: {a: {laod_scale: 2}}", 'Did you mean "load_scale"?'),
        ("scenarios: {a: {load_scale: -1}}\nsweep: {seed: [1, 2]}", 'scenario "a": load_scale'),
        ("scenarios: {a: {annual_cost: 5}}", "gives no changes"),
        ("scenarios: {a: {seed: 2, annual_cost: 4M}}", 'annual_cost cannot be "4M"'),
        ("scenarios: {a: {seed: 2}}\nsweep: {seed: [3]}", "would replace the scenario's seed"),
        ("scenarios: [a, b]", "must hold a name and its changes"),
        ("sweep: {load_scale: {a/b: 2}}", '"a/b" cannot name a folder'),
        ("sweep: {sede: [1, 2, 3]}", 'Did you mean "seed"?'),
        ("sweep: {seed: [1], cov: [0.1]}", "has 2 keys, but sweeps one"),
        (f"sweep: {{seed: {[*range(MOST_VARIANTS + 1)]}}}", f"the limit is {MOST_VARIANTS}"),
        ("load_scale: 1.1", "give it under scenarios"),
    ],
)
def test_one_mistake_gets_one_message(study, text, message):
    with pytest.raises(InputError) as caught:
        study(text)
    (fault,) = caught.value.faults
    assert message in fault
