"""What the assets of a .pras file become, and how a folder changes them."""

import csv
import tracemalloc

import numpy as np
import pytest

import gridrisk
from gridrisk.case import case_hash, case_warnings, describe, load_case
from gridrisk.case.columns import OUTAGE_COLUMNS
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.case.model import TABLES
from gridrisk.cli import main
from pras_files import published_case, write_pras
from systems import estimate

FAILS = {"failureprobability": 0.01, "repairprobability": 0.04}
TWINS = [{"name": "A", "load": [40, 80, 60, 20]}, {"name": "B", "load": [4, 8, 6, 2]}]


def in_steps(case, sizes_mw, profiles):
    """Rows by steps. The profile -1 takes the column of ones."""
    shares = np.column_stack([case.profiles, np.ones(len(case.profiles))])
    return np.round(sizes_mw * shares[:, profiles], 9).T.tolist()


def loads_mw(case):
    return in_steps(case, case.buses.load_mw, case.buses.load_profile)


def units_mw(case):
    units = case.generators
    return dict(zip(units.id, in_steps(case, units.p_max_mw, units.profile), strict=True))


def stores(case):
    s = case.storage
    columns = np.column_stack([s.p_max_mw, s.energy_mwh, s.efficiency, s.initial_soc])
    return dict(zip(s.id, map(tuple, np.round(columns, 9).tolist()), strict=True))


def links(case):
    k, ids = case.links, np.array(case.buses.id)
    columns = ids[k.from_bus], ids[k.to_bus], k.rating_mw, k.reverse_rating_mw
    return dict(zip(k.id, zip(*columns, strict=True), strict=True))


def test_regions_units_and_lines(pras):
    generators = [{"name": "G", **FAILS}, {"name": "W", "region": "B", "capacity": [0, 5, 20, 10]}]
    case = load_case(pras(generators=generators, lines=[FAILS]))
    assert case.buses.id == case.areas == ("A", "B")
    assert loads_mw(case) == [[40, 80, 60, 20], [10] * 4]
    assert units_mw(case) == {"G": [100] * 4, "W": [0, 5, 20, 10]}
    assert case.generators.bus.tolist() == [0, 1]
    assert case.generators.unavailability == pytest.approx([0.2, 0])
    assert links(case) == {"L": ("A", "B", 30, 20)}
    assert (case.links.unavailability[0], case.links.mttr_h[0]) == pytest.approx((0.2, 25))
    assert (case.hours, case.profile_names) == (4, ("capacity_w", "load_a"))
    assert case_warnings(case) == []


def test_units_of_time_power_and_energy(pras):
    units = {"timestep_length": 5, "timestep_unit": "min", "power_unit": "GW", "energy_unit": "kWh"}
    case = load_case(pras(generators=[FAILS], storages=[{"name": "S"}], **units))
    assert (case.step_h, case.generators.mttr_h[0]) == pytest.approx((1 / 12, 25 / 12))
    assert loads_mw(case)[1] == [10_000] * 4
    assert stores(case) == {"S": (10_000, 0.04, 1, 0)}


def test_a_file_of_constants_keeps_its_length(pras):
    case = load_case(pras(regions=[{"load": 5}, {"name": "B"}], timestep_unit="d"))
    assert (case.hours, case.profile_names) == (96, ())


