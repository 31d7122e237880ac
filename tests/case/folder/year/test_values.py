"""Profiles in MW, values below 0, spikes and dropouts."""

import math
import re

import pytest

from gridrisk.case import load_case
from gridrisk.errors import CaseError

WIND = {
    "buses": "id,load_mw\nA,250\n",
    "generators": "id,bus,p_max_mw,profile\nG,A,200,\nW,A,100,wind\n",
}


def advice(folder):
    try:
        (message,) = load_case(folder).notes
    except CaseError as error:
        (message,) = error.faults
    return re.search(r'"(profiles_in_mw: .*)" in case.yaml', message)[1]


@pytest.mark.parametrize(
    ("header", "factor", "keys"),
    [
        ("wind", 1, "profiles_in_mw: [wind]"),
        ("wind", 1, ""),
        ("Wind (MW)", 1, ""),
        ("wind_kw", 1000, ""),
        ("wind\nGW", 0.001, ""),
    ],
)
def test_the_advice_on_wind_in_mw_gives_its_mw(one_bus, indices, header, factor, keys):
    profiles = f"{header}\n" + f"{80 * factor}\n" * 12 + f"{40 * factor}\n" * 12
    folder = one_bus(profiles, case=advice(one_bus(profiles, case=keys, **WIND)), **WIND)
    assert not load_case(folder).notes
    assert indices(folder)["EENS"] == pytest.approx(120)


def test_the_advice_leaves_scales_their_effect_and_keeps_what_the_key_holds(one_bus):
    files = WIND | {"buses": "id,load_mw,load_profile\nA,250,load\n"}
    keys = "capacity_scale: 2\nprofiles_in_mw: [load]"
    folder = one_bus("load,wind\n250,80\n200,40\n", case=keys, **files)
    assert advice(folder) == "profiles_in_mw: {load: peak, wind: 100}"


@pytest.mark.parametrize(
    "profiles", ["Load (%)\n50\n100\n", "load [%]\n50%\n100%\n", "load_pu\n0.5\n1\n"]
)
def test_a_header_may_give_the_unit(one_bus, profiles):
    assert load_case(one_bus(profiles)).profiles.tolist() == [[0.5], [1]]


def test_solar_a_little_below_0_is_0(one_bus, indices, fault):
    generators = "id,bus,p_max_mw,profile\nG,A,80,\nPV,A,50,sun\n"
    profiles = "load,sun\n" + ("1,-0.002\n" * 16 + "1,0.8\n" * 8) * 7
    folder = one_bus(profiles, generators=generators)
    assert load_case(folder).notes == (
        'profiles.csv, row 1: sun "-0.002" is below 0, and was read as 0. '
        "111 more steps are like it.",
    )
    assert indices(folder)["EENS"] == pytest.approx(2240)
    assert "is well below 0" in fault(
        one_bus(profiles.replace("0.002", "999"), generators=generators)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_load_may_change_sign(one_bus, indices, sign):
    buses = f"id,load_mw,load_profile\nA,100,\nB,{sign * 40},load\n"
    shares = [1, 0.5, 0, -0.25, -1]
    profiles = "load\n" + "".join(f"{sign * share}\n" for share in shares)
    folder = one_bus(profiles, buses=buses, links="id,from_bus,to_bus,rating_mw\nL,A,B,999\n")
    assert "is below 0, so the load feeds power in" in load_case(folder).notes[0]
    assert indices(folder)["EENS"] == pytest.approx(sum(max(20 + 40 * s, 0) for s in shares))


def loads(changes, days=14):
    values = [round(700 + 200 * math.sin(i / 3.8) + i / 10, 1) for i in range(24 * days)]
    return "load\n" + "".join(f"{changes.get(i + 1, value)}\n" for i, value in enumerate(values))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({100: 6000}, 'row 100: load "6000" is a spike, 6.4 times any usual step. If'),
        (
            {100: 3000, 101: 9999},
            'row 101: load "9999" is a spike, 11 times any usual step. 1 more',
        ),
        ({19: 1020}, 'row 19: load "1020" is a spike, 2 times the steps beside it'),
        (
            dict.fromkeys(range(50, 80), 0),
            'row 50: load "0" is a dropout, far below the usual load. 29',
        ),
        ({7: 70}, 'row 7: load "70" is a dropout'),
    ],
)
def test_spikes_and_dropouts_are_named(one_bus, changes, expected):
    buses = "id,load_mw,load_profile\nA,932,load\n"
    assert not load_case(one_bus(loads({}), buses=buses, case="profiles_in_mw: [load]")).notes
    (note,) = load_case(one_bus(loads(changes), buses=buses, case="profiles_in_mw: [load]")).notes
    assert expected in note


def test_energy_is_that_of_one_step(one_bus):
    keys = "step_h: 0.25\nprofiles_in_mw: {load: 100}"
    assert load_case(one_bus("load (kWh)\n20000\n", case=keys)).profiles.tolist() == [[0.8]]


def test_a_whole_column_may_separate_its_thousands(one_bus):
    profiles = "hour,load\n" + "".join(f'{hour},"42,{hour:03}"\n' for hour in range(24))
    case = load_case(one_bus(profiles, case="profiles_in_mw: {load: 42000}"))
    assert case.profiles[:, 0].tolist() == [(42000 + hour) / 42000 for hour in range(24)]


def test_a_row_of_units_may_have_none(one_bus):
    assert load_case(one_bus("time,load\n,-\n2030-01-01 00:00,1\n")).hours == 1


def test_a_flood_may_be_many_times_the_mean_inflow(one_bus, indices):
    storage = "id,bus,p_max_mw,energy_mwh,inflow_mw,inflow_profile\nS,A,100,0,10,river\n"
    files = {"buses": "id,load_mw\nA,180\n", "storage": storage}
    assert indices(one_bus("river\n1\n8\n1\n1\n", **files))["EENS"] == pytest.approx(290)
    assert advice(one_bus("river\n10\n8\n", **files)) == "profiles_in_mw: [river]"


def test_the_advice_on_a_rating_in_mw_names_the_rating_of_one_row(one_bus):
    links = "id,from_bus,to_bus,rating_mw,rating_profile\nH1,A,B,50,r\nH2,A,B,50,r\n"
    folder = one_bus("r\n40\n30\n", buses="id,load_mw\nA,0\nB,9\n", links=links)
    assert advice(folder) == "profiles_in_mw: {r: 50}"
