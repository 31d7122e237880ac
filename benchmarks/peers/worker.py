"""Simulate years with one peer, in the peers' own environment.

The first line of input holds the system, and each later one the CPU seconds to run for. Each peer
draws hourly capacities in memory, and all share one reduction, which is faster than their own.
"""

import itertools
import json
import sys
import time
from collections import Counter
from importlib.metadata import version

import numpy as np


def riskmodels(units, load_mw):
    """Its `UnivariateSequential` makes this same call, but passes the traces through files."""
    import pandas as pd
    from riskmodels.adequacy.acg_models import Sequential

    rows = [(mw, 1 - unavailability, mttr_h) for mw, unavailability, mttr_h in units]
    fleet = Sequential.from_generator_df(
        pd.DataFrame(rows, columns=["capacity", "availability", "mttr"])
    )
    seeds = itertools.count(1)
    return lambda years: fleet.simulate_seasons(years, len(load_mw), burn_in=0, seed=next(seeds))


def gen_adequacy(units, load_mw):
    """Identical units go in as one `Generator`, which saves a trace for each."""
    from gen_adequacy import Generator, SingleNodeSystem

    groups = [
        Generator(mw, 1 - unavailability, mttr_h / unavailability, count)
        for (mw, unavailability, mttr_h), count in Counter(map(tuple, units)).items()
    ]
    system, rng = SingleNodeSystem(groups, load_mw), np.random.default_rng(1)
    return lambda years: np.array([system.generation_trace(rng=rng) for _ in range(years)])


def assetra(units, load_mw):
    """It has no repair times: each hour is drawn afresh, which leaves LOLH and EENS unbiased."""
    import xarray as xr
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import StochasticUnit

    hours = xr.date_range("2001-01-01", periods=len(load_mw), freq="h").as_unit("ns")

    def hourly(value):
        return xr.DataArray(np.full(len(hours), value), coords={"time": hours})

    builder = EnergySystemBuilder()
    for number, (mw, unavailability, _) in enumerate(units):
        builder.add_unit(StochasticUnit(number, mw, hourly(mw), hourly(unavailability)))
    system = builder.build()

    def draw(years):
        simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
        simulation.assign_energy_system(system)
        simulation.run()
        return simulation.net_hourly_capacity_matrix.values

    return draw


# With the years in one call: about the number at which each peer is fastest.
PEERS = {
    "riskmodels": (riskmodels, 2000),
    "gen-adequacy": (gen_adequacy, 5),
    "assetra": (assetra, 15),
}


def shortfalls(capacity_mw, load_mw, short_mw):
    """Each year's short hours and unserved MWh."""
    short = np.flatnonzero(capacity_mw < (load_mw - short_mw).astype(capacity_mw.dtype))
    year, hour = np.divmod(short, len(load_mw))
    lack_mw = load_mw[hour] - capacity_mw[year, hour]
    return [np.bincount(year, weights, len(capacity_mw)) for weights in (None, lack_mw)]


def serve(name):
    system = json.loads(input())
    load_mw, (set_up, years) = np.array(system["load_mw"]), PEERS[name]
    np.random.seed(1)  # noqa: NPY002 - riskmodels and assetra draw from the global state
    draw = set_up(system["units"], load_mw)
    draw(1)
    print(json.dumps(version(name)), flush=True)
    for line in sys.stdin:
        started, found = time.process_time(), []
        while not found or time.process_time() - started < float(line):
            found.append(shortfalls(draw(years), load_mw, system["short_mw"]))
        print(json.dumps([time.process_time() - started, np.hstack(found).tolist()]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
