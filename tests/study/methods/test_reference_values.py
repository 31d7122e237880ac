"""The bundled cases against the reference values."""

import numpy as np
import pytest

import gridrisk
from gridrisk.case.sources import synthetic
from gridrisk.case.sources.draft import case_of
from pras_files import published_case
from references import COMMON, GAUSSIAN, PRAS, PRAS_NEUE, RARE, WELL_BEING, ZONAL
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


@pytest.mark.parametrize(("shape", "references"), ZONAL[:2])
def test_zones(shape, references):
    case = case_of(synthetic.zones(*shape))
    check(gridrisk.assess(case, samples=150, storage="ignore"), references)


def test_pras_and_its_regions(tmp_path):
    name, changes, references = PRAS[0]
    folder = published_case(name, tmp_path, **changes) or pytest.skip("the optional file is absent")
    result = gridrisk.assess(folder, samples=4000, shedding="own_first")
    check(result, references)
    found = {area: estimate(result, "NEUE", area, "area")[0] for area in PRAS_NEUE}
    assert found == pytest.approx(PRAS_NEUE, rel=0.1)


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
