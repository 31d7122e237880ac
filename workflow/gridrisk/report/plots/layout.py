"""Where to draw the buses of a network that has no coordinates."""

from collections import defaultdict

import numpy as np

from gridrisk.arrays import Floats, Ints

_SWEEPS = 120


def nearest(seeds: list[int], connections: list[list[int]], most: int) -> list[int]:
    """The seeds and the buses fewest branches away from them, up to `most` in all."""
    neighbours = defaultdict(list)
    for a, b in connections:
        neighbours[a].append(b)
        neighbours[b].append(a)
    order, reached = list(seeds), set(seeds)
    for bus in order:  # grows as it is walked
        if len(order) >= most:
            break
        fresh = [other for other in neighbours[bus] if other not in reached]
        reached.update(fresh)
        order += fresh
    return order[:most]


def positions(count: int, ends: Ints) -> Floats:
    """Points whose distances follow the numbers of branches between buses, widest along x.

    Stress majorisation (Gansner, Koren and North, 2004), in time cubic in `count`.
    """
    if count < 2:
        return np.zeros((count, 2))
    hops = _hops(count, ends)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    points = _classical_scaling(hops)
    # Buses with the same neighbours start on one spot, which the sweeps alone would never leave.
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    wanted = weight * hops
    for _ in range(_SWEEPS):
        square = (points**2).sum(axis=1)
        apart = np.sqrt(np.maximum(square[:, None] + square - 2 * points @ points.T, 1e-12))
        pull = wanted / apart
        points = solve @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points @ np.linalg.svd(points, full_matrices=False).Vh.T


def _hops(count: int, ends: Ints) -> Floats:
    hops = np.full((count, count), np.inf, np.float32)
    hops[ends[:, 0], ends[:, 1]] = hops[ends[:, 1], ends[:, 0]] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        np.minimum(hops, hops[:, [via]] + hops[via], out=hops)
    joined = np.isfinite(hops)
    return np.where(joined, hops, hops[joined].max() + 1).astype(float)  # islands lie just outside


def _classical_scaling(hops: Floats) -> Floats:
    centred = hops**2 - (hops**2).mean(axis=0)
    sizes, axes = np.linalg.eigh(-0.5 * (centred - centred.mean(axis=1, keepdims=True)))
    return axes[:, -2:] * np.sqrt(np.maximum(sizes[-2:], 0))
