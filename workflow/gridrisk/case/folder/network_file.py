"""The `network_file` of a case: the rows that lie under its tables."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass

from gridrisk.case.findings import Findings
from gridrisk.case.folder.extends import Chain
from gridrisk.case.folder.files.folder import Folder
from gridrisk.case.folder.tables import Cell, Row, Table
from gridrisk.case.model import NETWORK_TABLES, TABLES
from gridrisk.case.readers.formats import has_series, read_network
from gridrisk.case.readers.rows import NetworkFile, as_id
from gridrisk.case.wording import listed
from gridrisk.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Base:
    """A network file in the chain, where it comes just before the tables of its folder."""

    network: NetworkFile
    folder_depth: int

    @property
    def depth(self) -> float:
        return self.folder_depth - 0.5

    def table(self, name: str, chain: Chain) -> Table:
        label, columns = self.network.label, TABLES[name]
        # Many files have no DC line, and that must not pass for an empty links.csv.
        exists = name != "links" or bool(self.network.tables[name])
        table = Table(label, columns, exists=exists, origin=label)
        scales, depth = chain.scales(columns, self.folder_depth), self.depth
        for id_, given in self.network.tables[name].items():
            place = f"{label}, {'bus ' * (name == 'buses')}{id_}"
            row = table.rows[id_] = Row(id=Cell(id_, id_, place, depth))
            row.branch_type, row.is_from_file = given.branch_type, True
            if given.category and "category" in columns:
                row["category"] = Cell(given.category, "", place, depth)
            if given.name and "name" in columns:
                row["name"] = Cell(as_id(given.name), "", place, depth)
            for key, value in given.values.items():
                if value is not None and columns[key].is_numeric:
                    if value not in columns[key].range:
                        row[key] = Cell(None, f"{value:g}", place, depth, faulty=True)
                        continue
                    value *= scales.get(key, 1.0)
                row[key] = Cell(value, "", place, depth)
        return table

    def report(self, name: str, table: Table, found: Findings) -> None:
        """Tell of the file's bad and assumed values, but not of those that a table replaced."""
        assumed: dict[str, dict[str, None]] = defaultdict(dict)
        for id_, given in self.network.tables[name].items():
            row = table.rows[id_]
            for key in given.values:
                cell = row[key]
                if cell.depth != self.depth:
                    continue
                if cell.faulty:
                    found.faults.append(
                        f'{cell.place}: {key} "{cell.text}" must be '
                        f"{table.columns[key].range.words}. Correct it there, or in {name}.csv."
                    )
                elif key in given.assumed:
                    assumed[given.assumed[key]][id_] = None
        found.notes.extend(
            f"{self.network.label}: {reason}: {listed(ids)}. "
            f"{name}.csv can give other values by id."
            for reason, ids in assumed.items()
        )


def read_base(chain: Chain, found: Findings) -> Base | None:
    """Read the chain's network file, if it has one. It sets its folder's `base_mva` or `step_h`."""
    depths = [depth for depth, folder in enumerate(chain.folders) if "network_file" in folder.keys]
    if not depths:
        if chain.get("period") and not chain.doubts("network_file"):
            found.faults.append("case.yaml: period has no effect without network_file. Remove it.")
        return None
    depth = depths[-1]
    folder = chain.folders[depth]
    path, keys = folder.named_path("network_file"), folder.label("case.yaml")
    start = f'{keys}: network_file "{folder.keys["network_file"]}"'
    try:
        below = {file for lower in chain.folders[:depth] for file in lower.files}
        if len(depths) > 1 or below.intersection(f"{name}.csv" for name in NETWORK_TABLES):
            raise InputError(
                f"{start} would be mixed with the network of the extended case. Keep one."
            )
        if not os.path.lexists(path):
            guess = did_you_mean(path.name, folder.file_names())
            remedy = guess or " Give its path from the folder of case.yaml."
            raise InputError(f"{start} does not exist.{remedy}")
        if os.path.realpath(path) == os.path.realpath(folder.directory):
            raise InputError(
                f"{start} is the case's own folder, whose tables have other columns than PyPSA's. "
                "Move the network into a folder of its own, and name that."
            )
        network = read_network(path, folder.label(path.name), chain.get("period"))
    except InputError as error:
        found.faults.extend(error.faults)
        folder.doubtful.update(f"{name}.csv" for name in NETWORK_TABLES)
        if has_series(path):
            folder.doubtful.update(("storage.csv", "interfaces.csv", "profiles.csv", "step_h"))
        return None
    if not math.isnan(network.base_mva):
        _fix_key("base_mva", network.base_mva, [folder], network.label, found)
    if network.steps:
        # Another step would stretch the file's series, also if an extending folder gave it.
        _fix_key("step_h", network.steps.step_h, chain.folders[depth:], network.label, found)
    found.notes.extend(f"{network.label}: {note}" for note in network.notes)
    found.readings.extend(f"{network.label}: {reading}" for reading in network.readings)
    return Base(network, depth)


def _fix_key(key: str, value: float, folders: list[Folder], label: str, found: Findings) -> None:
    """Give these folders the file's value of a key, and refuse any other."""
    for folder in folders:
        if (stated := folder.keys.get(key, value)) != value:
            found.faults.append(
                f"{folder.label('case.yaml')}: {key} is {stated:g}, but {label} has {value:g}. "
                "Remove the key."
            )
        folder.keys[key] = value
