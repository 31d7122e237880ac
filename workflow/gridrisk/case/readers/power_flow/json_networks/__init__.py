"""The JSON files of pandapower, Egret and PowerModels (docs/reference/json-networks.md)."""

from gridrisk.case.readers.power_flow.grid import Grid
from gridrisk.case.readers.power_flow.json_networks.document import decode
from gridrisk.case.readers.power_flow.json_networks.egret import read_egret
from gridrisk.case.readers.power_flow.json_networks.pandapower import read_pandapower
from gridrisk.case.readers.power_flow.json_networks.pandapower_frames import is_pandapower
from gridrisk.case.readers.power_flow.json_networks.powermodels import read_powermodels
from gridrisk.errors import InputError


def read_json_network(text: str, label: str) -> Grid:
    document = decode(text, label)
    if isinstance(document, dict):
        if is_pandapower(document):
            return read_pandapower(document, label)
        if "elements" in document:
            return read_egret(document, label)
        if "bus" in document or "nw" in document:
            return read_powermodels(document, label)
    raise InputError(
        f"{label}: is not a network of pandapower, Egret or PowerModels. Check that it is the "
        "right file, or export the network as a MATPOWER or PSS/E file."
    )
