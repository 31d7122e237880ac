"""The tables that go with the plots: bad years, and the outages behind marginal states."""

import math

import polars as pl

from gridrisk.report.blocks import Table
from gridrisk.report.subjects import Subject
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.digits import percent, with_error

_CONTINGENCIES_SHOWN = 10
_YEARLY = {"EENS": "Energy not supplied (MWh)", "LOLH": "Hours with a shortfall", "LOLF": "Events"}
_YEARS = {
    ("quantile", 0.5): "The median year",
    ("quantile", 0.9): "1 year in 10",
    ("quantile", 0.99): "1 year in 100",
    ("cvar", 0.95): "Mean of the worst 5% of years",
}


def bad_years(subject: Subject) -> Table | None:
    entry = subject.best_with_years
    if entry is None:
        return None
    data = entry.result.distributions

    def cell(index: str, statistic: str, level: float) -> str:
        row = data.filter(index=index, statistic=statistic, level=level).row(0, named=True)
        known = math.isfinite(row["std_error"])
        return with_error(row["value"], row["std_error"]) if known else "too few years"

    rows = [[name, *(cell(index, *key) for index in _YEARLY)] for key, name in _YEARS.items()]
    header, note = ["", *_YEARLY.values()], entry.caption
    return Table(f"{subject.slug}-years-table", "Usual and bad years", header, rows, data, note)


def weather_years(subject: Subject) -> Table | None:
    if not (found := subject.best_table(lambda result: result.weather_years)):
        return None
    entry, data = found
    shown = [index for index in _YEARLY if index in data["index"]]
    cells = {(row["weather_year"], row["index"]): row for row in data.iter_rows(named=True)}
    energy = data.filter(index="EENS").sort("value", descending=True, maintain_order=True)
    rows = [
        [label, f"{samples:,}", *(figure(entry, cells[label, index]) for index in shown)]
        for label, samples in energy.select("weather_year", "samples").iter_rows()
    ]
    header = ["Weather year", f"{entry.method.sample_noun.title()}s", *(_YEARLY[i] for i in shown)]
    note = f"Each row is the mean for one weather year, the worst first. {entry.caption}"
    return Table(f"{subject.slug}-weather-years", "Risk by weather year", header, rows, data, note)


def contingencies(subject: Subject) -> Table | None:
    if not (found := subject.best_table(lambda result: result.contingencies)):
        return None
    entry, data = found
    worst = data.head(_CONTINGENCIES_SHOWN).cast({"share_of_marginal": pl.Float64})
    rows = [
        [row["id"], row["kind"], figure(entry, row), percent(row["share_of_marginal"])]
        for row in worst.iter_rows(named=True)
    ]
    return Table(
        f"{subject.slug}-contingencies",
        "The outages that would shed load in marginal states",
        ["Outage", "Kind", "Probability", "Share of marginal time"],
        rows,
        data,
        f"Computed by {entry.name}. A state can have several causes, so shares can exceed 100%.",
        text_columns=2,
        bars=worst["share_of_marginal"].to_list(),
    )
