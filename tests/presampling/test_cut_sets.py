"""The survey of rare outages against closed forms, and runs that a sample alone stops too early."""

from dataclasses import replace

import numpy as np
import pytest

import gridrisk
from gridrisk.study.engine.survey import survey
from gridrisk.study.spec.study_file import single_run
from systems import bus, estimate, fails, group, line, make_case, store, unit, window

TRANSFORMER = {"failure_rate_per_yr": 0.02, "mttr_h": 768}
U, F = 768 / (768 + 8760 / 0.02), 4 / (4 + 8760 / 0.5)


def city(circuits=2, outage=TRANSFORMER, **more):
    """500 MW behind transformers that seldom fail together, beside feeders that often fail."""
    buses = [bus("A"), bus("B", 500), *(bus(f"R{i}", 2) for i in range(20))]
    lines = [line(f"T{i + 1}", "A", "B", **outage) for i in range(circuits)]
    lines += [line(f"F{i}", "A", f"R{i}", **fails(F, 4)) for i in range(20)]
    return make_case(buses, [unit("G", "A", 1000)], lines, **more)


def surveyed(case, method="smcs", samples=1000, has_controls=False, **settings):
    run = single_run(case, method, settings)
    found = survey(run.case, run.method, run.settings, None, samples, has_controls)
    return {one.name: one for one in found.cut_sets("unserved_mwh", samples)}


def test_a_cut_set_has_the_mean_and_the_frequency_of_its_markov_chain():
    found = surveyed(city())
    assert set(found) == {"T1 + T2", *(f"F{i}" for i in range(20))}
    assert found["T1 + T2"].mean == pytest.approx(8760 * 500 * U**2)
    assert found["T1 + T2"].samples_apart == pytest.approx(1 / (U**2 * (1 + 8760 * 2 / 768)))
    assert surveyed(city(), "mcs")["T1 + T2"].samples_apart == pytest.approx(1 / U**2)


@pytest.mark.parametrize(
    ("case", "name", "probability"),
    [
        (lambda: city(3), "T1 + T2 + T3", U**3),
        (lambda: city(2, {}, groups=[group("fire", "T1", "T2", **fails(1e-5))]), "fire", 1e-5),
        (lambda: city(maintenance=[window("T1", 100, 876)]), "T2 + T1 in maintenance", U / 10),
    ],
)
def test_triples_groups_and_maintenance_are_found(case, name, probability):
    assert surveyed(case())[name].mean == pytest.approx(8760 * 500 * probability)


def test_lines_that_fail_in_the_same_storms_are_likelier_together():
    stormy = fails(1e-4) | {"failure_profile": "storm"}
    case = city(2, stormy, profiles={"storm": [10] + [0] * 9}, step_h=876)
    assert surveyed(case)["T1 + T2"].mean == pytest.approx(8760 * 500 * 0.1 * 1e-3**2)


def test_maintenance_counts_at_the_loads_of_its_own_season():
    def planned_at(start_h):
        lines = [line("T1", "A", "B", 500), line("T2", "A", "B", 300, **TRANSFORMER)]
        tables = [bus("A"), bus("B", 500, load_profile="p")], [unit("G", "A", 1000)]
        plan = {"maintenance": [window("T1", start_h, 876)], "step_h": 876}
        case = make_case(
            *tables, [*lines, line("T3", "A", "B", 300)], {"p": [1] * 9 + [0.4]}, **plan
        )
        return surveyed(case)

    assert planned_at(0)["T2 + T1 in maintenance"].mean == pytest.approx(876 * 200 * U)
    assert not planned_at(9 * 876)


@pytest.mark.parametrize(("steps", "least", "most"), [(2, 0.6, 1.4), (2000, 1, 20)])
def test_a_town_is_tried_at_its_own_peak(steps, least, most):
    """A peak of one step in thousands is given more time than it has, rather than none."""
    buses = [bus("A", 2000, load_profile="winter"), bus("B", 1000, load_profile="summer")]
    profiles = {"winter": [1] * (steps - 1) + [0.4], "summer": [0.3] * (steps - 1) + [1]}
    lines, units = [line(t, "A", "B", **TRANSFORMER) for t in "TU"], [unit("G", "A", 4000)]
    case = make_case(buses, [*units, unit("D", "B", 300)], lines, profiles, step_h=8760 / steps)
    assert least < surveyed(case)["T + U"].mean / (8760 / steps * 700 * U**2) < most


