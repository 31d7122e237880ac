"""The page on all results in an output folder: one file, with nothing to fetch."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2

from gridrisk.errors import InputError
from gridrisk.report import importance, risk_tables
from gridrisk.report.answer import answer
from gridrisk.report.blocks import Block, Part, Plot, Table, Text
from gridrisk.report.comparison import comparison
from gridrisk.report.plots import charts
from gridrisk.report.plots.drawing import house_style
from gridrisk.report.plots.network_plot import network
from gridrisk.report.provenance import assumptions, software
from gridrisk.report.subjects import Subject, find_subjects

_PLOTS = (
    charts.convergence,
    charts.yearly_distribution,
    risk_tables.bad_years,
    risk_tables.weather_years,
    charts.risk_in_time,
    network,
    importance.outages,
    importance.reinforcements,
    charts.well_being,
    risk_tables.contingencies,
    charts.presampling,
)


def build_page(
    out: Path, failures: Mapping[str, str], command: str
) -> tuple[str, dict[str, bytes]]:
    """The page, and each of its tables and figures by the name of its file."""
    subjects, unread = find_subjects(out)
    sections = {
        "Results": [_trouble(subjects, failures, unread), *map(answer, subjects)],
        "Methods": [comparison(subjects)],
        "Plots": [_plots(subject) for subject in subjects],
        "Assumptions": [*map(assumptions, subjects), software(subjects, command)],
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
    entries = [entry for subject in subjects for entry in subject.entries]
    html = _template().render(
        cases=cases,
        results=len(entries),
        date=max((entry.run["times"]["started"][:10] for entry in entries), default=""),
        sections=sections,
    )
    return html, files


def _plots(subject: Subject) -> Part:
    blocks: list[Block | None] = []
    with house_style():
        for make in _PLOTS:
            try:
                blocks.append(make(subject))
            except InputError as error:
                blocks.append(Text("failure", "A plot is left out", error.faults))
    return Part([block for block in blocks if block], subject.title)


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
