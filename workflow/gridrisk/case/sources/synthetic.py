"""Synthetic systems of any size, shaped like today's studies: many profiles, units and stores.

`zones` and `grid` return the files of a case folder. The order of their draws is part of the
systems, and tests pin the hashes of those that are bundled.
"""

import json
from collections.abc import Mapping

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
# Many units are equal in size. The systems on these networks are defined with their ties in this
# order, which is written out because numpy's default sort breaks ties differently by processor.
_TIE_ORDER = {
    "case500_goc": """
        17 16 47 48 49 50 212 211 213 214 215 216 125 224 223 222 165 207 209 206 210 208 205 28 97
        96 98 204 101 100 102 85 84 73 173 174 187 186 5 7 4 6 90 183 182 79 66 68 65 67 203 201 198
        199 189 190 113 118 115 114 116 117 71 70 30 29 131 129 132 130 162 161 160 1 61 60 191 192
        146 76 75 74 139 128 104 106 105 103 107 25 26 51 64 63 123 119 120 121 124 122 221 220 134
        135 138 136 133 137 69 45 43 46 42 219 218 109 8 20 24 22 19 58 176 175 177 178 10 11 12 15
        153 154 155 152 159 158
    """,
    "case2000_goc": """
        150 152 153 154 173 174 23 26 25 24 331 329 268 319 186 157 158 187 324 333 325 69 70 62 65
        61 63 299 175 7 327 341 343 328 269 347 345 357 360 358 179 253 252 254 337 338 336 350 351
        277 352 278 235 234 222 165 167 166 168 290 348 335 349 255 223 256 257 259 281 279 282 280
        232 233 37 38 39 42 40 141 139 140 138 375 374 339 92 93 91 90 89 88 244 245 246 283 286 285
        171 169 170 308 226 87 86 261 373 371 367 56 59 57 58 243 239 242 241 47 43 48 46 318 317
        177 176 83 85 228 227 236 237 292 291 30 34 33 31 148 147 107 106 68 67 119 120 121 118 265
        294 355 300 218 216 95 96 97 356 362 363 361 103 104 160 162 161 250 251 101 364 366 365 132
        145 143 19 20 17 18 214 211 213 212 215 128 126 129 125 303 305 304
    """,
}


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
            plant = {"id": f"{kind}_{bus}", "bus": bus, "p_max_mw": size_mw}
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
    chosen = random.choice(_small_units(network, published.generators), plants, replace=False)
    units: list[_Row] = [
        {"id": id_, "profile": profiles.new_profile(("wind", "solar")[i % 2]), **_NEVER_FAILS}
        for i, id_ in enumerate(chosen)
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
    return {"id": id_, "bus": bus, **size, "efficiency": efficiency, **outages}


def _small_units(network: str, units: Generators) -> list[str]:
    """The ids of the smaller units in service, by size."""
    ranks = {f"G{number}": i for i, number in enumerate(_TIE_ORDER.get(network, "").split())}
    running = np.flatnonzero(units.in_service & (units.p_max_mw > 0)).tolist()
    running.sort(key=lambda row: (units.p_max_mw[row], ranks.get(units.id[row], len(ranks))))
    return [units.id[row] for row in running[: int(_SMALL_SHARE * len(running))]]


def _files(keys: Mapping[str, object], tables: Mapping[str, list[_Row]]) -> dict[str, bytes]:
    texts = {f"{name}.csv": table(rows) for name, rows in tables.items() if rows}
    return {name: text.encode() for name, text in {"case.yaml": json.dumps(keys), **texts}.items()}
