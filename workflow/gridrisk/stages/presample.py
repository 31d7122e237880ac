"""Find the density that all of a model's chunks draw from."""

from gridrisk.stages.files.workspace import Workspace, write_json
from gridrisk.stages.prepare import open_model
from gridrisk.study.engine.presample import presample


def write_presampling(work: Workspace) -> None:
    write_json(work.presampling, presample(*open_model(work)))
