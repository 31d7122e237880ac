"""Finding every place of failure of the Gaussian model, by cutting planes.

The capacities and loads that a DC network can serve are a convex set, whatever the step. Each of
its faces is a place of failure. See docs/algorithms/cross-entropy.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gridrisk.arrays import Flags, Floats
from gridrisk.presampling.trials import Log, Options, Verdicts, judge, shortfall_name, slices
from gridrisk.sampling.gaussian import NodalNormals
from gridrisk.sampling.places import FARTHEST, PlaceMixture, Places
from gridrisk.states import SHORT_MW, Evaluator

_LEAST_PROBES = 2000
_PROBES_PER_PLACE = 2  # so `presamples` sets the most places that are sought
_NEGLIGIBLE = 1e-4  # of the LOLP and of the EPNS
_SETTLED = 2e-3  # of either, added by the last two rounds
_UNSETTLED = (
    0.01  # of either, added by the last quarter of the places of a search that was cut short
)
_WIDENING = 1.4
_WIDEST = 8.0
_HITS = 15  # probes of a round that should pass the farthest place that matters
_CLEARANCE = 0.05  # standard deviations by which a probe stays clear of the known places
_SWEEPS = 4
_NEAR_PASSES = 3
_OVERLAP_DRAWS = 100
_HALVINGS = 12
_CLEARLY_SHORT_MW = 2 * SHORT_MW
_LEAST_SLOPE = 1e-4  # of the largest; less is the solver's noise


class _Cut(NamedTuple):
    slope: Floats
    limit_mw: float
    place: Places  # the same, allowing for draws that are clipped at 0
    risk: Floats  # its LOLP and EPNS
    added: Floats  # what of them lies beyond no earlier cut


def find_places(
    normals: NodalNormals, evaluator: Evaluator, options: Options, log: Log
) -> Places | None:
    """Those that matter, the riskiest first. None if no probe was short."""
    search = _Search(normals, evaluator, options)
    spread, cuts, added = 1.0, search.cuts, 1.0
    for _ in range(options.presampling_iterations):
        known, added_before = len(cuts), added
        failing = search.probe(spread)
        added = float(search.added_shares()[known:].sum())
        log.add("search", spread=spread, failing=failing, places=len(cuts), added=added)
        if len(cuts) == search.most_places:
            settled = search.added_shares()[-len(cuts) // 4 :].sum() < _UNSETTLED
            break
        widest = search.widest_spread()
        settled = spread >= widest and (len(cuts) == known or added + added_before < _SETTLED)
        if settled:
            break
        spread = min(_WIDENING * spread, widest)
    if not settled:
        setting = "presamples" if len(cuts) == search.most_places else "presampling_iterations"
        log.miss_failures(
            f"The search for places of failure was cut short after it had found {len(cuts):,}",
            f"Raise {setting}, or use mcs",
        )
    return _that_matter(normals, cuts)


def _that_matter(normals: NodalNormals, cuts: list[_Cut]) -> Places | None:
    share = _shares([cut.risk for cut in cuts])
    rising = np.argsort(share, kind="stable")
    kept = [cuts[i].place for i in rising[share[rising].cumsum() > _NEGLIGIBLE][::-1]]
    if not kept:
        return None
    names, slope, limit_mw = zip(*((p.name[0], p.slope, p.limit_mw) for p in kept), strict=True)
    return Places(normals, names, np.vstack(slope), np.concatenate(limit_mw))


def _shares(risks: list[Floats]) -> Floats:
    """Each one's share of the LOLP or of the EPNS, whichever is larger."""
    risk = np.reshape(risks, (-1, 2))
    risk = risk * (risk[:, :1] > np.exp(-((FARTHEST - 1) ** 2) / 2))  # or it is out of reach
    return (risk / np.maximum(risk.sum(axis=0), 1e-300)).max(axis=1)


