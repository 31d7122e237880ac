import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from gridrisk.case import (
    bundled_cases,
    case_hash,
    case_warnings,
    describe,
    load_case,
    open_case,
    save_case,
)


@pytest.mark.parametrize(
    ("name", "capacity", "peak", "shape"),
    [
        ("rts79", "3,405 MW", "2,850 MW", (8736, 1)),
        ("rts79-peak", "3,405 MW", "2,850 MW", (1, 0)),
        ("rts79-75", "3,405 MW", "2,137.5 MW", (8736, 1)),
        ("mrts79", "3,405 MW", "2,850 MW", (1, 0)),
        ("rbts", "240 MW", "185 MW", (8736, 1)),
        ("rts96", "10,215 MW", "8,550 MW", (8736, 1)),
        ("ieee118", "6,515 MW", "4,242 MW", (8736, 1)),
        ("rts79-re15", "3,405 MW", "2,850 MW", (8736, 3)),
        ("rts79-re30", "4,426.5 MW", "2,850 MW", (8736, 3)),
        ("ieee118-re15", "6,515 MW", "4,242 MW", (8736, 3)),
        ("ieee118-re30", "8,469.5 MW", "4,242 MW", (8736, 3)),
        ("rts-gmlc", "14,499.8 MW", "8,191.836 MW", (8784, 84)),
    ],
)
def test_published_totals(name, capacity, peak, shape):
    case = load_case(name)
    rows = dict(describe(case))
    assert name in bundled_cases()
    assert (rows["Capacity"], rows["Peak load"], rows["Islands"]) == (capacity, peak, "1")
    assert (case.name, case.hours, case.profiles.shape) == (name, max(8736, shape[0]), shape)
    assert case.source
    assert case_warnings(case) == []


@pytest.mark.parametrize(
    ("name", "lolh"),
    [
        ("rts79", 9.394175),
        ("rts79-75", 0.0213789),
        ("rts79-peak", 0.0845781 * 8736),
        ("rbts", 1.09156),
    ],
)
def test_the_data_give_the_exact_generation_only_lolh(name, lolh):
    case = load_case(name)
    chance = np.array([1.0])  # of each whole MW of available capacity
    for p_mw, u in zip(case.generators.p_max_mw, case.generators.unavailability, strict=True):
        chance = u * np.pad(chance, (0, int(p_mw))) + (1 - u) * np.pad(chance, (int(p_mw), 0))
    load_mw = case.buses.load_mw.sum() * (case.profiles[:, 0] if case.profile_names else np.ones(1))
    lolp = np.cumsum(chance)[np.floor(load_mw - 1e-6).astype(int)]
    assert lolp.mean() * case.hours == pytest.approx(lolh, rel=1e-5)


def test_mrts79_has_ratings_at_80_per_cent():
    full, cut = (load_case(name).branches.rating_mva for name in ("rts79", "mrts79"))
    assert cut == pytest.approx(0.8 * full)


def test_loading_imports_nothing_slow():
    code = "import sys, gridrisk.case as c; c.load_case('rts79'); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"polars", "pydantic", "scipy", "numba"} & set(run.stdout.split())


@pytest.mark.parametrize("name", ["rts79", "rts79-peak"])
def test_a_saved_case_comes_back_the_same_and_read_only(tmp_path, name):
    case = load_case(name)
    save_case(case, tmp_path / "case.npz")
    opened = open_case(tmp_path / "case.npz")
    np.testing.assert_equal(dataclasses.asdict(opened), dataclasses.asdict(case))
    assert case_hash(opened) == case_hash(case)
    assert [path.name for path in tmp_path.iterdir()] == ["case.npz"]
    for each in (case, opened):
        assert not each.profiles.flags.writeable
        assert not each.branches.rating_mva.flags.writeable


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"generators": "id,bus,p_max_mw\nG1,A,100\n"}, "Nothing can fail"),
        ({"buses": "id\nA\nB\n"}, "There is no load"),
        ({"branches": "id,from_bus,to_bus,x_pu,in_service\nL1,A,B,1,0\n"}, "into 2 islands"),
        ({"generators": "id,bus,p_max_mw,unavailability\nG1,A,100,0.1\n"}, "missing for G1"),
        ({"profiles": "load\n1\n0.5\n"}, "No row follows a profile"),
        ({"buses": "id,load_mw,area\nA,0,Nord\nB,8,NORD\n"}, '"Nord" and "NORD" count as two'),
        ({"buses": "id,load_mw,area\nA,0,\nB,8,Süd\n".encode("cp1252")}, 'If "Süd" looks wrong'),
        ({"costs": "id\nS1\n"}, "costs.csv: is not one of a case's tables"),
        ({"buses": "id,load_mw\nA\nB,80\n"}, "row 1: has fewer cells"),
    ],
)
def test_warnings(small, files, expected):
    (warning,) = case_warnings(load_case(small(**files)))
    assert expected in warning
