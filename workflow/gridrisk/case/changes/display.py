"""A case as a notebook or a terminal shows it: the summary and warnings of `gridrisk check`."""

from html import escape

from gridrisk.case.model import Case
from gridrisk.case.summary import case_warnings, describe
from gridrisk.errors import visible

_MOST_WARNINGS = 10
_LEFT = 'style="text-align: left"'


def as_text(case: Case) -> str:
    sizes = map(len, (case.buses, case.generators, case.branches))
    head = "<Case {}: {} buses, {} generators, {} branches>".format(case.name, *sizes)
    rows = [*describe(case), *(("Warning", warning) for warning in _warnings(case))]
    width = max(len(label) for label, _ in rows)
    lines = [head, *(f"  {label:{width}}  {value}" for label, value in rows)]
    return "\n".join(visible(line, keep="") for line in lines)


def as_html(case: Case) -> str:
    rows = "".join(
        f"<tr><th {_LEFT}>{_html(label)}</th><td {_LEFT}>{_html(value)}</td></tr>"
        for label, value in describe(case)
    )
    items = "".join(f"<li>{_html(warning)}</li>" for warning in _warnings(case))
    warnings = f"<p><b>Warnings</b></p><ul>{items}</ul>" if items else ""
    return f"<div><p><b>Case {_html(case.name)}</b></p><table>{rows}</table>{warnings}</div>"


def _warnings(case: Case) -> list[str]:
    warnings = case_warnings(case)
    if (more := len(warnings) - _MOST_WARNINGS) > 1:
        last = f'There are {more:,} more. "gridrisk check" on the case\'s folder lists them all.'
        return [*warnings[:_MOST_WARNINGS], last]
    return warnings


def _html(text: str) -> str:
    return escape(visible(text, keep=""))
