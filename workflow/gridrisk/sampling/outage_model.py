"""A case's outage data, sorted into what two constant rates describe and what they do not."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.case.model import NO_PROFILE, Case, Components
from gridrisk.sampling.causes import Causes, planned_spans
from gridrisk.sampling.chains import Chains, exposures_h
from gridrisk.states import DERATED, DOWN, UP


class OutageModel(NamedTuple):
    """Arrays are by number: components, stores, and then groups."""

    name: list[str]
    unavailability: Floats
    mttr_h: Floats
    is_simple: Flags  # whether it fails, with two states and constant rates, and is no group
    chains: Chains
    causes: Causes

    @classmethod
    def of(cls, case: Case, branches: bool, stores: bool) -> "OutageModel":
        tables: Mapping[str, Components] = case.components | {
            "store": case.storage,
            "group": case.groups,
        }

        def column(name: str) -> np.ndarray:
            return np.concatenate([getattr(table, name) for table in tables.values()])

        wanted = {"branch": branches, "link": branches, "store": stores}
        drawn = column("in_service") & np.repeat(
            [wanted.get(kind, True) for kind in tables], [len(t.id) for t in tables.values()]
        )
        causes = _causes(case, drawn)
        drawn[causes.first :] &= np.diff(causes.member_ptr)[: len(case.groups.id)] > 0

        units, n_units = case.generators, len(case.generators.id)
        probability, mttr_h = np.zeros((len(drawn), 3)), np.ones((len(drawn), 3))
        probability[:, DOWN], mttr_h[:, DOWN] = column("unavailability"), column("mttr_h")
        probability[:n_units, DERATED] = units.derated_probability
        mttr_h[:n_units, DERATED] = units.derated_mttr_h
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
        names = [f"{kind}:{id_}" for kind, table in tables.items() for id_ in table.id]
        return cls(names, probability[:, DOWN], mttr_h[:, DOWN], is_simple, chains, causes)


def _causes(case: Case, drawn: Flags) -> Causes:
    groups, plan = case.groups, case.maintenance
    kept, planned = drawn[groups.member], drawn[plan.component]
    component, start_h, end_h = planned_spans(
        plan.component[planned], plan.start_h[planned], plan.duration_h[planned], case.step_edges_h
    )
    member_ptr = np.append(0, kept.cumsum())[groups.member_ptr]
    return Causes(
        first=len(drawn) - len(groups.id),
        member_ptr=np.append(member_ptr, member_ptr[-1] + 1 + np.arange(len(component))),
        member=np.append(groups.member[kept], component).astype(np.int64),
        first_planned=len(drawn),
        start_h=start_h,
        end_h=end_h,
    )
