"""The largest losses of load that a run met."""

from typing import Any

import polars as pl

from gridrisk.case.calendar import EPOCH, time_text
from gridrisk.report.blocks import Cell, Rows, Table
from gridrisk.report.focus import a_few
from gridrisk.report.subjects import Entry, Subject

_SHOWN = 5
_IN_THE_FILE = 100
_MOST_NAMES = 3


def worst_events(subject: Subject) -> Table | None:
    if not (found := subject.best_table(lambda result: result.events)):
        return None
    entry, events = found
    data = events.head(_IN_THE_FILE)
    starts = [_start(entry, event) for event in data.iter_rows(named=True)]
    has_stores = data["stored_start_mwh"].is_not_null().any()
    rows: Rows = [
        [
            Cell(start, f"{entry.method.sample_noun} {event['sample']}"),
            *(f"{event[name]:,.1f}" for name in ("duration_h", "peak_mw", "energy_mwh")),
            *([_charge(event)] if has_stores else []),
            a_few([entry.bus(id_) for id_ in event["buses"]], _MOST_NAMES),
            "not examined" if event["outages"] is None else a_few(event["outages"]) or "none",
        ]
        for start, event in zip(starts, data.head(_SHOWN).iter_rows(named=True), strict=False)
    ]
    header = ["Start", "Hours", "Peak (MW)", "Shed (MWh)", *["Stored (MWh)"] * has_stores]
    header += ["Buses", "Outages that mattered"]
    note = f"These are the largest events in the {entry.result.counters['samples']:,} "
    note += f"{entry.method.sample_noun}s of {entry.name}, and a longer run would meet larger ones."
    note += " The stores' charge is given at the start and at the end." * has_stores
    if (events["weight"] != 1).any():
        note += " The years were drawn to be bad, and the file gives the weight of each."
    data = data.with_columns(pl.col("buses", "outages").list.join("; "), start=pl.Series(starts))
    name, title = f"{subject.slug}-events", "The worst events"
    return Table(name, title, header, rows, data, note, last_text_columns=2)


def _start(entry: Entry, event: dict[str, Any]) -> str:
    if event["start"] is None or entry.outline is None:
        day, minute = divmod(int(60 * event["start_h"]), 24 * 60)
        return f"Day {day + 1}, {minute // 60:02}:{minute % 60:02}"
    return time_text((event["start"] - EPOCH).total_seconds(), entry.outline["calendar"]["detail"])


def _charge(event: dict[str, Any]) -> str:
    return " → ".join(f"{event[name]:,.0f}" for name in ("stored_start_mwh", "stored_end_mwh"))
