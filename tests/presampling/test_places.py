"""The Gaussian methods on systems with many places of failure."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gridrisk
from gaussian_systems import SYSTEMS, feeders, system
from gridrisk.presampling import place_search
from gridrisk.sampling.gaussian import GaussianSampler, NodalNormals
from gridrisk.sampling.places import PlaceMixture, Places
from gridrisk.study.engine.simulation import Simulation
from gridrisk.study.spec.study_file import single_run
from systems import assert_agrees, bus, estimate, line, make_case, unit

STORED = Path(__file__).parents[1] / "stored" / "gaussian-densities.json"


def share_of_buses_held(result, truths):
    rows = result.indices.filter(scope="bus").select("element", "index", "ci_low", "ci_high")
    known = [(low, truths[id_, i], high) for id_, i, low, high in rows.rows() if (id_, i) in truths]
    return np.mean([low <= truth <= high for low, truth, high in known])


def test_the_exact_answer_of_forty_feeders():
    truths = SYSTEMS["40-feeders"]()[1]
    assert truths["system", "LOLH"] == pytest.approx(0.006654, rel=1e-3)
    assert truths["system", "EENS"] == pytest.approx(0.011406, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *((method, "40-feeders") for method in ("ce-is", "ece-is", "sis", "subset")),
        ("ece-is", "near-and-far"),
        ("ce-is", "two-seasons"),
        ("subset", "common-with-profile"),
        ("ece-is", "districts-and-wind"),
        ("ce-is", "scarce-capacity"),
        ("mcs", "common-scarce-capacity"),
    ],
)
def test_every_place_of_failure_counts(method, name):
    case, truths = SYSTEMS[name]()
    cov = 0.04 if method in ("sis", "subset") else 0.02
    result = gridrisk.assess(case, method, cov=cov)
    assert result.converged
    for index in ("LOLH", "EENS"):
        assert_agrees(result, index, truths["system", index], resolves=5 * cov)
    assert share_of_buses_held(result, truths) >= 0.85


def test_a_congested_mesh_agrees_with_plain_sampling():
    random, side = np.random.default_rng(1), 4
    loads_mw = random.uniform(20, 80, side**2)
    buses = [bus(f"b{i}", mw, load_std_mw=mw / 4) for i, mw in enumerate(loads_mw)]
    units = [unit(f"G{i}", f"b{i}", 260, p_std_mw=60) for i in range(0, side**2, 3)]
    ends = [(i, i + 1) for i in range(side**2) if (i + 1) % side]
    ends += [(i, i + side) for i in range(side**2 - side)]
    lines = [line(f"L{i}-{j}", f"b{i}", f"b{j}", 45, random.uniform(0.05, 0.2)) for i, j in ends]
    case = make_case(buses, units, lines)
    plain, result = gridrisk.assess(case, "mcs", cov=0.04), gridrisk.assess(case, "ece-is")
    assert result.converged and len(result.presampling["places"]) > 16
    for index in ("LOLP", "EPNS"):
        assert_agrees(result, index, *estimate(plain, index))


def test_the_search_finds_each_plane():
    distances = [1.0, 1.5, *np.linspace(3, 4, 30)]
    case, _ = system(feeders([*distances, 7.0]))  # the last is negligible
    places = gridrisk.assess(case, "ce-is", samples=10).presampling["places"]
    assert [place["name"] for place in places] == [f"short at R{i}" for i in range(32)]
    for i, (place, distance) in enumerate(zip(places, distances, strict=True)):
        assert place["slope"] == pytest.approx({f"load:R{i}": 1})
        assert place["limit_mw"] == pytest.approx(100 + 10 * distance, abs=0.002)


@pytest.mark.parametrize(("slack", "blur"), [(0, 0), (1.5, 0), (0, 0.8)])
def test_the_weights_restore_the_plain_density(slack, blur):
    day = np.array([0.8, 1.0, 0.9])
    case, _ = system(feeders([1, 1], profile="day", level=day), {"day": day})
    normals = NodalNormals(case)
    planes = [
        {"name": "one", "limit_mw": 110, "slope": {"load:R0": 1}},
        {"name": "both", "limit_mw": 140, "slope": {"load:R0": 1, "load:R1": 0.5}},
    ]
    share = np.array([[0.3, 0.1], [0.1, 0.2]])
    mixture = PlaceMixture(Places.from_description(normals, planes), share, slack, blur)
    z, log_weight = GaussianSampler(normals, 1, mixture).points(0, 100_000)
    for edge in (-1, 0.5, 1.5):
        above = np.exp(log_weight)[:, None] * (z > edge)
        error = above.std(axis=0) / np.sqrt(len(z))
        assert (abs(above.mean(axis=0) - stats.norm.sf(edge)) < 4 * error).all()


def test_a_shortfall_that_is_certain_at_one_step():
    buses = [bus("A", 100, load_profile="p")]
    case = make_case(buses, [unit("G", "A", 90)], profiles={"p": [0.5] * 999 + [1]})
    result = gridrisk.assess(case, "ece-is")
    assert_agrees(result, "LOLP", 0.001)
    assert_agrees(result, "EPNS", 0.01)


@pytest.mark.parametrize(
    ("method", "settings", "remedy"),
    [
        ("ece-is", {"mixture": False, "limit_state": "balance"}, "Set mixture to true"),
        ("subset", {"mixture": False, "presamples": 200}, "Set mixture to true"),
        ("ce-is", {"presampling_iterations": 3}, "Raise presampling_iterations"),
    ],
)
def test_a_run_that_cannot_cover_its_places_has_not_converged(method, settings, remedy):
    case, _ = system(feeders([4.0] * 20))
    result = gridrisk.assess(case, method, cov=0.9, **settings)
    assert not result.converged and not result.presampling["covers_failures"]
    assert any(remedy in warning for warning in result.warnings)
    followed = settings | {"mixture": True, "presampling_iterations": 50}
    assert gridrisk.assess(case, method, cov=0.9, **followed).converged


def test_more_places_than_the_search_may_find(monkeypatch):
    monkeypatch.setattr(place_search, "_PROBES_PER_PLACE", 100)
    case, truths = SYSTEMS["40-feeders"]()
    result = gridrisk.assess(case, "ece-is", cov=0.05)
    assert not result.converged and "Raise presamples" in "".join(result.warnings)
    result = gridrisk.assess(case, "ece-is", presamples=5000)
    assert result.converged
    assert_agrees(result, "LOLH", truths["system", "LOLH"])


@pytest.mark.parametrize("method", ["ece-is", "sis", "subset"])
def test_a_density_stored_without_places_draws_the_same_samples(method):
    stored = json.loads(STORED.read_text())[method]
    run = single_run("five-bus", method, stored["settings"])
    simulation = Simulation(run.case, run.method, run.settings, stored["presampling"])
    batches = simulation.run(0, len(stored["unserved_mwh"]))
    replayed = np.concatenate([batch.tallies()["unserved_mwh"] for batch in batches])
    np.testing.assert_allclose(replayed, stored["unserved_mwh"], rtol=1e-6)
