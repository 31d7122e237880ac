"""Small .pras files, written from the specification."""

import os
from pathlib import Path

import h5py
import numpy as np

import gridrisk

# Names a folder with other people's .pras files, which are not ours to ship.
FOLDER_VARIABLE = "GRIDRISK_PRAS_FOLDER"

_OUTAGES = {"failureprobability": 0.0, "repairprobability": 1.0}
_STORE = {
    "chargecapacity": 10,
    "dischargecapacity": 10,
    "energycapacity": 40,
    "chargeefficiency": 1.0,
    "dischargeefficiency": 1.0,
    "carryoverefficiency": 1.0,
    **_OUTAGES,
}
_CONNECTION = {"inflow": 0, "gridwithdrawalcapacity": 0, "gridinjectioncapacity": 10}
_RESPONSE = {
    "borrowcapacity": 5,
    "paybackcapacity": 5,
    "energycapacity": 20,
    "borrowedenergyinterest": 0.0,
    "allowablepaybackperiod": 3,
    **_OUTAGES,
}
_LIMITS = {"forwardcapacity": 30, "backwardcapacity": 20}
_IN_A = {"name": "X", "category": "", "region": "A"}
_ENDS = {"region_from": "A", "region_to": "B"}
# By group: the fields of _core and the datasets, each with the value of an asset that gives none.
_GROUPS = {
    "regions": ({"name": "A"}, {"load": 0}),
    "generators": (_IN_A, {"capacity": 100, **_OUTAGES}),
    "storages": (_IN_A, _STORE),
    "generatorstorages": (_IN_A, _STORE | _CONNECTION),
    "demandresponses": (_IN_A, _RESPONSE),
    "interfaces": (_ENDS, _LIMITS),
    "lines": ({"name": "L", "category": "", **_ENDS}, _LIMITS | _OUTAGES),
}
_ATTRIBUTES = {
    "pras_dataversion": "v0.8.0",
    "start_timestamp": "2030-01-01T00:00:00+00:00",
    "timestep_count": 4,
    "timestep_length": 1,
    "timestep_unit": "h",
    "power_unit": "MW",
    "energy_unit": "MWh",
}
_TWO_REGIONS = {
    "regions": [{"name": "A", "load": [40, 80, 60, 20]}, {"name": "B", "load": 10}],
    "generators": [{"name": "G"}],
    "interfaces": [{}],
    "lines": [{}],
}


def write_pras(path, stored_as=None, **given):
    """Two regions, a unit and a line over four hours, but for the attributes and groups given."""
    attributes = {key: given.get(key, value) for key, value in _ATTRIBUTES.items()}
    with h5py.File(path, "w") as file:
        file.attrs.update({key: value for key, value in attributes.items() if value is not None})
        for name, (fields, datasets) in _GROUPS.items():
            if not (assets := (_TWO_REGIONS | given).get(name)):
                continue
            records = [tuple((fields | a)[field].encode() for field in fields) for a in assets]
            file[f"{name}/_core"] = np.array(records, [(field, "S128") for field in fields])
            for key in datasets:
                columns = [np.resize((datasets | a)[key], given.get("steps", 4)) for a in assets]
                file[name].create_dataset(key, data=np.column_stack(columns), **(stored_as or {}))
    return path


def published_case(name, folder, more_load_mw=0, keys=""):
    """A case folder on a published file, or None. Each region may get more load in every hour."""
    root = Path(os.environ.get(FOLDER_VARIABLE, Path(__file__).parents[3] / "shared" / "data"))
    path = next(root.rglob(name), None)
    if path is None:
        return None
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(path.read_bytes())
    (folder / "case.yaml").write_text(f"network_file: {name}\n{keys}")
    if more_load_mw:
        case = gridrisk.load_case(folder)
        ids = case.buses.id
        load_mw = case.buses.load_mw * case.profiles[:, case.buses.load_profile] + more_load_mw
        peak_mw = load_mw.max(axis=0)
        rows = map("{},{}\n".format, ids, peak_mw.tolist())
        (folder / "buses.csv").write_text("".join(["id,load_mw\n", *rows]))
        header = {"header": ",".join(f"load_{id_}" for id_ in ids), "comments": ""}
        np.savetxt(folder / "profiles.csv", load_mw / peak_mw, "%.17g", ",", **header)
    return folder