@pytest.mark.parametrize(
    "stored_as",
    [
        {"chunks": (3, 1), "compression": "gzip"},
        {"chunks": (1, 1), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {"chunks": (4, 1), "fletcher32": True, "dtype": ">f8"},
        {},
    ],
)
def test_any_layout_gives_the_same_series(pras, monkeypatch, stored_as):
    monkeypatch.setattr("gridrisk.case.readers.hdf5._BLOCK_VALUES", 2)
    loads = [[7, 7, 7, 9], [1, 5, 1, 1]]
    regions = [{"name": name, "load": load} for name, load in zip("AB", loads, strict=True)]
    assert loads_mw(load_case(pras(regions=regions, stored_as=stored_as))) == loads


def test_constants_take_no_memory(pras, monkeypatch):
    monkeypatch.setattr("gridrisk.case.readers.hdf5._BLOCK_VALUES", 20_000)
    units = [{"name": f"G{i}"} for i in range(200)]
    folder = pras(generators=units, steps=2000, timestep_count=2000)
    tracemalloc.start()
    case = load_case(folder)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert case.profiles.shape == (2000, 1)
    assert peak_bytes < 200 * 2000 * 8 / 2  # half of one of the three datasets


def test_failures_that_vary_follow_a_profile(pras):
    storm = {"failureprobability": [0.01, 0.01, 0.05, 0.01], "repairprobability": 0.5}
    case = load_case(pras(generators=[storm], lines=[storm]))
    assert case.failure_profiles.tolist() == [[0.5], [0.5], [2.5], [0.5]]
    for parts in (case.generators, case.links):
        assert (parts.failure_profile[0], parts.mttr_h[0]) == (0, 2)
        assert parts.unavailability[0] == pytest.approx(0.02 / 0.52)
    assert case.notes == ()


@pytest.mark.parametrize(
    ("failure", "repair", "in_service", "unavailability", "note"),
    [
        (0.1, [0.2, 0.6], True, 0.2, "its mean is used. This affects 100 MW: X (0.2 to 0.6)."),
        (0.1, 0.0, False, 0, "never repaired is out of service"),
        ([0, 0, 0, 5e-324], 0.0, True, 0, "read as never failing"),
        (0.0, 0.0, True, 0, "read as never failing"),
    ],
)
def test_odd_repairs_are_named(pras, failure, repair, in_service, unavailability, note):
    case = load_case(
        pras(generators=[{"failureprobability": failure, "repairprobability": repair}])
    )
    assert case.generators.in_service[0] == in_service
    assert case.generators.unavailability[0] == pytest.approx(unavailability)
    assert [note in each for each in case.notes] == [True]


LOSSY = {"chargeefficiency": 0.9, "dischargeefficiency": 0.8}
INFLOW = [0, 4, 12, 8]
FORGIVEN = {"borrowedenergyinterest": -1.0}
PLAIN = {"p_max_mw": 10, "energy_mwh": 40, "initial_soc": 0}
RELIEF = {"p_max_mw": 5, "energy_mwh": np.inf, "daily_limit_mwh": 240, "priority": 1}
SHIFT = {"p_max_mw": 5, "energy_mwh": 20, "priority": 1, "payback_h": 4}
HYBRID = {"inflow": INFLOW, "dischargecapacity": 6, "chargecapacity": 7}
BORROWER = {"borrowcapacity": 10, "paybackcapacity": 10}
RESERVOIR = {"inflow": 8, "chargecapacity": 5, "dischargeefficiency": 0.8} | dict.fromkeys(
    ("dischargecapacity", "gridinjectioncapacity"), 50
)
ONE_PROFILE = "charge_mw does not keep step with its p_max_mw"


def only_store(case):
    """The columns that are not at their default. A profile is given by its shares."""
    if not case.storage.id:
        return None
    given = {}
    for name, column in TABLES["storage"].items():
        if column.type == "profile" and (own := getattr(case.storage, name)[0]) >= 0:
            given[name] = np.round(case.profiles[:, own], 9).tolist()
        elif column.is_numeric and name not in OUTAGE_COLUMNS:
            value = round(float(getattr(case.storage, name)[0]), 9)
            if value != column.default and not np.isnan(value):
                given[name] = value
    return given


@pytest.mark.parametrize(
    ("group", "asset", "unit_mw", "store", "notes"),
    [
        ("storages", LOSSY, None, PLAIN | {"energy_mwh": 32, "efficiency": 0.72}, []),
        ("storages", {"chargecapacity": 4}, None, PLAIN | {"charge_mw": 4}, []),
        (
            "storages",
            {"chargecapacity": [2, 4], "dischargecapacity": [5, 10]},
            None,
            PLAIN | {"charge_mw": 4, "profile": [0.5, 1, 0.5, 1]},
            [],
        ),
        ("storages", {"chargecapacity": [2, 4]}, None, PLAIN | {"charge_mw": 3}, [ONE_PROFILE]),
        (
            "storages",
            {"chargecapacity": 6, "dischargecapacity": [5, 10]},
            None,
            PLAIN | {"charge_mw": 8, "profile": [0.5, 1, 0.5, 1]},
            [ONE_PROFILE],
        ),
        ("storages", {"energycapacity": [20, 60]}, None, PLAIN, ["X (20 to 60)"]),
        (
            "storages",
            {"carryoverefficiency": 0.99},
            None,
            PLAIN | {"self_discharge_per_h": 0.01},
            [],
        ),
        ("storages", {"carryoverefficiency": 0.0}, None, PLAIN | {"self_discharge_per_h": 1}, []),
        ("storages", {"chargecapacity": 0}, None, None, ["left out. This affects 10 MW: X."]),
        ("generatorstorages", {"inflow": INFLOW, "chargecapacity": 0}, [0, 4, 10, 8], None, []),
        ("generatorstorages", {"inflow": INFLOW, "energycapacity": 0}, [0, 4, 10, 8], None, []),
        ("generatorstorages", {"inflow": 15}, [10] * 4, None, []),
        ("generatorstorages", {"gridwithdrawalcapacity": 20}, None, PLAIN, []),
        ("generatorstorages", {"inflow": 2}, None, PLAIN | {"inflow_mw": 2, "charge_mw": 0}, []),
        (
            "generatorstorages",
            {"inflow": 2, "gridinjectioncapacity": 2**32 - 1},
            None,
            PLAIN | {"p_max_mw": 12, "inflow_mw": 2, "charge_mw": 0, "discharge_mw": 10},
            [],
        ),
        (
            "generatorstorages",
            HYBRID | {"inflow": [0, 3, 12, 6], "gridwithdrawalcapacity": 3},
            None,
            PLAIN
            | {"inflow_mw": 12, "inflow_profile": [0, 0.25, 1, 0.5]}
            | {"charge_mw": 3, "fill_mw": 7, "discharge_mw": 6},
            [],
        ),
        ("demandresponses", FORGIVEN, None, RELIEF, []),
        (
            "demandresponses",
            FORGIVEN | {"energycapacity": 3},
            None,
            RELIEF | {"p_max_mw": 3, "daily_limit_mwh": 144},
            [],
        ),
        (
            "demandresponses",
            FORGIVEN | {"allowablepaybackperiod": [0, 1]},
            None,
            RELIEF | {"profile": [0, 1, 0, 1]},
            [],
        ),
        (
            "demandresponses",
            {"allowablepaybackperiod": 0},
            None,
            RELIEF | {"p_max_mw": 0, "daily_limit_mwh": 0},
            [],
        ),
        ("demandresponses", {}, None, SHIFT, []),
        ("demandresponses", {"borrowedenergyinterest": 0.1}, None, SHIFT, ["5 MW: X (0.1)."]),
        ("demandresponses", {"allowablepaybackperiod": [2, 4]}, None, SHIFT, ["X (2 to 4)."]),
        ("demandresponses", {"paybackcapacity": 0}, None, SHIFT | {"charge_mw": 0}, ["is shed"]),
    ],
)
def test_what_stores_become(pras, group, asset, unit_mw, store, notes):
    case = load_case(pras(**{group: [asset]}))
    assert (units_mw(case).get("X"), only_store(case)) == (unit_mw, store)
    assert all(words in note for words, note in zip(notes, case.notes, strict=True))


def test_times_of_stores_are_converted_from_steps(pras):
    responses = [{"name": f"D{n}", "allowablepaybackperiod": n} for n in (1, 5, 3)]
    leaky = [{"carryoverefficiency": 0.81}]
    s = load_case(pras(storages=leaky, demandresponses=responses, timestep_length=2)).storage
    assert s.self_discharge_per_h == pytest.approx([0.1, 0, 0, 0])
    assert s.payback_h.tolist() == [np.inf, 4, 12, 8]
    assert s.priority.tolist() == [0, 3, 1, 2]


@pytest.mark.parametrize(
    ("load_mw", "assets", "shed_mwh"),
    [
        # It borrows 10 MWh, and can pay back 3 MWh in the second step after that.
        ([110, 100, 97, 50], {"demandresponses": [BORROWER | {"allowablepaybackperiod": 2}]}, 7),
        ([110, 100, 97, 50], {"demandresponses": [BORROWER | {"allowablepaybackperiod": 1}]}, 10),
        # Of 8 MW of inflow it stores 5 in each of three steps, and then gives 8 + 15 * 0.8.
        ([100, 100, 100, 130], {"generatorstorages": [RESERVOIR]}, 10),
    ],
)
def test_a_year_by_the_rules_of_pras(pras, load_mw, assets, shed_mwh):
    folder = pras(regions=[{"load": load_mw}], lines=[], interfaces=[], **assets)
    assert estimate(gridrisk.assess(folder, samples=4), "EENS")[0] == pytest.approx(shed_mwh)


def test_names_stay_apart(pras):
    wind = [{"name": n, "capacity": [1, i]} for i, n in enumerate(["w", "W", "Total", "7.0"], 2)]
    pumped = {"gridwithdrawalcapacity": 10, "energycapacity": 70}
    case = load_case(pras(generators=wind, storages=[{}], generatorstorages=[pumped]))
    assert {id_: mw[1] for id_, mw in units_mw(case).items()} == {
        "w": 2,
        "W": 3,
        "Total": 4,
        "7": 5,
    }
    assert stores(case) == {"storage_X": (10, 40, 1, 0), "generatorstorage_X": (10, 70, 1, 0)}
    assert "prefix: storage_X, generatorstorage_X" in case.readings[0]


BACKWARDS = {"region_from": "B", "region_to": "A"}
PAIR = [{"name": "L;1"}, {"name": "-2*L", **BACKWARDS}]


def limits_mw(case, table):
    ways = (
        (table.rating_mw, table.rating_profile),
        (
            table.reverse_rating_mw,
            table.reverse_rating_profile,
        ),
    )
    return [in_steps(case, *way) for way in ways]


@pytest.mark.parametrize(
    ("interface", "line", "forward_mw", "backward_mw"),
    [
        (BACKWARDS | {"forwardcapacity": 5}, {}, [20] * 4, [5] * 4),
        ({}, {"forwardcapacity": [10, 50]}, [10, 30] * 2, [20] * 4),
        ({"backwardcapacity": [0, 8]}, {}, [30] * 4, [0, 8] * 2),
    ],
)
def test_an_interface_over_one_line_caps_it(pras, interface, line, forward_mw, backward_mw):
    case = load_case(pras(interfaces=[interface], lines=[line]))
    assert limits_mw(case, case.links) == [[forward_mw], [backward_mw]]
    assert (case.interfaces.id, case.notes) == ((), ())


@pytest.mark.parametrize(
    ("forward", "backward", "expected"),
    [
        (50, 2**32 - 1, [[], []]),
        (49, 60, [[[49] * 4], [[np.inf] * 4]]),
        ([7, 2**32 - 1], 3, [[[7, 50] * 2], [[3] * 4]]),
    ],
)
def test_an_interface_over_several_lines_is_kept_if_it_can_bind(pras, forward, backward, expected):
    interface = {"forwardcapacity": forward, "backwardcapacity": backward}
    case = load_case(pras(interfaces=[interface], lines=PAIR))
    assert links(case) == {"L;1": ("A", "B", 30, 20), "-2*L": ("B", "A", 30, 20)}
    assert (limits_mw(case, case.interfaces), case.notes) == (expected, ())
    if expected[0]:
        own = case.interfaces
        assert (own.id, own.member.tolist(), own.factor.tolist()) == (("A_B",), [1, 2], [1, -1])


def test_an_interface_without_lines_is_named(pras):
    assert "without lines carries nothing" in load_case(pras(lines=[])).notes[0]


def test_scales_tables_and_extends(pras, write):
    tables = {
        "generators": "id,unavailability,mttr_h\nG,10%,5\n",
        "storage": "id,initial_soc\nX,1\n",
        "links": "id,from_bus,to_bus,rating_mw\nnew,B,A,8\n",
    }
    folder = pras("load_scale: 2\nrating_scale: 0.5", tables, storages=[{}], timestep_length=2)
    keys = f"extends: ../{folder.name}\nload_scale: 1.5\ncapacity_scale: 3"
    case = load_case(write(case=keys, buses="id,load_mw\nB,1\n"))
    assert loads_mw(case) == [[120, 240, 180, 60], [1.5] * 4]
    assert (units_mw(case), case.generators.unavailability[0]) == ({"G": [300] * 4}, 0.1)
    assert stores(case) == {"X": (10, 40, 1, 1)}
    assert links(case) == {"L": ("A", "B", 15, 10), "new": ("B", "A", 4, 4)}
    assert case.hours == 8


def test_equal_series_are_held_once_but_replaced_one_by_one(pras):
    assert load_case(pras(regions=TWINS)).profiles.shape == (4, 1)
    tables = {
        "profiles": "Load_A,sun\n1,0\n1,1\n0.5,1\n0.5,0\n",
        "generators": "id,profile\nG,sun\n",
    }
    case = load_case(pras(tables=tables, regions=TWINS))
    assert loads_mw(case) == [[80, 80, 40, 40], [4, 8, 6, 2]]
    assert units_mw(case) == {"G": [0, 100, 100, 0]}


@pytest.mark.parametrize(
    ("keys", "tables", "expected"),
    [
        ("step_h: 2", {}, "case.yaml: step_h is 2, but x.pras has 1. Remove the key."),
        ("", {"profiles": "load_a\n1\n1\n"}, '"load_a" has 2 rows, but "load_B" in x.pras has 4'),
        ("", {"generators": "id,p_max_mw\nH,5\n"}, 'id "H" is not in x.pras'),
    ],
)
def test_a_folder_that_does_not_fit_the_file(pras, fault, keys, tables, expected):
    assert expected in fault(pras(keys, tables, regions=TWINS))


def test_init_gives_a_folder_that_runs_as_it_is(pras, tmp_path, capsys):
    # B can import 30 MW, and so lacks 12 MW in one step of five minutes.
    regions = [{"name": "A"}, {"name": "B", "load": [10, 42, 30, 0]}]
    units = [{"name": "=1+1", "category": "@x"}, {"name": "a;b, Süd"}]
    source = pras(regions=regions, generators=units, timestep_length=5, timestep_unit="min")
    folder = tmp_path / "new"
    assert main(["init", str(source / "x.pras"), "--out", str(folder)]) == 0
    assert "Nothing needs filling in" in capsys.readouterr().out
    assert read_mapping(folder / "study.yaml")["shedding"] == "own_first"
    case = load_case(folder)
    assert (case_hash(case), case.notes) == (case_hash(load_case(source)), ())
    text = (folder / "as-read" / "generators.csv").read_text(encoding="utf-8-sig")
    listed = [(row["id"], row["category"]) for row in csv.DictReader(text.splitlines())]
    assert listed == [("'=1+1", "'@x"), ("a;b, Süd", "")]
    result = gridrisk.assess(folder, samples=4)
    assert estimate(result, "EENS")[0] == pytest.approx(1)
    assert estimate(result, "LOLH")[0] == pytest.approx(1 / 12)


def test_a_file_is_read_through_a_process_of_its_own(write, monkeypatch):
    folder = write(case="network_file: Süd 1.PRAS")
    write_pras(folder / "Süd 1.PRAS")
    (folder / "h5py.py").write_text("raise SystemExit")
    monkeypatch.chdir(folder)
    assert loads_mw(load_case(".")) == [[40, 80, 60, 20], [10] * 4]


@pytest.mark.parametrize(
    ("file", "year", "capacity", "n_notes"),
    [
        ("toymodel", "24 h in 288 steps of 0.0833333 h", "250 MW", 0),
        ("rts", "8,784 h in 8,784 steps of 1 h", "14,288 MW", 0),
        ("nem-12-zones", "168 h in 168 steps of 1 h", "69,902 MW", 0),
    ],
)
def test_published_files(tmp_path, file, year, capacity, n_notes):
    folder = published_case(f"{file}.pras", tmp_path) or pytest.skip("the optional file is absent")
    case = load_case(folder)
    rows = dict(describe(case))
    assert (rows["Year"], rows["Capacity"], len(case.notes)) == (year, capacity, n_notes)
