"""Capacity credit: the load or the firm capacity that makes up for a resource."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.study.analysis.variants import peak_loads_mw, spread
from gridrisk.study.search import lengths
from gridrisk.study.search.calibration import TALLY_OF, Found, NoAnswer, has_many_levels, reach_mw
from gridrisk.study.search.crossing import Axis, Crossing, Held, Root
from gridrisk.study.search.trials import Ledger, Need, Steps, Trial, place, together
from gridrisk.study.spec.settings import Settings

_MARGIN = 0.01  # of the resource, whose credit is the marginal one
_ADDED = {"ELCC": "load", "EFC": "firm capacity"}
_ABOVE_NAMEPLATE = 1.01  # less may be the search's tolerance
_LONGEST_EFC = 32  # times the ELCC's samples, as the resource may leave no shortfall to wait for


@dataclass(frozen=True)
class Credit:
    case: Case
    settings: Settings
    components: tuple[int, ...]
    index: str = "EENS"
    at: tuple[int, ...] = ()
    marginal: bool = False
    spread_mw: float = 0.0  # the firm capacity that calibrates the case first

    @property
    def nameplate_mw(self) -> float:
        """Of what is valued. A profile above 1 counts."""
        case = self.case
        numbering, units = Numbering(case), case.generators
        sizes_mw = numbering.column("size_mw")
        highest = np.append(case.profiles.max(axis=0, initial=1.0), 1.0)
        sizes_mw[numbering.first["generators"] + np.arange(len(units))] *= highest[units.profile]
        return float(sizes_mw[list(self.components)].sum()) * (_MARGIN if self.marginal else 1.0)

    @property
    def _ends(self) -> tuple[Trial, Trial]:
        """Without what is valued, and with it."""
        own = Trial(spread_mw=self.spread_mw)
        other = replace(own, resource=self.components, size=(1 + _MARGIN) * self.marginal)
        return (own, other) if self.marginal else (other, own)

    def answer(self, ledger: Ledger) -> Steps[Found]:
        (lacking, having), quantity = self._ends, TALLY_OF[self.index]
        n = yield from lengths.length_for(ledger, self.settings, lacking, quantity)
        n_efc = yield from lengths.length_for(
            ledger, self.settings, having, quantity, most=_LONGEST_EFC * n
        )
        counts = {"ELCC": n, "EFC": n_efc}
        both = yield from together(
            *(self._cross(ledger, name, quantity, count) for name, count in counts.items())
        )
        yield [Need(having, n)]
        without, with_it = (ledger.values(trial, n, quantity) for trial in (lacking, having))
        rows, warnings = [], []
        for name, (crossing, root) in zip(counts, both, strict=True):
            root, doubts = yield from self._interpret(ledger, name, crossing, root)
            rows.append((name, *root, "MW"))
            warnings += doubts
        if np.allclose(with_it, without, rtol=1e-9, atol=0) and not both[0][0].is_flat():
            warnings.append(
                f"The resource changed the index in none of {n:,} samples. The credit's "
                "interval leaves out what it may be worth in states that were not drawn."
            )
        if lengths.fell_short(self.settings, n, lengths.cov_of(without)):
            warnings.append(
                f"{self.case.name}: Without the resource, the run had not converged after {n:,} "
                "samples, so the credit rests on fewer shortfalls than cov asks for."
            )
        table = self._with_shares(
            pl.DataFrame(rows, ["credit", *Root._fields, "unit"], orient="row")
        )
        facts: dict[str, object] = {"samples": max(counts.values())}
        return Found(table, facts, warnings + self._explain_excess(table))

    def _cross(
        self, ledger: Ledger, name: str, quantity: str, samples: int
    ) -> Steps[tuple[Crossing, Root]]:
        (lacking, having), peak_mw = self._ends, float(peak_loads_mw(self.case).sum())
        size_mw = float(np.clip(self.nameplate_mw, 1e-3 * peak_mw, peak_mw))
        most_mw, at = reach_mw(self.case), self.at
        reach = -most_mw, most_mw, has_many_levels(self.case)
        # Each axis is one along which the index rises, so that of the EFC is less firm capacity.
        if name == "ELCC":
            axis = Axis(lambda x: having.with_load(x, at), size_mw, *reach)
        else:
            axis = Axis(lambda x: lacking.with_firm(-x, at), size_mw, *reach)
        held = lacking if name == "ELCC" else having
        crossing = Crossing(ledger, axis, [Held(quantity, held)])
        for pilot in lengths.stages(self.settings, samples)[:-1]:
            yield [Need(held, pilot)]
            if ledger.values(held, pilot, quantity).any():
                yield from crossing.locate(pilot)
        if not crossing.samples:
            yield [Need(trial, samples) for trial in self._ends]
            if not any(ledger.values(trial, samples, quantity).any() for trial in self._ends):
                raise NoAnswer(
                    f"{self.case.name} had no shortfall in {samples:,} samples, with or without "
                    "the resource, so there is nothing to hold equal. Raise load_scale until the "
                    "case has some, or give a target (--target), or run more samples if its "
                    "shortfalls are only rare."
                )
        yield from crossing.locate(samples, is_last=True)
        root = yield from crossing.bound()
        return crossing, root if name == "ELCC" else root.through(lambda x: -x)

    def _interpret(
        self, ledger: Ledger, name: str, crossing: Crossing, root: Root
    ) -> Steps[tuple[Root, list[str]]]:
        """With what must be said where the index singles out no number of MW."""
        n, quantity, span = crossing.samples, TALLY_OF[self.index], _span(root.ci_low, root.ci_high)
        if name == "EFC" and not ledger.values(self._ends[1], n, quantity).any():
            return root, [
                f"EFC: with the resource, no shortfall is left to hold equal in {n:,} samples. So "
                f"the EFC is only known to be {span}. Use the ELCC, or raise load_scale until "
                "some shortfall is left."
            ]
        if math.isinf(root.value):
            return root, [
                f"{name}: no {_ADDED[name]} that was tried makes up for the resource, so the "
                f"credit is only known to be {span}. "
                + ("Choose another place with at (--at)." if self.at else "Hold EENS equal.")
            ]
        if crossing.is_flat():
            words = "The value is the one nearest to 0."
            if self.index != "EENS":
                _, tie = yield from self._cross(ledger, name, TALLY_OF["EENS"], n)
                if math.isfinite(tie.value):
                    root = root._replace(value=min(max(tie.value, root.ci_low), root.ci_high))
                    words = "The value is the one that comes nearest to holding EENS equal too."
            return root, [
                f"{name}: the index is equal over a range of MW, so it only tells that the credit "
                f"is {span}. {words}"
            ]
        if math.isinf(root.std_error):
            return root, [
                f"{name}: too few samples had a shortfall to bound the credit. Run more samples."
            ]
        return root, []

    def _with_shares(self, table: pl.DataFrame) -> pl.DataFrame:
        """They are null for a resource without a size, such as a line without a limit."""
        mw = self.nameplate_mw
        nameplate = pl.lit(mw if 0 < mw < math.inf else None, pl.Float64)
        names = {"share": "value"} | {f"share_{name}": name for name in Root._fields[1:]}
        shares = {share: pl.col(column) / nameplate for share, column in names.items()}
        return table.with_columns(**shares, nameplate_mw=nameplate)

    def _explain_excess(self, table: pl.DataFrame) -> list[str]:
        case, components, nameplate_mw = self.case, list(self.components), self.nameplate_mw
        numbering, at = Numbering(case), place(case, self.at)
        above = table.filter(
            pl.col("value").is_finite(), pl.col("value") > _ABOVE_NAMEPLATE * nameplate_mw
        )
        if not len(above):
            return []
        placed = [hasattr(own, "bus") for own in numbering.tables.values() for _ in own.id]
        sites = set(numbering.column("bus")[components].astype(int))
        shared = np.flatnonzero(spread(case, at))
        site = sites.pop() if len(sites) == 1 and all(placed[c] for c in components) else None
        if shared.tolist() == [site]:
            why = (
                "The resource supports the network in a way that firm MW do not, as by its voltage."
            )
        elif len(shared) > 1:
            why = (
                f"The added load or firm capacity is spread over {len(shared):,} buses, and only "
                "a part of it lands where the network is short and the resource helps."
            )
        else:
            why = "A MW at the bus where it is measured helps the network less than the resource."
        if site is not None and shared.tolist() != [site]:
            why += f' To measure the credit at its own bus, give at="{case.buses.id[site]}" (--at).'
        elif len(shared) > 1:
            why += " To measure the credit at one bus or area, name it with at (--at)."
        names = " and ".join(above["credit"])
        return [f"{names}: the credit is above the nameplate of {nameplate_mw:,g} MW. {why}"]


def _span(low: float, high: float) -> str:
    least, most = (f"{round(mw, 1) + 0.0:,g} MW" for mw in (low, high))
    if math.isfinite(low):
        return f"between {least} and {most}" if math.isfinite(high) else f"at least {least}"
    return f"at most {most}" if math.isfinite(high) else "of any size"
