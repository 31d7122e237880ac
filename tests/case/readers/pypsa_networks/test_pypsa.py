"""What the components of a PyPSA network become."""

import numpy as np
import pytest

import gridrisk
from by_step import in_steps, units_mw
from gridrisk.case import case_hash, case_warnings, describe, load_case
from gridrisk.cli import main
from pypsa_files import TWO_BUSES, scigrid_folder
from systems import estimate

BUSES, (LINE,), (UNIT,) = (TWO_BUSES[kind] for kind in ("buses", "lines", "generators"))


def assert_notes(case, *expected):
    assert len(case.notes) == len(expected), case.notes
    for words in expected:
        assert any(words in note for note in case.notes), (words, case.notes)


def link(name, bus0, bus1, p_nom, **more):
    return {"name": name, "bus0": bus0, "bus1": bus1, "p_nom": p_nom, **more}


def other_buses(*names):
    return [*BUSES, *({"name": name, "carrier": name} for name in names)]


def test_a_plain_network(both):
    sun = {"name": "S", "bus": "B", "p_nom": 50, "carrier": "solar", "p_max_pu": [0, 0.2, 0.8, 0]}
    loads = [*TWO_BUSES["loads"], {"name": "E", "bus": "B", "p_set": 5}, {"name": "F", "bus": "A"}]
    case = both(generators=[UNIT | {"p_max_pu": 0.9}, sun], loads=loads)
    assert in_steps(case, case.buses.load_mw, case.buses.load_profile)[1] == [45, 85, 65, 25]
    assert units_mw(case) == {"G": [90] * 4, "S": [0, 10, 40, 0]}
    assert (case.generators.p_max_mw[1], case.generators.category) == (50, ("gas", "solar"))
    assert (case.branches.x_pu[0], case.branches.rating_mva[0], case.notes) == (0.1, 70, ())
    assert (case.hours, case.time_text(1)) == (4, "2030-01-01 01:00")


def test_flows_are_those_of_pypsa(both):
    """The flows are from Network.lpf of PyPSA 1.4, with 80 MW given at C."""
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 50, "num_parallel": 2, "s_nom": 200}
    first = {"type": "160 MVA 380/110 kV", "tap_position": 3, "num_parallel": 2}
    second = {"x": 0.1, "r": 0.01, "s_nom": 150, "tap_ratio": 1.05, "tap_side": 1, "phase_shift": 2}
    case = both(
        buses=[{"name": name, "v_nom": 110 if name == "D" else 380} for name in "ABCD"],
        lines=[LINE | {"name": "1"}, {"name": "2", "bus0": "B", "bus1": "C", **typed}],
        transformers=[
            {"name": "1", "bus0": "A", "bus1": "D", **first},
            {"name": "T", "bus0": "C", "bus1": "D", **second},
        ],
    )
    b = case.branches
    assert (b.id, b.rating_mva.tolist()) == (("1", "2", "transformer_1", "T"), [70, 200, 160, 150])
    incidence = (np.eye(4)[b.from_bus] - np.eye(4)[b.to_bus])[:, 1:]
    mw_per_rad, shift = case.base_mva / (b.x_pu * b.tap), np.radians(b.shift_deg)
    injected_mw = np.array([-50, 80, -30]) + incidence.T @ (mw_per_rad * shift)
    angle = np.linalg.solve(incidence.T * mw_per_rad @ incidence, injected_mw)
    expected_mw = [-44.437822, -94.437822, 44.437822, -14.437822]
    assert mw_per_rad * (incidence @ angle - shift) == pytest.approx(expected_mw, abs=1e-6)
    assert b.b_pu[1] == pytest.approx(0.0004335397861953915 * 380**2 / 100)


@pytest.mark.parametrize(
    ("line", "ratings_mva", "in_service", "note"),
    [
        ({"s_max_pu": 0.7}, [70] * 4, True, "margin for outages, which are simulated. This affe"),
        ({"s_max_pu": [1, 0.5]}, [70, 35] * 2, True, None),
        ({"s_nom": 0}, [np.inf] * 4, False, "can carry nothing"),
        ({"active": False}, [70] * 4, False, None),
        ({"x": 0}, [70] * 4, True, "a reactance of 0 is read as 0.0001 pu: X."),
        ({"type": "own", "length": 5, "num_parallel": 0}, [70] * 4, False, None),
    ],
)
def test_ratings(both, line, ratings_mva, in_service, note):
    own_types = [{"name": "own", "x_per_length": 0.3}]
    case = both(lines=[LINE, LINE | {"name": "X"} | line], line_types=own_types)
    b = case.branches
    assert (in_steps(case, b.rating_mva, b.rating_profile)[1], b.in_service[1]) == (
        ratings_mva,
        in_service,
    )
    assert_notes(case, *filter(None, [note]))


