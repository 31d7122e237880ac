"""What indices are given for: the system, then its areas, then its buses."""

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case
from gridrisk.indices.summary import SYSTEM

COST = "lost_value"  # the tally of energy not supplied, priced by bus


def element_labels(case: Case) -> tuple[list[str], list[str]]:
    """Each element's scope and name."""
    areas, buses = case.areas, case.buses.id
    return ["system"] + ["area"] * len(areas) + ["bus"] * len(buses), ["system", *areas, *buses]


def area_elements(case: Case) -> Ints:
    """For each bus, the element of its area, or -1."""
    element_of = {area: 1 + i for i, area in enumerate(case.areas)}
    return np.array([element_of.get(area, -1) for area in case.buses.area], np.int64)


def elements_of_buses(case: Case) -> sparse.csr_array:
    """By bus and element: 1 for the system, the bus's area and the bus itself."""
    n_buses, n_areas = len(case.buses), len(case.areas)
    wider = np.arange(1 + n_areas) == area_elements(case)[:, None]
    wider[:, SYSTEM] = True
    return sparse.hstack([sparse.csr_array(1.0 * wider), sparse.eye_array(n_buses)], format="csr")


def demand_mwh(case: Case, load_mw: Floats) -> Floats:
    """Each element's demand over the year. Negative loads are supply, and do not reduce it."""
    mean_level = np.append(case.profiles.mean(axis=0), 1.0)
    by_bus = np.maximum(load_mw, 0) * mean_level[case.buses.load_profile] * case.hours
    by_area = np.bincount(np.maximum(area_elements(case), 0), by_bus, 1 + len(case.areas))[1:]
    return np.concatenate([[by_bus.sum()], by_area, by_bus])


def sheddable_mw(case: Case) -> Floats:
    """By bus. A load with a standard deviation can be drawn, and shed, though its mean is 0."""
    buses = case.buses
    return np.where(buses.load_mw == 0, np.nan_to_num(buses.load_std_mw), buses.load_mw.clip(0))


def priced_loads(case: Case) -> Floats:
    """By bus: the value of an hour of its load. NaN where there is load, but no price for it."""
    load_mw = sheddable_mw(case)
    return np.where(load_mw > 0, load_mw * case.buses.voll_per_mwh, 0.0)


def peak_mw(case: Case) -> Floats:
    """Each element's highest demand in any step of the forecast."""
    buses, n_wider = case.buses, 1 + len(case.areas)
    load_mw = buses.load_mw.clip(0)
    by_profile = np.zeros((len(case.profile_names) + 1, n_wider))
    np.add.at(by_profile, (buses.load_profile, area_elements(case).clip(0)), load_mw)
    by_profile[:, SYSTEM] = by_profile.sum(axis=1)
    wider = np.zeros(n_wider)
    for element, mw in enumerate(by_profile.T):
        followed = np.flatnonzero(mw[:-1])
        wider[element] = (case.profiles[:, followed] @ mw[followed]).max() + mw[-1]
    highest = np.append(case.profiles.max(axis=0), 1.0)
    return np.append(wider, load_mw * highest[buses.load_profile])
