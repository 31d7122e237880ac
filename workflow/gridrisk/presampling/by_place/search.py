"""Finding the places that fail, by cutting planes (docs/algorithms/anchored-years.md)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import NO_PROFILE
from gridrisk.presampling.by_place.design import broad_tilts, design_tilt
from gridrisk.presampling.by_place.places import Linearised, Place
from gridrisk.presampling.by_place.planes import cuts, place_through
from gridrisk.presampling.by_place.probes import MOST_SWITCHES, NO_SWITCH, Judge, Prober, Probes
from gridrisk.presampling.trials import Log
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.tilted.mixture import Mixture
from gridrisk.sampling.tilted.tilts import Tilt

FIRM_SHARE = 0.6  # of their power that stores give in the search, as shortfalls outlast them
_MOST_TILTS = 400
_ROUNDS, _NEW_IN_A_ROUND = 3, 12
_PROBES_PER_SWITCH, _PLANES_PER_OUTAGE, _MOST_SCREENED = 50, 3, 600
_NEGLIGIBLE = 1e-4  # of the risk
_BROAD_SHARE, _APART_SHARE = 0.09, 0.2


@dataclass(frozen=True, eq=False)
class _Mode:
    place: Place
    tilt: Tilt
    risk: float
    is_apart: bool  # whether it leaves out stores that could help


class Found(NamedTuple):
    tilts: list[Tilt]
    share: Floats  # a first guess
    covered: list[str]  # the sets of switches that have a mode, or need none


class PlaceSearch:
    def __init__(self, system: Linearised, judges: Sequence[Judge], seed: int, log: Log) -> None:
        """The first judge leaves the stores out, and the last has them if there are any."""
        self._system, self._judges, self._seed, self._log = system, judges, seed, log
        self._prober, self._modes, self._known = Prober(system, seed), list[_Mode](), set[object]()
        self._examined = set[tuple[int, ...]]()
        # A probe is one moment, so failure profiles stand at 1 in it.
        chains = system.space.chains
        steady = replace(chains, profile=np.full(len(chains), NO_PROFILE))
        self._space = replace(system.space, chains=steady)

    def run(self, count: int, most_screened: int) -> Found:
        """A round tries `count` states."""
        for place in cuts(self._system):
            self._add(place)
        self._cut_planes(count, "search ", self._judges[0])
        if n_switches := len(self._prober.switches):
            self._screen(min(_PROBES_PER_SWITCH * n_switches, most_screened))
        for number in range(_ROUNDS):
            before = len(self._known)
            self._cut_planes(count, f"search {number} ", self._judges[-1])
            if len(self._known) == before:
                break
        self._log.states += self._prober.n_states
        modes, tilts, share = self._mixed(0.75)
        least = _NEGLIGIBLE * self._risk()
        left = {mode.place.needs for mode in self._modes if mode.risk > least and not mode.is_apart}
        left -= {mode.place.needs for mode in modes}
        return Found(tilts, share, sorted(map(self._system.name_of, self._examined - left)))

    def _risk(self) -> float:
        return sum(mode.risk for mode in self._modes if not mode.is_apart)

    def _add(self, place: Place) -> None:
        if (key := Place.key_of(place.needs, place.bus_price)) in self._known:
            return
        self._known.add(key)
        has_stores = self._system.has_stores(place)
        for stores in {False, has_stores}:
            if found := design_tilt(self._system, place, stores):
                self._modes.append(_Mode(place, *found, is_apart=has_stores and not stores))

    def _mixed(self, power: float) -> tuple[list[_Mode], list[Tilt], Floats]:
        """The modes that matter; their tilts and then the broad ones; and the shares of all.

        Stores make a shortfall far rarer, so the modes that leave them out are ranked apart.
        """
        modes, shares = list[_Mode](), list[float]()
        for is_apart, part in ((False, 1 - _BROAD_SHARE - _APART_SHARE), (True, _APART_SHARE)):
            own = sorted((m for m in self._modes if m.is_apart == is_apart), key=lambda m: -m.risk)
            risk = np.array([mode.risk for mode in own[: int(_MOST_TILTS * part)]])
            risk = risk[risk > _NEGLIGIBLE ** (0.75 / power) * risk.sum()]
            modes += own[: len(risk)]
            shares += (part * risk**power / (risk**power).sum()).tolist()
        broad = broad_tilts(self._system)
        share = np.append(shares, np.full(len(broad), _BROAD_SHARE / len(broad)))
        return modes, [mode.tilt for mode in modes] + broad, share / share.sum()

    def _probes(
        self, count: int, purpose: str, modes: list[_Mode], tilts: list[Tilt], share: Floats
    ) -> Probes:
        needs = np.full((len(tilts), MOST_SWITCHES), NO_SWITCH)
        for row, mode in zip(needs, modes, strict=False):
            row[: len(mode.place.needs)] = mode.place.needs
        mixture = Mixture.of(self._space, tilts, share)
        return self._prober.drawn(
            AnchorSampler(self._space, self._seed, mixture, purpose), count, needs
        )

    def _cut_planes(self, count: int, purpose: str, judge: Judge) -> None:
        """Draw from the places so far, and add those of the short states that they cover worst."""
        findings = self._prober.findings(
            self._probes(count, purpose, *self._mixed(0.4)), judge, True
        )
        least = _NEGLIGIBLE * sum(finding.weight for finding in findings)
        new = [one for one in findings if one.key not in self._known and one.weight > least]
        for finding in new[:_NEW_IN_A_ROUND]:
            self._add(place_through(self._system, finding.state))
        self._log.add("search", modes=len(self._modes))

    def _screen(self, count: int) -> None:
        """Look around each switch, with the other units as they are, at stressed steps."""
        prober, system, judge = self._prober, self._system, self._judges[0]
        probes = prober.around_switches(
            self._probes(count, "screening ", [], broad_tilts(system)[-1:], np.ones(1))
        )
        findings = [
            one
            for one in prober.findings(prober.reduced(probes, judge), judge, False)
            if one.state.needs
        ]
        findings.sort(key=lambda one: -system.probability_of(one.state.needs))
        planes, least = Counter[tuple[int, ...]](), 0.0
        for finding in findings:
            needs = finding.state.needs
            if system.probability_of(needs) < least:
                self._examined.add(needs)
            elif planes[needs] < _PLANES_PER_OUTAGE and planes.total() < _MOST_SCREENED:
                self._add(place_through(system, finding.state))
                self._examined.add(needs)
                planes[needs], least = planes[needs] + 1, _NEGLIGIBLE * self._risk()
        self._log.add("screening", modes=len(self._modes))
