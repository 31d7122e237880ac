"""Synthetic systems of any size, shaped like today's studies: many profiles, units and stores.

`zones` and `grid` return the files of a case folder. The order of their draws is part of the
systems, and tests pin the hashes of those that are bundled.
"""

import json
from collections.abc import Mapping
from itertools import cycle

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Generators
from gridrisk.case.sources import pglib, weather
from gridrisk.case.sources.assumed import OUTAGE_DEFAULTS
from gridrisk.case.sources.csv_text import table
from gridrisk.case.sources.origins import Origin
from gridrisk.case.sources.weather import Weather

ZONES_ORIGINS = weather.ORIGINS

_Row = dict[str, object]
_NEVER_FAILS = {"failure_rate_per_yr": 0.0, "mttr_h": 0.0}
_NEIGHBOURS = 3
_SMALL_SHARE = 0.8


def zones(count: int, load_scale: float = 1.0, seed: int = 1) -> dict[str, bytes]:
    """Zones joined by transfer limits, each with thermal units, wind, solar and two stores."""
    random = np.random.default_rng(seed)
    profiles = Weather(random, _read(ZONES_ORIGINS))
    peaks_mw = np.round(random.lognormal(8.8, 0.6, count))
    positions = random.random((count, 2))
    buses: list[_Row] = []
    units: list[_Row] = []
    stores: list[_Row] = []
    for zone, peak_mw in enumerate(peaks_mw.tolist()):
        bus, load_profile = f"Z{zone}", profiles.new_profile("load")
        buses.append({"id": bus, "load_mw": peak_mw, "load_profile": load_profile, "area": bus})
        units += _thermal_units(random, bus, peak_mw, first_number=len(units))
        for kind in ("wind", "solar"):
            size_mw = round(peak_mw * random.uniform(0.2, 0.7))
            plant = {"id": f"{kind}_{bus}", "bus": bus, "p_max_mw": size_mw, "category": kind}
            units.append(plant | {"profile": profiles.new_profile(kind)})
        stores.append(_store(f"battery_{bus}", bus, 0.1 * peak_mw, duration_h=4, efficiency=0.85))
        stores.append(_store(f"pumped_{bus}", bus, 0.04 * peak_mw, duration_h=10, efficiency=0.75))
    links = [_link(a, b, 0.12 * min(peaks_mw[a], peaks_mw[b])) for a, b in _borders(positions)]
    tables = {"buses": buses, "generators": units, "links": links, "storage": stores}
    return _files({"load_scale": load_scale}, tables) | profiles.files()


def grid_origins(network: str) -> dict[str, Origin]:
    return {pglib.NETWORK: pglib.packaged(network), **weather.ORIGINS}


def grid(
    network: str, regions: int, plants: int, stores: int, load_scale: float = 1.0, seed: int = 1
) -> dict[str, bytes]:
    """A PGLib network, such as "case500_goc", with a load profile for each region, `plants` of its
    smaller units turned into wind or solar plants with a profile each, and batteries at its loads.
    """
    random, contents = np.random.default_rng(seed), _read(grid_origins(network))
    profiles, published = Weather(random, contents), pglib.network_of(contents)
    ids, load_mw = published.buses.id, published.buses.load_mw
    loads = [profiles.new_profile("load") for _ in range(regions)]
    areas = (row * regions // len(ids) for row in range(len(ids)))
    buses: list[_Row] = [
        {"id": id_, "load_profile": loads[area], "area": area}
        for id_, area in zip(ids, areas, strict=True)
    ]
    chosen = random.choice(_small_units(published.generators), plants, replace=False)
    units: list[_Row] = [
        {"id": id_, "profile": profiles.new_profile(kind), "category": kind, **_NEVER_FAILS}
        for id_, kind in zip(chosen, cycle(("wind", "solar")))
    ]
    drawn_mw = load_mw.clip(0)
    sites = random.choice(len(ids), stores, replace=False, p=drawn_mw / drawn_mw.sum())
    fleet_mw = 0.05 * load_mw.sum()
    batteries = [
        _store(f"battery_{i}", ids[site], fleet_mw / stores, duration_h=4, efficiency=0.85)
        for i, site in enumerate(sites)
    ]
    keys = {
        "network_file": pglib.NETWORK,
        "outage_defaults": OUTAGE_DEFAULTS,
        "load_scale": load_scale,
    }
    files = _files(keys, {"buses": buses, "generators": units, "storage": batteries})
    return files | profiles.files() | {pglib.NETWORK: pglib.without_angle_limits(contents).encode()}


def _read(origins: Mapping[str, Origin]) -> dict[str, bytes]:
    return {key: origin.read() for key, origin in origins.items()}


def _thermal_units(
    random: np.random.Generator, bus: str, peak_mw: float, first_number: int
) -> list[_Row]:
    units: list[_Row] = []
    left_mw = peak_mw * random.uniform(0.72, 0.92)
    while left_mw > 0:
        size_mw = round(min(max(random.lognormal(4.3, 0.9), 10), 1200))
        units.append(
            {
                "id": f"G{first_number + len(units)}",
                "bus": bus,
                "p_max_mw": size_mw,
                "category": "thermal",
                "unavailability": round(random.uniform(0.03, 0.1), 3),
                "mttr_h": int(random.integers(20, 120)),
            }
        )
        left_mw -= size_mw
    return units


def _borders(positions: Floats) -> list[tuple[int, int]]:
    """Each zone with its nearest neighbours, and with the nearest earlier one, so all connect."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    pairs = {(int(np.argmin(distance[zone, :zone])), zone) for zone in range(1, len(positions))}
    for zone, nearest in enumerate(np.argsort(distance)[:, 1 : _NEIGHBOURS + 1].tolist()):
        pairs.update((min(zone, other), max(zone, other)) for other in nearest)
    return sorted(pairs)


def _link(one: int, other: int, rating_mw: float) -> _Row:
    ends = {"id": f"Z{one}-Z{other}", "from_bus": f"Z{one}", "to_bus": f"Z{other}"}
    return {**ends, "rating_mw": round(rating_mw), "unavailability": 0.01, "mttr_h": 24}


def _store(id_: str, bus: str, power_mw: float, duration_h: int, efficiency: float) -> _Row:
    size = {"p_max_mw": round(power_mw), "energy_mwh": round(power_mw) * duration_h}
    outages = {"unavailability": 0.03, "mttr_h": 48}
    place = {"id": id_, "bus": bus, "category": id_.partition("_")[0]}
    return {**place, **size, "efficiency": efficiency, **outages}


def _small_units(units: Generators) -> list[str]:
    """The ids of the smaller units in service, by size."""
    running = np.flatnonzero(units.in_service & (units.p_max_mw > 0))
    running = running[np.argsort(units.p_max_mw[running], kind="stable")]
    return [units.id[row] for row in running[: int(_SMALL_SHARE * len(running))]]


def _files(keys: Mapping[str, object], tables: Mapping[str, list[_Row]]) -> dict[str, bytes]:
    texts = {f"{name}.csv": table(rows) for name, rows in tables.items() if rows}
    return {name: text.encode() for name, text in {"case.yaml": json.dumps(keys), **texts}.items()}
