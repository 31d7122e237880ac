"""Any power-flow file gives a case or a CaseError. FUZZ_ROUNDS and FUZZ_SEED lengthen the test."""

import os
import random
from pathlib import Path

import numpy as np
import powerio
import pytest

from gridrisk.case import load_case
from gridrisk.case.readers.power_flow import pslf
from gridrisk.case.readers.power_flow.matpower import matrix
from gridrisk.case.readers.power_flow.powerworld import blocks
from gridrisk.case.readers.power_flow.psse import raw, rawx
from gridrisk.errors import CaseError
from network_texts import AUX, EPC, RAW, TRIANGLE, edited
from psse_texts import STATION

ROUNDS = 5 * int(os.environ.get("FUZZ_ROUNDS", "40"))
CASES = Path(__file__).parent / "power_flow_cases"
PROGRAM = edited(TRIANGLE, ("150 30", "300 / 2 sqrt(900)")) + (
    "mpc.dcline = [7 1003 1 0 0 0 0 1 1 -20 35 0 0 0 0 1 0.01];\nmpc.if.map = [1 2];\n"
    "k = sqrt(mpc.baseMVA)^3; mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) ./ (k - 1);\n"
)
RAWX = powerio.emit(powerio.parse(RAW.replace("-2", "2").encode(), name="a.raw"), "psse-rawx").text
TEXTS = {
    "a.m": PROGRAM,
    "a.raw": RAW,
    "station.raw": STATION,
    "correction.raw": (CASES / "raw-impedance-correction.raw").read_text(),
    "old.raw": (CASES / "raw-rev30.raw").read_text(),
    "a.rawx": " ".join(RAWX.split()),
    "a.epc": EPC,
    "a.aux": AUX,
}
PIECES = [
    *"0123456789 ,;:'\"\n[](){}%-.=/",
    *("", "", "NaN", "Inf", "1e308", "1e-320", "9" * 30, "...", "\0", "é", "²", "null", "[]"),
]


@pytest.mark.parametrize("name", TEXTS)
def test_any_damage_gives_a_case_or_a_case_error(grid, name):
    rng = random.Random(f"{os.environ.get('FUZZ_SEED', '1')} {name}")
    folder, loaded = grid(name=name), 0
    for _ in range(ROUNDS):
        damaged = TEXTS[name]
        for _ in range(rng.randint(1, 3)):
            digits = [i for i, character in enumerate(damaged) if character.isdigit()]
            at = rng.choice(digits) if rng.random() < 0.5 else rng.randrange(len(damaged))
            damaged = damaged[:at] + rng.choice(PIECES) + damaged[at + rng.randint(0, 3) :]
        (folder / name).write_text(damaged, encoding="utf-8")
        try:
            case = load_case(folder)
        except CaseError:
            continue
        loaded += 1
        assert np.isfinite([*case.buses.load_mw, *case.branches.x_pu]).all()
        assert case.branches.x_pu.all()
    assert 0 < loaded < ROUNDS


@pytest.mark.parametrize(
    ("module", "limit", "name", "things"),
    [
        (raw, "MAX_ROWS", "a.raw", "records in a section"),
        (raw, "MAX_CORRECTION_CHARACTERS", "correction.raw", "characters of correction"),
        (rawx, "MAX_ROWS", "a.rawx", "rows in"),
        (rawx, "MAX_VALUES", "a.rawx", "values"),
        (pslf, "MAX_ROWS", "a.epc", "records in a section"),
        (blocks, "MAX_ROWS", "a.aux", "lines of Bus"),
        (matrix, "MAX_EXPRESSION_CHARACTERS", "a.m", "characters of arithmetic"),
    ],
)
def test_limits(grid, fault, monkeypatch, module, limit, name, things):
    monkeypatch.setattr(module, limit, 2)
    assert f"more than 2 {things}" in fault(grid(TEXTS[name], name))
