"""An index along a sweep, with a line for the base and for each scenario."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridrisk.report.blocks import Plot
from gridrisk.report.plots.drawing import INK, NARROW, Chart, drawn, label, pen, plain_ticks
from gridrisk.report.subjects import Entry, Subject
from gridrisk.report.tables.scenarios import limits, shown_indices, sweep_point
from gridrisk.study.results.digits import unit

_MOST_LINES = 12
_MOST_TICKS = 8
_LEGEND_COLUMNS = 3
_LOG_RATIO = 30  # of the largest value to the least


def trend(subject: Subject, number: int) -> Plot | None:
    """Of the index in that place among those that the table of scenarios shows."""
    entries = [e for e in (subject.best, *subject.compared) if sweep_point(e)]
    indices = shown_indices(subject)
    if len(entries) < 2 or number >= len(indices):
        return None
    index, key = indices[number], sweep_point(entries[0])["key"]
    entries = [e for e in entries if sweep_point(e)["key"] == key and index in e.system]
    places, ticks = _places([sweep_point(entry) for entry in entries])
    lines: dict[str, list[tuple[float, Entry]]] = defaultdict(list)
    for place, entry in zip(places, entries, strict=True):
        lines[entry.scenario["name"] or ""].append((place, entry))
    names, limit = sorted(lines)[:_MOST_LINES], limits(subject).get(index)

    below = 0.5 + 0.2 * -(-len(names) // _LEGEND_COLUMNS) * (len(names) > 1)
    figure = Chart((NARROW, 2.7 + below))
    axes = figure.add_axes((0.125, below / (2.7 + below), 0.84, 2.62 / (2.7 + below)))
    handles, levels = [], [limit] if limit else []
    for n, name in enumerate(names):
        points = sorted(lines[name], key=lambda point: point[0])
        x = np.array([place for place, _ in points])
        value, low, high = (
            np.array([entry.system[index][column] for _, entry in points], float)
            for column in ("value", "ci_low", "ci_high")
        )
        seen, style = value > 0, pen(n)
        handles += axes.plot(x, np.where(seen, value, np.nan), marker="o", markersize=3.5, **style)
        axes.vlines(x[seen], low[seen], high[seen], style["color"], linewidth=1)
        axes.plot(x[~seen], high[~seen], "v", color=style["color"], markerfacecolor="white")
        levels += [level for level in np.where(seen, value, high) if 0 < level < np.inf]
    note = "The bars are 95% intervals. The points share their draws, so they err together."
    if limit:
        axes.axhline(limit, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        note += " The dashed line is the target."
    if any(not entry.system[index]["value"] for entry in entries):
        note += " A triangle is an upper bound, where no shortfall was seen."
    note += f" Of {len(lines)} lines, {len(names)} are drawn." * (len(lines) > len(names))
    if levels and max(levels) > _LOG_RATIO * min(levels):
        axes.set_yscale("log")
        axes.set_ylim(bottom=min(levels) / 3)
    else:
        axes.set_ylim(bottom=0)
    shown = sorted(ticks)[:: -(-len(ticks) // _MOST_TICKS)]
    axes.set_xticks(shown, [label(ticks[place]) for place in shown])
    row = entries[0].system[index]
    axes.set(xlabel=f"Sweep of {label(key)}", ylabel=index + f" ({unit(row)})" * bool(unit(row)))
    plain_ticks(axes.yaxis)
    if len(names) > 1:
        labels = [label(name or "Base") for name in names]
        figure.legend(handles, labels, loc="lower center", ncols=_LEGEND_COLUMNS, frameon=False)
    name = f"{subject.slug}-trend-{index.lower().replace('_', '-')}"
    return drawn(name, f"{index} along the sweep", figure, note)


def _places(points: list[dict[str, Any]]) -> tuple[list[float], dict[float, str]]:
    """Where each point lies on the axis, and the text at each place.

    That is at its label if all labels are numbers, such as years, and else at its value.
    """
    texts = [str(point["label"] or point["value"]).rpartition("=")[2] for point in points]
    for candidates in (texts, [str(point["value"]) for point in points]):
        try:
            places = [float(text) for text in candidates]
        except ValueError:
            continue
        if np.isfinite(places).all() and len(set(places)) == len(set(texts)):
            break
    else:
        order = list(dict.fromkeys(texts))
        places = [float(order.index(text)) for text in texts]
    return places, dict(zip(places, texts, strict=True))
