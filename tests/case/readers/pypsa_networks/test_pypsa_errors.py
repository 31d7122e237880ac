"""PyPSA networks that are wrong, damaged or too large."""

import random

import h5py
import numpy as np
import pytest

from gridrisk.case import case_warnings, describe, load_case
from gridrisk.case.formats import limits
from gridrisk.case.readers.pypsa.layout import ATTRIBUTES
from gridrisk.errors import CaseError
from pypsa_files import TWO_BUSES, write_netcdf

BUSES, (LINE,), (UNIT,) = (TWO_BUSES[kind] for kind in ("buses", "lines", "generators"))
FORMS = pytest.mark.parametrize("name", ["net", "net.nc"])


@FORMS
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"snapshots": {"generators": [1, 1, 4, 1]}}, "3: the snapshots have unequal weights"),
        ({"snapshots": {"stores": 0}}, "1: the weight stores is 0"),
        ({"generators": [UNIT | {"bus": "a"}]}, '1 (G): bus "a" is not among the buses. Did you'),
        ({"generators": [UNIT | {"p_nom": -5}]}, '1 (G): p_nom "-5" must be at least 0'),
        ({"generators": [UNIT | {"p_nom": "many"}]}, "number"),
        ({"generators": [UNIT, UNIT]}, '2: the name "G" is used twice'),
        ({"generators": [UNIT | {"p_max_pu": [1, np.nan]}]}, "row 2 (G): the value is missing"),
        ({"lines": [LINE | {"type": "Al/St 240/40 4-bundle 380"}]}, "is not known. Did you mean"),
        ({"transformers": [LINE | {"s_nom": 0, "s_nom_opt": 5}]}, "in per unit of s_nom"),
        ({"buses": []}, "has no buses, so it is no PyPSA network"),
        (
            {"storage_units": [{"name": "S", "bus": "A", "inflow": [1, -2]}]},
            "row 2 (S): the value -2 must be at least 0",
        ),
        (
            {
                "buses": [*BUSES, {"name": "C"}],
                "links": [{"name": "K", "bus0": "A", "bus1": "B", "bus2": "C", "p_nom": 5}],
            },
            "(K): has several electric outputs or inputs (A, B, C)",
        ),
    ],
)
def test_one_message(pypsa, fault, name, content, expected):
    message = fault(pypsa(name, **content))
    assert message.startswith(name)
    assert expected in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",D\n0,1\n1,2\n", "has 2 rows, but the network has 4 snapshots"),
        (",E\n0,1\n1,2\n2,3\n3,4\n", '"E" is not among the loads'),
        ("snapshot,D\na,1\nb,2\nc,3\nd,4\n", 'has no row for the snapshot "2030-01-01 00:00:00"'),
    ],
)
def test_a_series_that_does_not_fit(pypsa, fault, text, expected):
    folder = pypsa()
    (folder / "net" / "loads-p_set.csv").write_text(text)
    assert expected in fault(folder)


def test_a_network_is_no_case_itself(pypsa, fault):
    folder = pypsa() / "net"
    assert "is a PyPSA network. Make a case from it with: gridrisk init" in fault(folder)


@FORMS
def test_unknown_parts_are_named(pypsa, name):
    (note,) = load_case(pypsa(name, reserves=[{"name": "R"}])).notes
    assert "these parts are not known, and were not read: 'reserves" in note


TEXT = h5py.string_dtype()


@pytest.mark.parametrize(
    ("name", "dataset", "expected"),
    [
        ("scenario", {"data": [1]}, "is a stochastic network"),
        ("buses_i", {"shape": (10**9,), "dtype": "S9"}, "100,000 entries"),
        ("snapshots", {"shape": (10**9,), "dtype": "i8"}, "5,000,000 entries"),
        ("buses_i", {"shape": (2,), "dtype": "S900000"}, "1,024 characters"),
        ("buses_i", {"data": ["A", "B" * 2000], "dtype": TEXT}, "1,024 characters"),
        ("buses_i", {"data": ["A", "B" * 2000], "dtype": TEXT, "chunks": (1,)}, "1,024 characters"),
        ("buses_v_nom", {"shape": (2,), "dtype": "f8"}, "never written"),
        ("buses_v_nom", {"shape": (2, 10**9), "dtype": "f8"}, "has the shape"),
        ("buses_v_nom", {"data": np.zeros(2, "f8,f8")}, "does not hold numbers"),
        ("loads_t_p_set", {"shape": (10**10, 1), "dtype": "f8"}, "100,000,000 values"),
        ("loads_t_p_set_i", {"shape": (10**9,), "dtype": "S9"}, "has the shape"),
    ],
)
def test_variables_are_judged_before_they_are_read(pypsa, fault, name, dataset, expected):
    folder = pypsa("net.nc")
    with h5py.File(folder / "net.nc", "r+") as file:
        file.pop(name, None)
        file.create_dataset(name, **dataset)
    assert expected in fault(folder)


