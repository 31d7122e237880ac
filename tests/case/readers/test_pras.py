"""What the assets of a .pras file become, and how a folder changes them."""

import csv
import tracemalloc

import numpy as np
import pytest

import gridrisk
from by_step import in_steps, units_mw
from gridrisk.case import case_hash, case_warnings, describe, load_case
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.cli import main
from pras_files import published_case, write_pras
from systems import estimate

FAILS = {"failureprobability": 0.01, "repairprobability": 0.04}
TWINS = [{"name": "A", "load": [40, 80, 60, 20]}, {"name": "B", "load": [4, 8, 6, 2]}]


def loads_mw(case):
    return in_steps(case, case.buses.load_mw, case.buses.load_profile)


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
