"""Settings, study files, keys and the command line's refusals."""

import pytest

from gridrisk.case import load_case
from gridrisk.errors import InputError, SettingsError, in_words
from gridrisk.stages.files.workspace import Workspace
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.stages.runtime.watch import Watch
from gridrisk.study.results.damage import is_current
from gridrisk.study.spec.checks import check_settings, resolve_settings
from gridrisk.study.spec.methods import Method, bundled_methods
from gridrisk.study.spec.settings import Role, Settings, names_having
from gridrisk.study.spec.study_file import Layer, load_study, single_run


def test_every_setting_has_one_role():
    names = [name for role in Role for name in names_having(role)]
    assert sorted(names) == sorted(Settings.model_fields)


@pytest.mark.parametrize("method", bundled_methods().values(), ids=lambda method: method.name)
def test_bundled_defaults_are_valid_settings(method):
    assert check_settings(method.defaults) == method.defaults
    assert resolve_settings(load_case("rbts"), method, {}).network == method.network


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("cov", "2%", 0.02),
        ("max_samples", "1e6", 10**6),
        ("seed", str(2**63 - 1), 2**63 - 1),
        ("state_log", "false", False),
        ("chunk_size", "null", None),
    ],
)
def test_settings_as_typed(key, typed, value):
    assert check_settings({key: typed}) == {key: value}


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        ({"cov": 5}, "One per cent is 0.01"),
        ({"cov": "nan"}, "above 0 and below 1"),
        ({"seed": True}, "a whole number"),
        ({"seed": None}, "is empty"),
        ({"samples": 2.5}, "a whole number of at least 1"),
        ({"islands": "Ignore"}, 'Give count or ignore. Did you mean "ignore"?'),
        ({"cov": 0.1, "samples": 5}, "are both given"),
    ],
)
def test_bad_settings_get_a_remedy(typed, remedy):
    with pytest.raises(SettingsError) as caught:
        check_settings(typed)
    assert remedy in str(caught.value)


def test_the_user_overrides_a_methods_defaults():
    method = Method(name="m", defaults={"min_samples": 500, "max_samples": 900})
    assert resolve_settings(load_case("rbts"), method, {}).min_samples == 500
    assert resolve_settings(load_case("rbts"), method, {"min_samples": 7}).min_samples == 7
    assert resolve_settings(load_case("rbts"), method, {"max_samples": 50}).min_samples == 50
    assert resolve_settings(load_case("rbts"), method, {"min_samples": 1000}).max_samples == 1000
    with pytest.raises(SettingsError, match="above max_samples"):
        resolve_settings(load_case("rbts"), method, {"min_samples": 9, "max_samples": 8})


@pytest.mark.parametrize(
    ("below", "above", "samples"),
    [({"cov": 0.1}, {"samples": 5}, 5), ({"samples": 5}, {"cov": 0.1}, None)],
)
def test_the_later_target_wins(tiny, below, above, samples):
    study = load_study([Layer({"cases": str(tiny), **below}), Layer(above)])
    (run,) = study.runs()
    assert run.settings.samples == samples
    assert load_study([Layer(study.as_mapping())]).runs()[0].key == run.key


@pytest.mark.parametrize(
    ("change", "same_chunks"),
    [
        ({"seed": 2}, False),
        ({"network": "copper"}, False),
        ({"shedding": "quadratic"}, False),
        ({"islands": "ignore"}, False),
        ({"state_log": False}, False),
        ({"cov": 0.5}, True),
        ({"samples": 5}, True),
        ({"max_samples": 500}, True),
        ({"chunk_size": 5}, True),
    ],
)
def test_what_the_keys_cover(tiny, change, same_chunks):
    plain, changed = single_run(tiny, "smcs", {}), single_run(tiny, "smcs", change)
    assert plain.key != changed.key
    assert (plain.model_key == changed.model_key) == same_chunks


def test_the_chunks_key_covers_case_and_method(tiny, write_case, tmp_path):
    moved = write_case(tmp_path / "a" / "tiny")
    edited = write_case(tmp_path / "b" / "tiny", case="hours: 240\nload_scale: 1.01\n")
    key = single_run(tiny, "smcs", {}).model_key
    assert single_run(moved, "smcs", {}).model_key == key
    assert single_run(edited, "smcs", {}).model_key != key
    assert single_run(tiny, "smcs-lp", {}).model_key != key


def test_cases_are_found_from_the_study_file(write_case, tmp_path):
    write_case(tmp_path / "rbts")
    (tmp_path / "study.yaml").write_text("cases: [rbts, rts79]\n")
    study = load_study([Layer.from_file(tmp_path / "study.yaml")])
    assert [len(case.buses.id) for case in study.cases.values()] == [3, 24]


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ([], '"methods" is empty'),
        ([{"network": "copper"}], "method 1: has no name"),
        ([{"name": "../up"}], "is not a usable name"),
        ([{"name": "SMCS"}, "smcs"], "would share a folder"),
        ([{"name": "x", "sampling": "independent", "presampling": "auto"}], "among sequential"),
        ([{"name": "a"}, {"name": "a"}], "defined twice"),
        ([{"name": "a", "shortcut": "powerflow"}], 'Did you mean "power-flow"?'),
        ([{"name": "a", "defaults": {"sede": 1}}], 'in defaults, setting "sede"'),
    ],
)
def test_bad_methods(tiny, methods, fault):
    with pytest.raises(SettingsError) as caught:
        load_study([Layer({"cases": str(tiny), "methods": methods})])
    assert fault in str(caught.value)


