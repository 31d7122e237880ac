"""Systems shaped like today's studies, as case folders. All but the PRAS file are synthetic."""

import os
from dataclasses import replace
from pathlib import Path

import gridrisk
from gridrisk.case.model import Storage
from gridrisk.case.sources.synthetic import grid, zones
from gridrisk.resources import ROOT

# PRAS's own copy of RTS-GMLC, from its repository. It is not ours to ship.
PRAS_VARIABLE = "GRIDRISK_RTS_PRAS"
MORE_LOAD_MW = 700

GENERATED = {
    "zones-10": lambda seed: zones(10, 1.07, seed),
    "zones-50": lambda seed: zones(50, 1.0, seed),
    "zones-150": lambda seed: zones(150, 1.05, seed),
    "grid-500": lambda seed: grid("case500_goc", 4, 40, 20, seed=seed),
    "grid-2000": lambda seed: grid("case2000_goc", 8, 100, 50, seed=seed),
}


def written(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def bare(files):
    return {name: content for name, content in files.items() if name != "storage.csv"}


def without_stores(case):
    loaded = case if isinstance(case, gridrisk.Case) else gridrisk.load_case(case)
    return replace(loaded, storage=Storage.none())


def rts_pras(folder):
    """With more load in each region and hour, as in PRAS's own tests. None without the file."""
    path = Path(os.environ.get(PRAS_VARIABLE, ROOT / "rts.pras"))
    if not path.is_file():
        return None
    files = {"case.yaml": b"network_file: rts.pras\n", "rts.pras": path.read_bytes()}
    case = gridrisk.load_case(written(folder, files))
    buses = case.buses
    load_mw = buses.load_mw * case.profiles[:, buses.load_profile] + MORE_LOAD_MW
    peak_mw = load_mw.max(axis=0)
    shares = [",".join(map(repr, row)) for row in (load_mw / peak_mw).tolist()]
    tables = {
        "buses.csv": ["id,load_mw", *map("{},{}".format, buses.id, peak_mw.tolist())],
        "profiles.csv": [",".join(f"load_{id_}" for id_ in buses.id), *shares],
    }
    return written(folder, {name: "\n".join(rows).encode() for name, rows in tables.items()})
