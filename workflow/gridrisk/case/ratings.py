"""All limits on flows as one table: those of branches, of links and of interfaces."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Tier
from gridrisk.case.numbering import Numbering

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class RatingTable:
    """Its rows are the branches in service, then the links in service, and then the interfaces.

    Its two columns limit a flow along its direction, and back. A copper plate has no rows.
    """

    lines: Ints  # rows of the branches
    links: Ints
    rating_mw: Floats
    emergency_mw: Floats  # the same, but where a branch has an emergency rating
    profile: Ints  # a position in a *level*: a value for each profile, and then a 1
    members: "sparse.csr_array"  # the factors, by interface and row of a branch or link
    n_profiles: int

    @classmethod
    def of(cls, case: Case, copper: bool = False) -> Self:
        from scipy import sparse  # slow to import, and loading a case does without it

        branches, n_profiles = case.branches, len(case.profile_names)
        lines = np.flatnonzero(branches.in_service & (not copper))
        links = np.flatnonzero(case.links.in_service & (not copper))
        interfaces = np.arange(0 if copper else len(case.interfaces))

        def column(of_lines: Floats | Ints, name: str) -> np.ndarray:
            both_ways = (
                np.column_stack([getattr(table, name), getattr(table, f"reverse_{name}")])[rows]
                for table, rows in ((case.links, links), (case.interfaces, interfaces))
            )
            return np.vstack([np.column_stack([of_lines, of_lines])[lines], *both_ways])

        rating_mw = column(branches.rating_mva, "rating_mw")
        emergency_mva = np.fmax(branches.emergency_rating_mva, branches.rating_mva)
        profile = column(branches.rating_profile, "rating_profile").astype(np.int64)
        profile[(profile == NO_PROFILE) | np.isinf(rating_mw) | (rating_mw == 0)] = n_profiles
        entries = case.interfaces.factor, case.interfaces.member, case.interfaces.member_ptr
        factors = sparse.csr_array(entries, shape=(len(case.interfaces), len(case.component_ids)))
        components = len(case.generators) + np.append(lines, len(branches) + links)
        members = factors[interfaces][:, components]
        members.eliminate_zeros()
        emergency_mw = column(emergency_mva, "rating_mw")
        return cls(lines, links, rating_mw, emergency_mw, profile, members, n_profiles)

    @property
    def first_interface(self) -> int:
        return len(self.lines) + len(self.links)

    @property
    def varying(self) -> Ints:
        """The rows that follow a profile."""
        return np.flatnonzero((self.profile < self.n_profiles).any(axis=1))

    @property
    def size_by_profile_mw(self) -> Floats:
        """The largest rating that follows each profile: about the most that it can cut off."""
        size_mw = np.zeros(self.n_profiles + 1)
        np.maximum.at(size_mw, self.profile, self.rating_mw)
        return size_mw[:-1]


def starts_emergency(case: Case) -> Flags:
    """By component of any kind: whether its forced outage brings in emergency ratings."""
    numbering = Numbering(case)
    in_network = np.equal(numbering.tiers, Tier.NETWORK) & (numbering.column("in_service") > 0)
    return in_network & case.has_emergency_ratings
