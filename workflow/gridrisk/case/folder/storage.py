"""The energy of a store, which demand response may leave open."""

import math

from gridrisk.arrays import Floats
from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Table
from gridrisk.case.model import frozen


def read_storage(table: Table, outages: dict[str, Floats], found: Findings) -> dict[str, Floats]:
    energy_mwh, initial_soc = [], []
    for row in table.all_rows():
        energy, limit, soc = row["energy_mwh"], row["daily_limit_mwh"], row["initial_soc"]
        is_endless = energy.value in (None, math.inf)
        energy_mwh.append(math.inf if is_endless else energy.value)
        initial_soc.append(1.0 if is_endless else table.value(row, "initial_soc"))
        # A row that lacks its bus was meant to change another, which may have the energy.
        if not is_endless or energy.faulty or limit.faulty or "bus" not in row:
            continue
        if limit.value in (None, math.inf):
            shown = f'is "{energy.text}"' if energy.text else "is not given"
            found.faults.append(
                f"{row.place('id', 'energy_mwh', 'daily_limit_mwh')}: energy_mwh {shown}. Give the "
                "energy that the store holds or, for demand response, a daily_limit_mwh."
            )
        elif soc.value not in (None, 1):
            found.notes.append(f"{soc.place}: initial_soc is not used without energy_mwh.")
    return {"energy_mwh": frozen(energy_mwh), "initial_soc": frozen(initial_soc)}
