"""The network, with its buses coloured by EENS."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridrisk.arrays import Floats
from gridrisk.report.blocks import Plot
from gridrisk.report.plots import layout
from gridrisk.report.plots.drawing import GREY, INK, RISK, WIDTH, Chart, drawn, label, plain_ticks
from gridrisk.report.subjects import Subject

_MOST_DRAWN = 400  # more could not be told apart, and the layout's time is cubic
_ALL_NAMED = 40
_WORST_NAMED = 10
_DECADES = 4
_MARKERS = {"Bus": "o", "Bus with generation": "s"}
_OUTLINE: dict[str, Any] = {"edgecolors": "#5a6675", "linewidths": 0.6, "zorder": 2}


def network(subject: Subject) -> Plot | None:
    entry = next((entry for entry in subject.ranked if entry.outline), None)
    if entry is None or entry.outline is None or len(entry.outline["buses"]) < 2:
        return None
    ids, connections = entry.outline["buses"], entry.outline["connections"]
    rows = entry.result.indices.filter(scope="bus", index="EENS")
    by_id = dict(zip(rows["element"], rows["value"], strict=True))
    eens = np.array([by_id.get(id_, 0.0) for id_ in ids])
    shown = np.argsort(-eens, kind="stable")
    note = f"EENS is by {entry.name}, and white buses shed nothing. The layout is not geographic."
    if len(ids) > _MOST_DRAWN:
        shown = np.array(layout.nearest(shown[:_WORST_NAMED].tolist(), connections, _MOST_DRAWN))
        note += f" Of {len(ids):,} buses, the {len(shown)} nearest to the worst are drawn."
    position = np.full(len(ids), -1)
    position[shown] = np.arange(len(shown))
    ends = position[np.array(connections, int).reshape(-1, 2)]
    ends, eens = ends[(ends >= 0).all(axis=1)], eens[shown]

    height = float(np.clip(2.2 + 0.4 * np.sqrt(len(shown)), 3, 7))
    points = _fitted(layout.positions(len(shown), ends), np.array([7.2, height - 0.9]))
    figure = Chart((WIDTH, height))
    axes = figure.add_axes((0, 0.3 / height, 0.87, 1 - 0.3 / height))
    axes.set(xlim=(-4.35, 4.35), ylim=(0.15 - height / 2, height / 2 - 0.15))  # a unit is an inch
    axes.set_axis_off()
    path = np.concatenate([points[ends], np.full((len(ends), 1, 2), np.nan)], axis=1)
    axes.plot(*path.reshape(-1, 2).T, color=GREY, linewidth=0.9, zorder=1)
    diameter = _draw_buses(figure, axes, points, eens, np.isin(shown, entry.outline["generating"]))
    named = len(shown) if len(shown) <= _ALL_NAMED else np.count_nonzero(eens[:_WORST_NAMED] > 0)
    _name(axes, points, diameter, [label(entry.bus_name(ids[b]) or ids[b]) for b in shown[:named]])
    return drawn(f"{subject.slug}-network", "Where load is shed", figure, note)


def _fitted(points: Floats, room: Floats) -> Floats:
    """Centred, and stretched to fill the room as far as the shape survives."""
    low, high = points.min(axis=0), points.max(axis=0)
    scale = room / np.maximum(high - low, 1e-9)
    return (points - (low + high) / 2) * np.minimum(scale, 1.6 * scale.min())


def _draw_buses(
    figure: Figure, axes: Axes, points: Floats, eens: Floats, generating: np.ndarray
) -> Floats:
    """Return each one's diameter, in points."""
    short = eens > 0
    diameter = np.full(len(eens), np.clip(60 / np.sqrt(len(eens)), 4, 12))
    colours = np.ones((len(eens), 4))
    if short.any():
        top = eens.max()
        scale = LogNorm(np.clip(eens[short].min(), top / 10**_DECADES, top / 10), top, clip=True)
        shade = np.asarray(scale(eens[short]))
        colours[short] = RISK(shade)
        diameter[short] += 1 + 8 * shade**2
        key = figure.add_axes((0.89, 0.2, 0.014, 0.65))
        edges = np.geomspace(scale.vmin or top, top, 41)
        key.pcolormesh([0, 1], edges, edges[1:, None], cmap=RISK, norm=scale, edgecolors="face")
        key.set(yscale="log", xticks=[], ylabel="EENS (MWh/yr)", frame_on=False)
        key.yaxis.set(ticks_position="right", label_position="right")
        key.grid(False)
        plain_ticks(key.yaxis)
    for marker, kind in zip(_MARKERS.values(), (~generating, generating), strict=True):
        at = np.flatnonzero(kind)[::-1]  # the worst on top
        x, y = points[at].T
        axes.scatter(x, y, diameter[at] ** 2, colours[at], marker=marker, **_OUTLINE)
    handles = [Line2D([], [], ls="", marker=m, mfc="white", mec=INK) for m in _MARKERS.values()]
    figure.legend(handles, list(_MARKERS), loc="lower center", ncols=2, frameon=False)
    return diameter


def _name(axes: Axes, points: Floats, diameter: Floats, names: list[str]) -> None:
    """Name the first buses, each on the side where it hides least."""
    sides = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.4, 0), (-1.4, 0), (0, 1.4), (0, -1.4)])
    centres, halves = points, np.repeat(diameter[:, None] / 144, 2, axis=1)
    for point, size, name in zip(points, diameter, names, strict=False):
        half = np.array([0.04 * len(name) + 0.02, 0.075])
        spots = point + sides * size / 170 + np.sign(sides) * half
        overlap = np.maximum(half + halves - np.abs(spots[:, None] - centres), 0).prod(axis=2)
        x, y = spots[overlap.sum(axis=1).argmin()]
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        axes.text(x, y, name, ha="center", va="center", bbox=box, zorder=3)
        centres, halves = np.vstack([centres, (x, y)]), np.vstack([halves, half])
