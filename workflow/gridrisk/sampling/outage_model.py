"""A case's outage data, sorted into what two constant rates describe and what they do not.

See docs/algorithms/components.md.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.model import NO_PROFILE, Case, Tier, kinds_up_to
from gridrisk.case.numbering import Numbering
from gridrisk.sampling.causes import Causes, planned_windows
from gridrisk.sampling.chains import Chains, exposures_h
from gridrisk.states import DERATED, DOWN, N_STATES, PLANNED, UP


def drawn_tables(branches: bool, stores: bool) -> list[str]:
    """Those of a run with or without the network, and with or without the stores."""
    wanted = {Tier.NETWORK: branches, Tier.STORAGE: stores}
    kinds = kinds_up_to(Tier.COMMON_MODE).items()
    return [name for name, kind in kinds if wanted.get(kind.tier, True) or name == "bus_outages"]


class OutageModel(NamedTuple):
    """Arrays are by number, with the groups after all components."""

    name: list[str]
    unavailability: Floats
    mttr_h: Floats
    is_simple: Flags  # whether it fails, with two states and constant rates, and is no group
    chains: Chains
    causes: Causes

    @classmethod
    def of(cls, case: Case, branches: bool, stores: bool) -> "OutageModel":
        numbering = Numbering(case, Tier.COMMON_MODE)
        column = numbering.column
        drawn = column("in_service") & numbering.rows_of(*drawn_tables(branches, stores))
        causes = _causes(case, drawn)
        drawn[causes.first :] &= np.diff(causes.member_ptr)[: len(case.groups.id)] > 0

        probability, mttr_h = np.zeros((2, len(drawn), N_STATES))
        probability[:, DOWN], mttr_h[:, DOWN] = column("unavailability"), column("mttr_h")
        probability[:, DERATED] = column("derated_probability")
        mttr_h[:, DERATED] = column("derated_mttr_h")
        repairs_per_h = np.divide(1, mttr_h, where=probability > 0, out=np.zeros_like(mttr_h))
        probability[:, UP] = 1 - probability.sum(axis=1)

        profile, fails = column("failure_profile"), drawn & probability[:, DOWN:].any(axis=1)
        is_simple = fails & (probability[:, DERATED] == 0) & (profile == NO_PROFILE)
        is_simple[causes.first :] = False
        number = np.flatnonzero(fails & ~is_simple)
        chains = Chains(
            number=number,
            probability=probability[number],
            repairs_per_h=repairs_per_h[number],
            profile=profile[number].astype(np.int64),
            exposure_h=exposures_h(case.failure_profiles, case.n_steps, case.step_h),
            hours=float(case.hours),
        )
        return cls(
            numbering.names, probability[:, DOWN], mttr_h[:, DOWN], is_simple, chains, causes
        )


def _causes(case: Case, drawn: Flags) -> Causes:
    groups, plan = case.groups, case.maintenance
    kept, planned = drawn[groups.member], drawn[plan.component]
    component, start_h, end_h = planned_windows(
        plan.component[planned], plan.start_h[planned], plan.duration_h[planned], case.step_edges_h
    )
    member_ptr = np.append(0, kept.cumsum())[groups.member_ptr]
    # Only emergency ratings tell a planned outage from a forced one, so other states recur more.
    differs = np.equal(Numbering(case).tiers, Tier.NETWORK) & case.has_emergency_ratings
    return Causes(
        first=len(drawn) - len(groups.id),
        member_ptr=np.append(member_ptr, member_ptr[-1] + 1 + np.arange(len(component))),
        member=np.append(groups.member[kept], component).astype(np.int64),
        first_planned=len(drawn),
        start_h=start_h,
        end_h=end_h,
        planned_state=np.where(differs, PLANNED, DOWN).astype(np.int8),
    )
