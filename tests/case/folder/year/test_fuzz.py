"""Any damage to a file's times gives a case or a CaseError. FUZZ_ROUNDS lengthens the campaign."""

import os
import random
import re
from datetime import datetime

import numpy as np
import pytest

from gridrisk.case import case_hash, case_warnings, describe, load_case
from gridrisk.errors import CaseError
from year_layouts import LAYOUTS, Series, utc

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "25"))
SEED = os.environ.get("FUZZ_SEED", "1")
WORDS = [
    "",
    "0",
    "1",
    "2",
    "13",
    "24",
    "25",
    "29",
    "60",
    "99",
    "0000",
    "0001",
    "9999",
    "1e30",
    "-1",
]
WORDS += ["9" * 25, "2.5", "x", "٣", "²", "Z", "Feb", "year", "hour", "day", "week", "zone", "time"]
WORDS += ["minute", "weather_year", "load", "1991", "period", "dst", "tz", "1e-300", "inf"]


def damaged(text, rng):
    lines = text.splitlines()
    for _ in range(rng.choice([1, 1, 2, 4])):
        i = rng.choice([0, 1, -1, rng.randrange(len(lines))]) % len(lines)
        words = [*re.finditer(r"\w+", lines[i])]
        match rng.randrange(7):
            case 0:
                lines.insert(i, rng.choice(lines))
            case 1 if i:
                del lines[i : i + rng.choice([1, 24, 999])]
            case 2 if words:  # in every row
                old, new = rng.choice(words)[0], rng.choice(WORDS)
                lines = [line.replace(old, new) for line in lines]
            case _ if words:
                word = rng.choice(words)
                lines[i] = lines[i][: word.start()] + rng.choice(WORDS) + lines[i][word.end() :]
    return "\n".join(lines)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damaged_times_give_a_case_or_a_case_error(one_bus, write, layout):
    rng = random.Random(f"{SEED} {layout.__name__}")
    year = Series("America/Chicago", datetime(2030, 11, 2), 3, 60, rng)
    profiles, keys = layout(year)
    files = {
        "profiles": profiles,
        "case": f"step_h: 1\nsource: a test\n{keys}",
        "maintenance": "component,start,end\nG,2030-11-02 06:00,2030-11-03\nG,2030-11-04,20301104",
    }
    sun = {
        "generators": "id,bus,p_max_mw,profile\nPV,A,9,sun",
        "profiles": utc(year)[0].replace("load", "sun"),
    }
    refused = 0
    for _ in range(ROUNDS):
        name = rng.choice([*files, "profiles", "profiles"])
        folder = one_bus(**files | {name: damaged(files[name], rng)})
        if rng.random() < 0.3:
            folder = write(case=f"extends: ../{folder.name}", **sun)
        try:
            case = load_case(folder)
        except CaseError:
            refused += 1
            continue
        assert np.isfinite([*case.profiles.flat, *case.day_shift_h]).all()
        assert (case.profiles >= 0).all() and (case.maintenance.start_h < case.hours).all()
        assert case.time_text(case.n_steps - 1) and case_hash(case) and describe(case)
        assert all(case_warnings(case))
    assert refused > ROUNDS / 10
