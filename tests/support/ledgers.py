"""Searches on values that a test computes itself."""

from functools import cache

from gridrisk.indices.rare_outages import RareOutages


class FunctionLedger:
    """`yearly(case)` gives the index in each of the same samples."""

    def __init__(self, case, yearly):
        self._all = cache(lambda trial: yearly(trial.as_one_case(case)))

    def values(self, trial, samples, quantity):
        return self._all(trial)[:samples]

    def rare_outages(self, trial, samples):
        return RareOutages.none()


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