def test_a_solved_network_has_its_optimal_sizes_and_no_load_shedding(both):
    at_b = {"bus": "B", "p_nom_extendable": True}
    generators = [
        UNIT | {"p_nom_opt": 100},
        {"name": "built", "p_nom_opt": 30, **at_b},
        {"name": "retired", "p_nom": 9, **at_b},
        {"name": "in kW", "bus": "B", "p_nom": 5000, "sign": 1e-3},
        {"name": "B load", "bus": "B", "carrier": "load", "p_nom": 80},
        {"name": "slack", "bus": "B", "p_nom": np.inf},
        {"name": "big", "bus": "B", "p_nom": 1e9, "sign": 1e-3},
        {"name": "sink", "bus": "B", "p_nom": 7, "sign": -1},
    ]
    case = both(generators=generators, lines=[LINE | {"s_nom_extendable": True, "s_nom_opt": 90}])
    sizes_mw = {id_: mw[0] for id_, mw in units_mw(case).items()}
    assert sizes_mw == {"G": 100, "built": 30, "retired": 0, "in kW": 5}
    assert case.branches.rating_mva[0] == 90
    assert_notes(case, "shortfall. This affects unlimited MW: slack, big, B load.", "7 MW: sink.")


def test_a_slack_that_may_be_a_plant_is_kept_with_a_warning(both):
    case = both(generators=[UNIT, {"name": "slack", "bus": "B", "p_nom": 1e5}])
    assert case.generators.id == ("G", "slack")
    assert "hide shortfalls: slack (100,000 MW)." in " ".join(case_warnings(case))


def test_what_is_not_applied_is_named(both):
    unit = UNIT | {"p_nom_extendable": True, "e_sum_max": 50, "p_min_pu": [0, 0.3], "mttr": 5}
    case = both(generators=[unit], global_constraints=[{"name": "co2"}])
    assert_notes(
        case,
        "not solved, so what is extendable has only its p_nom. This affects 100 MW: G.",
        "e_sum_max of generators is not applied. This affects 100 MW: G.",
        "p_min_pu of generators is not applied",
        "were not read: generators.mttr.",
        "global constraints are not applied: co2.",
    )


def stores(case):
    s = case.storage
    charge_mw = np.where(np.isnan(s.charge_mw), s.p_max_mw, s.charge_mw)
    columns = [s.p_max_mw, charge_mw, s.energy_mwh, s.efficiency, s.initial_soc, s.inflow_mw]
    return dict(zip(s.id, np.round(np.column_stack(columns), 9).tolist(), strict=True))


def test_storage_units_and_stores_at_an_electric_bus(both):
    lossy = {"bus": "B", "p_nom": 10, "max_hours": 4, "efficiency_dispatch": 0.8}
    units = [
        lossy | {"name": "pump", "efficiency_store": 0.9, "state_of_charge_initial": 10},
        lossy | {"name": "dam", "efficiency_store": 0, "p_min_pu": 0, "inflow": [5, 0]},
        lossy | {"name": "river", "max_hours": 0, "inflow": [5, 20], "standing_loss": 0.1},
    ]
    bare = {"name": "pump", "bus": "A", "e_nom": 50, "e_min_pu": 0.2, "e_initial": 30}
    case = both(storage_units=units, stores=[bare | {"standing_loss": 0.01}])
    assert stores(case) == {
        "pump": [10, 10, 32, 0.72, 0.25, 0],
        "dam": [10, 0, 32, 1, 0, 4],
        "store_pump": [40, 40, 40, 1, 0.5, 0],
    }
    assert case.storage.self_discharge_per_h.tolist() == [0, 0, 0.01]
    assert (units_mw(case)["river"], case.notes) == ([4, 10, 4, 10], ())


