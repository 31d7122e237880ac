"""How many samples each round runs to, and how chunks divide them.

The counts follow from the settings and the tallies alone. Timings, cores and the chunks that
happen to exist decide only who computes what, so they change no result.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import pairwise

from gridrisk.indices.rare_outages import RareOutages
from gridrisk.indices.stopping import next_count
from gridrisk.indices.summary import Summary
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings

Extent = tuple[int, int]  # samples first..stop-1

PILOT_SAMPLES = 100  # the most that run before any timing is known
_PILOT_DRAWS = 10_000  # where it fills a library of active sets: few draws are short
SHORTEST_CHUNK_S = 1.5  # about what a job costs to start
LONGEST_CHUNK_S = 120.0  # the most work that a crash should lose on one core
QUEUED_CHUNK_S = (300.0, 1800.0)  # the same two on a cluster, where a job may wait for minutes
BRIEF_ROUND_S = 5.0  # less work than this is over before other jobs could have shared it


def next_stop(
    summary: Summary | None,
    method: Method,
    settings: Settings,
    survey: Callable[[Summary], RareOutages],
) -> int | None:
    """The total count of samples at the end of the next round, or None when the run is over.

    The outages are surveyed only once the sample alone would end the run.
    """
    rule = (settings.cov, settings.min_samples, settings.max_samples)
    first_test = settings.samples or next_count(None, *rule)
    assert first_test is not None
    if summary is None and method.learns(settings.network):
        most = _PILOT_DRAWS if method.sampling == "independent" else PILOT_SAMPLES
        return min(first_test // 10, most) or first_test
    if summary is None:
        return min(first_test, PILOT_SAMPLES)
    if summary.samples < first_test:
        return first_test
    if settings.samples is None and (stop := next_count(summary, *rule)):
        return stop
    rare = survey(summary)
    return None if settings.samples else next_count(summary, *rule, rare)


def tile(
    stop: int,
    finished: Iterable[Extent],
    *,
    cores: int = 1,
    queued: bool = False,
    sample_s: float = 0.0,
    chunk_size: int | None = None,
) -> list[Extent]:
    """Cover samples 0..stop-1 once each, with as much finished work as fits whole."""
    kept = _most_coverage([extent for extent in finished if extent[1] <= stop])
    edges = [0, *(edge for extent in kept for edge in extent), stop]
    gaps = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
    if not gaps:
        return kept
    size = chunk_size or _size_by_work(sum(b - a for a, b in gaps), sample_s, cores, queued)
    return sorted([*kept, *(extent for gap in gaps for extent in _split(gap, size))])


def _size_by_work(samples: int, sample_s: float, cores: int, queued: bool) -> int:
    shortest_s, longest_s = QUEUED_CHUNK_S if queued else (SHORTEST_CHUNK_S, LONGEST_CHUNK_S)
    work_s = samples * sample_s
    side_by_side = max(1, min(cores, int(work_s / shortest_s)))
    waves = max(1, math.ceil(work_s / side_by_side / longest_s))
    return math.ceil(samples / (side_by_side * waves))


def _split(extent: Extent, size: int) -> list[Extent]:
    first, stop = extent
    parts = math.ceil((stop - first) / size)
    return list(pairwise(first + (stop - first) * part // parts for part in range(parts + 1)))


def _most_coverage(extents: list[Extent]) -> list[Extent]:
    """The disjoint extents that hold the most samples: weighted interval scheduling."""
    extents = sorted(extents, key=lambda extent: extent[::-1])
    stops = [stop for _, stop in extents]
    best = [0]  # best[n]: the most samples that the first n extents can cover
    for first, stop in extents:
        best.append(max(best[-1], best[bisect_right(stops, first)] + stop - first))
    chosen, n = [], len(extents)
    while n:
        if best[n] == best[n - 1]:
            n -= 1
        else:
            chosen.append(extents[n - 1])
            n = bisect_right(stops, extents[n - 1][0])
    return chosen[::-1]
