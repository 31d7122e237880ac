import random
from itertools import combinations, pairwise

import pytest

from gridrisk.study.engine.rounds import LONGEST_CHUNK_S, tile


def covered(extents):
    return sum(stop - first for first, stop in extents)


def disjoint(extents):
    return all(a[1] <= b[0] for a, b in pairwise(sorted(extents)))


@pytest.mark.parametrize("seed", range(30))
def test_tiles_hold_each_sample_once_and_reuse_the_most(seed):
    draw = random.Random(seed)
    finished = {tuple(sorted(draw.sample(range(40), 2))) for _ in range(8)}
    extents = tile(30, finished, chunk_size=4)
    assert [sample for extent in extents for sample in range(*extent)] == list(range(30))

    fitting = [extent for extent in finished if extent[1] <= 30]
    subsets = (s for n in range(len(fitting) + 1) for s in combinations(fitting, n))
    assert covered(finished.intersection(extents)) == max(map(covered, filter(disjoint, subsets)))
    assert all(stop - first <= 4 for first, stop in set(extents) - finished)


def test_little_work_is_one_chunk():
    assert tile(1000, [(0, 100)], cores=8, sample_s=1e-4) == [(0, 100), (100, 1000)]


def test_more_work_fills_the_cores():
    assert tile(300, [(0, 100)], cores=2, sample_s=0.1) == [(0, 100), (100, 200), (200, 300)]


@pytest.mark.parametrize(("work_s", "chunks"), [(500, 1), (3000, 10), (60_000, 100), (10**6, 600)])
def test_a_queued_chunk_takes_from_5_to_30_minutes(work_s, chunks):
    assert len(tile(60_000, [], cores=100, queued=True, sample_s=work_s / 60_000)) == chunks


def test_long_work_comes_in_short_chunks():
    extents = tile(60_000, [], cores=4, sample_s=1.2)
    assert max(stop - first for first, stop in extents) * 1.2 <= LONGEST_CHUNK_S
    assert len(extents) == 600