def test_two_cases_with_one_name_are_refused(tiny, write_case, tmp_path):
    with pytest.raises(InputError, match="same name"):
        load_study([Layer({"cases": [str(tiny), str(write_case(tmp_path / "tiny"))]})])


@pytest.mark.parametrize("order", [1, -1])
def test_a_case_may_be_listed_plainly_beside_an_entry(order):
    entry = {"case": "rbts", "methods": ["mcs"], "islands": "ignore"}
    file = Layer({"cases": ["rbts", entry][::order]})
    for layers in ([file], [file, Layer({"methods": ["smcs", "mcs"]})]):
        found = {run.method.name: run.settings.islands for run in load_study(layers).runs()}
        assert found == {"smcs": "count", "mcs": "ignore"}
    with pytest.raises(SettingsError, match="asked for twice"):
        load_study([Layer({"cases": ["rbts", "rbts"]})])


def test_the_workflow_is_given_the_runs_that_were_planned():
    file = Layer({"published": {"EENS": 130}, "cases": [{"case": "rbts", "methods": ["mcs"]}]})
    study = load_study([file, Layer({"methods": ["smcs"]})])
    assert load_study([Layer(study.as_mapping())]).runs()[0].key == study.runs()[0].key


def test_progress_follows_the_plans_of_a_resumed_run(tiny, tmp_path):
    run = single_run(tiny, "smcs", {"samples": 150})
    run_stages(run, tmp_path, cores=1)
    work = Workspace.of(tmp_path, run.model_key)
    watch = Watch(run, work)
    assert watch.status().done == 150
    work.plan(run.key, 1).unlink()
    work.plan(run.key, 2).replace(work.plan(run.key, 0))
    assert watch.status().done == 150


def test_a_result_that_lacks_any_file_is_not_current(tiny, tmp_path):
    run = single_run(tiny, "wb-cem", {"samples": 20, "presamples": 50})
    folder = run_stages(run, tmp_path, cores=1)
    for path in list(folder.iterdir()):
        assert is_current(folder, run.key)
        path.rename(tmp_path / "aside")
        assert not is_current(folder, run.key), path.name
        (tmp_path / "aside").rename(path)


def test_a_list_in_words():
    assert [in_words(list("abc"[:n])) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]


def test_a_method_that_cannot_run_the_case_is_refused(write_case, tmp_path):
    write_case(tmp_path, generators="id,bus,p_max_mw,unavailability\nG1,04290,200,0.1\n")
    with pytest.raises(InputError, match="no mttr_h for G1"):
        load_study([Layer({"cases": str(tmp_path)})])


def test_all_faults_come_in_one_message(write_case, tmp_path, gridrisk_command, snapshot):
    write_case(
        tmp_path / "bad",
        generators="id,bus,p_max_mw\nG1,04290,80\nG1,04290,40\nG3,04209,40\nG4,04290,-5\n",
        branches="id,from_bus,to_bus\nL1,04290,=1+1\n",
    )
    (write_case(tmp_path / "bare") / "buses.csv").unlink()
    write_case(tmp_path / "loop", case="extends: ../loop\n")
    study = tmp_path / "study.yaml"
    study.write_text("cases: [bad, bare, loop]\nmethods: [smsc]\nshedding: fair\n")
    earlier = tmp_path / "out/bad/smcs/indices.csv"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("earlier")
    before = snapshot(tmp_path)

    options = ("--set", "ilands=count", "--set", "x", "--cores", 0, "--cov", 0.1, "--samples", 5)
    code, printed, said = gridrisk_command("run", study, "--out", tmp_path / "out", *options)
    assert (code, printed) == (2, "")
    for parts in [
        ("generators.csv, row", "(G1)", "already used"),
        ("generators.csv, row", "(G3)", 'Did you mean "04290"?'),
        ("generators.csv, row", "(G4)", "p_max_mw"),
        ("branches.csv", "x_pu"),
        ('case "bare"', "buses.csv"),
        ('case "loop"', "cycle"),
        ("study.yaml", 'Did you mean "smcs"?'),
        ("study.yaml", "Give proportional, quadratic or own_first."),
        ('Did you mean "islands"?',),
        ("is not KEY=VALUE",),
        ("--cores cannot be",),
        ("are both given",),
    ]:
        assert any(all(part in line for part in parts) for line in said.splitlines()), parts
    assert snapshot(tmp_path) == before


def test_an_output_folder_that_is_a_file_is_refused(tiny, tmp_path, gridrisk_command):
    (tmp_path / "out").touch()
    code, _, said = gridrisk_command("run", tiny, "--out", tmp_path / "out")
    assert code == 2
    assert "is not a folder" in said


def test_check_summarises_or_refuses(gridrisk_command):
    code, printed, _ = gridrisk_command("check", "rts79")
    assert code == 0
    assert "3,405 MW" in printed
    code, _, said = gridrisk_command("check", "rts97")
    assert code == 2
    assert 'Did you mean "rts79"?' in said
