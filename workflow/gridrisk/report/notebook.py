"""One result in a notebook or at the prompt: its summary, and the report's plots of it."""

import html
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from gridrisk.errors import InputError, did_you_mean, visible
from gridrisk.report.blocks import Plot, data_address
from gridrisk.report.finding import finding
from gridrisk.report.subjects import Subject, lone_subject
from gridrisk.report.table import result_table
from gridrisk.report.tables.indices import system_indices
from gridrisk.study.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What each plot needs of a run.
_NEEDS = {
    "calendar": "a shortfall, in a case with profiles and by a method that samples its steps",
    "weeks": "a shortfall, a case with profiles, and state_log=True",
    "network": "at least two buses",
    "years": "a shortfall, by a sequential method without importance sampling such as smcs",
    "convergence": "a shortfall and at least two samples",
    "well-being": "well_being=True",
    "presampling": "a method that presamples",
}


def as_text(result: Result) -> str:
    found = finding(lone_subject(result))
    head, _, rest = result_table(result).partition("\n")
    return "\n".join([head, *map(visible, found.sentences), rest])


def as_html(result: Result) -> str:
    subject = lone_subject(result)
    found, table = finding(subject), system_indices(subject)

    def each(tag: str, texts: Iterable[object]) -> str:
        return "".join(f"<{tag}>{html.escape(visible(str(text)))}</{tag}>" for text in texts)

    rows = "".join(f"<tr>{each('td', row)}</tr>" for row in table.rows)
    warnings = each("li", [f"Warning: {warning}" for warning in result.warnings])
    return (
        # The classes keep a notebook from reading a name such as $x$ as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{each('strong', [subject.title])}{each('p', [' '.join(found.sentences)])}"
        f"<table><thead><tr>{each('th', table.header)}</tr></thead><tbody>{rows}</tbody></table>"
        f"{each('p', [found.basis])}{f'<ul>{warnings}</ul>' if warnings else ''}</div>"
    )


class Plots(dict[str, "Figure"]):
    """Figures by name. A notebook shows them all."""

    def __init__(self, plots: dict[str, Plot]) -> None:
        super().__init__({name: plot.figure for name, plot in plots.items()})
        self._captions = {name: (plot.title, plot.note) for name, plot in plots.items()}

    def _repr_html_(self) -> str:
        from gridrisk.report.plots.drawing import house_style, svg

        parts = []
        for name, figure in self.items():
            title, note = (html.escape(text) for text in self._captions.get(name, (name, "")))
            with house_style():
                address = data_address(Plot.media_type, svg(figure))
            parts.append(f'<h4>{title}</h4><img alt="{title}" src="{address}"><p>{note}</p>')
        return "".join(parts) or "<p>This result has no plots.</p>"


def plot(result: Result, name: str | None = None) -> "Figure | Plots":
    """The plot of that name, or all that the result has."""
    # matplotlib takes half a second to import, which a summary need not wait for.
    from gridrisk.report.plots import charts, network_plot, seasons
    from gridrisk.report.plots.drawing import house_style

    makers: dict[str, Callable[[Subject], Plot | None]] = {
        "calendar": seasons.month_by_hour,
        "weeks": seasons.by_week,
        "network": network_plot.network,
        "years": charts.yearly_distribution,
        "convergence": charts.convergence,
        "well-being": charts.well_being,
        "presampling": charts.presampling,
    }
    if name is not None and name not in list(makers):
        hint = did_you_mean(name, makers)
        raise InputError(f'There is no plot "{name}".{hint} The plots are: {", ".join(makers)}.')
    subject = lone_subject(result)
    with house_style():
        if name is None:
            return Plots({own: made for own, make in makers.items() if (made := make(subject))})
        if made := makers[name](subject):
            return made.figure
    raise InputError(f'This result has no plot "{name}", which needs {_NEEDS[name]}.')
