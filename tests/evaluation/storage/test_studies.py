"""Storage at the front doors: which methods take it, single states, the state log and explain."""

from dataclasses import replace

import pytest

import gridrisk
from gridrisk.case.model import Storage
from gridrisk.cli import main
from gridrisk.errors import SettingsError
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.study_file import single_run
from systems import assert_agrees, bus, estimate, fails, line, make_case, store, unit


def pocket(**own):
    """While B's unit is out, its line brings 30 of the 50 MW, and the store 15 more for 2 h."""
    reactive = {"q_min_mvar": -50, "q_max_mvar": 50}
    return make_case(
        [bus("A", 10), bus("B", 50)],
        [
            unit("GA", "A", 200, **reactive, **fails(0.05, 5)),
            unit("GB", "B", 55, **reactive, **fails(0.1, 5)),
        ],
        [line("AB", "A", "B", 30, r_pu=0.01)],
        storage=[store("S", "B", 15, 30, **own)],
        hours=300,
    )


@pytest.mark.parametrize(
    ("method", "settings"),
    [(name, {}) for name in ("mcs", "enum", "iise", "ce-mcs", "ce-is", "wb-mcs", "ac-smcs")]
    + [("smcs", {name: True}) for name in ("well_being", "losses")],
)
def test_a_method_that_cannot_carry_storage_refuses_it(method, settings):
    with pytest.raises(SettingsError, match=r"cannot carry the storage .* storage=ignore"):
        single_run(pocket(), method, settings)
    single_run(pocket(), method, settings | {"storage": "ignore"})
    single_run(pocket(in_service=0), method, settings)


@pytest.mark.parametrize("method", ["smcs", "mcs"])
def test_storage_that_is_ignored_is_as_none_and_is_noted(method):
    case = pocket(**fails(0.2))
    ignored = gridrisk.assess(case, method, samples=200, storage="ignore")
    without = gridrisk.assess(replace(case, storage=Storage.none()), method, samples=200)
    assert ignored.indices.equals(without.indices)
    assert "the stores are left out" in " ".join(ignored.run["notes"])
    assert "stores" not in " ".join(without.run["notes"])


def test_a_store_that_fails_needs_a_repair_time():
    with pytest.raises(SettingsError, match=r"storage\.csv: no mttr_h for S"):
        single_run(pocket(unavailability=0.1), "smcs", {})


def test_control_variates_agree_with_plain_years():
    case = pocket(**fails(0.2))
    plain = gridrisk.assess(case, samples=6000, seed=2)
    controlled = gridrisk.assess(case, "smcs-cv", samples=3000)
    for index in ("EENS", "LOLH", "LOLF"):
        assert_agrees(controlled, index, *estimate(plain, index))


def test_one_state_has_the_stores_as_a_year_starts():
    def shed_mw(case, *out, **settings):
        return gridrisk.curtailment(case, ["GB", *out], **settings).total_mw

    assert shed_mw(pocket()) == pytest.approx(5)
    assert shed_mw(pocket(), "S") == pytest.approx(20)
    assert shed_mw(pocket(initial_soc=0)) == pytest.approx(20)
    assert shed_mw(pocket(), storage="ignore") == pytest.approx(20)
    with pytest.raises(SettingsError, match="storage=ignore"):
        shed_mw(pocket(), network="ac")


def test_the_state_log_tells_what_the_stores_did():
    result = gridrisk.assess(pocket(**fails(0.2)), samples=30, state_log=True)
    states = result.states
    logged_mwh = (states["shed_mw"] * states["duration_h"]).sum()
    assert logged_mwh == pytest.approx(30 * estimate(result, "EENS")[0])
    seen = set()
    for row in states.iter_rows(named=True):
        if row["generators_out"] == ["GB"]:
            (own,), is_out = row["stores"], row["stores_out"] == ["S"]
            gives = own["energy_mwh"] > 0 and not is_out
            assert [own["mw"], row["shed_mw"]] == pytest.approx([15 * gives, 20 - 15 * gives])
            seen.add((gives, is_out))
    assert len(seen) == 3


def test_explain_names_the_store_and_the_line_that_it_is_behind(tmp_path, capsys):
    # The unit at A is used up, so only the store could send more if the line let it.
    tables = [bus("A"), bus("B", 50)], [unit("G", "A", 20)], [line("AB", "A", "B", 30)]
    stores = [store("S", "A", 40, 500), store("T", "B", 5, 10, initial_soc=0)]
    run = single_run(make_case(*tables, storage=stores, hours=4), "smcs", {"samples": 2})
    (tmp_path / "case").mkdir()
    folder = run_stages(run, tmp_path, cores=1).rename(tmp_path / "case" / "smcs")
    assert main(["explain", str(folder)]) == 0
    story = capsys.readouterr().out
    for fact in ("Stores giving: S (10.0 MW)", "Stores empty: T", "at their rating: AB"):
        assert fact in story
