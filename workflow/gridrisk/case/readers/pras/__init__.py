"""A system of NREL's PRAS as a case's rows (docs/guides/pras.md)."""

from pathlib import Path

from gridrisk.case.readers.isolated import read_isolated
from gridrisk.case.readers.pras.content import read_system
from gridrisk.case.readers.pras.draft import Draft
from gridrisk.case.readers.pras.lines import add_lines
from gridrisk.case.readers.pras.resources import add_resources
from gridrisk.case.readers.rows import NetworkFile


def read_pras(path: Path, label: str) -> NetworkFile:
    """Raises InputError."""
    system = read_isolated(read_system, path, label)
    draft = Draft(label, system)
    for region in system.assets["regions"]:
        load_mw, profile = draft.peak_and_profile(region["load"], f"load_{region.id}")
        draft.add("buses", region, area=region.id, load_mw=load_mw, load_profile=profile)
    add_resources(draft, system.assets)
    add_lines(draft, system.assets["lines"], system.assets["interfaces"])
    return draft.finished()
