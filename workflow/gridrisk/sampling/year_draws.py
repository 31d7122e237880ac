"""A sample's weather year, and the error of its load forecast (docs/algorithms/sampling.md).

The two are independent of each other and of all outages, and no density tilts them.
"""

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.sampling.streams import named_uniforms
from gridrisk.years import Years


def draw_weather(years: Years, seed: int, first: int, stop: int) -> Ints:
    if years.n_weather == 1:
        return np.zeros(stop - first, np.int64)
    drawn = named_uniforms(seed, "weather", first, stop) * years.n_weather
    return np.argsort(years.weather)[drawn.astype(np.int64)]  # so their order changes no draw


def draw_error_steps(years: Years, seed: int, first: int, stop: int, purpose: str = "") -> Ints:
    """What each sample's load error adds to the numbers of its steps."""
    cdf = years.load_share.cumsum()[:-1]
    if len(cdf) == 0:
        return np.zeros(stop - first, np.int64)
    error = np.searchsorted(cdf, named_uniforms(seed, purpose + "load error", first, stop))
    return error * years.n_rows
