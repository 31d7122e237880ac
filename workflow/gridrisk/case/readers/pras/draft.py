"""What the assets of a .pras file become, with PRAS's way of giving outage data."""

import math
from typing import Any

from gridrisk.case.columns import MAX_FAILURE_FACTOR
from gridrisk.case.readers.pras.system import Asset, System
from gridrisk.case.readers.rows import Steps
from gridrisk.case.readers.series_draft import SeriesDraft, varies


class Draft(SeriesDraft):
    def __init__(self, label: str, system: System) -> None:
        steps = Steps(system.n_steps, system.step_h, start=system.start)
        super().__init__(label, math.nan, steps, system.notes)

    def outages(self, asset: Asset, size_mw: float, profile_name: str = "") -> dict[str, Any]:
        """The outage columns. Without `profile_name`, failures cannot follow a profile.

        A chain that fails with probability λ in a step, and is repaired with μ, is out for
        λ / (λ + μ) of the time. So is a component with mttf = step / λ and mttr = step / μ.
        """
        failure, repair = asset["failureprobability"], asset["repairprobability"]
        if not failure.any():
            if not repair[0]:
                text = "failure and repair probabilities of 0 are read as never failing"
                self.remark(f"{text}, whereas PRAS starts such an asset on outage", asset, size_mw)
            return {"unavailability": 0.0}
        if not repair.any():
            text = "what fails but is never repaired is out of service, as in PRAS"
            self.remark(text, asset, size_mw)
            return {"unavailability": 0.0, "in_service": False}
        columns: dict[str, Any] = {}
        if profile_name and varies(failure):
            usual = max(float(failure.mean()), 2 * float(failure.max()) / MAX_FAILURE_FACTOR)
            columns["failure_profile"] = self.profile(failure / usual, profile_name)
        else:
            usual = self.mean(failure, "a store's failure probability", asset, size_mw)
        mttr_h = self.step_h / self.mean(repair, "the repair probability", asset, size_mw)
        return {"mttf_h": self.step_h / usual, "mttr_h": mttr_h, **columns}
