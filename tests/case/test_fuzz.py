"""Any bytes give a case or a CaseError. For a longer campaign, set FUZZ_ROUNDS and FUZZ_SEED."""

import os
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from gridrisk.case import case_warnings, describe, load_case
from gridrisk.errors import CaseError
from table_files import SHEET, book_of, parquet, repacked, write_files, xlsx

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
SEED = os.environ.get("FUZZ_SEED", "1")

TEXTS = {
    "case.yaml": "source: &s 'a test'\nstep_h: 1\nload_scale: 90%\nprofiles_in_mw: [wind]\n"
    "load_uncertainty: 2%\n",
    "buses.csv": "id,load_mw,load_profile,area\n7,0,,Süd\n04290,1250.5,load,Süd\n",
    "generators.csv": (
        "id;bus;p_max_mw;profile;mttf_h;mttr_h;unavailability\nG1;7;1400,5;wind;980;20;2%\n"
    ),
    "branches.csv": 'Lines\nid,from_bus,to_bus,x_pu,in_service\n"L 1",7,04290,0.1,yes\n',
    "links.csv": "id,from_bus,to_bus,rating_mw\nH1,7,04290,50\n",
    "storage.csv": (
        "id,bus,p_max_mw,energy_mwh,efficiency,initial_soc,daily_limit_mwh\n"
        "S1,7,5,20,85%,0.5,\nS2,04290,5,,,,10\n"
    ),
    "groups.csv": 'id,members,mttf_h,mttr_h\nyard,"G1;branch:L 1,S1",990,10\n',
    "maintenance.csv": "component,start_h,duration_h\nG1,1,1.5\nlink:H1,0,1\nG1,0.5,0\n",
    "profiles.csv": (
        "time,load,wind\n2030-01-01 00:00+01:00,0.5,30\n2030-01-01 01:00+01:00,1,20\n"
    ),
}
BUSES = {"id": ["7", "04290"], "load_mw": [None, 1.125], "load_profile": [None, "load"]}
PROFILES = {"hour": [1, 2], "load": [0.5, 1], "wind": [30, 20]}
TIMES = [datetime(2030, 1, 1, hour) for hour in (0, 1)]
DERATED = (
    b"id,bus,p_max_mw,mttf_h,mttr_h,derated_by_mw,derated_probability,derated_mttr_h,"
    b"failure_profile\nG1,7,1400,980,20,700,5%,9,load\n"
)
USUAL_HEADERS = (
    "Unit,Node,Capacity [GW],Availability,MTTR,λ (occ/yr),Owner\n-,-,,%,days,,\n"
    "G1,7,1.4,95,2,,Acme\nG2,7,50 MW,99.5%,12 h,,\n"
).encode()
IN_WEEKS = b"Unit,Start week,Duration (min)\nG1,1,30\n"
YEARS = {
    "weather_year": [2019] * 3 + [2020] * 3,
    "time": [f"{y}-{t}:00" for y in (2019, 2020) for t in ("02-28 22", "02-28 23", "03-01 00")],
    "load": [0.5, 1, 1] * 2,
    "wind": [30, 20, 0] * 2,
}
PIECES = [
    *(bytes([byte]) for byte in b",;\t\n\r\"'%.-:019 e\0\xff#[]{}<>&*!\\/="),
    *(b"", b"", b"inf", b"nan", b"1e999", b"1e308", b"1e-320", b"9" * 30, b"9" * 5000),
    *(b"!!binary ", b"!!set ", b"*s", b'"\\ud800"', b"\xef\xbb\xbf", b"\xff\xfe", "²٣".encode()),
    *(b' t="e"', b' t="s"', b' t="d"', b' t="b"', b' s="1"', b"<f>A1</f>"),
]


def as_workbook(columns, change=None):
    return xlsx([list(columns), *zip(*columns.values(), strict=True)], change)