def test_a_link_to_another_file_is_not_followed(pypsa, fault):
    folder = pypsa("net.nc")
    with h5py.File(folder / "net.nc", "r+") as file:
        del file["lines_x"]
        file["lines_x"] = h5py.ExternalLink(write_netcdf(folder / "other.nc"), "lines_x")
    assert "Only what lies in the file itself is read" in fault(folder)


@FORMS
def test_the_limit_on_series_that_vary(pypsa, fault, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_CELLS", 7)
    folder = pypsa(name, generators=[UNIT | {"p_max_pu": [0, 1]}])
    assert "more than 7 values in series that vary" in fault(folder)


@pytest.mark.parametrize(
    ("content", "expected"), [(b"CDF\x01" + bytes(99), "is not an HDF5 file"), (None, "cut short")]
)
def test_a_file_is_read_through_a_process_of_its_own(write, fault, content, expected):
    folder = write(case="network_file: Süd.NC")
    path = write_netcdf(folder / "Süd.NC")
    path.write_bytes(content or path.read_bytes()[:3000])
    assert expected in fault(folder)


RICH = TWO_BUSES | {
    "buses": [*BUSES, {"name": "cell", "carrier": "H2"}, {"name": "gas", "carrier": "gas"}],
    "generators": [UNIT, UNIT | {"name": "well", "bus": "gas"}],
    "transformers": [LINE | {"x": 0.1}, LINE | {"name": "T", "type": "160 MVA 380/110 kV"}],
    "shunt_impedances": [{"name": "C", "bus": "A", "b": 0.01}],
    "storage_units": [{"name": "S", "bus": "B", "p_nom": 5, "inflow": [1, 2]}],
    "stores": [{"name": n, "bus": n, "e_nom": 9} for n in ("cell", "A")],
    "links": [
        {"name": a + b, "bus0": a, "bus1": b, "p_nom": 5}
        for a, b in (("A", "cell"), ("cell", "A"), ("A", "B"), ("gas", "B"))
    ],
}
NUMBERS = [0, 1, -1, 0.5, -0.5, 2, 1e-99, 1e-300, 1e9, 1e15, -1e15, 1e300, np.inf, -np.inf, np.nan]


def loads_or_is_refused(folder):
    try:
        case = load_case(folder)
    except CaseError as error:
        assert all(fault.isprintable() for fault in error.faults)
        return False
    assert describe(case)
    assert all(warning.isprintable() for warning in case_warnings(case))
    return bool(np.isfinite(case.profiles).all()) or pytest.fail("a profile is not finite")


@pytest.mark.filterwarnings("error")
def test_odd_values_give_a_case_or_a_message(pypsa):
    draw, n_loaded = random.Random(1), 0
    for _ in range(300):
        content = {kind: [dict(row) for row in rows] for kind, rows in RICH.items()}
        kind = draw.choice([*content])
        for _ in range(draw.randint(1, 4)):
            name, meaning = draw.choice([*ATTRIBUTES[kind].items()])
            choices = [draw.choice(NUMBERS), draw.choices(NUMBERS[:8], k=2)]
            texts = ["A", "B", "cell", "gas", "", "DC", "load", "\x1b[2J"]
            is_text = isinstance(meaning.default, str)
            draw.choice(content[kind])[name] = draw.choice(texts if is_text else choices)
        n_loaded += loads_or_is_refused(pypsa(**content))
    assert 100 < n_loaded < 290


def test_damaged_text_gives_a_case_or_a_message(pypsa):
    draw, folder = random.Random(2), pypsa(**RICH)
    outcomes = set()
    for _ in range(300):
        path = draw.choice(sorted((folder / "net").iterdir()))
        whole = path.read_bytes()
        at = draw.randrange(len(whole))
        noise = draw.choice([b"", b",", b"\n", b'"', b"\0", b"-", b"e9", b";", b"\xff", b"\x1b"])
        path.write_bytes(whole[:at] + noise + whole[at + draw.choice([0, 1, 9, 999]) :])
        outcomes.add(loads_or_is_refused(folder))
        path.write_bytes(whole)
    assert outcomes == {True, False}
