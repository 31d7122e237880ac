"""Which kind of year a sample has: its weather, and the error of its load forecast."""

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.sampling.streams import stream_keys, uniforms
from gridrisk.years import Years


class KindsOfYear:
    """The two are independent of each other and of all outages, and no density tilts them."""

    def __init__(self, years: Years, seed: int, purpose: str = "") -> None:
        self._years = years
        self._keys = stream_keys(seed, (purpose + name for name in ("weather", "load error")))
        self._by_label = np.argsort(years.weather)  # so that their order changes no draw

    def weather(self, first: int, stop: int) -> Ints:
        if self._years.n_weather == 1:
            return np.zeros(stop - first, np.int64)
        drawn = uniforms(self._keys[:1], first, stop)[:, 0] * self._years.n_weather
        return self._by_label[drawn.astype(np.int64)]

    def error_steps(self, first: int, stop: int) -> Ints:
        """What the error adds to the number of each sample's steps."""
        below = self._years.load_share.cumsum()[:-1]
        if len(below) == 0:
            return np.zeros(stop - first, np.int64)
        level = np.searchsorted(below, uniforms(self._keys[1:], first, stop)[:, 0])
        return level * self._years.n_rows
