"""The system's indices in each weather year, from the samples that drew it."""

from dataclasses import replace

import numpy as np
import polars as pl

from gridrisk.case.model import Case
from gridrisk.indices.elements import element_labels
from gridrisk.indices.estimates import INDEX_OF, estimate_indices
from gridrisk.indices.intervals import Sampled
from gridrisk.indices.summary import SYSTEM, Summary


class WeatherTotals:
    """Takes the rows of samples.parquet a part at a time, and keeps only their moments.

    Where the draw of the weather year is `tilted`, all samples estimate each year's part of the
    mean, which is its own index over the number of weather years.
    """

    def __init__(
        self, case: Case, quantities: tuple[str, ...], largest_weight: float, tilted: bool = False
    ) -> None:
        self._case, self._largest_weight, self._tilted = case, largest_weight, tilted
        self._quantities = tuple(name for name in quantities if name in INDEX_OF)
        self.columns = ["weather_year", *self._quantities]
        self._summaries: dict[str, Summary] = {}

    def add(self, samples: pl.DataFrame) -> None:
        for (label,), own in samples.group_by("weather_year"):
            values = own.select(self._quantities).to_numpy()
            mean = values.mean(axis=0, keepdims=True)
            comoment = (values - mean).T @ (values - mean)
            part = Summary(len(own), self._quantities, mean, comoment[None], 0.0, {})
            before = self._summaries.get(label)
            self._summaries[label] = Summary.merge([before, part]) if before else part

    def _as_part_of_all(self, own: Summary) -> Summary:
        n, others = len(self._case.weather_years), sum(s.samples for s in self._summaries.values())
        nothing = replace(
            own, samples=others - own.samples, mean=0 * own.mean, comoment=0 * own.comoment
        )
        return Summary.merge(
            [replace(own, mean=n * own.mean, comoment=n**2 * own.comoment), nothing]
        )

    def indices(self) -> pl.DataFrame:
        """A weather year that was never drawn has no rows."""
        case, tables = self._case, []
        n_steps, n_elements = case.n_steps, len(element_labels(case)[0])
        for year, label in enumerate(case.weather_years):
            if (summary := self._summaries.get(label)) is None:
                continue
            drawn, largest_weight = summary.samples, self._largest_weight
            if self._tilted:
                summary = self._as_part_of_all(summary)
                largest_weight *= len(case.weather_years)
            rows = case.profiles[year * n_steps : (year + 1) * n_steps]
            own_case = replace(case, profiles=rows, weather_years=(label,))
            # The estimates expect every element. All but the system are dropped again.
            alike = np.full(n_elements, SYSTEM)
            padded = replace(summary, mean=summary.mean[alike], comoment=summary.comoment[alike])
            found = estimate_indices(Sampled(padded, largest_weight), own_case)
            tables.append(
                found.filter(scope="system").select(
                    pl.lit(label).alias("weather_year"),
                    pl.lit(drawn, pl.Int64).alias("samples"),
                    pl.exclude("scope", "element"),
                )
            )
        return pl.concat(tables)
