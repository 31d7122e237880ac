import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import gridrisk
from gridrisk import cli
from gridrisk.errors import InputError
from gridrisk.report.table import result_table
from gridrisk.study.spec.study_file import Layer, load_study

STORED = Path(__file__).parent / "stored" / "format-1"


@pytest.fixture(scope="module")
def result(tiny):
    return gridrisk.assess(tiny, cov=0.04, state_log=True)


@pytest.mark.parametrize(("cores", "chunk_size"), [(1, 7), (2, 250)])
def test_cores_and_chunk_size_change_nothing(tiny, result, cores, chunk_size):
    assert result.counters["samples"] > 100 + chunk_size
    other = gridrisk.assess(tiny, cov=0.04, state_log=True, cores=cores, chunk_size=chunk_size)
    for table in ("indices", "distributions", "samples"):
        assert_frame_equal(getattr(other, table), getattr(result, table), rel_tol=1e-9)
    columns = ("sample", "start_h", "shed_mw")
    assert_frame_equal(other.states.select(columns), result.states.select(columns), rel_tol=1e-9)


@pytest.mark.parametrize("samples", [1, 2, 101])
def test_exactly_the_samples_asked_for_are_run(tiny, samples):
    result = gridrisk.assess(gridrisk.load_case(tiny), "smcs", samples=samples)
    assert result.samples["sample"].to_list() == list(range(samples))
    assert result.counters["samples"] == samples
    assert not result.converged
    assert "nan" not in result_table(result)


def test_a_run_that_hits_the_cap_says_so(tiny):
    result = gridrisk.assess(tiny, cov=0.001, max_samples=150)
    assert (result.counters["samples"], result.converged) == (150, False)
    assert "Warning: The run stopped at max_samples (150)" in result_table(result)


def test_no_shortfall_gives_bounds_and_no_convergence(write_case, tmp_path):
    case = write_case(tmp_path, generators="id,bus,p_max_mw\nG1,04290,500\n")
    result = gridrisk.assess(case, samples=50, network="copper", state_log=True)
    assert not result.converged
    assert result.run["achieved_cov"] is None
    assert result.states.is_empty()
    table = result_table(result)
    assert "No shortfall was seen" in table
    assert "< 0.059" in table  # 1 - 0.05 ** (1 / 50), rounded up
    assert "0 ± 0" not in table


def test_ids_stay_text(result):
    assert set(result.indices.filter(scope="bus")["element"]) >= {"=1+1", "a;b c", "04290"}
    assert set(result.indices.filter(scope="area")["element"]) == {"007", "south"}


def test_a_result_can_be_sent_to_another_process(tiny):
    result = pickle.loads(pickle.dumps(gridrisk.assess(tiny, samples=3)))
    assert len(result.samples) == 3
    with pytest.raises(InputError, match="state_log=True"):
        _ = result.states


def test_assess_lists_every_fault():
    with pytest.raises(gridrisk.CaseError) as caught:
        gridrisk.assess("rts97", "smsc", sede=1)
    assert len(caught.value.faults) == 3


def test_curtailment_takes_model_settings(tiny):
    state = gridrisk.curtailment(tiny, outages=["L2", "L3"])
    assert state.by_bus == pytest.approx({"04290": 0, "=1+1": 0, "a;b c": 50})
    assert gridrisk.curtailment(tiny, ["L2", "L3"], network="copper").total_mw == 0
    with pytest.raises(gridrisk.SettingsError, match="no effect on one state"):
        gridrisk.curtailment(tiny, seed=2)


def test_one_id_may_be_typed_as_a_number(write_case, tmp_path):
    case = write_case(tmp_path, generators="id,bus,p_max_mw\n7,04290,80\n8,=1+1,40\n")
    assert gridrisk.curtailment(case, 7, network="copper").total_mw == pytest.approx(70)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, gridrisk; print({'numpy', 'polars', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_stored_result_of_format_1_opens():
    result = gridrisk.read_result(STORED / "result")
    eens = result.indices.filter(scope="system", index="EENS")["value"].item()
    assert eens == pytest.approx(result.samples["unserved_mwh"].mean())
    states = result.states
    assert eens == pytest.approx((states["shed_mw"] * states["duration_h"]).sum() / 5)
    assert (result.counters["samples"], result.converged) == (5, False)
    assert "tiny by smcs: 5 years of 240 h" in result_table(result)


@pytest.mark.parametrize("name", ["result", "result-with-checksums"])
def test_a_stored_result_of_format_2_opens_and_replays(capsys, name):
    folder = STORED.with_name("format-2") / name
    result = gridrisk.read_result(folder)
    eens = result.indices.filter(scope="system", index="EENS")["value"].item()
    assert eens == pytest.approx(result.samples["unserved_mwh"].mean())
    states = result.states
    assert eens == pytest.approx((states["shed_mw"] * states["duration_h"]).sum() / 20)
    assert set(result.importance["measure"]) == {"while_out", "if_perfect", "per_mw"}
    assert cli.main(["explain", str(folder), "--case", str(STORED / "tiny")]) == 0
    assert "G1, G3" in capsys.readouterr().out


def test_a_result_stored_without_a_calendar_replays_with_its_own_days(capsys):
    """Its profiles start at 17:00, and so did the days of its store's daily limit."""
    folder, case = (
        STORED.with_name("format-2") / n for n in ("result-without-calendar", "evening")
    )
    assert cli.main(["explain", str(folder), "--case", str(case)]) == 0
    assert "from h" in capsys.readouterr().out
    stored = gridrisk.read_result(folder)
    settings = {key: stored.run["settings"][key] for key in ("seed", "network")}
    today = gridrisk.assess(case, "smcs", samples=20, **settings)
    assert today.samples["unserved_mwh"].sum() < 0.9 * stored.samples["unserved_mwh"].sum()


def test_a_stored_study_of_format_1_opens():
    runs = load_study([Layer.from_file(STORED / "study.yaml")]).runs()
    assert [run.folder.as_posix() for run in runs] == ["tiny/smcs", "tiny/plate"]
    assert [run.settings.network for run in runs] == ["dc", "copper"]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED / "result", tmp_path / "tiny" / "smcs")


def rewrite_record(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_newer_format_is_refused(stored):
    rewrite_record(stored, format_version=3)
    with pytest.raises(InputError, match=r"format_version 3.*Upgrade gridrisk"):
        gridrisk.read_result(stored)


def test_tables_of_a_later_run_are_not_mixed_in(stored):
    result = gridrisk.read_result(stored)
    rewrite_record(stored, key="another")
    with pytest.raises(InputError, match="has changed since it was read"):
        _ = result.samples


def test_damaged_files_are_named(stored):
    (stored / "samples.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"samples\.parquet: is damaged"):
        _ = gridrisk.read_result(stored).samples
    (stored / "run.json").write_text('{"format_version": 1}')
    with pytest.raises(InputError, match="is not the record of a run"):
        gridrisk.read_result(stored)


def test_the_wrong_folder_points_to_the_right_one(stored, tmp_path):
    with pytest.raises(InputError, match=r"has no run\.json.*tiny/smcs"):
        gridrisk.read_result(tmp_path)


def test_every_exported_name_is_there():
    assert [getattr(gridrisk, name).__name__ for name in gridrisk.__all__] == gridrisk.__all__


def test_the_class_that_earlier_pickles_name_is_still_found():
    assert pickle.loads(b"cgridrisk.study.result\nResult\n.") is gridrisk.Result
