"""The kinds of year that can be drawn, and how their steps are numbered.

A kind of year is a weather year with one error of the load forecast. Steps run through the rows of
the profiles, which hold all weather years, and then through them again for each further error. The
forecast itself comes first, so a row's number is also its step without any error.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, TABLES, Case

# The customary seven values of a normal error, in standard deviations, and their probability.
_LOAD_ERRORS = {0: 0.382, -1: 0.242, 1: 0.242, -2: 0.061, 2: 0.061, -3: 0.006, 3: 0.006}


@dataclass(frozen=True, eq=False)
class Years:
    weather: tuple[str, ...]  # as `Case.weather_years`
    n_steps: int  # in one year
    n_rows: int
    load_factor: Floats  # for each error
    load_share: Floats  # the probability of each

    @classmethod
    def of(cls, case: Case) -> "Years":
        errors = _LOAD_ERRORS if case.load_uncertainty else {0: 1.0}
        return cls(
            weather=case.weather_years,
            n_steps=case.n_steps,
            n_rows=len(case.profiles),
            load_factor=np.maximum(1 + case.load_uncertainty * np.array([*errors], np.float64), 0),
            load_share=np.array([*errors.values()]),
        )

    @property
    def n_weather(self) -> int:
        return self.n_rows // self.n_steps

    @property
    def all_steps(self) -> int:
        return self.n_rows * len(self.load_factor)

    def row_at(self, step: Ints) -> Ints:
        return step % self.n_rows

    def weather_at(self, step: Ints) -> Ints:
        return self.row_at(step) // self.n_steps

    def load_factor_at(self, step: Ints) -> Floats:
        return self.load_factor[step // self.n_rows]

    def probability_at(self, step: Ints) -> Floats:
        return self.load_share[step // self.n_rows] / self.n_rows

    def after(self, step: Ints) -> Ints:
        """The next step of the same periodic year."""
        return step - step % self.n_steps + (step + 1) % self.n_steps


def with_load_factors(case: Case) -> tuple[Case, Floats]:
    """An equal case in which the forecast's error multiplies profiles; by error, those factors.

    There every load follows a profile, and none shares it with anything but another load.
    """
    if not case.load_uncertainty:
        return case, np.ones((1, len(case.profile_names)))
    buses, names = case.buses, case.profile_names
    is_load = (buses.load_mw > 0) | ((buses.load_mw == 0) & (np.nan_to_num(buses.load_mvar) != 0))
    others = (
        getattr(getattr(case, table), name)
        for table, columns in TABLES.items()
        for name, column in columns.items()
        if column.type == "profile" and name not in ("load_profile", "failure_profile")
    )
    of_supply = np.concatenate([*others, buses.load_profile[buses.load_mw < 0]])
    copied = np.intersect1d(buses.load_profile[is_load], np.append(of_supply, NO_PROFILE))
    profile = buses.load_profile.copy()
    for copy, old in enumerate(copied):
        profile[is_load & (buses.load_profile == old)] = len(names) + copy
    if len(copied):
        ones = np.ones(len(case.profiles))
        added = [ones if old == NO_PROFILE else case.profiles[:, old] for old in copied]
        case = replace(
            case,
            profile_names=(*names, *(f"load {copy}" for copy in range(len(copied)))),
            profiles=np.column_stack([case.profiles, *added]),
            buses=replace(buses, load_profile=profile),
        )
    of_load = np.isin(np.arange(len(case.profile_names)), profile[is_load])
    return case, np.where(of_load, Years.of(case).load_factor[:, None], 1.0)
