"""The page on all results in an output folder: one file, with nothing to fetch."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2

from gridrisk.report.answer import answer
from gridrisk.report.blocks import Part, Plot, Table, Text
from gridrisk.report.subjects import Subject, find_subjects


def build_page(
    out: Path, failures: Mapping[str, str], command: str
) -> tuple[str, dict[str, bytes]]:
    """The page, and each of its tables and figures by the name of its file."""
    subjects, unread = find_subjects(out)
    sections = {
        "Results": [_trouble(subjects, failures, unread), *map(answer, subjects)],
        "Assumptions": [Part([Text("code", "The last command", [command])] if command else [])],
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


def _trouble(subjects: list[Subject], failures: Mapping[str, str], unread: dict[str, str]) -> Part:
    shown = {f"{e.folder.parent.name}/{e.name}" for subject in subjects for e in subject.entries}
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