class _Search:
    def __init__(self, normals: NodalNormals, evaluator: Evaluator, options: Options) -> None:
        self._normals, self._evaluator = normals, evaluator
        self._random = np.random.default_rng([0, options.seed, 1])
        self._n_probes = max(options.presamples, _LEAST_PROBES)
        self.most_places = self._n_probes // _PROBES_PER_PLACE
        self.cuts: list[_Cut] = []
        self._is_load = np.arange(2 * normals.n_buses) >= normals.n_buses
        highest, lowest = normals.levels.max(axis=0), normals.levels.min(axis=0)
        self._worst_mw = np.where(self._is_load, *np.array([highest, lowest]) @ normals.mean_mw)
        self._most_std_mw = np.sqrt(highest**2 @ normals.variance)
        # A quantity that is certain still differs between steps, so it may have to give way.
        self._scale_mw = self._most_std_mw + 1e-3 * (highest @ normals.mean_mw)

    def added_shares(self) -> Floats:
        return _shares([cut.added for cut in self.cuts])

    def widest_spread(self) -> float:
        """That at which enough probes pass a place whose risk is only just worth having."""
        if not self.added_shares().any():
            return _WIDEST
        known = min(sum(cut.added[0] for cut in self.cuts), 1.0)
        return float(
            np.clip(ndtri(_NEGLIGIBLE * known) / ndtri(_HITS / self._n_probes), 1, _WIDEST)
        )

    def probe(self, spread: float) -> float:
        """One round, which adds the places that it meets. Returns the share of short probes."""
        n_short, parts = 0, slices(self._n_probes, 2 * self._normals.n_buses)
        for count in (part.stop - part.start for part in parts):
            n_short += self._explain(self._clear_of_known(self._draw(count, spread)))
            for _ in range(_NEAR_PASSES):
                if not self._explain(self._draw_near_known(count)):
                    break
        return n_short / self._n_probes

    def _explain(self, mw: Floats) -> int:
        """Add cuts until each short probe lies beyond one. Returns how many needed a new one."""
        mw = mw[self._is_unexplained(mw)]
        mw = mw[self._judge(mw).shed_mw > _CLEARLY_SHORT_MW]
        n_short = len(mw)
        while len(mw) and len(self.cuts) < self.most_places:
            cut, mw = self._cut(mw[0]), mw[1:]
            if cut is not None:
                self.cuts.append(cut)
                mw = mw[mw @ cut.slope < cut.limit_mw]
        return n_short

    def _draw_near_known(self, count: int) -> Floats:
        """Likely points just before the known places. In a mesh, these meet the faces that adjoin
        them, which wide probes would find only among thousands that do not matter.
        """
        places = _that_matter(self._normals, self.cuts)
        if places is None:
            return np.zeros((0, len(self._is_load)))
        lolp = places.risks()[0]
        return self._drawn_from(PlaceMixture(places, np.outer([0, 1], lolp / lolp.sum())), count)

    def _drawn_from(self, mixture: PlaceMixture, count: int) -> Floats:
        standard = self._random.standard_normal((count, len(self._normals.names)))
        z = mixture.points(standard, self._random.random(count))
        return self._normals.trials(z).drawn_mw.reshape(count, -1)

    def _judge(self, mw: Floats) -> Verdicts:
        parts = slices(len(mw), mw.shape[1])
        return judge(self._evaluator, lambda part: self._normals.states(mw[part]), parts)

    def _draw(self, count: int, spread: float) -> Floats:
        """A third each at any step, at the most stressed one, and with every profile at its worst.

        The last finds a place whose own peak is brief, and is not the system's.
        """
        normals = self._normals
        step = self._random.choice(normals.rising_steps, count)
        step[1::3] = normals.rising_steps[-1]
        level = normals.levels[step]
        mean_mw, std_mw = level @ normals.mean_mw, np.sqrt(level**2 @ normals.variance)
        mean_mw[2::3], std_mw[2::3] = self._worst_mw, self._most_std_mw
        return np.maximum(mean_mw + spread * std_mw * self._random.standard_normal(std_mw.shape), 0)

    def _clear_of_known(self, mw: Floats) -> Floats:
        """Project the probes back over the known planes, so that near places hide no far ones.

        This is the relaxation method of Agmon and Motzkin.
        """
        slope, limit_mw = self._planes()
        std_mw = np.linalg.norm(slope * self._scale_mw, axis=1)
        for _ in range(_SWEEPS):
            passed = mw @ slope.T > limit_mw - _CLEARANCE / 2 * std_mw
            for i in np.flatnonzero(passed.any(axis=0)):
                rows, columns = np.flatnonzero(passed[:, i]), np.flatnonzero(slope[i])
                at, own = np.ix_(rows, columns), slope[i, columns]
                excess = np.maximum((mw[at] @ own - limit_mw[i]) / std_mw[i] + _CLEARANCE, 0)
                back_mw = np.outer(excess, own * self._scale_mw[columns] ** 2 / std_mw[i])
                mw[at] = np.maximum(mw[at] - back_mw, 0)
        return mw

    def _cut(self, mw: Floats) -> _Cut | None:
        """Lower all loads until just one limit is passed, and take finite differences there."""
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            shed_mw = self._judge(np.where(self._is_load, middle * mw, mw)[None]).shed_mw[0]
            low, high = (low, middle) if shed_mw > _CLEARLY_SHORT_MW else (middle, high)
        mw = np.where(self._is_load, min(2 * high - low, 1.0) * mw, mw)
        there = self._judge(mw[None])
        shed_mw, varied = there.shed_mw[0], np.flatnonzero(self._scale_mw)
        if not shed_mw:
            return None
        # Towards more shedding where possible, since less than SHORT_MW would read as none.
        change_mw = np.where(self._is_load | (mw < shed_mw), 0.1, -0.1)[varied] * shed_mw
        changed = np.tile(mw, (len(varied), 1))
        changed[np.arange(len(varied)), varied] += change_mw
        slope = np.zeros(len(mw))
        slope[varied] = (self._judge(changed).shed_mw - shed_mw) / change_mw
        slope[abs(slope) < _LEAST_SLOPE * abs(slope).max()] = 0
        if not slope.any():
            return None
        limit_mw = float(slope @ mw - shed_mw + SHORT_MW)
        name = shortfall_name(there.worst_bus[0], self._normals.bus_ids)
        place = _allow_for_clipping(Places(self._normals, (name,), slope[None], np.r_[limit_mw]))
        # In a mesh most planes overlap, so see what share of its failures is new.
        drawn = self._drawn_from(PlaceMixture(place, np.array([[1.0], [0.0]])), _OVERLAP_DRAWS)
        is_new = self._is_unexplained(drawn) & (drawn @ slope > limit_mw)
        risk = place.risks()[:, 0]
        return _Cut(slope, limit_mw, place, risk, risk * is_new.mean())

    def _is_unexplained(self, mw: Floats) -> Flags:
        slope, limit_mw = self._planes()
        return np.all(mw @ slope.T < limit_mw, axis=1)

    def _planes(self) -> tuple[Floats, Floats]:
        slope = np.reshape([cut.slope for cut in self.cuts], (-1, len(self._is_load)))
        return slope, np.array([cut.limit_mw for cut in self.cuts])


def _allow_for_clipping(place: Places) -> Places:
    """Tilt the plane until its design point needs no capacity below 0.

    As -max(x, 0) ≤ -θ·x for any θ from 0 to 1, the tilted plane still has all failures beyond it.
    """
    normals, columns = place.normals, place.normals.uncertain
    for _ in range(20):
        distance = place.at_steps(normals.rising_steps)[0]
        step = normals.rising_steps[[distance.argmin()]]
        design = max(distance.min(), 0) * place.direction(np.zeros(1, np.int64), step)
        fall_mw = -(design * normals.std_mw(step))[0]
        room_mw = (normals.levels[step] @ normals.mean_mw)[0, columns]
        over = fall_mw > 1.01 * room_mw
        if not over.any():
            break
        slope = place.slope.copy()
        slope[0, columns[over]] *= room_mw[over] / fall_mw[over]
        place = replace(place, slope=slope)
    return place
