"""Weather years, which divide the rows of a file into years of equal length."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridrisk.arrays import Ints, grouped
from gridrisk.case.calendar import DAY_S
from gridrisk.case.columns import WEATHER_YEAR, Column
from gridrisk.case.folder.year.times.stamps import BadTime, coded
from gridrisk.case.folder.year.times.time_of_day import BadSteps
from gridrisk.case.folder.year.times.timeline import Steps, Timeline, is_leap_day
from gridrisk.case.formats.cells import BadCell, Notation, parse_cell

_LABEL = Column(WEATHER_YEAR, "The year that a row belongs to", type="text")


def read_year_labels(name: str, cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The different labels, and each row's position among them. Raises BadTime."""
    texts, codes = coded(cells)
    labels = []
    for i, text in enumerate(texts):
        try:
            if not text:
                raise BadCell("Fill it in, in every row.")
            labels.append(str(parse_cell(text, _LABEL, Notation())))
        except BadCell as error:
            raise BadTime(name, np.flatnonzero(codes == i), str(error)) from None
    labels, same = coded(labels)  # 2019 and 2019.0 are one
    return labels, same[codes]


def split_years(labels: list[str], year: Ints, *, has_times: bool) -> dict[str, Ints]:
    """The positions of each year's rows. Only times can order rows that stand apart."""
    positions, ptr = grouped(year, len(labels))
    years = {
        label: positions[start:stop]
        for label, start, stop in zip(labels, ptr[:-1], ptr[1:], strict=True)
        if stop > start
    }
    for label, own in () if has_times else years.items():
        if own[-1] - own[0] >= len(own):
            raise BadSteps(
                (
                    own[np.flatnonzero(np.diff(own) > 1)[0] + 1],
                    f'{WEATHER_YEAR} "{label}" began further up, and another came between. '
                    "Keep the rows of each year together, sorted by time.",
                )
            )
    return years


def without_leap_days(timelines: dict[str, Timeline], steps: Steps) -> dict[str, Timeline]:
    """The years that 29 February alone makes longer than the others, without that day."""
    shortest = min(len(timeline.order) for timeline in timelines.values())
    cut = {
        label: timeline.only(~is_leap_day(timeline.clock_s))
        for label, timeline in timelines.items()
        if (len(timeline.order) - shortest) * steps.step_s == DAY_S and timeline.detail != "clock"
    }
    return {label: timeline for label, timeline in cut.items() if len(timeline.order) == shortest}


def check_lengths(years: dict[str, Ints], steps: Steps) -> None:
    """Raises BadSteps."""
    counts = Counter(map(len, years.values()))
    n_steps = max(counts, key=lambda length: (counts[length], -length))
    usual = next(label for label, own in years.items() if len(own) == n_steps)
    for label, own in years.items():
        if len(own) != n_steps:
            by_a_day = abs(len(own) - n_steps) * steps.step_s == DAY_S
            raise BadSteps(
                (
                    own[0],
                    f'{WEATHER_YEAR} "{label}" has {len(own):,} row{"s" * (len(own) > 1)}, but '
                    f'"{usual}" has {n_steps:,}. Give all weather years the same length'
                    + (": from leap years, delete 29 February." if by_a_day else "."),
                )
            )
