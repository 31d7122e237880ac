"""The components of a case that can fail, as the samplers see them."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case


@dataclass(frozen=True, eq=False)
class Fallible:
    component: Ints  # its number in the case
    name: tuple[str, ...]  # keys its random stream
    unavailability: Floats
    mttr_h: Floats

    @classmethod
    def of(cls, case: Case, branches: bool = True) -> "Fallible":
        tables = {"generator": case.generators} | ({"branch": case.branches} if branches else {})
        names = [f"{kind}:{id_}" for kind, table in tables.items() for id_ in table.id]
        unavailability = np.concatenate([t.unavailability * t.in_service for t in tables.values()])
        chosen = np.flatnonzero(unavailability > 0)
        return cls(
            component=chosen,
            name=tuple(names[i] for i in chosen),
            unavailability=unavailability[chosen],
            mttr_h=np.concatenate([table.mttr_h for table in tables.values()])[chosen],
        )

    def __len__(self) -> int:
        return len(self.component)
