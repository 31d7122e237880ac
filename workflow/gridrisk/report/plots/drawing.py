"""The look that all plots share, and how one becomes SVG."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from gridrisk.errors import visible
from gridrisk.report.blocks import Plot

WIDTH = 10.0  # inches, as are all sizes here
NARROW = 5.6  # of a plot that can be read whole on a phone
BLUE, GREY, INK = "#1f5f99", "#b4bcc6", "#1d2733"
RISK = LinearSegmentedColormap.from_list("risk", ["#fdeec0", "#f6a54c", "#d8452b", "#6e1028"])

_COLOURS = (BLUE, "#d9701a", "#2c8c5a", "#b8322a", "#7a56a6", "#1aa3b8", "#8a6d3b", "#d05fa2")
_DASHES = ("-", "--", ":", "-.")
_LEGEND_COLUMNS = 6
_LONGEST_LABEL = 22
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a bus may be named $x$
    "svg.fonttype": "none",  # text stays text, in any script that the reader has a font for
    "svg.hashsalt": "gridrisk",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "font.size": 9,
    "lines.linewidth": 1.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8792a0",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()  # the user's own might ask for LaTeX, which would run their names
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Chart(Figure):
    """A figure that a notebook shows, whether or not pyplot has been imported."""

    def _repr_svg_(self) -> str:
        with house_style():
            return svg(self).decode()


def drawn(name: str, title: str, figure: Figure, note: str) -> Plot:
    return Plot(name, title, figure, svg(figure), note)


def panels(count: int, height: float = 3.0, legend_of: int = 0) -> tuple[Figure, list[Axes]]:
    """Axes in a row. Margins are fixed, as fitting them would draw everything twice."""
    below = 0.55 + 0.22 * -(-legend_of // _LEGEND_COLUMNS)
    figure = Chart((WIDTH, height + below))
    figure.subplots_adjust(0.085, below / (height + below), 0.975, 0.96, wspace=0.12 * count)
    return figure, [figure.add_subplot(1, count, column + 1) for column in range(count)]


def pen(number: int) -> dict[str, Any]:
    """The line of a subject's method, the same in every plot."""
    lap, colour = divmod(number, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    labels = [label(name) for name in names]
    figure.legend(
        handles, labels, loc="lower center", ncols=_LEGEND_COLUMNS, frameon=False, borderaxespad=0
    )


def label(name: str) -> str:
    """A user's name, short enough to draw and without the characters that XML forbids."""
    name = "".join(letter if letter.isprintable() else " " for letter in visible(name))
    return name if len(name) <= _LONGEST_LABEL else f"{name[:10]}…{name[11 - _LONGEST_LABEL :]}"


def plain_ticks(axis: Axis, as_percent: bool = False) -> None:
    """Call it last. Matplotlib's own labels on a log scale are mathtext, which is off."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        within = (1.0,) if high > 200 * low else (1.0, 2.0, 5.0) if high > 6 * low else range(1, 10)
        axis.set_major_locator(LogLocator(subs=tuple(within), numticks=8))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{100 * value:.4g}%" if as_percent else _short(value))
    )


def _short(number: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:.5g}{letter}"
    return f"{number:.5g}"


def svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(content, format="svg", metadata=blank)
    return content.getvalue()
