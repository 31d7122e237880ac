"""The survey of a model's rare outages, which is made once for each length of run."""

import math
from contextlib import suppress
from zipfile import BadZipFile

import numpy as np

from gridrisk.indices.rare_outages import RareOutages
from gridrisk.stages.files.workspace import Workspace, atomic, read_json
from gridrisk.stages.prepare import open_model
from gridrisk.study.spec.methods import Method

_GROWTH = 4  # a run is surveyed anew each time that it has grown by this factor


def rare_outages(work: Workspace, samples: int) -> RareOutages:
    model = read_json(work.model)
    if Method(**model["method"]).enumerates or model["settings"]["uncertainty"] == "gaussian":
        return RareOutages.none()
    length = _GROWTH ** math.floor(math.log(1.5 * samples, _GROWTH))
    with suppress(OSError, EOFError, ValueError, BadZipFile), np.load(work.survey(length)) as kept:
        return RareOutages.from_arrays(kept)
    from gridrisk.study.engine.survey import survey  # it loads the evaluators

    found = survey(*open_model(work), work.presampled(), length)
    with atomic(work.survey(length)) as draft:
        np.savez(draft, **found.to_arrays())
    return found
