"""Files that pandapower writes, held against its own power flows."""

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pandas as pd
import pytest

from pandapower_flows import flow_gap_mw

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

EXAMPLES = [
    "example_simple",
    "example_multivoltage",  # switches of each kind, three windings, an impedance, wards
    "mv_oberrhein",
    "simple_mv_open_ring_net",
    "create_cigre_network_hv",
    "create_cigre_network_mv",
    "create_cigre_network_lv",
    "case24_ieee_rts",
    "case89pegase",
    "case118",
    "case145",
    "case300",
    "case1888rte",
    "GBreducednetwork",
    "iceland",
]


@pytest.mark.parametrize("name", EXAMPLES)
def test_dc_flows_equal_pandapowers_on_its_examples(read, name):
    net = getattr(examples, name)()
    case = read(pp.to_json(net))
    gap_mw, largest_mw = flow_gap_mw(net, case, trafo_model="pi")
    has_couplers = (net.switch.et == "b").any()
    assert gap_mw < (1e-5 if has_couplers else 1e-9) * largest_mw
    # By default pandapower lets the magnetising current change a transformer's reactance a little.
    assert flow_gap_mw(net, case)[0] < 2e-3 * largest_mw


def random_tap(rng, sides, changer="tap"):
    kind = rng.choice(["Ratio", "Symmetrical", "Ideal", None])
    percent, degree = rng.uniform(0.5, 2), rng.choice([0, 30, 90])
    if kind == "Ideal":
        percent, degree = (0, 0.5) if rng.random() < 0.5 else (percent, 0)
    tap = {"side": rng.choice(sides), "neutral": 1, "pos": rng.integers(-5, 6), "min": -9, "max": 9}
    tap |= {"changer_type": kind, "step_percent": percent, "step_degree": degree}
    return {f"{changer}_{name}": value for name, value in tap.items()}


def random_network(rng):
    """Three rings of 110, 20 and 10 kV with transformers between them, so all lie in loops."""
    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]), f_hz=60)
    index = iter(rng.permutation(100))
    rings = [[pp.create_bus(net, kv, index=next(index)) for _ in range(4)] for kv in (110, 20, 10)]
    pp.create_ext_grid(net, rings[0][0])
    for ring in rings:
        for one, other in zip(ring, np.roll(ring, 1), strict=True):
            km, circuits = rng.uniform(1, 5), rng.integers(1, 3)
            line = pp.create_line_from_parameters(
                net, one, other, km, 0.1, 0.4, 10, 0.5, parallel=circuits, df=rng.uniform(0.5, 1)
            )
            pp.create_load(net, one, rng.uniform(1, 5), scaling=rng.uniform(0.5, 1.5))
        pp.create_switch(net, one, line, "l", closed=rng.random() < 0.5)
        pp.create_switch(net, ring[0], ring[2], "b", closed=rng.random() < 0.7, z_ohm=2)
    hv, mv, lv = rings

    def near(kv):
        return kv * rng.uniform(0.95, 1.05)

    for n in range(3):
        plate = 40, near(110), near(20), 0.3, rng.uniform(8, 16), 20, 0.1
        taps = random_tap(rng, ["hv", "lv"]) | random_tap(rng, ["hv", "lv"], "tap2")
        pp.create_transformer_from_parameters(
            net, hv[n], mv[n], *plate, shift_degree=150, parallel=rng.integers(1, 3), **taps
        )
        taps = random_tap(rng, ["hv", "mv", "lv"])
        taps["tap_at_star_point"] = taps["tap_changer_type"] != "Ideal" and rng.random() < 0.5
        plate = near(110), near(20), near(10), *rng.uniform(20, 60, 3), *rng.uniform(8, 16, 3)
        plate += *rng.uniform(0.2, 0.4, 3), 30, 0.5
        pp.create_transformer3w_from_parameters(
            net, hv[n + 1], mv[n + 1], lv[n], *plate, 150, 30, **taps
        )
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = rng.uniform(50, 120, len(net[table]))
    pp.create_switch(net, mv[0], 0, "t", closed=rng.random() < 0.5)
    pp.create_switch(net, rng.choice([hv[1], mv[1], lv[0]]), 0, "t3", closed=rng.random() < 0.5)
    spur = pp.create_bus(net, 20, index=next(index), in_service=rng.random() < 0.5)
    pp.create_switch(net, spur, mv[3], "b")
    pp.create_load(net, spur, 3)
    pp.create_impedance(net, hv[1], hv[3], 0.01, 0.05, 60)
    pp.create_motor(net, lv[1], 2, 0.9, efficiency_percent=90, loading_percent=80, scaling=0.7)
    pp.create_ward(net, mv[1], 2, 1, 0.5, 0.2)
    pp.create_xward(net, mv[2], 1, 1, 0.3, 0.2, 1, 5, 1.0)
    pp.create_asymmetric_load(net, lv[2], 0.1, 0.2, 0.4, scaling=2)
    pp.create_sgen(net, lv[3], 4, scaling=0.5)
    pp.create_gen(net, hv[2], 10)
    pp.create_storage(net, mv[3], 1, 4)
    pp.create_dcline(net, hv[0], hv[3], 5, 0, 0, 1, 1)
    return net


