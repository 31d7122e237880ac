"""The answers to a planner's questions: targets, calibrations, credits and comparisons."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from gridrisk.report.blocks import Cell, Rows, Table
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.answers import Answer
from gridrisk.study.results.digits import is_finite, searched, sign, signed, unit

MET, MISSED, CLOSE = "met", "missed", "too close to call"
TONES = {MISSED: "bad", CLOSE: "unsure", MET: "good"}  # the worst first

_TARGETS_SHOWN = 12
_VALUES = ("value", "std_error", "ci_low", "ci_high")
_NO_ANSWER = Cell("none found", "see the warnings")
_QUANTITIES = {
    "firm_mw": "Firm capacity to add",
    "copper_firm_mw": "The same on a copper plate",
    "load_scale": "Factor on the load",
    "copper_load_scale": "The same on a copper plate",
    "reserve_margin": "Reserve margin at the target",
}


def verdict_of(targets: pl.DataFrame) -> str:
    """The worst of the rows'."""
    return next(verdict for verdict in TONES if verdict in targets["verdict"])


def limits_text(target: Mapping[str, float]) -> str:
    return " and ".join(f"{index} ≤ {limit:g}" for index, limit in target.items())


def change(row: Mapping[str, Any]) -> Cell:
    """A difference in an index of which less is better."""
    tone = {1: "bad", -1: "good", 0: ""}[sign(row)]
    return Cell(signed(row), "within its error" * (not tone), tone)


def targets(subject: Subject) -> Table | None:
    if not (found := subject.answers("targets")):
        return None
    entry, answer = found[0]
    order = pl.col("scope") != "system", pl.col("verdict").cast(pl.Enum(list(TONES)))
    shown = answer.table.sort(order, maintain_order=True).head(_TARGETS_SHOWN)
    rows: Rows = [
        [
            "System" if row["scope"] == "system" else f"Area {row['element']}",
            Cell(row["verdict"], tone=TONES[row["verdict"]]),
            row["index"],
            f"{figure(entry, row)} {unit(row)}".rstrip(),
            f"{row['target']:g}",
        ]
        for row in shown.iter_rows(named=True)
    ]
    note = "A target is met or missed only if the whole 95% interval lies on one side of it."
    note += f" The file has all {len(answer.table):,} rows." * (len(answer.table) > len(shown))
    header = ["Where", "Verdict", "Index", "Estimate", "Limit"]
    return Table(f"{subject.slug}-targets", "Targets", header, rows, answer.table, note, 3)


def differences(subject: Subject) -> Table | None:
    if not (found := subject.answers("differences")):
        return None
    rows: Rows = []
    frames = []
    for entry, answer in found:
        base, system = answer.facts["base"], answer.table.filter(scope="system")
        draws = "on the same draws" if answer.facts["paired"] else "as independent runs"
        rows.append([f"{subject.case} less {base}, by {entry.name}, {draws}"])
        rows += [[row["index"], unit(row), change(row)] for row in system.iter_rows(named=True)]
        frames.append(system.select(pl.lit(base).alias("base"), pl.all()))
    header = ["Index", "Unit", "Difference ± s.e."]
    name = f"{subject.slug}-differences"
    return Table(name, "Differences", header, rows, pl.concat(frames), text_columns=2)


def _value(row: Mapping[str, Any], prefix: str = "") -> str:
    """Of the value columns, or of those with a prefix, which hold a share."""
    if not prefix and row["unit"] != "share":
        return searched(row) + " MW" * (row["unit"] == "MW")
    names = {key: f"{prefix}_{key}" if prefix else key for key in _VALUES}
    shares = {key: row.get(name) for key, name in (names | {"value": prefix or "value"}).items()}
    if not any(map(is_finite, shares.values())):
        return "–"
    return searched({key: share and 100 * share for key, share in shares.items()}) + "%"


def _with_interval(row: Mapping[str, Any]) -> Cell:
    """The interval of a search can be far from even about its value."""
    if not is_finite(row["value"]):
        return _NO_ANSWER
    ends = _value({**row, "std_error": None}) if is_finite(row["std_error"]) else ""
    return Cell(_value(row), ends)


def place_text(entry: Entry, answer: Answer) -> str:
    """As in ` at area:North`, if the question named a place."""
    return f" at {entry.bus(str(at))}" if (at := answer.facts.get("at")) else ""


def calibrations(subject: Subject) -> Table | None:
    if not (found := subject.answers("calibration")):
        return None
    rows: Rows = []
    frames = []
    for entry, answer in found:
        target, deciding = answer.facts["target"], answer.facts.get("deciding")
        asked = limits_text(target) + place_text(entry, answer)
        decides = f", where {deciding} decides" * bool(deciding and len(target) > 1)
        rows.append([f"To {asked}{decides}, by {entry.name}"])
        rows += [
            [_QUANTITIES[row["quantity"]], _with_interval(row)]
            for row in answer.table.iter_rows(named=True)
        ] or [[_QUANTITIES[answer.facts["by"]], _NO_ANSWER]]
        frames.append(_headed(answer, method=entry.name, target=asked))
    note = "Firm capacity never fails. It is negative where the system has room."
    header, data = (
        ["Quantity", "Estimate ± s.e., and 95% interval"],
        pl.concat(frames, how="diagonal_relaxed"),
    )
    return Table(f"{subject.slug}-calibration", "Calibration", header, rows, data, note)


def credits(subject: Subject) -> Table | None:
    if not (found := subject.answers("credit")):
        return None
    rows: Rows = []
    frames = []
    for entry, answer in found:
        facts, resource = answer.facts, answer.facts["resource"]
        resource = resource if isinstance(resource, str) else ", ".join(resource)
        terms = "The next 1%" if facts.get("marginal") else "All of it"
        terms += f", by {facts['index']}{place_text(entry, answer)}"
        terms += f", calibrated to {limits_text(facts['target'])}" if facts.get("target") else ""
        head = Cell(resource, terms)
        rows += [
            [head, row["credit"], _value(row), _value(row, "share")]
            for row in answer.table.iter_rows(named=True)
        ] or [[head, "–", _NO_ANSWER, "–"]]
        frames.append(_headed(answer, method=entry.name, resource=resource, terms=terms))
    note = (
        "The effective load-carrying capability (ELCC) is the load that the resource lets the "
        "system add. The equivalent firm capacity (EFC) is the perfect capacity that could "
        "replace it."
    )
    header = ["Resource", "Credit", "Estimate ± s.e.", "Share of nameplate"]
    data = pl.concat(frames, how="diagonal_relaxed")
    return Table(f"{subject.slug}-credits", "Capacity credits", header, rows, data, note, 2)


def _headed(answer: Answer, **columns: str) -> pl.DataFrame:
    first = (pl.lit(text).alias(name) for name, text in columns.items())
    return answer.table.select(*first, pl.exclude(*columns))
