"""Why load is shed, and what would save most of it."""

import polars as pl

from gridrisk.report.blocks import Cell, Rows, Table
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.digits import percent, searched, sign

_SHOWN = 10
_SHOWN_OF_A_KIND = 5
_CAUSES = {
    "generation": "Too little in the whole system",
    "islanding": "Buses cut off with too little",
    "network": "Enough, but it cannot get there",
}


def causes(subject: Subject) -> Table | None:
    found = subject.best_table(lambda result: result.causes)
    if not found or not found[0].saw_shortfall or found[0].model["network"] == "copper":
        return None
    entry, data = found
    cells = data.rows_by_key(["cause", "index"], named=True, unique=True)
    units = dict(data["index", "unit"].rows())
    names, total = data["cause"].unique(maintain_order=True), entry.system["EENS"]["value"]
    shares = [cells[cause, "EENS"]["value"] / total for cause in names]
    rows: Rows = [
        [
            Cell(cause.capitalize(), _CAUSES.get(cause, "")),
            *(
                figure(entry, cells[cause, i]) if cells[cause, i]["value"] else "none seen"
                for i in units
            ),
            percent(share),
        ]
        for cause, share in zip(names, shares, strict=True)
    ]
    header = ["Cause", *(f"{index} ({unit})" for index, unit in units.items()), "Share of EENS"]
    note = f"{entry.caption} An hour or a day counts under the first cause that sheds load in it."
    return Table(f"{subject.slug}-causes", "Causes", header, rows, data, note, bars=shares)


def binding_limits(subject: Subject) -> Table | None:
    found = subject.best_table(lambda result: result.limits)
    if not found:
        return None
    entry, data = found
    worth = data.filter(measure="per_mw").rows_by_key(["kind", "id"], named=True, unique=True)
    binding = data.filter(pl.col("value") > 0, measure="binding_h")
    if binding.is_empty():
        return None
    binding = binding.sort("value", descending=True, maintain_order=True)
    rows: Rows = []
    for row in binding.head(_SHOWN).iter_rows(named=True):
        saved = worth.get((row["kind"], row["id"]))
        rows.append(
            [Cell(row["id"], row["kind"]), searched(row), searched(saved) if saved else "–"]
        )
    header = ["Limit", "Binds in a shortfall (h/yr)", "One more MW saves (MWh/yr)"]
    note = entry.caption + f" Of {len(binding):,} that bind, these do so longest." * (
        len(binding) > _SHOWN
    )
    return Table(f"{subject.slug}-limits", "The limits that bind", header, rows, data, note)


def _measured(subject: Subject, measure: str) -> tuple[Entry, pl.DataFrame] | None:
    found = subject.best_table(
        lambda r: None if r.importance is None else r.importance.filter(measure=measure)
    )
    return found and (found[0], found[1].sort("value", descending=True, maintain_order=True))


def outages(subject: Subject) -> Table | None:
    """By what would be saved. To be out during a shortfall is not yet to have caused it."""
    if not (found := _measured(subject, "if_perfect")):
        return None
    entry, saved = found
    clear = saved.filter(pl.col("ci_low") > 0).head(_SHOWN)
    shown = clear if len(clear) else saved.head(_SHOWN_OF_A_KIND)
    shares = (shown["value"] / entry.system["EENS"]["value"]).to_list()
    rows: Rows = [
        [
            Cell(row["id"], ", ".join(filter(None, [row["kind"], row.get("category")]))),
            Cell(searched(row), "within its error" * (not sign(row))),
            percent(share),
        ]
        for row, share in zip(shown.iter_rows(named=True), shares, strict=True)
    ]
    header = ["Component", "Saved if it never failed (MWh/yr)", "Share of EENS saved"]
    note = f"{entry.caption} One shortfall can need several outages, so the savings overlap."
    note += " Savings that are within their error are only in the file." * (0 < len(clear) < _SHOWN)
    assert entry.result.importance is not None
    data = entry.result.importance.filter(pl.col("measure") != "per_mw")
    bars = [min(max(share, 0), 1) for share in shares]
    title = "The outages behind the EENS"
    return Table(f"{subject.slug}-outages", title, header, rows, data, note, bars=bars)


def reinforcements(subject: Subject) -> Table | None:
    if not (found := _measured(subject, "per_mw")):
        return None
    entry, data = found
    # The table of limits has the others, unless the result is older than that table.
    places = data if entry.result.limits is None else data.filter(kind="bus")
    best = places.filter(pl.int_range(pl.len()).over("kind") < _SHOWN_OF_A_KIND)
    if best.is_empty():
        return None
    rows: Rows = [
        [Cell(entry.bus(id_) if kind == "bus" else id_, kind), searched(row)]
        for (id_, kind), row in zip(best["id", "kind"].rows(), best.to_dicts(), strict=True)
    ]
    header = ["Where", "EENS saved (MWh/yr per MW)"]
    note = f"{entry.caption} At a bus the MW is firm supply."
    note += " Elsewhere it is rating, in every step." * (set(best["kind"]) != {"bus"})
    bars = (best["value"] / best["value"].abs().max()).clip(0).to_list()
    title = "Where one more MW helps most"
    return Table(f"{subject.slug}-per-mw", title, header, rows, data, note, bars=bars)
