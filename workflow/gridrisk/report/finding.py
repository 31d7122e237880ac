"""A subject in a few sentences, none of which says more than its errors allow."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridrisk.report import focus
from gridrisk.report.blocks import Finding, Text
from gridrisk.report.focus import a_few
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.table import run_facts
from gridrisk.report.tables import scenarios
from gridrisk.report.tables.answers import (
    CLOSE,
    MET,
    MISSED,
    TONES,
    limits_text,
    place_text,
    verdict_of,
)
from gridrisk.report.tables.indices import figure
from gridrisk.study.results.answers import Answer
from gridrisk.study.results.digits import (
    is_finite,
    percent,
    searched,
    sign,
    two_digits,
    unit,
    upper_bound,
    with_error,
)
from gridrisk.study.spec.published import INDICES

_HEADLINES = ("EENS", "LOLH", "LOLE_DAYS", "LOLF")
_HEADLINES_SHOWN = 3
_MOST_CALIBRATIONS = 2
_WORDS_OF_AN_OPENING = 5
_VERDICTS = {
    MET: "The target is met",
    MISSED: "The target is missed",
    CLOSE: "The target is too close to call",
}


def finding(subject: Subject) -> Finding:
    best = subject.best
    verdict, tone = _against_target(subject)
    calibrations = sorted(subject.answers("calibration"), key=lambda one: one[1].facts["by"])
    stated = scenarios.limits(subject) if tone else {}
    if stated:  # the others stand in their table
        calibrations = [one for one in calibrations if one[1].facts["target"] == stated]
    margins = [_margin(*found, stated) for found in calibrations[:_MOST_CALIBRATIONS]]
    differences = [_difference(answer) for _, answer in subject.answers("differences")]
    story = [_story(best), *differences]
    among = f", the most precise of {len(subject.entries)} methods" * (len(subject.entries) > 1)
    basis = f"Computed by {best.name}{among}: {run_facts(best.result)}."
    basis += " Each ± is a standard error." * (not best.method.enumerates)
    headline = [
        (f"{INDICES[index]} ({index})", figure(best, row), row["unit"])
        for index in _HEADLINES
        if (row := best.system.get(index))
    ]
    changes = f"Changed from {best.scenario['base']}: " if best.scenario else ""
    return Finding(
        " ".join(filter(None, [verdict, *margins])),
        tone,
        " ".join(filter(None, story)),
        " ".join(filter(None, scenarios.in_sentences(subject))),
        list(_doubts(subject)),
        changes and changes + scenarios.changes(best),
        headline[:_HEADLINES_SHOWN],
        " ".join(filter(None, [basis, best.result.choice])),
    )


def _quoted(entry: Entry, row: dict[str, Any]) -> str:
    return f"{figure(entry, row).replace('<', 'below')} {unit(row)}".rstrip()


def _against_target(subject: Subject) -> tuple[str, str]:
    if not (found := subject.answers("targets")):
        return _without_target(subject.best), ""
    entry, answer = found[0]
    verdict, system = verdict_of(answer.table), answer.table.filter(scope="system")
    facts = [
        f"{row['index']} is {_quoted(entry, row)} against a limit of {row['target']:g}"
        + f" ({row['verdict']})" * (row["verdict"] != verdict)
        for row in system.iter_rows(named=True)
    ]
    areas = answer.table.filter(scope="area")
    if len(areas):
        worst = verdict_of(areas)
        names = areas.filter(verdict=worst)["element"].unique(maintain_order=True).to_list()
        which = f"area{'s' * (len(names) > 1)} {a_few(names)}"
        facts.append(f"the limit for areas is {worst} in {'every area' if worst == MET else which}")
    method = f", by {entry.name}" * (entry is not subject.best)
    return f"{_VERDICTS[verdict]}{method}: {'; '.join(facts)}.", TONES[verdict]


def _without_target(entry: Entry) -> str:
    if not entry.saw_shortfall:
        bound = entry.system.get("LOLH", {}).get("ci_high")
        known = f", so LOLH is {upper_bound(bound).replace('<', 'below')} h/yr" if bound else ""
        return f"No shortfall was seen{known * is_finite(bound)}."
    eens, lolh = (_quoted(entry, entry.system[index]) for index in ("EENS", "LOLH"))
    return f"The system is expected to be short for {lolh}, and to leave {eens} unserved."


def _margin(entry: Entry, answer: Answer, stated: dict[str, float]) -> str:
    """The MW short or long, or the load that can be carried. `stated` is the verdict's target."""
    if failure := answer.facts.get("failure"):
        return str(failure)
    by, target, at = answer.facts["by"], answer.facts["target"], place_text(entry, answer)
    target = "the target" if target == stated else limits_text(target)
    rows = answer.table.rows_by_key("quantity", named=True, unique=True)
    row, plate = rows[by], ""
    if answer.facts.get("pockets") and is_finite(rows[f"copper_{by}"]["value"]):
        figures = searched(rows[f"copper_{by}"]) + " MW" * (by == "firm_mw")
        needs = "the capacity to add" if by == "firm_mw" else "the factor"
        plate = f" On a copper plate, without the network, {needs} is {figures}."
    if by == "load_scale":
        return f"The system just meets {target} with its load multiplied by {searched(row)}.{plate}"
    if not sign(row):
        return f"The firm capacity that it needs{at} for {target} is {searched(row)} MW.{plate}"
    size, side = _size(row, "MW"), "short of" if sign(row) > 0 else "beyond"
    return f"Firm capacity{at} is {size} {side} what {target} needs.{plate}"


