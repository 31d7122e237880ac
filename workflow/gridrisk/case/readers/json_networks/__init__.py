"""The JSON files of pandapower, Egret and PowerModels (docs/reference/json-networks.md)."""

from gridrisk.case.readers.json_networks.document import decode
from gridrisk.case.readers.json_networks.draft import Draft
from gridrisk.case.readers.json_networks.egret import read_egret
from gridrisk.case.readers.json_networks.pandapower import read_pandapower
from gridrisk.case.readers.json_networks.pandapower_frames import is_pandapower
from gridrisk.case.readers.json_networks.powermodels import read_powermodels


def read_json_network(text: str, label: str) -> Draft | None:
    """Return None for JSON of another program. Raises InputError."""
    document = decode(text, label)
    if not isinstance(document, dict):
        return None
    if is_pandapower(document):
        return read_pandapower(document, label)
    if "elements" in document:
        return read_egret(document, label)
    if isinstance(document.get("bus"), dict) or "nw" in document:
        return read_powermodels(document, label)
    return None
