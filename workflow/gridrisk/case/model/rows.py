"""What all tables of a case share, and all kinds of component."""
# ruff: noqa: RUF009 (`column` makes a dataclass field, and no shared default)

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.columns import (
    FAILURE_PROFILE,
    IN_SERVICE,
    OUTAGE_DATA,
    Column,
    column,
)

NO_PROFILE = -1


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


class Tier(IntEnum):
    """Which runs draw a kind's outages. Components are numbered tier by tier."""

    GENERATION = 0  # all runs
    NETWORK = 1  # all but those on a copper plate
    STORAGE = 2  # those that simulate the stores
    COMMON_MODE = 3  # those that draw a member of the group


class Kind(NamedTuple):
    """What a kind of component is called, and where it stands among the others."""

    noun: str  # as in "branch:7", which is also the name of that branch's random stream
    plural: str  # as in "branches_out", its column of the state log
    tier: Tier
    sizes: tuple[str, ...] = ()  # the largest of these fields starts the search for its credit
    outage_classes: tuple[str, ...] = ()  # its keys of outage_defaults, if not its table's name
    file: str = ""  # the table whose rows describe it, if it has no file of its own


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """A table. A field made by `column` is read from the column of that name in its file.

    There a bus is given by its id, and here by its row of Buses. A profile is given by its name,
    and here by its column of Case.profiles, or NO_PROFILE.
    """

    other_columns: ClassVar[tuple[Column, ...]] = ()  # those that do not become one field each

    def __post_init__(self) -> None:
        for own in fields(self):
            if getattr(self, own.name) is None:
                fill = own.metadata["fill"]
                values = np.full(len(self), fill)
                filled = (fill,) * len(self) if fill == "" else frozen(values, values.dtype)
                object.__setattr__(self, own.name, filled)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    @classmethod
    def columns(cls) -> dict[str, Column]:
        own = [replace(c, name=f.name) for f in fields(cls) if (c := f.metadata.get("column"))]
        return {each.name: each for each in (*own, *cls.other_columns)}

    @classmethod
    def none(cls) -> Self:
        dtypes: dict[Any, Any] = {Flags: np.bool_, Ints: np.int64, Floats: np.float64}
        types = {own.name: dtypes.get(own.type) for own in fields(cls)}
        return cls(**{name: frozen([], dtype) if dtype else () for name, dtype in types.items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class Components(Rows):
    """Two-state components. One that never fails has an unavailability of 0."""

    kind: ClassVar[Kind]
    other_columns: ClassVar[tuple[Column, ...]] = (*OUTAGE_DATA, IN_SERVICE, FAILURE_PROFILE)

    id: tuple[str, ...] = column("Unique within the table", type="text", required=True)
    in_service: Flags
    unavailability: Floats  # in [0, 1)
    mttr_h: Floats  # NaN where only the unavailability was given
    failure_profile: Ints = column(fill=NO_PROFILE)  # a column of Case.failure_profiles

    @property
    def can_fail(self) -> Flags:
        return self.in_service & (self.unavailability > 0)

    @property
    def size_mw(self) -> Floats:
        return np.max([np.zeros(len(self)), *(getattr(self, name) for name in self.kind.sizes)], 0)

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        """What `gridrisk explain` says of one, after its id."""
        return f"a {self.kind.noun}"

    def ids_where(self, chosen: Flags) -> list[str]:
        return [self.id[row] for row in np.flatnonzero(chosen)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Connections(Components):
    """Components that join two different buses."""

    from_bus: Ints = column("One end", type="bus", required=True)
    to_bus: Ints = column("The other end", type="bus", required=True)

    def detail(self, row: int, bus_ids: Sequence[str]) -> str:
        return f"{bus_ids[self.from_bus[row]]} to {bus_ids[self.to_bus[row]]}"
