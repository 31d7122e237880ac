"""A case with a share of its capacity replaced by wind and solar (Liu et al., 2024, IV.A)."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.case.sources import rts_gmlc
from gridrisk.case.sources.csv_text import rows_of, table

_SERIES = {"wind": rts_gmlc.WIND_SERIES, "solar": rts_gmlc.PV_SERIES}

ORIGINS = {key: rts_gmlc.ORIGINS[key] for key in ("LICENSE.md", "gen", *_SERIES.values())}


def build(name: str, base: Case, share: float, contents: Mapping[str, bytes]) -> dict[str, str]:
    """A folder that extends `base`, the bundled case `name`. Its steps are hours, if it has any."""
    # 2020 is longer than any base's year. Cutting its end keeps hours and seasons in line.
    hours = round(base.hours)
    shapes = {kind: _fleet_shape(file, contents)[:hours] for kind, file in _SERIES.items()}
    return {
        "case.yaml": f"extends: {name}\n",
        "generators.csv": table([*_reduced_units(base, share), *_plants(base, share)]),
        "profiles.csv": rts_gmlc.profiles_text(shapes),
        "LICENSE.md": contents["LICENSE.md"].decode(),
    }


def _fleet_shape(file: str, contents: Mapping[str, bytes]) -> Floats:
    """The output of all plants of one kind, as a share of their capacity."""
    p_max_mw = {row["GEN UID"]: float(row["PMax MW"]) for row in rows_of(contents["gen"])}
    series_mw = rts_gmlc.series_by_name(contents[file])
    return np.sum([*series_mw.values()], axis=0) / sum(p_max_mw[plant] for plant in series_mw)


def _reduced_units(base: Case, share: float) -> Iterator[dict[str, str]]:
    units = base.generators
    lost_mw = np.where(units.derated_probability > 0, units.derated_by_mw, np.nan)
    for i, id_ in enumerate(units.id):
        yield {
            "id": id_,
            "bus": base.buses.id[units.bus[i]],
            "p_max_mw": _cell((1 - share) * units.p_max_mw[i]),
            "p_min_mw": _cell((1 - share) * units.p_min_mw[i]),
            "derated_by_mw": _cell((1 - share) * lost_mw[i]),
            # Unchanged, but the plants need these columns, and an empty cell would erase a value.
            "q_min_mvar": _cell(units.q_min_mvar[i]),
            "q_max_mvar": _cell(units.q_max_mvar[i]),
            "category": units.category[i],
        }


def _plants(base: Case, share: float) -> Iterator[dict[str, str]]:
    """They never fail: the paper enumerates as many states with them as without (Table II)."""
    units = base.generators
    capacity_mw = np.bincount(units.bus, units.p_max_mw * units.in_service)
    for row in np.flatnonzero(capacity_mw):
        bus = base.buses.id[row]
        for kind in _SERIES:
            yield {
                "id": f"{kind}_{bus}",
                "bus": bus,
                "p_max_mw": _cell(share * capacity_mw[row] / len(_SERIES)),
                "q_min_mvar": "0",
                "q_max_mvar": "0",
                "profile": kind,
                "category": kind,
            }


def _cell(number: float) -> str:
    return "" if np.isnan(number) else f"{number:.12g}"
