"""CPU time and peak memory of reading a case: at ten times the rows, and past each limit.

Name parts as arguments to run only those: growth, weather, limits.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness.timing import print_machine, print_table  # isort: skip

import numpy as np
import polars as pl

from table_files import PAST_LIMITS, write_files, xlsx_of_xml

# A process of its own for each case. Unlike ru_maxrss, Linux's VmHWM starts afresh in it.
_READ = """
import json, re, sys, time
from gridrisk.case import load_case
from gridrisk.errors import CaseError
started, said = time.process_time(), ""
try:
    load_case(sys.argv[1])
except CaseError as error:
    said = str(error)
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([time.process_time() - started, int(peak_kb) / 1024, said]))
"""


def measure(files):
    """Seconds, MB and the error's text. A table may be given as a DataFrame."""
    frames = {name: table for name, table in files.items() if isinstance(table, pl.DataFrame)}
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), files | dict.fromkeys(frames, b""))
        for name, table in frames.items():
            save(table, Path(folder, name))
        return json.loads(subprocess.check_output([sys.executable, "-c", _READ, folder]))


def save(table, path):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    if path.suffix == ".xlsx":
        rows = (f"<row>{''.join(map(cell, row))}</row>" for row in [table.columns, *table.rows()])
        path.write_bytes(xlsx_of_xml("".join(rows)))
    elif path.suffix == ".parquet":
        table.write_parquet(path)
    else:
        table.write_csv(path)


def units(suffix, rows, bus="A", p_max_mw=1.5):
    ids = [f"G{i}" for i in range(rows)]
    table = {"id": ids, "bus": bus, "p_max_mw": p_max_mw, "mttf_h": 980, "mttr_h": 20}
    return {f"generators{suffix}": pl.DataFrame(table)}


def wrong_units(suffix, rows):
    """Two faults in each row, with as many buses among which to look for a like name."""
    buses = "id\n" + "".join(f"B{i}\n" for i in range(rows))
    files = {"buses.csv": buses, "branches.csv": "id,from_bus,to_bus,x_pu\n"}
    return files | units(suffix, rows, [f"N{i}" for i in range(rows)], "x")


def profiles(suffix, rows, columns=10, digits=4):
    shares = np.random.default_rng(1).random((columns, rows)).round(digits)
    times = (np.datetime64("2030-01-01T00", "h") + np.arange(rows)).astype("datetime64[ms]")
    table = pl.DataFrame({"time": times} | {f"p{i}": share for i, share in enumerate(shares)})
    if suffix != ".parquet":
        table = table.with_columns(pl.col("time").dt.strftime("%Y-%m-%d %H:%M"))
    followers = "id,bus,p_max_mw,profile\n" + "".join(f"G{i},A,1,p{i}\n" for i in range(columns))
    return {f"profiles{suffix}": table, "generators.csv": followers}


def growth():
    for name, files, suffixes in (
        ("Units", units, (".csv", ".xlsx", ".parquet")),
        ("10 profiles", profiles, (".csv", ".xlsx", ".parquet")),
        ("Units, all faulty", wrong_units, (".csv",)),
    ):
        for suffix in suffixes:
            rows = 5000 if suffix == ".xlsx" else 10_000
            # What two rows cost is the imports, and is taken off the others.
            base, small, large = (measure(files(suffix, n)) for n in (2, rows, 10 * rows))
            assert bool(large[2]) == (files is wrong_units), large[2]
            (s1, s10), (mb1, mb10) = ([run[i] - base[i] for run in (small, large)] for i in (0, 1))
            costs = f"{s1:.2f} → {s10:.2f}", f"{mb1:.0f} → {mb10:.0f}"
            yield [name, f"`{suffix}`", f"{rows:,} → {10 * rows:,}", *costs]


def weather():
    """Whole calendar years from 2030 on, leap years among them."""
    year = pl.col("time").cast(pl.String).str.head(4)
    for suffix in (".csv", ".parquet"):
        for years in (3, 30):
            hours = np.datetime64(f"{2030 + years}-01-01T00") - np.datetime64("2030-01-01T00")
            files = profiles(suffix, int(hours.astype(int)), 200)
            files[f"profiles{suffix}"] = files[f"profiles{suffix}"].with_columns(weather_year=year)
            seconds, peak_mb, said = measure(files)
            assert not said, said
            yield [f"`{suffix}`", years, f"{seconds:.1f}", f"{peak_mb:.0f}"]


def limits():
    for limit, (name, content, expected) in PAST_LIMITS.items():
        seconds, peak_mb, said = measure({name: content()})
        assert expected in said, said
        yield [limit, f"{seconds:.2f}", f"{peak_mb:.0f}"]


if __name__ == "__main__":
    print_machine()
    for part, header in (
        (growth, ["Table", "Format", "Rows", "Seconds", "Added MB"]),
        (weather, ["200 profiles", "Weather years", "Seconds", "Peak MB"]),
        (limits, ["Past the limit on", "Seconds", "Peak MB"]),
    ):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print_table(header, part())
