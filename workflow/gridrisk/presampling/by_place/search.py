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
from gridrisk.presampling.by_place.probes import (
    MOST_CONTINGENCIES,
    NO_CONTINGENCY,
    Judge,
    Prober,
    Probes,
)
from gridrisk.presampling.trials import Log
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.tilted.mixture import Mixture
from gridrisk.sampling.tilted.tilts import Tilt

FIRM_SHARE = 0.6  # of their power that stores give in the search, as shortfalls outlast them
_MOST_TILTS = 400
_ROUNDS, _NEW_IN_A_ROUND = 3, 12
_PROBES_PER_CONTINGENCY, _PLANES_PER_SET, _MOST_PLANES = 80, 3, 600
_NEGLIGIBLE = 1e-4  # of the risk
_TOO_RARE = 1e-6  # times the LOLP, for a set of contingencies that could shed far more than most
_BROAD_SHARE, _APART_SHARE = 0.09, 0.2


@dataclass(frozen=True, eq=False)
class _Mode:
    place: Place
    tilt: Tilt
    risk: Floats
    is_apart: bool  # whether it leaves out stores that could help


class Found(NamedTuple):
    tilts: list[Tilt]
    share: Floats  # a first guess
    covered: list[str]  # the sets of contingencies that have a mode, or need none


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

    def run(self, count: int, most_probes: int) -> Found:
        """A round tries `count` states."""
        for place in cuts(self._system):
            self._add(place)
        self._cut_planes(count, "search ", self._judges[0])
        if n_contingencies := len(self._prober.contingencies):
            self._screen(min(_PROBES_PER_CONTINGENCY * n_contingencies, most_probes))
        for number in range(_ROUNDS):
            before = len(self._known)
            self._cut_planes(count, f"search {number} ", self._judges[-1])
            if len(self._known) == before:
                break
        self._log.states += self._prober.n_states
        modes, tilts, share = self._mixed(0.75)
        ranked = zip(*self._ranked(is_apart=False), strict=True)
        left = {mode.place.needs for mode, part in ranked if part > _NEGLIGIBLE}
        left -= {mode.place.needs for mode in modes}
        return Found(tilts, share, sorted(map(self._system.name_of, self._examined - left)))

    def _ranked(self, is_apart: bool) -> tuple[list[_Mode], Floats]:
        """With their parts of the risk, half of which is LOLP and half EPNS.

        Stores make a shortfall far rarer, so the modes that leave them out are ranked apart.
        """
        own = [mode for mode in self._modes if mode.is_apart == is_apart]
        risk = np.reshape([mode.risk for mode in own], (-1, 2))
        part = (risk / risk.sum(axis=0)).sum(axis=1) / 2
        order = np.argsort(-part, kind="stable")
        return [own[at] for at in order], part[order]

    def _add(self, place: Place) -> None:
        if (key := Place.key_of(place.needs, place.bus_price)) in self._known:
            return
        self._known.add(key)
        has_stores = self._system.has_stores(place)
        for stores in {False, has_stores}:
            if found := design_tilt(self._system, place, stores):
                self._modes.append(_Mode(place, *found, is_apart=has_stores and not stores))

    def _mixed(self, power: float) -> tuple[list[_Mode], list[Tilt], Floats]:
        """The modes that matter; their tilts and then the broad ones; and the shares of all."""
        modes, shares = list[_Mode](), list[float]()
        for is_apart, whole in ((False, 1 - _BROAD_SHARE - _APART_SHARE), (True, _APART_SHARE)):
            own, part = self._ranked(is_apart)
            part = part[part > _NEGLIGIBLE ** (0.75 / power)][: int(_MOST_TILTS * whole)] ** power
            modes += own[: len(part)]
            shares += (whole * part / part.sum()).tolist()
        broad = broad_tilts(self._system)
        share = np.append(shares, np.full(len(broad), _BROAD_SHARE / len(broad)))
        return modes, [mode.tilt for mode in modes] + broad, share / share.sum()

    def _probes(
        self, count: int, purpose: str, modes: list[_Mode], tilts: list[Tilt], share: Floats
    ) -> Probes:
        needs = np.full((len(tilts), MOST_CONTINGENCIES), NO_CONTINGENCY)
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
        """Look around each contingency, with the other units as they are, at stressed steps."""
        prober, system, judge = self._prober, self._system, self._judges[0]
        plain = self._probes(count, "screening ", [], broad_tilts(system)[-1:], np.ones(1))
        short = prober.reduced(prober.around_contingencies(plain), judge)
        findings = [one for one in prober.findings(short, judge, False) if one.state.needs]
        findings.sort(key=lambda one: -system.probability_of(one.state.needs))
        planes = Counter[tuple[int, ...]]()
        for finding in findings:
            needs, lolp = finding.state.needs, sum(m.risk[0] for m in self._modes if not m.is_apart)
            if system.probability_of(needs) < _TOO_RARE * lolp or planes.total() >= _MOST_PLANES:
                break
            if planes[needs] < _PLANES_PER_SET:
                self._add(place_through(system, finding.state))
                planes[needs] += 1
        self._examined = set(planes)
        self._log.add("screening", modes=len(self._modes))
