"""What to fix first: the outages behind the EENS, and where one more MW would save most."""

import polars as pl

from gridrisk.report.blocks import Table
from gridrisk.report.digits import percent, with_error
from gridrisk.report.subjects import Entry, Subject

_SHOWN = 10
_SHOWN_OF_A_KIND = 5


def _measures(subject: Subject, *measures: str) -> tuple[Entry, pl.DataFrame] | None:
    wanted = pl.col("measure").is_in(measures)
    return subject.best_table(
        lambda r: None if r.importance is None else r.importance.filter(wanted)
    )


def outages(subject: Subject) -> Table | None:
    if not (found := _measures(subject, "while_out", "if_perfect")):
        return None
    entry, data = found
    rows = data.rows_by_key(["measure", "kind", "id"], named=True, unique=True)
    figures = {key: with_error(row["value"], row["std_error"]) for key, row in rows.items()}
    worst = data.filter(measure="while_out").head(_SHOWN)
    shares = (worst["value"] / entry.system["EENS"]["value"]).to_list()
    cells = []
    for (id_, kind), share in zip(worst["id", "kind"].rows(), shares, strict=True):
        saved, shed = figures.get(("if_perfect", kind, id_), "–"), figures["while_out", kind, id_]
        cells.append([id_, kind, saved, shed, percent(share)])
    measures = ["Saved if it never failed (MWh/yr)", "Shed while it is out (MWh/yr)"]
    header = ["Outage", "Kind", *measures, "Share of EENS"]
    note = (
        f"{entry.caption} Several components can be out at once, so shares can exceed 100% in all."
    )
    title = "The outages behind the EENS"
    return Table(f"{subject.slug}-outages", title, header, cells, data, note, 2, shares)


def reinforcements(subject: Subject) -> Table | None:
    if not (found := _measures(subject, "per_mw")):
        return None
    entry, data = found
    best = data.filter(pl.int_range(pl.len()).over("kind") < _SHOWN_OF_A_KIND)
    cells = [
        [row["id"], row["kind"], with_error(row["value"], row["std_error"])]
        for row in best.iter_rows(named=True)
    ]
    header = ["Where", "Kind", "EENS saved (MWh/yr per MW)"]
    note = f"{entry.caption} At a bus the MW is firm supply. On a branch, link or interface it is "
    note += "rating, in every step."
    bars = (best["value"] / best["value"].abs().max()).clip(0).to_list()
    title = "Where one more MW helps most"
    return Table(f"{subject.slug}-per-mw", title, header, cells, data, note, 2, bars)