CHARGER, DISCHARGER = (
    link("in", "B", "cell", 20, efficiency=0.9),
    link("out", "cell", "B", 25, efficiency=0.8),
)


@pytest.mark.parametrize(
    ("links", "generators", "expected"),
    [
        ([CHARGER, DISCHARGER], [], [20, 20, 80, 0.72, 0, 0]),
        (
            [CHARGER, DISCHARGER, link("out 2", "cell", "B", 25, efficiency=0.4)],
            [],
            [30, 20, 60, 0.54, 0, 0],
        ),
        ([link("both", "B", "cell", 20, p_min_pu=-0.5)], [], [10, 20, 100, 1, 0, 0]),
        (
            [DISCHARGER],
            [{"name": "rain", "bus": "cell", "p_nom": 10, "p_max_pu": [1, 0]}],
            [20, 0, 80, 1, 0, 8],
        ),
    ],
)
def test_a_store_with_its_links_is_one_store(both, links, generators, expected):
    store = {"name": "S", "bus": "cell", "e_nom": 100}
    case = both(
        buses=other_buses("cell"), stores=[store], links=links, generators=[UNIT, *generators]
    )
    assert (stores(case), case.storage.category) == ({"S": expected}, ("cell",))
    assert (case.buses.id, case.links.id, case.notes) == (("A", "B"), (), ())


def test_a_store_that_the_grid_charges_is_no_endless_fuel(both):
    imports = {"name": "ship", "bus": "cell", "p_nom": 3}
    store = {"name": "S", "bus": "cell", "e_nom": 100}
    content = {"stores": [store], "links": [CHARGER, DISCHARGER], "generators": [UNIT, imports]}
    case = both(buses=other_buses("cell"), **content)
    assert (stores(case), case.generators.id) == ({"S": [20, 20, 80, 0.72, 0, 0]}, ("G",))
    assert_notes(case, "not electric are left out. This affects 3 MW: ship.")


def test_links_between_electric_buses(both):
    links = [
        link("hvdc", "A", "B", 50, p_min_pu=-0.4, efficiency=0.97),
        link("one way", "B", "A", 10, p_max_pu=[1, 0.5]),
        link("open", "A", "B", np.inf),
    ]
    case = both(links=links, processes=[link("open", "A", "B", 4, rate0=-2, rate1=2)])
    k = case.links
    assert k.id == ("hvdc", "one way", "open", "process_open")
    assert [mw[1] for mw in in_steps(case, k.rating_mw, k.rating_profile)] == [50, 5, np.inf, 8]
    assert k.reverse_rating_mw.tolist() == [20, 0, 0, 0]
    assert_notes(case, "losses on links are left out. This affects 50 MW: hvdc (3.0%).")


def test_other_sectors(both):
    case = both(
        buses=other_buses("well", "gas", "heat", "H2"),
        generators=[UNIT, {"name": "supply", "bus": "well", "p_nom": 500}],
        loads=[*TWO_BUSES["loads"], {"name": "warmth", "bus": "heat", "p_set": 33}],
        links=[
            link("pipe", "well", "gas", 500),
            link("CHP", "gas", "heat", 100, efficiency=0.5, bus2="B", efficiency2=0.4),
            link("pump", "B", "heat", 11, efficiency=3),
            link("cell", "H2", "A", 12, efficiency=0.5),
        ],
    )
    assert units_mw(case) == {"G": [100] * 4, "CHP": [40] * 4}
    assert_notes(
        case,
        "with their loads. This affects 33 MW: heat (heat), well (well)",
        "whose fuel never runs short. This affects 40 MW: CHP.",
        "with that demand. This affects 11 MW: pump.",
        "nor a store of their own are left out. This affects 6 MW: cell.",
        "500 MW: supply.",
    )


def test_a_load_that_changes_sign_feeds_in(both):
    case = both(loads=[{"name": "D", "bus": "B", "p_set": [1, -50], "q_set": [2, -100]}])
    assert in_steps(case, case.buses.load_mw, case.buses.load_profile)[1] == [1, 0, 1, 0]
    assert (units_mw(case)["B export"], case.buses.load_mvar[1]) == ([0, 50, 0, 50], 100)


