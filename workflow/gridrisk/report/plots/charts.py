"""Plots of a subject's runs. Each function gives nothing where no method has its data."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from gridrisk.report.blocks import Plot
from gridrisk.report.plots import series
from gridrisk.report.plots.drawing import (
    BLUE,
    INK,
    add_legend,
    drawn,
    label,
    panels,
    pen,
    plain_ticks,
)
from gridrisk.report.subjects import Subject

_Z = 1.96
_MOST_BANDS = 4  # more would hide the lines
_TRACED = {
    "failing": "Presamples that are short",
    "effective_samples": "Effective sample size",
    "accepted": "Moves accepted",
    "weight": "Weight α of the risk",
}


def convergence(subject: Subject) -> Plot | None:
    short = (e for e in subject.entries if e.saw_shortfall and e.result.counters["samples"] > 1)
    # Control variates can give an EENS where no sample was short.
    curves = {
        entry: curve for entry in short if (curve := series.running_eens(entry)).value[-1] > 0
    }
    entries = list(curves)
    if not entries:
        return None
    sampled = [entry for entry in entries if not entry.method.enumerates]
    # Where all samples are alike, the coefficient of variation is 0, which a log scale lacks.
    varied = [entry for entry in sampled if curves[entry].std_error[-1] > 0]
    figure, (left, *right) = panels(1 + bool(varied), legend_of=len(entries))
    lines, tops = [], []
    for entry, (count, value, error) in curves.items():
        style = pen(subject.entries.index(entry))
        # The start swings too widely to share a scale with the end.
        kept = (count >= min(10, count[-1] // 4)) & (value != 0)
        count, value, error = count[kept], value[kept], error[kept]
        lines += left.plot(count, value, marker="o", markersize=4, markevery=[-1], **style)
        tops.append(max(1.8 * value[-1], value[-1] + 2.5 * error[-1]))
        if entry in sampled:
            low, high = value - _Z * error, value + _Z * error
            if len(sampled) <= _MOST_BANDS:
                left.fill_between(count, low, high, color=style["color"], alpha=0.12, linewidth=0)
            else:
                left.plot(count[[-1, -1]], [low[-1], high[-1]], "_-", color=style["color"])
        if entry in varied:
            right[0].plot(count, np.where(error > 0, error / value, np.nan), **style)
    left.set(ylabel="EENS (MWh/yr)", ylim=(0, min(max(tops), 2 * float(np.median(tops)))))
    for axes in right:
        target = min(entry.settings["cov"] for entry in sampled)
        axes.axhline(target, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        axes.set(ylabel="Coefficient of variation of EENS", yscale="log")
        plain_ticks(axes.yaxis, as_percent=True)
    nouns = dict.fromkeys(f"{entry.method.sample_noun}s" for entry in entries)
    for axes in (left, *right):
        axes.set(xlabel=", ".join(nouns).capitalize(), xscale="log")
        plain_ticks(axes.xaxis)
    plain_ticks(left.yaxis)
    add_legend(figure, lines, [entry.name for entry in entries])
    note = "The estimate is shown as samples accrue, within 1.96 standard errors. "
    note += "Only the last error allows for rare outages that were not met. "
    note += "The dashed line is the target. " if varied else "All samples shed the same. "
    if any(entry.settings.get("control_variate") for entry in sampled):
        note += "Control variates are not applied here. "
    note = note * bool(sampled) + "An enumeration shows its partial sum." * (sampled != entries)
    return drawn(f"{subject.slug}-convergence", "Convergence", figure, note)


def yearly_distribution(subject: Subject) -> Plot | None:
    entry = subject.best_with_years
    if entry is None:
        return None
    years = entry.result.counters["samples"]
    figure, both = panels(2, height=2.6)
    shown = (
        ("unserved_mwh", "EENS", "Energy not supplied in a year (MWh)"),
        ("short_h", "LOLH", "Hours with a shortfall in a year"),
    )
    for axes, (column, index, title) in zip(both, shown, strict=True):
        total, share = series.exceedance(entry, column)
        mean = entry.system[index]["value"]
        kept = slice(np.searchsorted(total, mean / 30), np.count_nonzero(share > 0) + 1)
        total, share = total[kept], share[kept]
        low, high = _wilson(share, years)
        axes.fill_between(total, low, high, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(total, share, color=BLUE)
        axes.axvline(mean, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        axes.text(1.06 * mean, 0.04, index, transform=axes.get_xaxis_transform())
        axes.set(xlabel=title, xscale="log", yscale="log", ylim=(0.5 / years, 1.2))
        plain_ticks(axes.xaxis)
        plain_ticks(axes.yaxis, as_percent=True)
    both[0].set_ylabel("Share of years above")
    note = (
        f"The curves count the {years:,} years of {entry.name}, and the bands are 95% intervals. "
    )
    note += "The dashed line is the mean."
    return drawn(f"{subject.slug}-years", "How much years differ", figure, note)


def _wilson(share: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    pull = _Z**2 / count
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (share + pull / 2 - reach) / (1 + pull), (share + pull / 2 + reach) / (1 + pull)


def well_being(subject: Subject) -> Plot | None:
    entries = [entry for entry in subject.entries if "P_M" in entry.system]
    if not entries:
        return None
    figure, (axes,) = panels(1, height=0.25 + 0.4 * len(entries), legend_of=3)
    states = {"P_H": ("Healthy", "#4c9f70"), "P_M": ("Marginal", "#eab646")}
    states["P_R"] = ("At risk", "#b8322a")
    rows, left, bars = np.arange(len(entries)), np.zeros(len(entries)), []
    for index, (_, colour) in states.items():
        shares = np.array([entry.system[index]["value"] for entry in entries])
        bars.append(axes.barh(rows, shares, 0.65, left, color=colour)[0])
        left += shares
    axes.set_yticks(rows, [label(entry.name) for entry in entries])
    axes.set(xlabel="Share of the time", xlim=(0, max(1, left.max())), ylim=(len(rows) - 0.5, -0.5))
    axes.set_position(axes.get_position().shrunk(0.92, 1).translated(0.07, 0))
    axes.yaxis.grid(False)
    plain_ticks(axes.xaxis, as_percent=True)
    add_legend(figure, bars, [name for name, _ in states.values()])
    note = "In a marginal state all load is served, but one more outage would shed some. "
    note += "The standard errors are under Methods."
    return drawn(f"{subject.slug}-well-being", "Well-being", figure, note)


def presampling(subject: Subject) -> Plot | None:
    traces = {e: e.result.presampling["trace"] for e in subject.entries if e.result.presampling}
    keys = [k for k in _TRACED if any(row.get(k) for trace in traces.values() for row in trace)]
    if not keys:
        return None
    figure, row_of_axes = panels(len(keys), height=2.4, legend_of=len(traces))
    for axes, key in zip(row_of_axes, keys, strict=True):
        lines = []
        for entry, trace in traces.items():
            values = np.array([row.get(key) for row in trace], float)
            at = np.flatnonzero(np.isfinite(values))
            style = pen(subject.entries.index(entry))
            lines += axes.plot(at + 1, values[at], marker="o", markersize=3.5, **style)
        axes.set(xlabel="Iteration", ylabel=_TRACED[key], ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        plain_ticks(axes.yaxis, as_percent=key in ("failing", "accepted"))
    add_legend(figure, lines, [entry.name for entry in traces])
    note = "Presampling searches, iteration by iteration, for a density with frequent shortfalls."
    return drawn(f"{subject.slug}-presampling", "Presampling", figure, note)
