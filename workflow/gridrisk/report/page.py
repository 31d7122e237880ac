"""The page on all results in an output folder: one file, with nothing to fetch."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import jinja2

from gridrisk.errors import in_words, visible
from gridrisk.report import finding
from gridrisk.report.blocks import Block, Cell, Part, Table, Text, data_address
from gridrisk.report.left_out import ANY_ERROR, reason, without_path
from gridrisk.report.plots import charts, seasons, trends
from gridrisk.report.plots.drawing import NARROW, house_style
from gridrisk.report.plots.network_plot import network
from gridrisk.report.subjects import Entry, Subject, entries_of, find_subjects, with_scenarios
from gridrisk.report.tables import answers, causes, indices, methods, provenance, risk
from gridrisk.report.tables.scenarios import scenario_table
from gridrisk.report.tables.worst_events import worst_events
from gridrisk.report.workbook import workbook_bytes

_Made = TypeVar("_Made")
# Each maker stands under the name by which a note calls it, should it fail.
_OfOne = Mapping[str, Callable[[Subject], Block | None]]
_OfAll = Mapping[str, Callable[[Sequence[Subject]], Block | None]]

_FIRST: _OfOne = {
    "The table of scenarios": scenario_table,
    "The list of warnings": finding.warnings,
}
_RISK: _OfOne = {
    "The plot of risk by month and hour": seasons.month_by_hour,
    **{f"The plot of trend {n + 1}": partial(trends.trend, number=n) for n in range(3)},
    "The table of causes": causes.causes,
    "The table of limits": causes.binding_limits,
    "The table of outages": causes.outages,
    "The table of where one more MW helps": causes.reinforcements,
    "The table of calibrations": answers.calibrations,
    "The table of credits": answers.credits,
    "The table of events": worst_events,
}
_INDICES: _OfOne = {
    "The table of targets": answers.targets,
    "The table of the system": indices.system_indices,
    "The table of differences": answers.differences,
    "The table of buses": partial(indices.worst_of, scope="bus", plural="buses"),
    "The table of areas": partial(indices.worst_of, scope="area", plural="areas"),
    "The table of bad years": risk.bad_years,
    "The table of weather years": risk.weather_years,
    "The table of contingencies": risk.contingencies,
}
_METHODS: _OfAll = {
    "The table of estimates": partial(
        methods.estimates, name="estimates", title="Estimates", indices=("EENS", "LOLH", "LOLF")
    ),
    "The table of well-being": partial(
        methods.estimates,
        name="well-being",
        title="Well-being",
        indices=("P_H", "P_M", "P_R"),
        only_with="P_M",
    ),
    "The table of published figures": methods.published,
    "The table of costs": methods.cost_table,
    "The table of how states were settled": methods.settled,
}
_PLOTS: _OfOne = {
    "The plot of the network": network,
    "The plot of risk by week": seasons.by_week,
    "The plot of how years differ": charts.yearly_distribution,
    "The plot of well-being": charts.well_being,
    "The plot of convergence": charts.convergence,
    "The plot of presampling": charts.presampling,
}
_ASSUMPTIONS: _OfOne = {
    "The table of the case": provenance.case_table,
    "The list of assumptions": provenance.assumed,
}
_SOFTWARE: _OfAll = {
    "The table of methods": provenance.methods_table,
    "The table of versions": provenance.versions_table,
    "The list of commands": provenance.reproduction,
}


class Page(NamedTuple):
    html: str
    files: dict[str, bytes]  # each table and plot, by the name of its file
    workbook: bytes | None


def build_page(out: Path, failures: Mapping[str, str], command: str) -> Page:
    bases, unread = find_subjects(out)
    with house_style():
        sections = _sections(bases, out, command)
    parts = [part for parts in sections.values() for part in parts]
    blocks = [(part.title, block) for part in parts for block in part.blocks]
    files = {f"{b.name}.{b.suffix}": b.content for _, b in blocks if not isinstance(b, Text)}
    trouble = _trouble(bases, failures, unread)
    findings = [("", text.title) for text in trouble]
    findings += [(p.title, text) for p in parts if p.finding for text in p.finding.sentences]
    try:
        workbook = workbook_bytes(findings, [(t, b) for t, b in blocks if isinstance(b, Table)])
    except ANY_ERROR as error:
        workbook = None
        trouble.append(Text("failure", "The workbook is left out", [reason(error)]))
    entries = entries_of(with_scenarios(bases))
    html = _template().render(
        cases=list(dict.fromkeys(base.case for base in bases)),
        results=len(entries),
        date=max((entry.run["times"]["started"][:10] for entry in entries), default=""),
        trouble=trouble,
        sections=sections,
        is_lone=len({part.title for part in parts if part.finding}) == 1,
    )
    return Page(visible(html), files, workbook)


def _sections(bases: list[Subject], out: Path, command: str) -> dict[str, list[Part]]:
    """The bases in full, and a row for each scenario. A lone scenario is in full too."""
    subjects, first = [], []
    for base in bases:
        is_lone = len(base.scenarios) == 1
        own = [replace(base, scenarios=[]), *base.scenarios] if is_lone else [base]
        subjects += own
        first += [_finding(subject, out, has_rows=bool(base.scenarios)) for subject in own]
        first[-1] = replace(first[-1], blocks=[*first[-1].blocks, *_part(_FIRST, base, out).blocks])
    typed = [Text("code", "The command that wrote this page", [command])] * bool(command)
    software = _blocks(_SOFTWARE, bases, out)
    sections = {
        "Findings": first,
        "Risk": [_part(_RISK, subject, out) for subject in subjects],
        "Indices": [_part(_INDICES, subject, out) for subject in subjects],
        "Plots": [_part(_PLOTS, subject, out) for subject in subjects],
        "Assumptions": [_part(_ASSUMPTIONS, subject, out) for subject in subjects],
        "Methods": [Part([*_blocks(_METHODS, subjects, out), *software, *typed])],
    }
    return {
        title: filled
        for title, parts in sections.items()
        if (filled := [part for part in parts if part.blocks or part.finding])
    }


def _finding(subject: Subject, out: Path, has_rows: bool) -> Part:
    found, notes = _attempt("The finding", partial(_of_one, finding.finding), [subject], out)
    if found and has_rows:  # which give the same figures
        found = replace(found, headline=())
    return Part(notes, subject.title, found)


def _part(makers: _OfOne, subject: Subject, out: Path) -> Part:
    of_all = {name: partial(_of_one, make) for name, make in makers.items()}
    return Part(_blocks(of_all, [subject], out), subject.title)


def _of_one(make: Callable[[Subject], _Made], subjects: Sequence[Subject]) -> _Made:
    return make(subjects[0])


def _blocks(makers: _OfAll, subjects: Sequence[Subject], out: Path) -> list[Block]:
    blocks: list[Block | None] = []
    for name, make in makers.items() if subjects else ():
        block, notes = _attempt(name, make, subjects, out)
        blocks += [*notes, block]
    return [block for block in blocks if block]


def _attempt(
    name: str, make: Callable[[Sequence[Subject]], _Made], subjects: Sequence[Subject], out: Path
) -> tuple[_Made | None, list[Text]]:
    """What `make` gives. If it fails, a note, and what it gives without the results to blame."""

    def of(entries: Sequence[Entry]) -> _Made:
        return make([rest for subject in subjects if (rest := subject.only(entries)).entries])

    def note(title: str, error: BaseException) -> Text:
        return Text("failure", title, [without_path(reason(error), out)])

    try:
        return make(subjects), []
    except ANY_ERROR as error:
        without_any = [note(f"{name} is left out", error)]
    sound, notes = [], []
    for entry in entries_of(subjects):
        try:
            of([entry])
            sound.append(entry)
        except ANY_ERROR as error:
            notes.append(note(f"{name} is left out for {entry.path}", error))
    with suppress(*ANY_ERROR):
        if notes:
            return of(sound) if sound else None, notes
    return None, without_any


def _trouble(
    bases: list[Subject], failures: Mapping[str, str], unread: dict[str, str]
) -> list[Text]:
    shown = {entry.path for entry in entries_of(with_scenarios(bases))}
    alike = defaultdict(list)  # a sweep may fail forty times for one reason
    for label, why in sorted(failures.items()):
        alike[why, label in shown].append(label)
    blocks = []
    for (why, is_shown), labels in alike.items():
        earlier = f". {'Their' if labels[1:] else 'Its'} figures below are from an earlier run"
        title = f"{in_words(labels)} failed{earlier * is_shown}"
        blocks.append(Text("failure", title, [why]))
    blocks += [Text("failure", f"{label} cannot be read", [why]) for label, why in unread.items()]
    if not bases:
        blocks.append(Text("note", "No results", ["No run has finished in this folder."]))
    return blocks


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_address"] = lambda b: data_address(b.media_type, b.content)
    environment.filters["cell"] = lambda cell: cell if isinstance(cell, Cell) else Cell(cell)
    environment.tests["narrow"] = lambda plot: plot.figure.get_figwidth() <= NARROW
    return environment.get_template("page.html")
