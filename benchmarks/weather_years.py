"""Memory and speed with 30 weather years of rts-gmlc's size, and RTS-79's published variants.

The years are made up: each is rts-gmlc's own, begun a week later than the one before.
"""

import sys
import tempfile
from pathlib import Path

from harness.timing import (  # isort: skip
    figure,
    peak_mb,
    print_table,
    run_parts,
    samples_per_second,
    simulation_of,
)

import numpy as np
import polars as pl
import yaml

import gridrisk
from gridrisk.study.engine.generation_only import GenerationOnly
from rts79_variants import RTS79_VARIANTS, rts79_with

_MOST_MB = 2000


def _write_case(folder, n_years, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "case.yaml").write_text(yaml.safe_dump({"extends": "rts-gmlc", **keys}))
    if n_years == 1 or (folder / "profiles.csv").exists():
        return folder
    base = gridrisk.load_case("rts-gmlc")
    with (folder / "profiles.csv").open("wb") as file:
        for year in range(n_years):
            rows = pl.DataFrame(np.roll(base.profiles, -168 * year, axis=0), base.profile_names)
            rows = rows.with_columns(weather_year=1991 + year)
            rows.write_csv(file, include_header=year == 0, float_precision=6)
    return folder


def memory(effort):
    """The peak is that of the largest process of `gridrisk run`, from reading to the report."""
    samples, rows, peaks_mb = max(2, int(300 * effort)), [], []
    with tempfile.TemporaryDirectory() as scratch:
        for n_years, uncertainty in ((1, 0), (30, 0), (30, 0.05)):
            folder = Path(scratch, f"years-{n_years}")
            _write_case(folder, n_years, load_uncertainty=uncertainty)
            speed = samples_per_second(simulation_of(folder, "smcs"), samples)[0]
            options = "--samples", str(samples), "--cores", "1", "--out", f"{scratch}/out"
            peaks_mb.append(peak_mb([sys.executable, "-m", "gridrisk", "run", folder, *options]))
            rows.append([n_years, f"{uncertainty:.0%}", figure(speed), figure(peaks_mb[-1])])
    print_table(["Weather years", "Load uncertainty", "Years per second", "Peak MB"], rows)
    if max(peaks_mb) > _MOST_MB:
        sys.exit(f"A process took more than {_MOST_MB} MB.")


def published(effort):
    samples, rows = max(2, int(200_000 * effort)), []
    for name, (change, lolh) in RTS79_VARIANTS.items():
        case = rts79_with(**change)
        found = gridrisk.assess(case, network="copper", samples=samples).indices
        row = found.filter(scope="system", index="LOLH").row(0, named=True)
        exact = GenerationOnly(case).exact()["short_h"]
        rows.append([name, lolh, f"{exact:.5f}", f"{row['value']:.3f} ± {row['std_error']:.3f}"])
    print_table(["LOLH of RTS-79's units, h/yr", "Published", "Convolution", "Simulated"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [memory, published])
