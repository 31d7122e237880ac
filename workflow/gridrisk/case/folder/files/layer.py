"""Keys and tables that were given in Python or in a study file, in the place of a folder."""

from dataclasses import dataclass
from pathlib import Path

from gridrisk.case.folder.files.folder import KEYS_FILE, Folder
from gridrisk.case.formats.frame import Frame
from gridrisk.case.formats.tab import Tab


@dataclass
class Layer(Folder):
    """Its `path` is where the names of its files start from, and its `prefix` says who gave it."""

    def label(self, file: str) -> str:
        return self.prefix if file == KEYS_FILE else super().label(file)

    def label_of(self, source: Path | Tab | Frame) -> str:
        return f"{self.prefix}, {source.name}"
