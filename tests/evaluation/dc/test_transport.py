"""Augmenting paths, water-filling and the decomposition algorithm by themselves, against SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, linprog
from scipy.sparse.csgraph import maximum_flow

from gridrisk.evaluation.dc.transport.decomposition import Decomposition, share_deficit
from gridrisk.evaluation.dc.transport.max_flow import Transport, find_short_set, switch_link
from gridrisk.evaluation.water_filling import Relief, add_measure, water_fill

N = 12


def random_links(rng):
    ends = np.array([rng.choice(N, 2, replace=False) for _ in range(20)])
    return ends, rng.integers(0, 25, ends.shape).astype(float)


def least_deficit_mw(ends, limit_mw, own_mw):
    source, sink, arcs = N, N + 1, np.zeros((N + 2, N + 2))
    np.add.at(arcs, (ends.ravel(), ends[:, ::-1].ravel()), limit_mw.ravel())
    arcs[source, :N], arcs[:N, sink] = np.maximum(own_mw, 0), np.maximum(-own_mw, 0)
    graph = sparse.csr_array(arcs.astype(np.int32))
    return arcs[:, sink].sum() - maximum_flow(graph, source, sink).flow_value


@pytest.mark.parametrize("seed", range(10))
def test_a_repaired_flow_is_a_maximum_flow(seed):
    """Each state starts from the flow of the one before it."""
    rng = np.random.default_rng(seed)
    (ends, rating_mw), is_up = random_links(rng), np.ones(20, bool)
    transport, deficits_mw = Transport.of(ends, rating_mw, N), []
    for _ in range(30):
        link, own_mw = rng.integers(20), rng.integers(-30, 50, N)
        is_up[link] ^= True
        switch_link(transport, link, is_up[link])
        transport.surplus_mw[:] = own_mw + transport.import_mw
        short = transport.short[: find_short_set(transport, N)]
        flow_mw = transport.flow_mw[::2]
        import_mw = np.bincount(ends[:, 1], flow_mw, N) - np.bincount(ends[:, 0], flow_mw, N)
        np.testing.assert_allclose(transport.surplus_mw, own_mw + import_mw, atol=1e-9)
        assert np.all(transport.flow_mw <= (rating_mw * is_up[:, None]).ravel() + 1e-9)
        deficits_mw.append(least_deficit_mw(ends, rating_mw * is_up[:, None], own_mw))
        assert -transport.surplus_mw[short].sum() == pytest.approx(deficits_mw[-1], abs=1e-6)
    assert max(deficits_mw) > 0


@pytest.mark.parametrize("seed", range(20))
def test_water_filling_finds_the_multiplier_that_a_root_search_does(seed):
    rng, relief = np.random.default_rng(seed), Relief.with_room(N + 2)
    size_mw, slope, offset_mw = rng.uniform([[1], [0.1], [-20]], [[30], [3], [20]], (3, N))
    add_measure(relief, 0, 0, 5.0, 1.0, 0.0)
    for measure in zip(size_mw, slope, offset_mw, strict=True):
        add_measure(relief, 0, 1, *measure)
    add_measure(relief, 0, 2, 5.0, 1.0, 0.0)
    shared_mw = rng.uniform(0, size_mw.sum())

    def given_mw(multiplier):
        return np.clip(offset_mw + slope * multiplier, 0, size_mw)

    root = brentq(lambda multiplier: given_mw(multiplier).sum() - shared_mw, -1e3, 1e3)
    water_fill(relief, 0, relief.count, 5 + shared_mw)
    np.testing.assert_allclose(relief.mw, [5, *given_mw(root), 0], atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_no_shedding_that_the_links_allow_lies_downhill_from_the_decompositions(seed):
    rng = np.random.default_rng(seed)
    (ends, rating_mw), (capacity_mw, load_mw) = random_links(rng), rng.uniform(1, 90, (2, N))
    transport, relief = Transport.of(ends, rating_mw, N), Relief.with_room(N)
    transport.surplus_mw[:] = capacity_mw * 0.7 - load_mw
    for node in transport.short[: find_short_set(transport, N)]:
        add_measure(relief, node, 0, load_mw[node], load_mw[node], 0.0)
    share_deficit(Decomposition.of(transport, relief, np.arange(N)))
    shed_mw = np.bincount(relief.bus[: relief.count], relief.mw[: relief.count], N)

    def lowest(price, least_mw, most_mw):
        imports = (np.eye(N)[ends[:, 1]] - np.eye(N)[ends[:, 0]]).T
        bounds = [*zip(least_mw, most_mw, strict=True), *((-b, a) for a, b in rating_mw)]
        rows, spare_mw = -np.hstack([np.eye(N), imports]), capacity_mw * 0.7 - load_mw
        return linprog(np.append(price, np.zeros(20)), rows, spare_mw, bounds=bounds).fun

    assert lowest(np.zeros(N), shed_mw, shed_mw + 1e-7) == 0, "no flow goes with this shedding"
    for gradient in (np.ones(N), shed_mw / load_mw):
        assert lowest(gradient, np.zeros(N), load_mw) == pytest.approx(gradient @ shed_mw, abs=1e-6)