def _size(row: dict[str, Any], units: str) -> str:
    """Of a value whose sign is sure. A wide interval is skewed, which an error would not show."""
    if row["std_error"] <= abs(row["value"]) / 3:
        return f"{with_error(abs(row['value']), row['std_error'])} {units}"
    low, high = sorted((abs(row["ci_low"]), abs(row["ci_high"])))
    if is_finite(high):
        return f"{two_digits(low)} to {two_digits(high)} {units} (95% interval)"
    return f"at least {two_digits(low)} {units}"


def _story(entry: Entry) -> str:
    if not entry.saw_shortfall:
        return ""
    when, where, why = focus.when(entry), focus.where(entry), focus.why(entry)
    first = f"Most of the unserved energy is lost {when}." * bool(when)
    facts = [f"lost {where}"] * bool(where) + [f"due to {why}"] * bool(why)
    second = f"Most of {'it' if when else 'the unserved energy'} is {', and most is '.join(facts)}."
    spread = "" if where else focus.spread(entry)
    return " ".join(filter(None, [first, second * bool(facts), spread]))


def _difference(answer: Answer) -> str:
    row = answer.table.filter(scope="system", index="EENS").row(0, named=True)
    base = answer.facts["base"]
    if not sign(row):
        return f"Its EENS cannot be told from that of {base}."
    side = "above" if sign(row) > 0 else "below"
    return f"Its EENS is {_size(row, row['unit'])} {side} that of {base}."


def _doubts(subject: Subject) -> Iterator[str]:
    best = subject.best
    yield from _not_converged(best)
    if not best.saw_shortfall and subject.answers("targets"):
        yield "No shortfall was seen, so the indices are upper bounds."
    if unsolved := best.result.counters.get("unsolved"):
        yield f"{unsolved:,} {'state was' if unsolved == 1 else 'states were'} not solved."


def _not_converged(entry: Entry) -> list[str]:
    if entry.result.converged:
        return []
    cov, target = entry.run["achieved_cov"], percent(entry.settings["cov"])
    if entry.run.get("doubt"):
        return [f"Not converged: {entry.run['doubt']}."]
    if entry.method.enumerates:
        return [f"Not converged: the bounds are more than {target} apart."]
    reached = "is unknown" if cov is None else f"is {percent(cov)}, above {target}"
    return [f"Not converged: the coefficient of variation {reached}."]


def warnings(subject: Subject) -> Text | None:
    """All but what the finding or a scenario's row has said."""

    def of(entry: Entry) -> list[str]:
        told = [f"{a.kind.capitalize()}: {text}" for a in entry.answers for text in a.warnings]
        return [*entry.result.warnings, *told]

    lines = subject.remarks(lambda e: _not_converged(e) * (e is not subject.best) + of(e))
    known = {text for entry in subject.entries for text in of(entry)}
    alike = defaultdict(list)  # scenarios tend to have the same warnings, with other figures
    for entry in subject.compared:
        for text in of(entry):
            if text not in known:
                opening = re.sub(r"[\d,.]+", "", text).split()[:_WORDS_OF_AN_OPENING]
                alike[tuple(opening)].append((entry.label, text))
    for (label, text), *others in alike.values():
        labels = a_few(list(dict.fromkeys(other for other, _ in others)))
        lines.append(f"{label}: {text}" + f" There is a like warning for {labels}." * bool(others))
    return Text("warning", "Warnings", lines) if lines else None
