"""Capacity credit: its value, its range or bound, and where it is measured."""

import math
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import gridrisk
from gridrisk.study.analysis.variants import with_firm_capacity, with_more_load
from gridrisk.study.search.credit import Credit
from gridrisk.study.spec.searches.search import buses_at
from gridrisk.study.spec.settings import Settings
from ledgers import FunctionLedger, finish
from oracle import exact_indices
from systems import bus, fails, line, make_case, store, unit, write_case

# These cases are small enough to be short with nothing out, or to have nothing that fails.
pytestmark = pytest.mark.filterwarnings("ignore:small")


def two_areas(new):
    """The line from B is full whenever A is short."""
    units = [unit(f"G{i}", "A", 100, **fails(0.1, 8)) for i in range(4)] + [unit("H", "B", 80), new]
    return make_case(
        [bus("A", 300, load_profile="p"), bus("B"), bus("C", 50)],
        units,
        [line("AB", "A", "B", 50), line("AC", "A", "C")],
        {"p": [0.6, 0.9, 1.0]},
        step_h=32,
    )


@pytest.mark.filterwarnings("ignore:The resource changed the index in none")
@pytest.mark.parametrize(("network", "mw"), [("copper", 100), ("dc", 0)])
def test_a_perfect_unit_is_worth_its_size_unless_its_line_is_full(network, mw):
    table = gridrisk.credit(two_areas(unit("new", "B", 100)), "new", network=network, samples=300)
    assert table["credit"].to_list() == ["ELCC", "EFC"]
    assert table["value"].to_list() == pytest.approx([mw, mw], abs=0.02)
    assert (table["ci_high"] - table["ci_low"] < 0.1).all()


def test_credits_of_a_unit_that_fails_hold_the_exact_index_equal():
    case = two_areas(unit("new", "A", 60, **fails(0.2, 8)))
    (elcc, elcc_error), (efc, efc_error) = gridrisk.credit(case, "new", samples=3000)[
        "value", "std_error"
    ].rows()

    def eens(new, more_mw=0.0):
        return exact_indices(with_more_load(two_areas(new), more_mw), copper=False)["EENS"]

    real, none = unit("new", "A", 60, **fails(0.2, 8)), unit("new", "A", 0)
    assert 0 < elcc_error < 1 and 0 < efc_error < 1
    assert eens(real, elcc - 4 * elcc_error) < eens(none) < eens(real, elcc + 4 * elcc_error)
    least, most = (eens(unit("new", "A", efc + side * 4 * efc_error)) for side in (1, -1))
    assert least < eens(real) < most


def exact_credits(case, ids):
    """Of units that never fail, where samples differ only in the error of the forecast."""
    return gridrisk.credit(case, ids, network="copper", samples=100)["value"].to_list()


def test_added_load_has_no_forecast_error():
    buses = [bus("A", 300, load_profile="p"), bus("B", 50)]
    units = [unit("G", "A", 280), unit("new", "A", 100)]
    case = make_case(buses, units, [], {"p": [0.6, 0.9, 1.0]}, load_uncertainty=0.1)
    assert exact_credits(case, ["new"]) == pytest.approx([100, 100], abs=0.02)


def test_a_credit_that_the_samples_do_not_settle_says_so():
    units = [unit("G", "A", 20), unit("new", "A", 40), unit("none", "A", 0)]
    case = make_case([bus("A", 50)], [*units, unit("off", "A", 9, in_service=0)])
    # Any firm capacity from 30 MW up ends the shortfall.
    with pytest.warns(UserWarning, match="no shortfall is left.*at least 30 MW"):
        assert exact_credits(case, ["new"]) == pytest.approx([40, 30], abs=0.01)
    with pytest.warns(UserWarning, match="changed the index in none"):
        assert exact_credits(with_more_load(case, 20), ["none"]) == [0, 0]
    with pytest.raises(gridrisk.SettingsError, match='"off" is not in service'):
        gridrisk.credit(case, "off")


