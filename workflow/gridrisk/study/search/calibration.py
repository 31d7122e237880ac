"""The firm capacity, or the scale of the load, with which a case just meets a target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from gridrisk.case.model import Case
from gridrisk.case.wording import figure, listed
from gridrisk.errors import InputError
from gridrisk.indices.elements import demand_mwh
from gridrisk.indices.elements import peak_mw as peaks_mw
from gridrisk.indices.estimates import INDEX_OF, UNITS
from gridrisk.indices.summary import SYSTEM
from gridrisk.sampling.space import profile_sizes_mw
from gridrisk.study.analysis.variants import peak_loads_mw
from gridrisk.study.results.digits import with_error
from gridrisk.study.search import lengths
from gridrisk.study.search.crossing import Axis, Crossing, Held, Root
from gridrisk.study.search.trials import Ledger, Steps, Trial, together
from gridrisk.study.spec.settings import Settings

TALLY_OF = {index: tally for tally, index in INDEX_OF.items()}
TALLY_OF |= {"LOLP": "short_h", **dict.fromkeys(("EPNS", "NEUE", "SEVERITY"), "unserved_mwh")}

_SIZE = 0.1  # of the peak load: the order of what a system lacks or has to spare
_LEAST_SCALE, _MOST_SCALE = 0.01, 100.0
_MANY_LEVELS = 200  # of the load net of supply
_NETWORK_MATTERS = 0.1  # of the peak load, between the answers with and without the network


class NoAnswer(InputError):
    """The question was sound, but the case gives it no answer."""


@dataclass
class Found:
    table: pl.DataFrame
    facts: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""  # why there is no answer


class Calibrated(NamedTuple):
    root: Root  # in MW, or as a scale
    crossing: Crossing
    deciding: str
    pockets: list[str]
    failure: str
    warnings: list[str]


def reach_mw(case: Case) -> float:
    """The most load or firm capacity that is tried."""
    return float(max(2 * peak_loads_mw(case).sum(), case.generators.p_max_mw.sum()))


def has_many_levels(case: Case) -> bool:
    load_mw, supply_mw = profile_sizes_mw(case)
    return case.is_gaussian or len(np.unique(case.profiles @ (load_mw - supply_mw))) >= _MANY_LEVELS


@dataclass(frozen=True)
class Calibration:
    case: Case
    settings: Settings
    target: Mapping[str, float]
    by: str = "firm_mw"
    at: tuple[int, ...] = ()

    @cached_property
    def _peak_mw(self) -> float:
        return float(peaks_mw(self.case)[SYSTEM])

    def answer(self, ledger: Ledger, has_network: bool) -> Steps[Found]:
        plates = [False, True][: 1 + has_network]
        both = yield from together(*(self.solve(ledger, copper) for copper in plates))
        own, plate = both[0], both[-1]
        unit = "MW" if self.by == "firm_mw" else "factor"
        rows = [(self.by, *own.root, unit), (f"copper_{self.by}", *plate.root, unit)]
        if not own.failure:
            rows.append(("reserve_margin", *own.root.through(self._margin), "share"))
        pockets, warnings = own.pockets, [*filter(None, [own.failure]), *own.warnings]
        peak_mw = self._peak_mw
        apart = abs(own.root.value - plate.root.value) / (peak_mw if unit == "MW" else 1.0)
        if not own.failure and apart > _NETWORK_MATTERS:
            pockets = ledger.pockets(own.crossing.nearest[0], own.crossing.samples)
            warnings.append(
                "The network decides this answer, which is far from that on a copper plate. "
                f"What is still shed is mostly at {_buses(pockets)}. A stronger network may meet "
                "the target with less, and so may firm_mw that is put there (at, --at)."
            )
        facts = {
            "by": self.by,
            "target": dict(self.target),
            "deciding": own.deciding,
            "pockets": pockets,
            "samples": own.crossing.samples,
        }
        table = pl.DataFrame(rows, ["quantity", *Root._fields, "unit"], orient="row")
        return Found(table, facts, warnings, own.failure)

    def solve(self, ledger: Ledger, copper: bool = False) -> Steps[Calibrated]:
        held = [self._held(index, limit) for index, limit in self.target.items()]
        crossing = Crossing(ledger, self._axis(copper), held)
        settings = lengths.for_comparison(self.settings) if copper else self.settings
        samples, last = lengths.first_stage(settings), settings.samples or 0
        while True:
            yield from crossing.locate(samples, is_last=samples == last)
            last = lengths.wanted(settings, samples, _cov(crossing))
            if last <= samples and crossing.is_in_reach:
                crossing.allow_for_rare_outages()
                last = lengths.wanted(settings, samples, _cov(crossing))
            if last <= samples:
                break
            samples = lengths.next_stage(samples, last)
        root = yield from crossing.bound()
        root = root.through((lambda x: -x) if self.by == "firm_mw" else lambda x: 1 + x)
        trial, gap = crossing.nearest
        deciding, pockets, warnings = [*self.target][gap.deciding], [], []
        if crossing.amount == -math.inf:
            pockets = ledger.pockets(trial, samples)
        if crossing.is_in_reach and math.isinf(root.std_error):
            warnings.append(
                f"Too few of the {samples:,} samples change near the target to bound {self.by}. "
                "Shortfalls may be rare there, or the index may level off. Run more samples."
            )
        elif lengths.fell_short(settings, samples, _cov(crossing)):
            warnings.append(
                f"The search stopped at max_samples ({samples:,}), before {deciding} had reached "
                "the accuracy that cov asks for. The interval allows for that."
            )
        failure = "" if crossing.is_in_reach else self._failure(crossing, deciding, pockets)
        return Calibrated(root, crossing, deciding, pockets, failure, warnings)

    def _axis(self, copper: bool) -> Axis:
        plain, smooth = Trial(copper), has_many_levels(self.case)
        if self.by == "load_scale":
            limits = _LEAST_SCALE - 1, _MOST_SCALE - 1
            return Axis(lambda x: Trial(copper, load_scale=1 + x), _SIZE, *limits, smooth)
        size_mw, most_mw = _SIZE * peak_loads_mw(self.case).sum(), reach_mw(self.case)
        return Axis(
            lambda x: plain.with_firm(-x, self.at), float(size_mw), -most_mw, most_mw, smooth
        )

    def _held(self, index: str, limit: float) -> Held:
        case = self.case
        per_unit = {"LOLP": case.hours, "EPNS": case.hours, "SEVERITY": self._peak_mw / 60}
        per_unit["NEUE"] = 1e-6 * float(demand_mwh(case, case.buses.load_mw)[SYSTEM])
        most = limit * per_unit.get(index, 1.0)
        follows_load = index in ("NEUE", "SEVERITY") and self.by == "load_scale"
        return Held(TALLY_OF[index], lambda x: (1 + follows_load * x) * most)

    def _margin(self, amount: float) -> float:
        units, stores = self.case.generators, self.case.storage
        installed_mw = float(units.p_max_mw @ units.in_service)
        if self.settings.storage == "simulate":
            installed_mw += float(stores.p_max_mw @ stores.in_service)
        peak_mw = self._peak_mw
        if self.by == "firm_mw":
            return (installed_mw + amount) / peak_mw - 1
        return installed_mw / (amount * peak_mw) - 1 if amount > 0 else math.inf

    def _failure(self, crossing: Crossing, index: str, pockets: list[str]) -> str:
        (trial, gap), limit = crossing.nearest, self.target[index]
        unit = f" {UNITS[index]}".removesuffix(" probability")
        amount = f"a load_scale of {trial.load_scale:.3g}"
        if self.by == "firm_mw":
            kind = "more" if trial.firm_mw > 0 else "less"
            amount = f"{abs(trial.firm_mw):,.0f} MW {kind} firm capacity"
        reached = with_error((1 + gap.value) * limit, gap.error * limit) + unit
        if not _is_clearly_out_of_reach(crossing):
            return (
                f"It is too close to call whether {self.case.name} can be calibrated to {index} = "
                f"{figure(limit)}{unit}. With {amount}, {index} is {reached}. Run more samples, "
                "or give another target."
            )
        opening = f"{self.case.name} cannot be calibrated to {index} = {figure(limit)}{unit}."
        if crossing.amount > 0:
            return f"{opening} Even with {amount}, {index} is only {reached}. Give a lower target."
        remedy = "Strengthen the network there"
        if self.by == "load_scale":
            remedy += ", or calibrate by firm_mw"
        elif self.at:
            remedy += ", or put the capacity there with at (--at)"
        return (
            f"{opening} Even with {amount}, {index} is {reached}, because load is still shed at "
            f"{_buses(pockets)}. {remedy}, or give a higher target."
        )


def _buses(ids: list[str]) -> str:
    return f"{'bus' if len(ids) == 1 else 'the buses'} {listed(ids)}"


def _is_clearly_out_of_reach(crossing: Crossing) -> bool:
    side = -1 if crossing.amount > 0 else 1
    return not crossing.is_in_reach and crossing.nearest[1].beyond(side) > 0


def _cov(crossing: Crossing) -> float:
    """Of the deciding index near the root. An index that is clearly out of reach needs no more."""
    gap = crossing.nearest[1]
    if _is_clearly_out_of_reach(crossing):
        return 0.0
    return gap.error / (1 + gap.value) if gap.value > -1 else math.inf