@pytest.mark.parametrize(
    ("snapshots", "step_h", "has_dates", "note"),
    [
        ({"hours": [0, 3, 6, 9], "stores": 3, "generators": 3}, 3, True, None),
        ({"generators": 2190}, 1, True, "That for generators (2190) is not applied"),
        ({"hours": [0, 1, 26, 27]}, 1, True, "dates count on from the first"),
        ({"stores": 6, "generators": 6}, 6, False, "the case has no dates"),
    ],
)
def test_weights_are_the_length_of_a_step(both, snapshots, step_h, has_dates, note):
    case = both(snapshots=snapshots)
    assert (case.step_h, case.calendar.has_dates) == (step_h, has_dates)
    assert_notes(case, *filter(None, [note]))


def test_a_period_is_chosen(both, pypsa, write, fault):
    content = {
        "snapshots": {"period": [2030, 2030, 2040, 2040], "hours": [0, 1, 0, 1]},
        "generators": [
            UNIT | {"build_year": 2010, "lifetime": 30},
            UNIT | {"name": "new", "build_year": 2040},
        ],
    }
    case = both("period: 2030", **content)
    assert (case.buses.load_mw[1], case.generators.in_service.tolist()) == (80, [True, False])
    later = load_case(
        write(case=f"extends: ../{pypsa(keys='period: 2030', **content).name}\nperiod: 2040")
    )
    assert (later.buses.load_mw[1], later.generators.in_service.tolist()) == (60, [False, True])
    assert 'periods: 2030, 2040. Choose one, as with "period: 2030"' in fault(pypsa(**content))
    assert 'has no period "2035", only 2030' in fault(pypsa(keys="period: 2035", **content))
    assert "Remove the key period" in fault(pypsa(keys="period: 2030"))


def test_the_layout_of_older_versions(pypsa):
    folder, stamps = pypsa(), [f"2030-01-01 0{hour}:00:00" for hour in range(4)]
    expected = case_hash(load_case(folder))
    (folder / "net/snapshots.csv").write_text("name,weightings\n" + ",1.0\n".join([*stamps, ""]))
    rows = [f"{stamp},{mw}\n" for stamp, mw in zip(stamps, [40, 80, 60, 20], strict=True)]
    (folder / "net/loads-p_set.csv").write_text("".join(["name,D\n", *rows[::-1]]))
    (folder / "net/buses.csv").write_text("Bus,v_nom\nA,100\nB,100\n")
    assert case_hash(load_case(folder)) == expected


@pytest.mark.parametrize("name", ["net", "net.nc"])
def test_init_lists_the_categories(pypsa, tmp_path, capsys, name):
    odd = [UNIT | {"name": c, "carrier": c, "p_nom": 0} for c in ("lines", "no", "a: #b", "")]
    odd[-1]["name"] = "plain"
    source, folder = pypsa(name, generators=[UNIT, *odd]), tmp_path / "new"
    assert main(["init", str(source / name), "--out", str(folder)]) == 0
    assert "lists the categories:\n     gas, lines, no, a: #b." in capsys.readouterr().out
    case = load_case(folder)
    assert case_hash(case) == case_hash(load_case(source))
    assert [each[:16] for each in case_warnings(case)] == ["Nothing can fail"]
    assert estimate(gridrisk.assess(folder, samples=4), "EENS")[0] == pytest.approx(10)
    keys = (folder / "case.yaml").read_text()
    head, mark, entries = keys.partition("\noutage_defaults:")
    for count in range(1, 7):
        entries = entries.replace("  # 1", f" {{unavailability: {count}%}} #", 1)
    (folder / "case.yaml").write_text(head + mark + entries)
    case = load_case(folder)
    assert case.generators.unavailability.tolist() == [0.01, 0.02, 0.03, 0.04, 0.05]
    assert case.branches.unavailability.tolist() == [0.06]


def test_scigrid(write):
    path = scigrid_folder() or pytest.skip("the optional folder is absent")
    case = load_case(write(case=f"network_file: {path}"))
    rows = dict(describe(case))
    assert [rows[key] for key in ("Buses", "Generators", "Branches")] == ["585", "1,423", "948"]
    assert case.notes == ()
    shed = gridrisk.curtailment(case, load_level=1.4, step=18, storage="ignore")
    assert shed.total_mw == pytest.approx(295.02, abs=0.005)
    assert gridrisk.curtailment(case, step=11, storage="ignore").total_mw == 0
