"""The methods side by side: what they found, what it cost, and how they settled their states."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from gridrisk.report.blocks import Table
from gridrisk.report.published import comparisons, published_note
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.digits import percent, two_digits

_COUNTERS = {
    "visited": "Visited",
    "avoided": "In a proved range",
    "power_flow_successes": "By power flow",
    "stored_active_sets": "By stored active set",
    "states_matched": "Matched",
    "states_mended": "Mended",
    "optimisations": "Optimised",
    "solver_calls": "Solver calls",
    "unsolved": "Unsolved",
}


def _rows(subjects: Sequence[Subject], cells: Callable[[Entry], list[str]]) -> list[list[str]]:
    """A row for each method that has cells."""
    return _by_subject(subjects, lambda entry: [found] if (found := cells(entry)) else [])


def _by_subject(
    subjects: Sequence[Subject], rows_of: Callable[[Entry], Sequence[Sequence[str]]]
) -> list[list[str]]:
    """Each method's rows, under its subject if there are several."""
    rows = []
    for subject in subjects:
        own = [[entry.name, *found] for entry in subject.entries for found in rows_of(entry)]
        rows += [[subject.title]] * (len(subjects) > 1 and bool(own)) + own
    return rows


def _data(subjects: Sequence[Subject], records: Callable[[Entry], list[dict]]) -> pl.DataFrame:
    rows = [
        {"case": subject.case, "model": subject.variant, "method": entry.name, **record}
        for subject in subjects
        for entry in subject.entries
        for record in records(entry)
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def estimates(
    subjects: Sequence[Subject],
    name: str,
    title: str,
    indices: Sequence[str],
    only_with: str = "EENS",
) -> Table | None:
    entries = [e for subject in subjects for e in subject.entries if only_with in e.system]
    if not entries:
        return None
    units = {i: e.system[i]["unit"] for i in indices for e in entries if i in e.system}
    header = ["Method", *(f"{index} ({unit})" for index, unit in units.items())]
    rows = _rows(subjects, lambda e: [figure(e, e.system.get(i)) for i in units] * (e in entries))
    data = _data(subjects, lambda e: [*e.system.values()] * (e in entries))
    note = "Each cell is an estimate ± its standard error."
    if any(entry.method.enumerates for entry in entries):
        note += " An enumeration shows its truncated sum, with its bounds in brackets."
    return Table(name, title, header, rows, data.drop("scope", "element"), note)


def published(subjects: Sequence[Subject]) -> Table | None:
    rows = _by_subject(subjects, lambda entry: comparisons(entry.result))
    if not rows:
        return None
    notes = dict.fromkeys(published_note(e.result) for s in subjects for e in s.entries)
    rule = "A figure agrees if it differs from ours by at most three combined standard errors."
    note = " ".join([rule, *notes])
    data = _data(subjects, lambda e: [found._asdict() for found in comparisons(e.result)])
    header = ["Method", "Quantity", "Here", "Published", "Verdict"]
    return Table("published", "Beside published figures", header, rows, data, note.strip())


def costs(subject: Subject, target: float) -> dict[Entry, dict[str, Any]]:
    """Each run's time, the time it would take to bring EENS to the target, and its speed-up."""
    found = {entry: _cost_of(entry, target) for entry in subject.entries}
    needed = {entry: s for entry, cost in found.items() if (s := cost["time_to_target_s"])}
    for entry, cost in found.items():
        # Well-being asks more of every state, so it is compared only with its like.
        rivals = [e for e in needed if e.settings["well_being"] == entry.settings["well_being"]]
        slowest = max(rivals, key=needed.__getitem__) if entry in needed and rivals[1:] else None
        cost["speed_up"] = needed[slowest] / needed[entry] if slowest else None
        cost["speed_up_over"] = slowest.name if slowest else None
    return found


def _cost_of(entry: Entry, target: float) -> dict[str, Any]:
    times, samples = entry.run["times"], entry.result.counters["samples"]
    eens = entry.system["EENS"]
    presampling_s = times.get("presampling_s", 0.0)
    before_s = presampling_s + times.get("pilot_s", 0.0)
    sampling_s = times["sample_s"] * samples if "sample_s" in times else times["simulation_s"]
    has_cov = entry.saw_shortfall and not entry.method.enumerates and samples > 1
    cov = eens["std_error"] / eens["value"] if has_cov else None
    return {
        "samples": samples,
        "time_s": before_s + times["simulation_s"],
        "presampling_s": presampling_s,
        "cov_eens": cov,
        "target_cov": target,
        "time_to_target_s": before_s + sampling_s * (cov / target) ** 2 if cov else None,
    }


def cost_table(subjects: Sequence[Subject]) -> Table:
    target = min(entry.settings["cov"] for subject in subjects for entry in subject.entries)
    found = {entry: cost for subject in subjects for entry, cost in costs(subject, target).items()}

    def cells(entry: Entry) -> list[str]:
        cost = found[entry]
        speed_up = "–"
        if over := cost["speed_up_over"]:
            speed_up = "1" if over == entry.name else f"{two_digits(cost['speed_up'])} × {over}"
        return [
            f"{cost['samples']:,} {entry.method.sample_noun}{'s' * (cost['samples'] != 1)}",
            _duration(cost["time_s"]),
            _duration(cost["presampling_s"]),
            "–" if cost["cov_eens"] is None else percent(cost["cov_eens"]),
            _duration(cost["time_to_target_s"]),
            speed_up,
        ]

    header = ["Method", "Samples", "Time", "Presampling", "CoV of EENS"]
    header += [f"Time to {percent(target)}", "Speed-up"]
    note = (
        f"Times are summed over cores. The time to {percent(target)} is projected. It covers "
        "presampling, and the samples that EENS needs to reach that coefficient of variation "
        "(CoV). The speed-up compares it with the slowest method's. Both are rough after a run of "
        "a few seconds, which may have spent its time loading or compiling code."
    )
    data = _data(subjects, lambda entry: [found[entry]])
    return Table("cost", "Cost", header, _rows(subjects, cells), data, note)


def _duration(seconds: float | None) -> str:
    if not seconds:
        return "–"
    for size, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 1.5 * size:
            return f"{two_digits(seconds / size)} {unit}"
    return f"{two_digits(seconds)} s"


def settled(subjects: Sequence[Subject]) -> Table:
    counters = [entry.result.counters for subject in subjects for entry in subject.entries]
    shown = [name for name in _COUNTERS if name == "unsolved" or any(c.get(name) for c in counters)]
    return Table(
        "states",
        "How states were settled",
        ["Method", *(_COUNTERS[name] for name in shown)],
        _rows(subjects, lambda e: [f"{e.result.counters.get(name, 0):,}" for name in shown]),
        _data(subjects, lambda entry: [entry.result.counters]),
        "The columns run from the cheapest way of settling a state to the most costly. They need "
        "not add up, because an intact state or one seen before needs no work, and well-being "
        "counts its contingencies too.",
    )