def credit_and_words(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = gridrisk.credit(*arguments, **keywords)
    return *table.rows(named=True), " ".join(str(each.message) for each in caught)


def twelve_units(load_mw, firm_mw):
    units = [unit(f"G{i}", "A", 100, **fails(0.05, 50)) for i in range(12)]
    return [bus("A", load_mw)], [*units, unit("Firm", "A", firm_mw)]


def test_a_flat_index_gives_its_whole_range():
    case = make_case(*twelve_units(1000, 50))
    elcc, efc, said = credit_and_words(case, "Firm", index="LOLH", samples=20)
    for row, ends in ((elcc, [-50, 50]), (efc, [0, 100])):
        assert row["value"] == pytest.approx(50, abs=0.02)
        assert [row["ci_low"], row["ci_high"]] == pytest.approx(ends, abs=0.02)
    assert "between -50 MW and 50 MW" in said and "between 0 MW and 100 MW" in said
    assert "more samples" not in said


def test_no_shortfall_left_gives_a_bound(tmp_path, gridrisk_command):
    folder = write_case(tmp_path / "case", *twelve_units(950, 700))
    elcc, efc, said = credit_and_words(folder, "Firm", samples=50)
    assert elcc["value"] == pytest.approx(700, abs=0.1) and elcc["std_error"] < 0.2
    assert 0 < efc["ci_low"] <= efc["value"] < 700 and efc["ci_high"] == math.inf
    assert "no shortfall is left" in said and "more samples" not in said
    code, printed, said = gridrisk_command(
        "credit", folder, "Firm", "--samples=9", "--out", tmp_path
    )
    assert code == 0 and "only a bound" in printed and "at least" in printed
    assert "no shortfall is left" in said


def remote_bus():
    """A tenth of the load hangs on one line, and nothing else fails."""
    buses = [bus("A", 180, area="town"), bus("B", 20, area="far"), bus("C", area="empty")]
    lines = [line("AB", "A", "B", **fails(0.05)), line("AC", "A", "C")]
    return make_case(buses, [unit("G", "A", 900), unit("DG", "B", 10)], lines, hours=2000)


def test_a_credit_above_nameplate_is_explained_and_its_remedy_works():
    elcc, efc, said = credit_and_words(remote_bus(), "DG", samples=10)
    assert [elcc["value"], efc["value"]] == pytest.approx([100, 100], abs=0.01)
    assert "above the nameplate of 10 MW" in said and 'at="B"' in said
    for place in ("B", "area:far"):
        elcc, efc, said = credit_and_words(remote_bus(), "DG", at=place, samples=10)
        assert [elcc["value"], efc["value"]] == pytest.approx([10, 10], abs=0.01)
        assert "nameplate" not in said


def test_firm_capacity_that_cannot_reach_the_shortfall_gives_a_bound():
    elcc, efc, said = credit_and_words(remote_bus(), "DG", at="area:empty", samples=10)
    assert 700 < elcc["value"] < 720  # the 710 MW that are spare, and a little that is shed
    assert efc["value"] == efc["ci_high"] == math.inf and efc["ci_low"] > 400
    assert "Choose another place" in said


@pytest.mark.parametrize(
    ("place", "shares"),
    [("area:x", [0.75, 0.25, 0, 0, 0]), ("bus:B", [0, 1, 0, 0, 0]), ("area:y", [0, 0, 0, 1, 0])],
)
def test_what_is_added_lands_only_at_its_place(place, shares):
    follows = {"load_profile": "p"}
    buses = [bus("A", 60, area="x", **follows), bus("B", 10, area="x"), bus("C", 40, **follows)]
    buses += [bus("D", area="y", **follows), bus("E", -5, area="y")]
    case = make_case(buses, [unit("G", "A", 1)], [], {"p": [0.2, 0.5]})
    at, _ = buses_at(case, place)

    def loads_mw(one):
        return (
            np.column_stack([one.profiles, [1, 1]])[:, one.buses.load_profile] * one.buses.load_mw
        )

    added_mw = loads_mw(with_more_load(case, 8, at)) - loads_mw(case)
    assert added_mw == pytest.approx(8 * np.array([shares, shares]))
    units = with_firm_capacity(case, 8, at).generators
    assert np.bincount(units.bus[1:], units.p_max_mw[1:], 5) == pytest.approx(8 * np.array(shares))


@pytest.mark.parametrize(
    ("place", "words"), [("N", 'mean "area:N"'), ("area:S", "is no bus"), (7, "negative load_mw")]
)
def test_a_place_that_cannot_be_used_is_refused(place, words):
    case = make_case([bus("A", 9, area="N"), bus("7", -5)], [unit("G", "A", 9)])
    with pytest.raises(gridrisk.SettingsError, match=words):
        gridrisk.credit(case, "G", at=place)


@pytest.mark.parametrize("peak", [1, 2])
def test_only_the_users_own_case_raises_warnings(peak):
    units = [unit(f"G{i}", "A", 100, **fails(0.1)) for i in range(2)]
    case = make_case([bus("A", 60 / peak, load_profile="p")], units, [], {"p": [peak, 0.5] * 12})
    *_, said = credit_and_words(case, "G1", samples=2000)
    assert said.count("reaches") == peak - 1 and "small with" not in said


@pytest.mark.parametrize(("index", "samples"), [("EENS", 300), ("EENS", 4000), ("LOLH", 2000)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_interval_holds_the_exact_credit(index, samples):
    """Six like units and a seventh on a copper plate, drawn here. LOLH moves in steps."""
    levels = np.array([0.8, 0.93, 1.0])
    units = [unit("old", "A", 0), unit("new", "A", 70)]
    case = make_case([bus("A", 480, load_profile="p")], units, [], {"p": levels})

    def short(load_mw, supply_mw):
        shed_mw = (load_mw - supply_mw[:, None]).clip(0)
        return (shed_mw if index == "EENS" else 1.0 * (shed_mw > 0)).sum(axis=1)

    def exact(more_mw, new_mw):
        old = np.arange(7)
        return binom.pmf(old, 6, 0.93) @ short(480 * levels + more_mw, 100.0 * old + new_mw)

    truths = [
        brentq(lambda mw: 0.8 * exact(mw, 70) + 0.2 * exact(mw, 0) - exact(0, 0), 0, 71),
        brentq(lambda mw: 0.8 * exact(0, 70) + 0.2 * exact(0, 0) - exact(0, mw), 0, 71),
    ]
    rng, held, widths = np.random.default_rng(1), [], []
    for _ in range(100):
        old_mw, is_up = 100.0 * rng.binomial(6, 0.93, samples), rng.random(samples) < 0.8

        def yearly(one, old_mw=old_mw, is_up=is_up):
            mw = one.generators.p_max_mw * one.generators.in_service
            return short(480 * one.profiles[:, 0], old_mw + is_up * mw[1] + mw[2:].sum())

        credit = Credit(case, Settings(samples=samples), (1,), index)
        table = finish(credit.answer(FunctionLedger(case, yearly))).table
        low, high = table["ci_low"].to_numpy(), table["ci_high"].to_numpy()
        held.append((low <= truths) & (truths <= high))
        widths.append(high - low)
    assert (np.mean(held, axis=0) >= 0.9).all()
    assert (np.median(widths, axis=0) < 70 * 15 / np.sqrt(samples)).all()


def sunny_case(scale=1.0):
    sun = {"profile": "sun", "category": "solar"}
    units = [unit(f"G{i}", "A", 50, **fails(0.08, 8)) for i in range(6)]
    units += [unit("PV1", "A", 30 * scale, **sun), unit("PV2", "A", 50 * scale, **sun)]
    profiles = {"p": [0.7, 1.0, 0.9, 0.8], "sun": [0.0, 0.9, 0.2, 0.0]}
    return make_case([bus("A", 250, load_profile="p")], units, [], profiles, step_h=24)


def exact_eens(more_mw, solar_mw, firm_mw=0.0):
    net_mw = 250 * np.array([0.7, 1.0, 0.9, 0.8]) - solar_mw * np.array([0.0, 0.9, 0.2, 0.0])
    short_mw = (net_mw + more_mw - firm_mw - 50.0 * np.arange(7)[:, None]).clip(0)
    return 24 * binom.pmf(np.arange(7), 6, 0.92) @ short_mw.sum(axis=1)


@pytest.mark.parametrize(("marginal", "ends"), [(False, (0, 80)), (True, (80, 80.8))])
def test_the_credit_of_a_class_on_average_and_at_the_margin(marginal, ends):
    table = gridrisk.credit(sunny_case(), "category:solar", marginal=marginal)
    truths = [
        brentq(lambda mw: exact_eens(mw, ends[1]) - exact_eens(0, ends[0]), 0, 80),
        brentq(lambda mw: exact_eens(0, ends[1]) - exact_eens(0, ends[0], mw), 0, 80),
    ]
    nameplate_mw = ends[1] - ends[0]
    for row, truth in zip(table.rows(named=True), truths, strict=True):
        assert abs(row["value"] - truth) < 4 * row["std_error"] < 0.05 * nameplate_mw
        assert row["nameplate_mw"] == pytest.approx(nameplate_mw)
        assert row["share"] == pytest.approx(row["value"] / nameplate_mw)
        assert row["share_ci_low"] < row["share"] < row["share_ci_high"]


def test_a_credit_at_a_target_is_that_of_the_calibrated_case():
    case, keywords = sunny_case(), {"samples": 2000}
    firm_mw = gridrisk.calibrate(case, {"EENS": 10}, **keywords)["value"][0]
    at_target = gridrisk.credit(case, "category:solar", target={"EENS": 10}, **keywords)
    by_hand = gridrisk.credit(with_firm_capacity(case, firm_mw), "category:solar", **keywords)
    assert firm_mw > 10
    assert at_target["value"].to_list() == pytest.approx(by_hand["value"].to_list(), abs=0.05)


def test_the_next_per_cent_of_a_store_has_more_energy_too():
    """It runs empty in the short step, so only its 0.4 MWh more count: 0.1 MW for four hours."""
    stores = [store("S", "A", 30, 40)]
    case = make_case(
        [bus("A", 100, load_profile="p")], [unit("G", "A", 80)], [], {"p": [0.1, 1]},
        storage=stores, step_h=4,
    )  # fmt: skip
    table = gridrisk.credit(case, "S", marginal=True, samples=2)
    assert table["value"].to_list() == pytest.approx([0.1, 0.1], abs=1e-3)
    assert table["share"].to_list() == pytest.approx([1 / 3, 1 / 3], abs=1e-2)


def test_a_plain_credit_has_six_columns_and_shares_on_request():
    case = make_case([bus("A", 100)], [unit("G", "A", 60), unit("H", "A", 20)], [], hours=1)
    assert gridrisk.credit(case, "H", samples=2).columns[5:] == ["unit"]
    shares = gridrisk.credit(case, "H", samples=2, shares=True)["share"]
    assert shares.to_list() == pytest.approx([1, 1], abs=1e-2)


def test_every_problem_with_a_credit_is_told_at_once():
    with pytest.raises(gridrisk.SettingsError) as caught:
        gridrisk.credit(
            sunny_case(), "category:solr", at="area:N", marginal="no", target={"LOLE": 0.1}
        )
    category, marginal, target, place = caught.value.faults
    assert 'Did you mean "solar"' in category and "true or false" in marginal
    assert "LOLE_DAYS for days" in target and "no area" in place