def originals():
    """Each file, its bytes, and the part of a workbook to damage under a valid checksum."""
    buses = as_workbook(BUSES | {"area": ["x", None]}, lambda sheet: sheet.merge_cells("D2:D3"))
    profiles = as_workbook({"time": TIMES} | PROFILES)
    zoned = {"time": [time.replace(tzinfo=UTC) for time in TIMES]}
    years = "\n".join(
        ",".join(map(str, row)) for row in [YEARS, *zip(*YEARS.values(), strict=True)]
    )
    return [
        *((name, text.encode(), None) for name, text in TEXTS.items()),
        ("buses.csv", TEXTS["buses.csv"].encode("utf-16"), None),
        ("profiles.csv", b"hour,load,wind\n1,0.5,30\n2,1,20\n3,1,0\n", None),
        *(("buses.xlsx", buses, part) for part in (None, SHEET, "xl/workbook.xml")),
        *(("profiles.xlsx", profiles, part) for part in (SHEET, "xl/styles.xml")),
        ("buses.parquet", parquet(BUSES, compression="none"), None),
        ("profiles.parquet", parquet(zoned | PROFILES, store_schema=False), None),
        ("generators.csv", DERATED, None),
        ("profiles.csv", years.encode(), None),
        ("profiles.xlsx", as_workbook(YEARS), SHEET),
        ("profiles.parquet", parquet(YEARS, compression="none", store_schema=False), None),
        ("generators.csv", USUAL_HEADERS, None),
        ("maintenance.csv", IN_WEEKS, None),
    ]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 3])):
        start = rng.randrange(len(data) + 1)
        digits = [i for i, byte in enumerate(data) if byte in b"0123456789"]
        match rng.randrange(5):
            case 0:  # the same length, so that the offsets in a binary file still hold
                data[start : start + 1] = bytes([rng.randrange(256)])
            case 1 if digits:  # most of XML is markup, so aim at the values too
                start = rng.choice(digits)
                data[start : start + 1] = rng.choice(PIECES)
            case 2:
                source = rng.randrange(len(data) + 1)
                data[start : start + 9] = data[source : source + 9]
            case _:
                data[start : start + rng.choice([0, 1, 1, 9])] = rng.choice(PIECES)
    return bytes(data)


@pytest.mark.parametrize("part", [None, "xl/workbook.xml", SHEET, SHEET.replace("1", "2")])
@pytest.mark.parametrize("place", ["case.xlsx", "plan.xlsx", "profiles/more.xlsx"])
def test_a_damaged_workbook_of_several_sheets(tmp_path, place, part):
    keys = [["key", "value"], ["outage_defaults", "generators: {mttf_h: 9, mttr_h: 1}"]]
    sheets = {
        "case": [*keys, ["profiles_in_mw", "[load]"], ["load_profile", "load"]],
        "buses": [["id", "load_mw"], ["G_x000D_", (5, '0"%"')]],
        "generators": [["id", "bus", "p_max_mw"], ["G1", "G", 9]],
        "profiles load": [["load"], [1], [2]],
    }
    path, data = tmp_path / place, book_of(sheets)
    if "/" in place:
        write_files(tmp_path, {"case.yaml": "load_profile: load"})
        path.parent.mkdir()
        data = book_of({"load": sheets["profiles load"], "wind": [["wind"], [1], [0]]})
    path.write_bytes(data)
    assert load_case(tmp_path).hours == 2
    rng, refused = random.Random(f"{SEED} {place} {part}"), 0
    for _ in range(ROUNDS):
        path.write_bytes(
            repacked(data, part, lambda xml: damaged(xml, rng)) if part else damaged(data, rng)
        )
        try:
            assert all(case_warnings(load_case(tmp_path)))
        except CaseError as error:
            assert str(error).encode()
            refused += 1
    assert refused > ROUNDS / 10


@pytest.mark.parametrize(
    ("name", "data", "part"),
    [pytest.param(*file, id=f"{i} {file[0]}") for i, file in enumerate(originals())],
)
def test_damaged_files_give_a_case_or_a_case_error(tmp_path, name, data, part):
    others = {n: text for n, text in TEXTS.items() if n != name.partition(".")[0] + ".csv"}
    load_case(write_files(tmp_path, others | {name: data}))
    rng = random.Random(f"{SEED} {name} {part}")
    refused = 0
    for _ in range(ROUNDS):
        # After a failure, the file that caused it is still in the test's folder.
        (tmp_path / name).write_bytes(
            repacked(data, part, lambda xml: damaged(xml, rng)) if part else damaged(data, rng)
        )
        try:
            case = load_case(tmp_path)
        except CaseError as error:
            assert str(error).encode()
            refused += 1
        else:
            assert np.isfinite([*case.buses.load_mw, *case.profiles.flat, case.hours]).all()
            assert len(case.profiles) == case.n_steps * max(len(case.weather_years), 1)
            assert np.isfinite(case.failure_profiles).all()
            units, stores = case.generators, case.storage
            assert (units.unavailability + units.derated_probability < 1).all()
            assert np.isfinite(np.minimum(stores.energy_mwh, stores.daily_limit_mwh)).all()
            assert (case.maintenance.start_h < case.hours).all()
            assert describe(case)
            assert all(case_warnings(case))
    assert refused > ROUNDS / 10
