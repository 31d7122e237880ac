"""Kinds of component: how they are numbered, and that a description is all that a new one needs."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import gridrisk
import made_up_kind
from gridrisk.case import case_hash, load_case
from gridrisk.case.model import Tier
from gridrisk.case.numbering import Numbering
from gridrisk.resources import PACKAGE
from systems import bus, fails, group, line, link, make_case, store, unit

CASE = "@dataclass(frozen=True, eq=False, repr=False)\nclass Case:"
DESCRIPTION = """@dataclass(frozen=True, eq=False, kw_only=True)
class Reactors(Components):
    kind = Kind("reactor", "reactors", Tier.NETWORK)

    bus: Ints = column("Where it is connected", type="bus", required=True)
    min_mvar: Floats = column("Least", "Mvar", NOT_NEGATIVE, 0, at_most="max_mvar")
    max_mvar: Floats = column("Most", "Mvar", POSITIVE, required=True, scale=RATING)
    duty: Ints = column("Column of profiles.csv", type="profile")


"""
IMPORT = "from gridrisk.case.model.tables import Reactors\n"
FIELD = "    reactors: Reactors = field(default_factory=Reactors.none)\n"
NEXT_FIELD = "    weather_years: tuple"

# Load is always shed, so the state log covers the whole year.
OLDER = {
    "buses": "id,load_mw\nA,0\nB,150\n",
    "generators": "id,bus,p_max_mw,mttf_h,mttr_h\n1,A,100,40,10\n",
    "branches": "id,from_bus,to_bus,x_pu,mttf_h,mttr_h\nL,A,B,0.1,90,10\n",
    "storage": "id,bus,p_max_mw,energy_mwh,mttf_h,mttr_h\nS,B,5,5,40,10\n",
    "profiles": "day\n1\n0.5\n",
}
KEYS = "step_h: 150\nrating_scale: 2\n"


def test_components_are_numbered_tier_by_tier():
    case = make_case(
        [bus("A"), bus("B", 5)],
        [unit("1", "A", 9), unit("2", "A", 8)],
        [line("1", "A", "B")],
        links=[link("K", "A", "B", 3)],
        storage=[store("S", "B", 2, 4)],
        groups=[group("all", "S", "K", "branch:1", **fails(0.1))],
    )
    names = ["generator:1", "generator:2", "branch:1", "link:K", "store:S", "group:all"]
    for tier, count in zip(Tier, (2, 4, 5, 6), strict=True):
        assert Numbering(case, tier).names == names[:count]
    assert case.component_ids == ("1", "2", "1", "K")
    assert case.groups.member.tolist() == [2, 3, 4]
    assert Numbering(case).column("p_max_mw").tolist() == [9, 8, 0, 0, 2]


def with_the_new_kind(folder):
    """Run `made_up_kind` on a copy of the library in which only the model is edited."""
    copy = folder / "library" / "gridrisk"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    tables, whole = (copy / "case" / "model" / name for name in ("tables.py", "whole.py"))
    tables.write_text(tables.read_text(encoding="utf-8") + DESCRIPTION, encoding="utf-8")
    text = whole.read_text(encoding="utf-8").replace(CASE, IMPORT + CASE)
    whole.write_text(text.replace(NEXT_FIELD, FIELD + NEXT_FIELD), encoding="utf-8")
    # Without compiling, which takes minutes. Python also checks every index that a kernel uses.
    variables = {"PYTHONPATH": str(copy.parent), "NUMBA_DISABLE_JIT": "1"}
    variables["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    command = [sys.executable, made_up_kind.__file__, folder]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def hours_out(states, column, id_):
    return sum(span["duration_h"] for span in states if id_ in span[column])


def test_a_new_kind_needs_only_its_description(write, tmp_path):
    without = load_case(write("without", case=KEYS, **OLDER))
    write(
        "with",
        case=KEYS + "outage_defaults: {reactors: {mttf_h: 6, mttr_h: 2}}",
        reactors="id,bus,max_mvar,unavailability,duty\nR1,B,20,,day\n1,A,10,0,\nR3,A,5,0,\n",
        groups="id,members,mttf_h,mttr_h\nyard,R3;S,1e12,1\n",
        maintenance="component,start_h,duration_h\nreactor:1,0,300\n",
        **OLDER,
    )
    write("bad", reactors="id,bus,min_mvar,max_mvar\nR1,C,0,5\nR2,A,9,5\nR3,A,0,-1\n", **OLDER)
    write("untimed", reactors="id,bus,max_mvar,unavailability\nR1,A,5,0.1\n", **OLDER)
    seen = with_the_new_kind(tmp_path)

    # Read, with its defaults and scale, and numbered before the stores.
    expected = {"bus": [1, 0, 0], "min_mvar": [0, 0, 0], "max_mvar": [40, 20, 10]}
    expected |= {"duty": [0, -1, -1], "unavailability": [0.25, 0, 0]}
    assert {name: seen["columns"][name] for name in expected} == expected
    assert seen["members"] == [4, 5]
    assert seen["hashes"] == [case_hash(without), seen["reopened"]]
    assert seen["reopened"] != case_hash(without)
    assert seen["summary"]["Reactors"] == "3" and "1 of the reactors" in seen["summary"]["Can fail"]

    # Checked, and named.
    for words in ('bus "C" is not in', "min_mvar (9) is above max_mvar (5)", "and above 0"):
        assert sum(words in fault for fault in seen["faults"]) == 1
    ambiguous, unknown = seen["unknown"]
    assert '"generator:1" or "reactor:1"' in ambiguous
    assert '"R9" is no generator, branch, link, reactor or store' in unknown
    assert "reactors.csv: no mttr_h for R1" in seen["untimed"][0]

    # Drawn and logged. A two-state process is out for a time of variance 2·u·(1 − u)·T / (λ + μ).
    states, all_h = seen["states"], 6 * 300
    error_h = np.sqrt(2 * 0.25 * 0.75 * all_h / (1 / 6 + 1 / 2))
    assert hours_out(states, "reactors_out", "R1") == pytest.approx(all_h / 4, abs=4 * error_h)
    assert hours_out(states, "reactors_out", "1") == pytest.approx(all_h)
    assert seen["on_copper"] and not any(seen["on_copper"])
    assert ["reactor", "R1"] in seen["importance"]
    assert "1 (a reactor)" in " ".join(seen["story"])

    # The older kinds keep their draws.
    before = gridrisk.assess(without, samples=6, state_log=True).states.to_dicts()
    for column, id_ in (("generators_out", "1"), ("branches_out", "L"), ("stores_out", "S")):
        assert 0 < hours_out(before, column, id_) == pytest.approx(hours_out(states, column, id_))
    assert "reactors_out" not in before[0]