@pytest.mark.parametrize("seed", range(12))
def test_flows_and_ratings_equal_pandapowers_on_random_networks(read, seed):
    net = random_network(np.random.default_rng(seed))
    case = read(pp.to_json(net))
    gap_mw, largest_mw = flow_gap_mw(net, case, trafo_model="pi")
    assert gap_mw < 1e-9 * largest_mw
    # The ratings that pandapower gives its solver, where the windings come side by side.
    ids = [f"L{n}" for n in range(1, 16)] + [f"T{n}-{w}" for w in (1, 2, 3) for n in (1, 2, 3)]
    ratings_mva = [case.branches.rating_mva[case.branches.id.index(id_)] for id_ in [*ids, "L16"]]
    assert ratings_mva == pytest.approx(net._ppc["branch"][:25, 5].real)


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("is_at_star_point", [False, True])
def test_taps_that_follow_a_table(read, side, is_at_star_point):
    net = random_network(np.random.default_rng(1))
    before = read(pp.to_json(net))
    rows = [
        {"id_characteristic": id_, "step": step, "voltage_ratio": 1 + step / 50, "angle_deg": step}
        | {f"vk{pair}_percent": 11.0 + step + len(pair) for pair in ("", "_hv", "_mv", "_lv")}
        | {f"vkr{pair}_percent": 0.4 for pair in ("", "_hv", "_mv", "_lv")}
        for id_ in (0, 1)
        for step in (1, 2, 3)
    ]
    net["trafo_characteristic_table"] = pd.DataFrame(rows)
    net.trafo = net.trafo.drop(columns=net.trafo.filter(like="tap2").columns)
    columns = ["tap_dependency_table", "id_characteristic_table", "tap_pos", "tap_side"]
    net.trafo.loc[1, columns] = True, 0, 2, side
    net.trafo3w.loc[1, [*columns, "tap_at_star_point"]] = True, 1, 3, side, is_at_star_point
    case = read(pp.to_json(net))
    gap_mw, largest_mw = flow_gap_mw(net, case, trafo_model="pi")
    assert gap_mw < 1e-9 * largest_mw < flow_gap_mw(net, before, trafo_model="pi")[0]


def test_loads_shunts_and_a_series_capacitor_equal_those_of_the_ac_power_flow(read):
    net = pp.create_empty_network(sn_mva=10)
    source, end = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, end, 10, 0, 0.4, 0, 1)
    pp.create_tcsc(net, source, end, 1, -10, 0, 140, controllable=False)
    pp.create_load(net, end, 20)
    pp.create_motor(net, source, 2, 0.8, efficiency_percent=90, loading_percent=70)
    pp.create_asymmetric_load(net, source, 1, 2, 3, 0.1, 0.2, 0.3, scaling=0.5)
    pp.create_ward(net, source, 2, 1, 0.5, 0.2)
    pp.create_shunt(net, source, 3, 0.1, vn_kv=100, step=2, max_step=2)
    case = read(pp.to_json(net))
    pp.runpp(net)
    drawing = [net[f"res_{name}"] for name in ("motor", "asymmetric_load", "ward", "shunt")]
    buses = case.buses
    assert buses.load_mw[0] + buses.shunt_mw[0] == pytest.approx(sum(t.p_mw[0] for t in drawing))
    drawn_mvar = sum(table.q_mvar[0] for table in drawing)
    assert buses.load_mvar[0] - buses.shunt_mvar[0] == pytest.approx(drawn_mvar)
    assert case.branches.x_pu[1] * 110**2 / 10 == pytest.approx(net.res_tcsc.x_ohm[0])


def test_results_costs_and_drawings_draw_no_warning(read):
    net = examples.case9()
    before = read(pp.to_json(net))
    pp.runpp(net)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 0)
    pp.create_group(net, ["bus"], [[0, 1]])
    assert read(pp.to_json(net)).notes == before.notes
    assert [note for note in before.notes if "outage_defaults" not in note] == []
