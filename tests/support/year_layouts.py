"""One series of loads, written in the layouts that operators and tools publish.

Each writer takes a Series, and returns the text of profiles.csv and further lines of case.yaml.
The local times come from `zoneinfo` alone.
"""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo


@dataclass
class Series:
    zone: str
    first_day: datetime
    days: int
    minutes: int
    rng: random.Random

    @cached_property
    def step(self):
        return timedelta(minutes=self.minutes)

    @cached_property
    def starts(self):
        zone = ZoneInfo(self.zone)
        first, last = (
            (self.first_day + timedelta(days=n)).replace(tzinfo=zone).astimezone(UTC)
            for n in (0, self.days)
        )
        return [
            (first + i * self.step).astimezone(zone) for i in range((last - first) // self.step)
        ]

    @cached_property
    def ends(self):
        return [(t.astimezone(UTC) + self.step).astimezone(t.tzinfo) for t in self.starts]

    @cached_property
    def values(self):
        return [round(self.rng.uniform(0.6, 1), 4) for _ in self.starts]

    @property
    def key(self):
        return f"time_zone: {self.zone}"

    def table(self, header, label, times=None):
        rows = (f"{label(t)},{v}" for t, v in zip(times or self.starts, self.values, strict=True))
        return "\n".join([f"{header},load", *rows, ""])

    def numbered(self):
        """A function that gives each step in turn its number within its day."""
        seen = Counter()
        return lambda t: seen.update([t.date()]) or seen[t.date()]


def _utc(t):
    return t.astimezone(UTC)


def _standard(t):
    return t.replace(tzinfo=None) - t.dst()


def _ending(s, t):
    """The end of a step on the clock of its start, such as "24:00"."""
    hour, minute = divmod(t.hour * 60 + t.minute + s.minutes, 60)
    return f"{hour:02}:{minute:02}"


def _reordered(text, reorder):
    header, *rows = text.splitlines()
    return "\n".join([header, *reorder(rows), ""])


def offsets(s):
    return s.table("time", datetime.isoformat), ""


def offsets_shuffled(s):
    return _reordered(offsets(s)[0], lambda rows: s.rng.sample(rows, len(rows))), ""


def offsets_ending(s):
    return s.table("time", lambda t: f"{t:%Y-%m-%d %H:%M%z}", s.ends), ""


def utc(s):
    return s.table("", lambda t: f"{_utc(t):%Y-%m-%dT%H:%MZ}"), s.key


def utc_in_header(s):
    header = "Period start (UTC)"
    return s.table(header, lambda t: f"{_utc(t):%d/%m/%Y %H:%M}"), s.key


def unix_time(s):
    return s.table("timestamp", lambda t: int(t.timestamp())), s.key


def local(s):
    return s.table("Datetime", lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"), ""


def local_with_zone(s):
    return s.table("Zeit", lambda t: f"{t:%d.%m.%Y %H:%M}"), s.key


def local_digits(s):
    return s.table("time", lambda t: f"{t:%Y%m%d%H%M}"), ""


def spreadsheet_days(s):
    zero = datetime(1899, 12, 30)
    return s.table("date", lambda t: f"{(t.replace(tzinfo=None) - zero) / timedelta(1):.6f}"), ""


def standard_time(s):
    # Without a change of the clock in it, nothing shows that a file is not in local time.
    changes = (
        len({t.utcoffset() for t in s.starts[24 * 60 // s.minutes : -24 * 60 // s.minutes]}) > 1
    )
    naive = _standard if changes else lambda t: t.replace(tzinfo=None)
    return s.table("Interval beginning", lambda t: f"{naive(t):%d-%b-%Y %H:%M}"), s.key


def local_and_utc(s):
    header = "Local Time at End of Hour,UTC Time at End of Hour"
    return s.table(header, lambda t: f"{t:%m/%d/%Y %H:%M},{_utc(t):%m/%d/%Y %H:%M}", s.ends), ""


def offset_column(s):
    return s.table("Time Stamp,Time Zone", lambda t: f"{t:%m/%d/%Y %H:%M},{t:%z}"), ""


def ranges(s):
    def label(t):
        return f"{t:%d.%m.%Y %H:%M} - {t.replace(tzinfo=None) + s.step:%d.%m.%Y %H:%M}"

    return s.table("MTU (CET/CEST)", label), ""


def flagged_and_sorted(s):
    def label(t):
        return f"{t:%Y-%m-%d},{_ending(s, t)},{'NY'[t.fold]}"

    return _reordered(s.table("Delivery Date,Hour Ending,Repeated Hour Flag", label), sorted), ""


def summer_flag_reversed(s):
    text = s.table("time,is_dst", lambda t: f"{t:%Y-%m-%d %H:%M},{bool(t.dst())}")
    return _reordered(text, reversed), ""


def midnight_closes_the_day(s):
    return s.table("Date,Time", lambda t: f"{t:%d %B %Y},{_ending(s, t).replace('24:', '00:')}"), ""


def settlement_periods(s):
    number = s.numbered()
    return s.table("Settlement Date,Settlement Period", lambda t: f"{t:%Y%m%d},{number(t)}"), ""


def dates_alone(s):
    return s.table("date", lambda t: f"{t:%Y/%m/%d}"), ""


def hour_and_interval(s):
    def label(t):
        return f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // s.minutes + 1}"

    return s.table("Delivery Date,Delivery Hour,Delivery Interval", label), ""


def hour_ending_marked(s):
    return s.table("Date,Hour", lambda t: f"{t:%b %d %Y},HE{t.hour + 1:02}{'X' * t.fold}"), ""


def calendar_columns_hour_major(s):
    text = s.table("Hour,Minute,Day,Month,Year", lambda t: f"{t:%H,%M,%d,%b,%Y}")
    return _reordered(text, lambda rows: sorted(rows, key=lambda row: row[:5])), ""


def day_of_year(s):
    number = s.numbered()
    return s.table("Year,Day of year,Period", lambda t: f"{t:%Y,%j},{number(t)}"), ""


def row_for_each_day(s):
    width = 25 * 60 // s.minutes
    rows = ["Date," + ",".join(str(i + 1) for i in range(width))]
    for day, steps in groupby(zip(s.starts, s.values, strict=True), lambda pair: pair[0].date()):
        values = [str(value) for _, value in steps]
        rows.append(",".join([str(day), *values, *[""] * (width - len(values))]))
    return "\n".join(rows), ""


def long_table(s):
    rows = [
        f"{t:%Y-%m-%d %H:%M},{zone},{ptid},{value if zone == 'Load' else 0.5}"
        for t, value in zip(s.starts, s.values, strict=True)
        for zone, ptid in (("West", 61752), ("Load", 61761))
    ]
    return "\n".join(["Time Stamp,Name,PTID,Value", *rows]), ""


def start_key(s):
    return "\n".join(["load", *map(str, s.values)]), f"start: {s.first_day:%Y-%m-%d}\n{s.key}"


LAYOUTS = [
    *(offsets, offsets_shuffled, offsets_ending, utc, utc_in_header, unix_time, local),
    *(local_with_zone, local_digits, spreadsheet_days, standard_time, local_and_utc),
    *(offset_column, ranges, flagged_and_sorted, summer_flag_reversed, midnight_closes_the_day),
    *(settlement_periods, dates_alone, hour_and_interval, hour_ending_marked),
    *(calendar_columns_hour_major, day_of_year, row_for_each_day, long_table, start_key),
]
