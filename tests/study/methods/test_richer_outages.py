"""Deratings, groups, maintenance and failure profiles, against the joint Markov chain."""

import numpy as np
import polars as pl
import pytest

import gridrisk
from gridrisk.errors import SettingsError
from gridrisk.study.engine.generation_only import GenerationOnly
from markov import markov_indices
from rts79_variants import RTS79_VARIANTS, rts79_with
from systems import assert_agrees, bus, derated, fails, group, line, make_case, unit, window

FEATURES = {
    "derated units": {"big": derated(40, 0.2, 3)},
    "common-mode groups": {"groups": [group("tower", "L1", "L2", "small", **fails(0.06, 9))]},
    # At the edges of steps, within one, overlapping, and round the end of the year.
    "planned maintenance": {
        "maintenance": [window("small", 6, 6), window("small", 8, 7), window("L2", 21.5, 4)]
    },
    "failure profiles": {"big": {"failure_profile": "storm"}},
}


def case_with(*features, **more):
    parts = [FEATURES[name] for name in features]
    big = {key: value for part in parts for key, value in part.get("big", {}).items()}
    tables = {key: value for part in parts for key, value in part.items() if key != "big"}
    return make_case(
        [bus("A"), bus("B", 100, load_profile="day")],
        [unit("big", "A", 90, **fails(0.1, 14), **big), unit("small", "B", 30, **fails(0.15, 5))],
        [line("L1", "A", "B", 55, **fails(0.05, 4)), line("L2", "A", "B", 55)],
        {"day": [0.6, 0.25, 1.0, 0.7]}
        | ({"storm": [0.5, 0, 1, 6]} if "failure_profile" in big else {}),
        step_h=6,
        **tables | more,
    )


@pytest.mark.parametrize("features", [*([name] for name in FEATURES), list(FEATURES)], ids=str)
def test_sequential_years_equal_the_markov_chain(features):
    case = case_with(*features)
    result, truth = gridrisk.assess(case, samples=150_000), markov_indices(case)
    for index in truth:
        assert_agrees(result, index, truth[index], resolves=0.025)
    assert abs(truth["EENS"] / markov_indices(case_with())["EENS"] - 1) > 0.1


@pytest.mark.parametrize("features", [*([name] for name in FEATURES), list(FEATURES)], ids=str)
def test_anchored_years_equal_the_markov_chain(features):
    case = case_with(*features)
    result = gridrisk.assess(case, "ce-smcs", samples=40_000, presamples=5000)
    for index, truth in markov_indices(case).items():
        assert_agrees(result, index, truth, resolves=0.04)


@pytest.mark.parametrize("method", ["mcs", "ce-mcs"])
def test_independent_draws_carry_all_but_failure_profiles_and_leave_out_frequency(method):
    case = case_with(*list(FEATURES)[:3])
    result, truth = gridrisk.assess(case, method, samples=300_000), markov_indices(case)
    for index in ("LOLH", "EENS"):
        assert_agrees(result, index, truth[index], resolves=0.02)
    assert "LOLF" not in result.indices["index"]
    assert "need a sequential method" in result.run["notes"][0]


@pytest.mark.parametrize(
    ("windows", "hours", "events"),
    [
        ([(6, 6)], 0, 0),  # between two steps that would be short
        ([(0, 6)], 6, 1),
        ([(18, 6)], 6, 1),  # ends with the year
        ([(20, 7)], 7, 1),
        ([(0.1, 0.2), (0.3, 1)], 1.2, 1),  # 0.1 + 0.2 is not 0.3
        ([(0, 24)], 18, 1),
    ],
)
def test_maintenance_alone_gives_the_same_shortfall_every_year(windows, hours, events):
    case = make_case(
        [bus(1, 100, load_profile="day")],
        [unit("G", 1, 80), unit("H", 1, 50)],
        profiles={"day": [0.9, 0.4, 0.9, 0.9]},
        step_h=6,
        maintenance=[window("H", *times) for times in windows],
    )
    years = gridrisk.assess(case, samples=3).samples
    assert years["short_h"].to_list() == pytest.approx([hours] * 3)
    assert years["events"].to_list() == [events] * 3


