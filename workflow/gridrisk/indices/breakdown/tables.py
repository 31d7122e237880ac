"""The parts of the system's indices as estimates (docs/algorithms/diagnosis.md)."""

import numpy as np
import polars as pl

from gridrisk.arrays import Floats
from gridrisk.indices.breakdown.sums import CAUSES, N_CELLS, PARTS, QUANTITIES, WHOLE
from gridrisk.indices.estimates import INDEX_OF, UNITS
from gridrisk.indices.intervals import Estimate, gamma_interval
from gridrisk.indices.rare_outages import WORST_EVENTS
from gridrisk.indices.summary import Summary


class Parts:
    """`allowance` is for rare outages, by quantity. An enumeration is `bounded`."""

    def __init__(
        self, summary: Summary, indices: pl.DataFrame, allowance: dict[str, float], bounded: bool
    ) -> None:
        self._samples, self._sums = summary.samples, summary.sums[PARTS]
        self._allowance, self._bounded = allowance, bounded
        system = indices.filter(scope="system").select("index", *Estimate._fields)
        self._whole = {index: Estimate(*numbers) for index, *numbers in system.rows()}

    def causes(self, possible: tuple[bool, ...]) -> pl.DataFrame:
        """A cause that is not `possible` is an exact 0."""
        tables = []
        for quantity in ("unserved_mwh", "short_h", "short_days"):
            if INDEX_OF[quantity] in self._whole:
                # The outages that were not met may all have one cause.
                found = self._of(quantity, slice(N_CELLS, WHOLE), np.ones(len(CAUSES)))
                found = Estimate(*np.where(possible, found, 0.0))
                tables.append(_table(quantity, found, cause=CAUSES))
        return pl.concat(tables)

    def calendar(self) -> pl.DataFrame:
        month, hour = np.divmod(np.arange(N_CELLS), 24)
        evenly = np.full(N_CELLS, 1 / N_CELLS)
        found = {q: self._of(q, slice(N_CELLS), evenly) for q in ("short_h", "unserved_mwh")}
        return pl.concat(_table(q, each, month=month + 1, hour=hour) for q, each in found.items())

    def _of(self, quantity: str, parts: slice, unmet_share: Floats) -> Estimate:
        """Each part is its share R of the samples' sum, times the index as the run gives it."""
        n, whole = self._samples, self._whole[INDEX_OF[quantity]]
        total, squares, with_whole = self._sums[:, parts, QUANTITIES.index(quantity)]
        whole_total, whole_squares, _ = self._sums[:, WHOLE, QUANTITIES.index(quantity)]
        if whole_total == 0:
            return whole.times(np.ones(len(total)))
        share = total / whole_total
        value = share * whole.value
        if self._bounded:
            return Estimate(value, 0 * value, value, value + (whole.ci_high - whole.ci_low))
        if n < 2:
            return Estimate(value, value + np.inf, 0 * value, value + np.inf)
        per_pair, allowance = 1 / (n * (n - 1.0)), self._allowance.get(quantity, 0.0)
        error = np.sqrt(per_pair * np.maximum(squares - total**2 / n, 0))
        if not np.isclose(whole.value, whole_total / n, rtol=1e-9, atol=0):
            # Controls have corrected the index. The errors of R and of the index may be correlated
            # in any way, so they are added in full.
            spread = squares - 2 * share * with_whole + share**2 * whole_squares
            own = np.sqrt(np.maximum(whole.std_error**2 - allowance**2, 0))
            error = np.sqrt(per_pair * np.maximum(spread, 0)) + share * own
        error = np.hypot(error, share * allowance)
        low, high = gamma_interval(n, value, error)
        # The rule of three, for samples of the size that those with a shortfall typically have.
        bound = WORST_EVENTS * whole_squares / whole_total / n
        error, high = np.where(total > 0, [error, high], [[bound / 1.96], [bound]])
        unmet = allowance * np.sqrt(np.maximum(unmet_share**2 - share**2, 0))
        high = np.minimum(value + np.hypot(high - value, 1.96 * unmet), whole.ci_high)
        return Estimate(value, np.hypot(error, unmet), low, high)


def _table(quantity: str, found: Estimate, **keys: object) -> pl.DataFrame:
    index = INDEX_OF[quantity]
    return pl.DataFrame({"index": index, **keys, **found._asdict(), "unit": UNITS[index]})
