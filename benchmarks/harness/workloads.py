"""Systems shaped like today's studies, as case folders. All are synthetic."""

from dataclasses import replace

import gridrisk
from gridrisk.case.model import Storage
from gridrisk.case.sources.synthetic import grid, zones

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
