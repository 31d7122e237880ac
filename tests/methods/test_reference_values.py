"""The bundled cases against the reference values."""

import numpy as np
import pytest

import gridrisk
from references import COMMON, GAUSSIAN, RARE, WELL_BEING
from systems import assert_agrees, estimate


def check(result, references):
    for index, reference in references.items():
        assert_agrees(result, index, *np.atleast_1d(reference))


@pytest.mark.parametrize(("case", "settings", "references"), COMMON)
def test_sequential_simulation(case, settings, references):
    result = gridrisk.assess(case, cov=0.012, **settings)
    check(result, references)
    if case == "rts79":  # the published value counts only each day's peak hour
        assert estimate(result, "LOLE_DAYS")[0] > 1.36886


def test_rbts_at_peak(tmp_path):
    (tmp_path / "case.yaml").write_text("extends: rbts\nload: peak\n")
    check(gridrisk.assess(tmp_path, cov=0.012), {"LOLP": 0.0097613, "EPNS": 0.120008})


@pytest.mark.parametrize(("case", "settings", "references"), RARE)
def test_cross_entropy(case, settings, references):
    check(gridrisk.assess(case, "ce-rho-smcs", cov=0.01, **settings), references)


@pytest.mark.parametrize(("case", "settings", "references"), GAUSSIAN)
def test_gaussian_model(case, settings, references):
    check(gridrisk.assess(case, "mcs", cov=0.01, **settings), references)


@pytest.mark.parametrize("method", ["wb-mcs", "wb-cem", "wb-mcem"])
@pytest.mark.parametrize(("case", "settings", "references"), WELL_BEING)
def test_well_being(case, settings, references, method):
    check(gridrisk.assess(case, method, cov=0.01, **settings), references)
