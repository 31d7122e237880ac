"""A case's sizes times their profiles."""

import numpy as np


def in_steps(case, sizes_mw, profiles):
    """Rows by steps. The profile -1 takes the column of ones."""
    shares = np.column_stack([case.profiles, np.ones(len(case.profiles))])
    return np.round(sizes_mw * shares[:, profiles], 9).T.tolist()


def units_mw(case):
    units = case.generators
    return dict(zip(units.id, in_steps(case, units.p_max_mw, units.profile), strict=True))