@pytest.mark.parametrize("at", ["B", "behind"])
@pytest.mark.parametrize(("mw", "mwh"), [(300, 1e9), (500, 500 * 400)])
def test_stores_leave_what_their_power_or_their_energy_cannot_cover(at, mw, mwh):
    lines = [line("T1", "A", "B", **TRANSFORMER), line("T2", "A", "B", **TRANSFORMER)]
    tables = [bus("A"), bus("B", 500), bus("behind")], [unit("G", "A", 1000)]
    case = make_case(*tables, [*lines, line("X", "B", "behind")], storage=[store("S", at, mw, mwh)])
    shed_mw = 500 - mw + mw * np.exp(-mwh / mw / 384)  # a double outage lasts 384 h on average
    assert surveyed(case)["T1 + T2"].mean == pytest.approx(8760 * shed_mw * U**2, rel=0.05)


def test_controls_are_trusted_with_an_outage_of_units_only_once_they_have_varied():
    units = [unit(name, "A", 1000, **TRANSFORMER) for name in "GH"]
    lines = [line(f"F{i}", "A", f"R{i}", **fails(F, 4)) for i in range(20)]
    case = make_case([bus("A", 460), *(bus(f"R{i}", 2) for i in range(20))], units, lines)
    assert "G + H" not in surveyed(case, "smcs-cv", has_controls=True)
    result = gridrisk.assess(case, "smcs-cv", cov=0.05, max_samples=2000)
    assert not result.converged and any("G + H" in text for text in result.warnings)


def test_it_is_found_among_the_lines_of_a_large_network():
    grid = gridrisk.load_case("grid-500")
    lines, ends = grid.branches, [*grid.branches.from_bus, *grid.branches.to_bus]
    spur = next(b for b in grid.buses.load_mw.argsort()[::-1] if ends.count(b) == 2)
    feeds = (lines.from_bus == spur) | (lines.to_bus == spur)
    lines = replace(
        lines,
        unavailability=lines.unavailability * ~feeds + U * feeds,
        mttr_h=lines.mttr_h * ~feeds + 768 * feeds,
    )
    assert " + ".join(lines.ids_where(feeds)) in surveyed(replace(grid, branches=lines))


@pytest.mark.parametrize(("method", "most"), [("smcs", 5000), ("smcs-cv", 5000), ("mcs", 300_000)])
def test_a_run_does_not_stop_on_small_outages_before_it_has_met_the_large_one(method, most):
    result = gridrisk.assess(city(), method, cov=0.05, max_samples=most)
    low, high = result.indices.filter(scope="system", index="EENS")["ci_low", "ci_high"].row(0)
    assert not result.converged and low < 8760 * (500 * U**2 + 40 * F) < high
    assert any(
        "T1 + T2 (about 13 MWh/yr" in text and "method ce-" in text for text in result.warnings
    )


def test_the_method_that_the_warning_names_does_converge_on_the_truth():
    result = gridrisk.assess(city(), "ce-smcs", presamples=2000)
    value, error = estimate(result, "EENS")
    assert result.converged and abs(value - 8760 * (500 * U**2 + 40 * F)) < 3 * error


def test_control_variates_do_not_stop_on_the_copper_plates_value():
    units = [unit(f"G{i}", "A", 100, **fails(0.05, 50)) for i in range(6)]
    ties = [line(name, "A", "B") for name in ("T1", "T2")]
    fire = group("fire", "T1", "T2", failure_rate_per_yr=0.0005, mttr_h=2000)
    case = make_case([bus("A", 150), bus("B", 200)], units, ties, groups=[fire])
    result = gridrisk.assess(case, "smcs-cv", max_samples=1000)
    u, plate_mwh = 2000 / (2000 + 8760 / 0.0005), result.run["generation_only"]["EENS"]
    low, high = result.indices.filter(scope="system", index="EENS")["ci_low", "ci_high"].row(0)
    assert not result.converged and low < (1 - u) * plate_mwh + u * 8760 * 200 < high
    assert any("such as fire" in text for text in result.warnings)


def test_each_of_many_thin_buses_has_an_interval_that_allows_for_its_own_outage():
    towns, u = range(150), 10 / (10 + 8760 / 0.4)
    lines = [line(f"F{i}{side}", "A", f"R{i}", **fails(u)) for i in towns for side in "ab"]
    case = make_case([bus("A"), *(bus(f"R{i}", 20) for i in towns)], [unit("G", "A", 1e5)], lines)
    rows = gridrisk.assess(case, "ce-rho-smcs", cov=0.05).indices.filter(scope="bus", index="LOLH")
    assert ((rows["ci_low"] < 8760 * u**2) & (rows["ci_high"] > 8760 * u**2)).sum() >= 135
