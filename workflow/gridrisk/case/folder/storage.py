"""The energy of a store, which demand response may leave open, and columns that contradict it."""

import math

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Row, Table
from gridrisk.case.model import frozen

_LEAST_PAYBACK_H = 0.05  # a step is cut wherever the time runs out, so 0 would never end
_COMPARED = ("energy_mwh", "daily_limit_mwh", "payback_h", "limited_by_load", "inflow_mw")


def read_storage(table: Table, outages: dict[str, Floats], found: Findings) -> dict[str, Floats]:
    energy_mwh, initial_soc = [], []
    for row in table.all_rows():
        is_endless = row["energy_mwh"].value in (None, math.inf)
        energy_mwh.append(math.inf if is_endless else row["energy_mwh"].value)
        initial_soc.append(1.0 if is_endless else table.value(row, "initial_soc"))
        # A row that lacks its bus was meant to change another, which may have the energy.
        if "bus" not in row or any(row[name].faulty for name in _COMPARED):
            continue
        if fault := _contradiction(row, is_endless):
            found.faults.append(fault)
        else:
            found.notes.extend(_unused(row, is_endless))
    return {"energy_mwh": frozen(energy_mwh), "initial_soc": frozen(initial_soc)}


def _is_finite(row: Row, name: str) -> bool:
    return row[name].value not in (None, math.inf)


def _contradiction(row: Row, is_endless: bool) -> str:
    energy, payback = row["energy_mwh"], row["payback_h"]
    shown = f'energy_mwh is "{energy.text}"' if energy.text else "energy_mwh is not given"
    if _is_finite(row, "payback_h") and payback.value < _LEAST_PAYBACK_H:
        return (
            f'{payback.place}: payback_h "{payback.text}" is under {_LEAST_PAYBACK_H} h. Leave it '
            "empty if the energy need not be paid back by a set time."
        )
    if row["inflow_mw"].value and row["limited_by_load"].value:
        return (
            f"{row.place('inflow_mw', 'limited_by_load')}: limited_by_load is for demand response, "
            f'which has no inflow, but inflow_mw is "{row["inflow_mw"].text}". Make it two rows.'
        )
    if not is_endless:
        return ""
    if row["inflow_mw"].value:
        return (
            f"{row.place('energy_mwh', 'inflow_mw')}: it has an inflow_mw, but {shown}. Give the "
            "energy that the store holds, or 0 for a plant that cannot store."
        )
    if row["self_discharge_per_h"].value:
        return (
            f"{row.place('energy_mwh', 'self_discharge_per_h')}: self_discharge_per_h is a share "
            f"of the charge, but {shown}. Give the energy that the store holds."
        )
    limits = ("daily_limit_mwh", "payback_h")
    if row["limited_by_load"].value or any(_is_finite(row, name) for name in limits):
        return ""
    return (
        f"{row.place('id', 'energy_mwh', 'daily_limit_mwh')}: {shown}. Give the "
        "energy that the store holds or, for demand response, a daily_limit_mwh."
    )


def _unused(row: Row, is_endless: bool) -> list[str]:
    soc, inflow_profile, payback = row["initial_soc"], row["inflow_profile"], row["payback_h"]
    notes, is_lent = [], _is_finite(row, "payback_h")
    if is_endless and soc.value not in (None, 1):
        notes.append(f"{soc.place}: initial_soc is not used without energy_mwh.")
    elif is_lent and soc.value not in (None, 1):
        notes.append(
            f"{soc.place}: with a payback_h, what the store lacks at its initial_soc is owed too, "
            "once it gives. Set initial_soc to 1 if nothing is owed as the year starts."
        )
    if inflow_profile.value and row["inflow_mw"].value is None:
        notes.append(f"{inflow_profile.place}: inflow_profile is not used without inflow_mw.")
    cannot_charge = row["charge_mw"].value == 0 and not row["inflow_mw"].value
    if is_lent and (cannot_charge or row["fill_mw"].value == 0):
        notes.append(
            f"{payback.place}: the store cannot charge, so all that it gives is shed at payback_h."
        )
    return notes