def test_a_group_and_maintenance_leave_the_own_outages_of_their_members_as_they_were():
    def shortfalls(case):
        log = gridrisk.assess(case, samples=300, state_log=True).states
        own = log.filter(pl.col("generators_out").list.contains("big"), step=2)
        return own.group_by("sample").agg(pl.col("duration_h").sum()).sort("sample").to_numpy()

    plain = shortfalls(case_with())
    assert len(plain) > 20
    joined = case_with("planned maintenance", groups=[group("g", "L1", "small", **fails(0.3))])
    np.testing.assert_allclose(shortfalls(joined), plain)


def test_a_failure_profile_alone_divides_the_year_and_outlasts_it():
    slow = unit("G", 1, 60, **derated(20, 0.2, 0.5), **fails(0.1, 30), failure_profile="storm")
    case = make_case(
        [bus(1, 50)],
        [slow],
        profiles={"storm": [0, 9, 0.2]},
        step_h=1 / 3,
        maintenance=[window("G", 1 / 3, 1 / 3)],
    )
    result = gridrisk.assess(case, samples=60_000)
    for index, truth in markov_indices(case).items():
        assert_agrees(result, index, truth, resolves=0.025)


def test_convolution_with_derated_units_is_the_markov_chain():
    case = case_with("derated units", load_uncertainty=0.07)
    exact = GenerationOnly(case).exact()
    assert [*exact.values()] == pytest.approx([*markov_indices(case, copper=True).values()])


@pytest.mark.parametrize(("change", "lolh"), RTS79_VARIANTS.values(), ids=RTS79_VARIANTS)
def test_published_values_of_rts79(change, lolh):
    case = rts79_with(**change)
    assert GenerationOnly(case).exact()["short_h"] == pytest.approx(lolh, abs=5e-5)
    assert_agrees(gridrisk.assess(case, network="copper", samples=30_000), "LOLH", lolh)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("method", ["wb-mcem", "enum", "iise", "ce-is", "sis"])
def test_methods_that_cannot_carry_a_feature_name_it_and_a_remedy(method, feature):
    with pytest.raises(SettingsError, match=f"{method} cannot carry the {feature} .* Use smcs"):
        gridrisk.assess(case_with(feature), method)


@pytest.mark.parametrize(
    ("method", "feature"),
    [(method, "failure profiles") for method in ("mcs", "ce-mcs")]
    + [("smcs-cv", name) for name in list(FEATURES)[1:]],
)
def test_independent_draws_and_control_variates_refuse_only_some(method, feature):
    with pytest.raises(SettingsError, match=f"cannot carry the {feature}"):
        gridrisk.assess(case_with(feature), method)


@pytest.mark.parametrize("method", ["ce-smcs", "ce-mcs"])
@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"mixture": False}, "Leave mixture out"),
        ({"well_being": True}, "Use wb-smcs"),
        ({"network": "ac"}, "Use ac-smcs"),
    ],
    ids=str,
)
def test_cross_entropy_carries_them_only_by_place(method, settings, remedy):
    case = make_case(
        [bus("A"), bus("B", 50, load_mvar=5)],
        [unit("G", "A", 90, q_min_mvar=-50, q_max_mvar=50)],
        [line(id, "A", "B", r_pu=0.01, b_pu=0) for id in ("L1", "L2")],
        groups=[group("tower", "L1", "L2", **fails(0.01))],
    )
    with pytest.raises(SettingsError, match=f"cannot carry the common-mode groups .* {remedy}"):
        gridrisk.assess(case, method, **settings)


def test_control_variates_carry_derated_units_and_whatever_befalls_only_lines():
    case = case_with(
        "derated units",
        groups=[group("tower", "L1", "L2", **fails(0.02))],
        maintenance=[window("L1", 3, 5)],
    )
    result = gridrisk.assess(case, "smcs-cv", samples=20_000)
    for index, truth in markov_indices(case).items():
        assert_agrees(result, index, truth)
    assert result.run["generation_only"] == pytest.approx(markov_indices(case, copper=True))


def test_a_group_without_a_repair_time_is_refused_by_sequential_methods():
    case = case_with(groups=[group("tower", "L1", "L2", unavailability=0.1)])
    with pytest.raises(SettingsError, match=r"group:tower. Add mttr_h"):
        gridrisk.assess(case)


def test_one_state_with_a_derated_unit():
    case = case_with("derated units")
    assert gridrisk.curtailment(case, derated=["big"]).total_mw == pytest.approx(20)
    assert gridrisk.curtailment(case, ["big"], derated="big").total_mw == pytest.approx(70)
    with pytest.raises(SettingsError, match='"small" is no generator of small with a derated_by'):
        gridrisk.curtailment(case, derated=["small"])
