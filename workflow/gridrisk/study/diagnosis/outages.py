"""What can be taken back: a component's own failures, a group's, or a component's maintenance."""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Flags, Ints
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.space import StateSpace
from gridrisk.states import Segments

NONE = -1  # in place of an outage
N_BUNDLES = 24


class Outages:
    """They are numbered as the components, then the groups, and then each component's maintenance.

    *Unresolved* segments show groups and windows of maintenance as they were drawn, and not yet by
    their members' states. Outages at nearby buses form *bundles*, numbered after all outages.
    """

    def __init__(self, case: Case, space: StateSpace) -> None:
        numbering, self._causes = Numbering(case, Tier.COMMON_MODE), space.causes
        causes, n_components = space.causes, space.causes.first
        planned = causes.member[causes.member_ptr[len(case.groups)] :]
        self.kinds = numbering.nouns + ["maintenance"] * n_components
        self.ids = numbering.ids + numbering.labels[:n_components]
        self.labels = numbering.labels + numbering.labels[:n_components]
        self.categories = numbering.categories + numbering.categories[:n_components]
        # By the number that unresolved segments give a component, a group or a window.
        self.of_drawn = np.append(np.arange(causes.first_planned), causes.first_planned + planned)
        self.bundle = len(self.ids) + _bundles(case, numbering)
        as_components = replace(
            causes,
            first=len(self.of_drawn),
            member_ptr=np.zeros(1, np.int64),
            member=np.zeros(0, np.int64),
        )
        self.unresolved_space = replace(space, causes=as_components)

    def __len__(self) -> int:
        return len(self.ids)

    def taken_back(self, segments: Segments, outage: Ints) -> Segments:
        """Unresolved segments, each sample of which does without one outage or bundle."""
        own = np.repeat(outage[segments.sample], np.diff(segments.change_ptr))
        changed = self.of_drawn[segments.change_component]
        return _with_changes(segments, (changed != own) & (self.bundle[changed] != own))

    def resolved(self, segments: Segments) -> Segments:
        if not len(self._causes):
            return segments
        ptr = segments.change_ptr[np.append(openings(segments), len(segments))]
        _, origin, component, state = resolve(
            self._causes, ptr, segments.change_component, segments.change_state
        )
        ptr = np.searchsorted(origin, segments.change_ptr)
        return replace(segments, change_ptr=ptr, change_component=component, change_state=state)


def _bundles(case: Case, numbering: Numbering) -> Ints:
    """By outage. Bundles are equal in size, and follow the order of areas and buses."""
    bus = (numbering.column("bus") + numbering.column("from_bus")).astype(np.int64)
    bus = np.append(bus, bus[: len(bus) - len(case.groups)])
    area = np.unique(case.buses.area, return_inverse=True)[1]
    return np.lexsort((bus, area[bus])).argsort() * N_BUNDLES // len(bus)


def openings(segments: Segments) -> Ints:
    """The first segment of each sample."""
    return np.flatnonzero(np.diff(segments.sample, prepend=-1))


def _with_changes(segments: Segments, kept: Flags) -> Segments:
    return replace(
        segments,
        change_ptr=np.append(0, kept.cumsum())[segments.change_ptr],
        change_component=segments.change_component[kept],
        change_state=segments.change_state[kept],
    )
