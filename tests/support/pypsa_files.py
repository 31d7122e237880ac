"""Small PyPSA networks, as export_to_csv_folder and export_to_netcdf lay them out."""

import csv
import os
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np

from pras_files import FOLDER_VARIABLE

START = datetime(2030, 1, 1)
TWO_BUSES = {
    "buses": [{"name": "A", "v_nom": 100}, {"name": "B", "v_nom": 100}],
    "lines": [{"name": "L", "bus0": "A", "bus1": "B", "x": 10, "s_nom": 70}],
    "loads": [{"name": "D", "bus": "B", "p_set": [40, 80, 60, 20]}],
    "generators": [{"name": "G", "bus": "A", "p_nom": 100, "carrier": "gas"}],
}


def _parts(given):
    """The snapshots' columns, then by kind: the names, the constants and the series (lists)."""
    given = TWO_BUSES | given
    snapshots = {"hours": [0, 1, 2, 3], "stores": 1, "generators": 1} | given.pop("snapshots", {})
    n = len(snapshots["hours"])
    yield {key: np.resize(value, n).tolist() for key, value in snapshots.items()}
    for kind, rows in given.items():
        constants, series = {}, {}
        for i, row in enumerate(rows):
            for key, value in row.items():
                if isinstance(value, list):
                    series.setdefault(key, {})[row["name"]] = np.resize(value, n).tolist()
                else:
                    constants.setdefault(key, [None] * len(rows))[i] = value
        if rows:
            yield kind, constants.pop("name"), constants, series


def write_folder(path, **given):
    def write(stem, columns):
        with (path / f"{stem}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])

    path.mkdir()
    snapshots, *kinds = _parts(given)
    stamps = [START + timedelta(hours=hours) for hours in snapshots.pop("hours")]
    index = {"": range(len(stamps))}
    write(
        "snapshots",
        index | {"timestep" if "period" in snapshots else "snapshot": stamps} | snapshots,
    )
    write("network", {"name": ["Test"], "pypsa_version": ["1.0.0"]})
    for kind, names, constants, series in kinds:
        write(kind, {"name": names} | constants)
        for key, columns in series.items():
            write(f"{kind}-{key}", index | columns)
    return path


def write_netcdf(path, **given):
    def write(name, values):
        if any(isinstance(value, str) for value in values):
            texts = [value or "" for value in values]
            return file.create_dataset(name, data=texts, dtype=h5py.string_dtype())
        return file.create_dataset(name, data=np.array(values, float), compression="gzip")

    snapshots, *kinds = _parts(given)
    with h5py.File(path, "w") as file:
        hours = snapshots.pop("hours")
        write("snapshots", range(len(hours)))
        times = write(f"snapshots_{'timestep' if 'period' in snapshots else 'snapshot'}", hours)
        times.attrs["units"] = f"hours since {START}"
        for key, values in snapshots.items():
            write(f"snapshots_{key}", values)
        for kind, names, constants, series in kinds:
            for key, values in ({"i": names} | constants).items():
                write(f"{kind}_{key}", values)
            for key, columns in series.items():
                write(f"{kind}_t_{key}_i", [*columns])
                write(f"{kind}_t_{key}", np.transpose([*columns.values()]))
    return path


def scigrid_folder():
    """PyPSA's example of Germany, which is not ours to ship, or None."""
    root = Path(os.environ.get(FOLDER_VARIABLE, Path(__file__).parents[3] / "shared" / "data"))
    return next(root.rglob("scigrid-de"), None)
