"""What can be drawn in a case, and densities over it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.sampling.causes import Causes
from gridrisk.sampling.chains import Chains
from gridrisk.sampling.outage_model import OutageModel
from gridrisk.states import DERATED
from gridrisk.years import Years

DERATED_UNITS, RATE_PROFILES = "derated units", "failure profiles"
_BANDS = 19  # each √2 times as wide as the one before, so the first holds 1/512 of the steps


def profile_sizes_mw(case: Case) -> tuple[Floats, Floats]:
    """The load, and the supply, that follows each profile."""
    buses, units, n = case.buses, case.generators, len(case.profile_names)

    def following(profile: Ints, mw: Floats) -> Floats:
        return np.bincount(profile + 1, mw, n + 1)[1:].astype(np.float64)

    supply_mw = following(units.profile, units.p_max_mw * units.in_service)
    supply_mw += following(buses.load_profile, np.maximum(-buses.load_mw, 0))
    return following(buses.load_profile, np.maximum(buses.load_mw, 0)), supply_mw


def steps_by_stress(case: Case) -> Ints:
    """The rows of the profiles, from the highest load net of supply to the lowest."""
    load_mw, supply_mw = profile_sizes_mw(case)
    return np.argsort(case.profiles @ (supply_mw - load_mw), kind="stable")


@dataclass(frozen=True, eq=False)
class Density:
    """A mixture of modes. Within one, the components and the step are independent."""

    name: tuple[str, ...]
    share: Floats
    unavailability: Floats  # by mode and component
    band_share: Floats  # by mode and band; a band's steps are equally likely

    def __len__(self) -> int:
        return len(self.share)

    @classmethod
    def single(cls, name: str, unavailability: Floats, band_share: Floats) -> "Density":
        return cls((name,), np.ones(1), unavailability[None], band_share[None])

    @classmethod
    def mixed(cls, *parts: tuple[float, "Density"]) -> "Density":
        share = np.concatenate([weight * part.share for weight, part in parts])
        return cls(
            name=tuple(name for _, part in parts for name in part.name),
            share=share / share.sum(),
            unavailability=np.vstack([part.unavailability for _, part in parts]),
            band_share=np.vstack([part.band_share for _, part in parts]),
        )


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The components that can fail, generators first, and the steps, in bands of like stress.

    Links and buses count among the branches. Those here have two states and constant rates, and a
    density can tilt them; all else is in `chains` and `causes`. Bands pool the weather years.
    """

    component: Ints  # its number in the case
    name: tuple[str, ...]  # keys its random stream
    unavailability: Floats
    mttr_h: Floats
    n_generators: int  # among these
    hours: float
    ranked_steps: Ints
    band_ptr: Ints  # divides the ranked steps
    years: Years
    chains: Chains
    chain_name: tuple[str, ...]
    causes: Causes

    @classmethod
    def of(cls, case: Case, branches: bool = True, stores: bool = False) -> "StateSpace":
        """`branches` says whether the network's outages are drawn, and `stores` the stores'."""
        model = OutageModel.of(case, branches, stores)
        chosen = np.flatnonzero(model.is_simple)
        ends = np.ceil(len(case.profiles) * np.geomspace(1 / 512, 1, _BANDS)).astype(np.int64)
        return cls(
            component=chosen,
            name=tuple(model.name[i] for i in chosen),
            unavailability=model.unavailability[chosen],
            mttr_h=model.mttr_h[chosen],
            n_generators=int(np.sum(chosen < len(case.generators.id))),
            hours=case.hours,
            ranked_steps=steps_by_stress(case),
            band_ptr=np.union1d([0], ends),
            years=Years.of(case),
            chains=model.chains,
            chain_name=tuple(model.name[i] for i in model.chains.number),
            causes=model.causes,
        )

    @classmethod
    def of_units(cls, case: Case) -> "StateSpace":
        buses = replace(case.bus_outages, in_service=np.zeros(len(case.bus_outages), np.bool_))
        return cls.of(replace(case, bus_outages=buses), branches=False)

    def __len__(self) -> int:
        return len(self.component)

    @property
    def n_steps(self) -> int:
        """In one year."""
        return self.years.n_steps

    @property
    def richer_outages(self) -> list[str]:
        """In words, what is drawn besides independent outages at constant rates."""
        found = {
            DERATED_UNITS: self.chains.probability[:, DERATED].any(),
            "common-mode groups": (self.chains.number >= self.causes.first).any(),
            "planned maintenance": len(self.causes.start_h) > 0,
            RATE_PROFILES: (self.chains.profile >= 0).any(),
        }
        return [words for words, present in found.items() if present]

    @cached_property
    def every_chain(self) -> Chains:
        """The two-state components too. Their names are `name`, and then `chain_name`."""
        u, chains, none = self.unavailability, self.chains, np.zeros(len(self))
        return replace(
            chains,
            number=np.append(self.component, chains.number),
            probability=np.vstack([np.column_stack([1 - u, u, none]), chains.probability]),
            repairs_per_h=np.vstack(
                [np.column_stack([none, 1 / self.mttr_h, none]), chains.repairs_per_h]
            ),
            profile=np.append(np.full(len(self), NO_PROFILE), chains.profile),
        )

    @property
    def band_size(self) -> Ints:
        return np.diff(self.band_ptr)

    @property
    def band_share(self) -> Floats:
        return self.band_size / self.years.n_rows

    @cached_property
    def band(self) -> Ints:
        """By step."""
        by_rank = np.repeat(np.arange(len(self.band_size)), self.band_size)
        return np.tile(by_rank[np.argsort(self.ranked_steps)], len(self.years.load_factor))

    def position(self, components: Ints) -> Ints:
        """From numbers in the case to positions here."""
        return np.searchsorted(self.component, components)

    def plain(self) -> Density:
        return Density.single("plain", self.unavailability, self.band_share)

    def describe(self, density: Density) -> list[dict[str, Any]]:
        """For JSON. Only the unavailabilities that differ from the case's are listed."""
        modes = zip(
            density.name, density.share, density.unavailability, density.band_share, strict=True
        )
        return [
            {
                "name": name,
                "share": float(share),
                "unavailability": {
                    self.name[i]: float(v[i]) for i in np.flatnonzero(v != self.unavailability)
                },
                "band_share": bands.tolist(),
            }
            for name, share, v, bands in modes
        ]

    def density_from(self, modes: list[dict[str, Any]]) -> Density:
        own = dict(zip(self.name, self.unavailability, strict=True))
        rows = [list((own | mode["unavailability"]).values()) for mode in modes]
        return Density(
            name=tuple(mode["name"] for mode in modes),
            share=np.array([mode["share"] for mode in modes]),
            unavailability=np.array(rows, np.float64),
            band_share=np.array([mode["band_share"] for mode in modes]),
        )
