"""The limits on flows, as a function of the step and of whether there is an emergency.

Limits are numbered like the rows of a `RatingTable`: lines, links, interfaces. A *flowgate* is a
limit on a sum of flows, and so a line or an interface. See docs/algorithms/limits.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from gridrisk.arrays import Bytes, Flags, Floats, Ints
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import RatingTable, starts_emergency
from gridrisk.compiled import kernel
from gridrisk.records import Record
from gridrisk.states import DOWN

ALONG, BACK = 0, 1  # the two ways of a flow


@dataclass(eq=False)
class Terms(Record):
    """Sum `i` has the entries `ptr[i]:ptr[i + 1]`."""

    ptr: Ints
    member: Ints
    factor: Floats

    @classmethod
    def of(cls, factors: sparse.sparray) -> Self:
        rows = sparse.csr_array(factors)
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), 1.0 * rows.data)

    def matrix(self, n_members: int) -> sparse.csr_array:
        shape = len(self.ptr) - 1, n_members
        return sparse.csr_array((self.factor, self.member, self.ptr), shape=shape)


@kernel
def sum_of_terms(terms: Terms, i: int, values: Floats) -> float:
    result = 0.0
    for at in range(terms.ptr[i], terms.ptr[i + 1]):
        result += terms.factor[at] * values[terms.member[at]]
    return result


@kernel
def factor_of(terms: Terms, i: int, member: int) -> float:
    for at in range(terms.ptr[i], terms.ptr[i + 1]):
        if terms.member[at] == member:
            return terms.factor[at]
    return 0.0


@dataclass(eq=False)
class Limits(Record):
    """Nothing in it changes."""

    first_link: int
    first_interface: int
    count: int
    site: Ints  # by limit: its component or, for an interface, a number after the components'
    line_terms: Terms  # by limit: the lines whose flows it sums
    link_terms: Terms

    rating_mw: Floats  # [limit, ALONG or BACK]
    emergency_mw: Floats
    profile: Ints  # likewise; beyond the columns of `profiles` for none
    profiles: Floats
    varying: Ints  # the limits that follow a profile
    starts_emergency: Flags  # by component, when it is DOWN; empty without emergency ratings

    @classmethod
    def of(cls, case: Case, table: RatingTable) -> Self:
        n_lines, first_interface = len(table.lines), table.first_interface
        numbering, n_interfaces = Numbering(case, Tier.NETWORK), table.members.shape[0]
        terms = sparse.vstack([sparse.eye_array(first_interface), table.members], format="csc")
        rating_mw, emergency_mw = table.rating_mw.copy(), table.emergency_mw.copy()
        links = slice(n_lines, first_interface)
        most_mw = np.where(table.profile[links] < table.n_profiles, np.inf, _boundless_mw(case))
        rating_mw[links] = emergency_mw[links] = np.minimum(rating_mw[links], most_mw)
        can_start = len(numbering.ids) if (emergency_mw > rating_mw).any() else 0
        sites = (
            numbering.first["branches"] + table.lines,
            numbering.first["links"] + table.links,
            len(numbering.ids) + np.arange(n_interfaces),
        )
        return cls(
            first_link=n_lines,
            first_interface=first_interface,
            count=len(rating_mw),
            site=np.concatenate(sites),
            line_terms=Terms.of(terms[:, :n_lines]),
            link_terms=Terms.of(terms[:, n_lines:]),
            rating_mw=rating_mw,
            emergency_mw=emergency_mw,
            profile=table.profile,
            profiles=np.asarray(case.profiles, np.float64),
            varying=table.varying,
            starts_emergency=starts_emergency(case)[:can_start],
        )

    @property
    def has_interfaces_on_lines(self) -> bool:
        return bool(self.line_terms.ptr[-1] > self.first_link)


def _boundless_mw(case: Case) -> float:
    """More than any link will be asked to carry. The active-set steps need finite bounds."""
    all_mw = case.generators.p_max_mw.sum() + np.abs(case.buses.load_mw).sum()
    all_mw += case.buses.reserve_mw.sum()
    return 100 * float(all_mw * case.profiles.max(initial=1.0))


@kernel
def limit_at(limits: Limits, limit: int, way: int, row: int, emergency: bool) -> float:
    """In MW, at a row of the profiles. No profile makes a limit of an infinite rating."""
    mw = limits.emergency_mw[limit, way] if emergency else limits.rating_mw[limit, way]
    profile = limits.profile[limit, way]
    follows = profile < limits.profiles.shape[1] and mw < np.inf
    return mw * limits.profiles[row, profile] if follows else mw


@kernel
def is_emergency(limits: Limits, state: Bytes) -> bool:
    forced = 0
    for component in range(len(limits.starts_emergency)):
        forced += limits.starts_emergency[component] & (state[component] == DOWN)
    return forced > 0
