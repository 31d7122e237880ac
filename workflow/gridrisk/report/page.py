"""The page on all results in an output folder: one file, with nothing to fetch."""

import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import jinja2

from gridrisk.errors import visible
from gridrisk.report import answer, comparison, importance, provenance, risk_tables
from gridrisk.report.blocks import Block, Part, Plot, Table, Text
from gridrisk.report.left_out import ANY_ERROR, reason, without_path
from gridrisk.report.plots import charts
from gridrisk.report.plots.drawing import house_style
from gridrisk.report.plots.network_plot import network
from gridrisk.report.subjects import Entry, Subject, entries_of, find_subjects

_Made = TypeVar("_Made")
# Each maker stands under the name by which a note calls it, should it fail.
_OfOne = Mapping[str, Callable[[Subject], Block | None]]
_OfAll = Mapping[str, Callable[[Sequence[Subject]], Block | None]]

_RESULTS: _OfOne = {
    "The list of warnings": answer.warnings,
    "The table of the system": answer.system_indices,
    "The table of buses": partial(answer.worst_of, scope="bus", plural="buses"),
    "The table of areas": partial(answer.worst_of, scope="area", plural="areas"),
}
_METHODS: _OfAll = {
    "The table of estimates": partial(
        comparison.estimates, name="estimates", title="Estimates", indices=("EENS", "LOLH", "LOLF")
    ),
    "The table of well-being": partial(
        comparison.estimates,
        name="well-being",
        title="Well-being",
        indices=("P_H", "P_M", "P_R"),
        only_with="P_M",
    ),
    "The table of published figures": comparison.published,
    "The table of costs": comparison.cost_table,
    "The table of how states were settled": comparison.settled,
}
_PLOTS: _OfOne = {
    "The plot of convergence": charts.convergence,
    "The plot of how years differ": charts.yearly_distribution,
    "The table of bad years": risk_tables.bad_years,
    "The table of weather years": risk_tables.weather_years,
    "The plot of risk by week": charts.risk_in_time,
    "The plot of the network": network,
    "The table of outages": importance.outages,
    "The table of where one more MW helps": importance.reinforcements,
    "The plot of well-being": charts.well_being,
    "The table of contingencies": risk_tables.contingencies,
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


def build_page(
    out: Path, failures: Mapping[str, str], command: str
) -> tuple[str, dict[str, bytes]]:
    """The page, and each of its tables and figures by the name of its file."""
    subjects, unread = find_subjects(out)
    typed = [Text("code", "The command that wrote this page", [command])] * bool(command)
    with house_style():
        sections = {
            "Results": [_trouble(subjects, failures, unread), *(_answer(s, out) for s in subjects)],
            "Methods": [Part(_blocks(_METHODS, subjects, out))],
            "Plots": [_part(_PLOTS, subject, out) for subject in subjects],
            "Assumptions": [
                *(_part(_ASSUMPTIONS, subject, out) for subject in subjects),
                Part([*_blocks(_SOFTWARE, subjects, out), *typed], "Methods and software"),
            ],
        }
    sections = {
        title: filled
        for title, parts in sections.items()
        if (filled := [part for part in parts if part.blocks])
    }
    files = {
        f"{block.name}.{block.suffix}": block.content
        for parts in sections.values()
        for part in parts
        for block in part.blocks
        if not isinstance(block, Text)
    }
    cases = list(dict.fromkeys(subject.case for subject in subjects))
    entries = entries_of(subjects)
    html = _template().render(
        cases=cases,
        results=len(entries),
        date=max((entry.run["times"]["started"][:10] for entry in entries), default=""),
        sections=sections,
    )
    return visible(html), files


def _answer(subject: Subject, out: Path) -> Part:
    head, notes = _attempt("The headline", partial(_of_one, answer.answer), [subject], out)
    rest = _part(_RESULTS, subject, out)
    return replace(head or rest, blocks=[*notes, *rest.blocks])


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


def _trouble(subjects: list[Subject], failures: Mapping[str, str], unread: dict[str, str]) -> Part:
    shown = {entry.path for subject in subjects for entry in subject.entries}
    earlier = ". Its figures below are from an earlier run"
    blocks = [
        Text("failure", f"{label} failed{earlier * (label in shown)}", [reason])
        for label, reason in sorted(failures.items())
    ]
    blocks += [Text("failure", f"{label} cannot be read", [why]) for label, why in unread.items()]
    if not subjects:
        blocks.append(Text("note", "No results", ["No run has finished in this folder."]))
    return Part(blocks)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_address"] = _data_address
    return environment.get_template("page.html")


def _data_address(block: Table | Plot) -> str:
    return f"data:{block.media_type};base64,{base64.b64encode(block.content).decode()}"
