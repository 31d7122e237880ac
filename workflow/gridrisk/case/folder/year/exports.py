"""A load whose profile changes sign, as a load and a unit that never fails.

The evaluators rely on shares of at least 0. Like a negative load, such a unit may be turned down.
"""

from dataclasses import replace

import numpy as np

from gridrisk.case.findings import Findings
from gridrisk.case.folder.tables import Cell, Row, Table
from gridrisk.case.folder.year.profile import Profile
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.readers.series_draft import unused
from gridrisk.case.wording import more_like_it


def split_by_sign(
    profiles: dict[str, Profile], buses: Table, generators: Table, found: Findings
) -> dict[str, Profile]:
    """Add those units to `generators`. Returns the profiles that change, and the new ones."""
    split = {}
    for key, profile in profiles.items():
        if not (below := np.flatnonzero(profile.values < 0)).size:
            continue
        mirrored = unused(f"{key} (export)", profiles, "'")
        split[key] = replace(profile, values=np.maximum(profile.values, 0))
        split[mirrored] = replace(profile, values=np.maximum(-profile.values, 0))
        found.notes.append(
            f"{profile.quoted(below[0])} is below 0, so the load feeds power in."
            f"{more_like_it(len(below), 'step')}"
            ' A unit "export" at each such bus stands for that power, and never fails.'
        )
        for id_, bus in buses.rows.items():
            load = bus["load_mw"]
            if profile_key(bus["load_profile"].value or "") != key or not load.value:
                continue
            if load.value < 0:  # an injection, which draws power where the profile is below 0
                bus["load_profile"] = bus["load_profile"]._replace(value=mirrored)
                for name in ("load_mw", "load_mvar"):
                    bus[name] = bus[name]._replace(value=-(bus[name].value or 0))
            unit_id = unused(f"{id_} export", generators.rows, "'")
            values = {"id": unit_id, "bus": id_, "p_max_mw": abs(load.value)}
            values |= {"profile": key if load.value < 0 else mirrored}
            values |= {"q_min_mvar": 0.0, "q_max_mvar": 0.0}
            cells = {name: Cell(value, "", load.place) for name, value in values.items()}
            generators.rows[unit_id] = Row(cells)
    return split
