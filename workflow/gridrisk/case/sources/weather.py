"""Any number of synthetic hourly profiles, from the few shapes that RTS-GMLC publishes."""

import io
from collections.abc import Mapping

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.sources import rts_gmlc

_HOURS = 8760
_SERIES = {"load": rts_gmlc.AREA_SERIES, "wind": rts_gmlc.WIND_SERIES, "solar": rts_gmlc.PV_SERIES}

ORIGINS = {key: rts_gmlc.ORIGINS[key] for key in (*_SERIES.values(), "LICENSE.md")}


class Weather:
    def __init__(self, random: np.random.Generator, contents: Mapping[str, bytes]) -> None:
        self._random = random
        self._shapes = {kind: _shapes(contents[file]) for kind, file in _SERIES.items()}
        self._notice = contents["LICENSE.md"]
        self._profiles: dict[str, Floats] = {}

    def new_profile(self, kind: str) -> str:
        """Blend the shapes of "load", "wind" or "solar", move them in time, and name the result."""
        shapes, random = self._shapes[kind], self._random
        blend = shapes @ random.dirichlet(np.full(shapes.shape[1], 0.5))
        most_days = 3 if kind == "wind" else 1
        shift_h = 24 * random.integers(-most_days, most_days + 1) + random.integers(-1, 2)
        name = f"{kind}_{len(self._profiles)}"
        self._profiles[name] = np.round(np.roll(blend, shift_h) / blend.max(), 4)
        return name

    def files(self) -> dict[str, bytes]:
        """The profiles so far, and the notice that RTS-GMLC asks of every copy of its data."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        # Hundreds of profiles load several times faster from Parquet than from CSV.
        parquet = io.BytesIO()
        pq.write_table(pa.table(self._profiles), parquet)
        return {"profiles.parquet": parquet.getvalue(), "LICENSE.md": self._notice}


def _shapes(content: bytes) -> Floats:
    """Hours by series, each as a share of its own peak."""
    series_mw = np.column_stack([*rts_gmlc.series_by_name(content).values()])[:_HOURS]
    return series_mw / series_mw.max(axis=0)
