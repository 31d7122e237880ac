"""The survey of a model's rare outages, which is made once for each length of run."""

import math
from contextlib import suppress
from zipfile import BadZipFile

import numpy as np

from gridrisk.indices.controls import explain_generation
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.indices.summary import Summary
from gridrisk.stages.files.workspace import Workspace, atomic, read_json
from gridrisk.stages.prepare import open_model
from gridrisk.study.spec.methods import Method

_GROWTH = 4  # a run is surveyed anew each time that it has grown by this factor


def rare_outages(work: Workspace, summary: Summary) -> RareOutages:
    model = read_json(work.model)
    if Method(**model["method"]).enumerates or model["settings"]["uncertainty"] == "gaussian":
        return RareOutages.none()
    length = _GROWTH ** math.floor(math.log(1.5 * summary.samples, _GROWTH))
    path = work.survey(length, has_controls := explain_generation(summary))
    with suppress(OSError, EOFError, ValueError, BadZipFile), np.load(path) as kept:
        return RareOutages.from_arrays(kept)
    from gridrisk.study.engine.survey import survey  # it loads the evaluators

    found = survey(*open_model(work), work.presampled(), length, has_controls)
    with atomic(path) as draft:
        np.savez(draft, **found.to_arrays())
    return found
