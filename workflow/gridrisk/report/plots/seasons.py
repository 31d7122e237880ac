"""When the risk lies: by month and hour of the day, and by week."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from gridrisk.case.calendar import MONTHS, Calendar, time_text
from gridrisk.report import focus
from gridrisk.report.blocks import Plot
from gridrisk.report.plots import series
from gridrisk.report.plots.drawing import GREY, NARROW, RISK, Chart, drawn, panels, plain_ticks
from gridrisk.report.subjects import Entry, Subject


def month_by_hour(subject: Subject) -> Plot | None:
    if not (found := subject.best_table(focus.eens_calendar)):
        return None
    entry, table = found
    cells, errors = focus.grids(table)
    figure = Chart((NARROW, 3.5))
    axes = figure.add_axes((0.075, 0.135, 0.76, 0.85))
    image = axes.imshow(
        np.ma.masked_equal(cells, 0),
        RISK,
        vmin=0,
        aspect="auto",
        interpolation="none",
        extent=(0, 24, 11.5, -0.5),
    )
    months, hours = np.nonzero((cells > 0) & (cells <= focus.Z * errors))
    axes.plot(hours + 0.5, months, ".", color="#5a6675", markersize=2.5)
    axes.set(xlabel="Hour of the day", xticks=range(0, 25, 3))
    axes.set_yticks(range(12), [month[:3] for month in MONTHS])
    axes.set_yticks(np.arange(12) - 0.5, minor=True)
    axes.tick_params("y", which="both", length=0)
    axes.yaxis.grid(False)
    axes.yaxis.grid(True, "minor")
    key = figure.add_axes((0.855, 0.135, 0.025, 0.85))
    figure.colorbar(image, key, label="EENS (MWh/yr)").outline.set_visible(False)
    plain_ticks(key.yaxis)
    note = f"EENS is by {entry.name}. In white cells no shortfall was seen."
    note += " A dot marks a cell that is smaller than twice its standard error." * bool(len(hours))
    if not entry.has_dates:
        note += " The case has no dates, so its first row is taken for 1 January."
    return drawn(f"{subject.slug}-calendar", "Risk by month and hour", figure, note)


def by_week(subject: Subject) -> Plot | None:
    entry = next(filter(_logs_weeks, subject.ranked), None)
    if entry is None or entry.outline is None:
        return None
    calendar = Calendar(**entry.outline.get("calendar", {}))
    eens, error = series.weekly_eens(entry, entry.outline["steps"], calendar)
    note = f"The bars show EENS by {entry.name}, with 95% intervals. "
    if calendar.has_dates:
        note += f"Week 1 starts on {time_text(calendar.set_to_s[0], 'day').rpartition(' ')[0]}."
    else:
        note += "Weeks are counted from the first row of the profiles."
    figure, (axes,) = panels(1, height=1.9)
    weeks = np.arange(1, len(eens) + 1)
    axes.bar(weeks, eens, yerr=focus.Z * error, color=GREY, error_kw={"lw": 0.8})
    axes.set(xlabel="Week", ylabel="EENS (MWh/yr)", xlim=(0.5, len(weeks) + 0.5), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.grid(False)
    plain_ticks(axes.yaxis)
    return drawn(f"{subject.slug}-weeks", "Risk by week", figure, note)


def _logs_weeks(entry: Entry) -> bool:
    # An enumeration's steps are load levels, and particles are not draws of a step.
    timed = not (entry.method.enumerates or entry.method.repeats) and entry.settings["state_log"]
    steps = entry.outline["steps"] if entry.outline else 1
    return timed and entry.saw_shortfall and steps > 1 and entry.run["case"]["hours"] <= 168 * steps
