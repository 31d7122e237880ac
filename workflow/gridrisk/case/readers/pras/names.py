"""The names in a .pras file: each group's dataset _core, and the checks between them."""

from collections.abc import Iterator

from gridrisk.case.findings import Findings
from gridrisk.case.formats import limits
from gridrisk.case.readers.hdf5 import Dataset, decoded
from gridrisk.case.readers.isolated import progress
from gridrisk.case.readers.pras.layout import OTHER_NAMES, Kind
from gridrisk.case.readers.pras.system import Asset
from gridrisk.case.readers.rows import as_id
from gridrisk.errors import InputError, did_you_mean


def read_assets(core: Dataset, kind: Kind) -> list[Asset]:
    """The assets of one group, still without their series."""
    types = {name: field[0] for name, field in (core.dtype.fields or {}).items()}
    stored = {key: key if key in types else OTHER_NAMES.get(key, key) for key in kind.fields}
    is_text = all(name in types and types[name].kind == "S" for name in stored.values())
    # Text of variable length lies elsewhere in the file, and could have any size.
    if len(core.shape) != 1 or not is_text or core.dtype.hasobject:
        raise InputError(
            f"{core.place}: must be a list of records with the fields {', '.join(kind.fields)}, "
            "each a text of fixed length. Write the file again."
        )
    if core.shape[0] > limits.MAX_ASSETS:
        raise limits.too_many(core.place, "assets", limits.MAX_ASSETS)
    if core.dtype.itemsize > limits.MAX_NAME_CHARACTERS:
        raise limits.too_many(core.place, "characters in an entry", limits.MAX_NAME_CHARACTERS)
    assets = []
    for record in core.read():
        progress()
        texts = {key: as_id(decoded(record[name])) for key, name in stored.items()}
        regions = tuple(text for key, text in texts.items() if key.startswith("region"))
        name = texts.get("name", " - ".join(regions))
        category = texts.get("category", "")  # PRAS writes "-" for none
        assets.append(Asset(name, "" if category == "-" else category, regions))
    return assets


def name_faults(assets: dict[str, list[Asset]], label: str) -> list[str]:
    if not assets["regions"]:
        return [f"{label}, regions/_core: is empty. A system needs at least one region."]
    found, regions = Findings(), {region.id for region in assets["regions"]}
    for group, members in assets.items():
        place = f"{label}, {group}/_core"
        found.add_faults(place, _faults(members, regions, place, group == "interfaces"))
    return found.faults


def _faults(assets: list[Asset], regions: set[str], place: str, by_ends: bool) -> Iterator[str]:
    first_use: dict[object, int] = {}
    for number, asset in enumerate(assets, 1):
        progress()
        start = f"{place}, entry {number}" + (f" ({asset.id})" if asset.id else "")
        first = first_use.setdefault(frozenset(asset.regions) if by_ends else asset.id, number)
        if not asset.id:
            yield f"{start}: the name is empty. Give it one."
        elif first != number and by_ends:
            yield f"{start}: joins the same regions as entry {first}. Keep one of the two."
        elif first != number:
            yield f"{start}: the name is already that of entry {first}. Give each its own."
        for region in asset.regions:
            if region not in regions:
                remedy = did_you_mean(region, regions) or " Correct it, or add it there."
                yield f'{start}: region "{region}" is not in regions/_core.{remedy}'
        if len(set(asset.regions)) < len(asset.regions):
            yield f'{start}: both ends are region "{asset.regions[0]}". Correct one, or delete it.'
