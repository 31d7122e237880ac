"""Finding the places that fail: known cuts, the survey's cut sets, and cutting planes.

See docs/algorithms/anchored-years.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.firm_units import renumbered
from gridrisk.case.model import NO_PROFILE
from gridrisk.case.numbering import Numbering
from gridrisk.case.wording import listed
from gridrisk.presampling.by_place.design import broad_tilts, design_tilt
from gridrisk.presampling.by_place.places import ALL_YEAR, Linearised, Place
from gridrisk.presampling.cut_sets.candidates import candidates
from gridrisk.presampling.cut_sets.survey import Survey, cut_sets
from gridrisk.presampling.trials import Log, slices
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import STATE_BITS, STATE_MASK
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.sampling.tilted.mixture import Mixture
from gridrisk.sampling.tilted.tilts import Tilt
from gridrisk.states import SHORT_MW, Outcomes, Segments

FIRM_SHARE = 0.6  # of their power that stores give in the search, as shortfalls outlast them
_MOST_CUT_SETS, _MOST_TILTS = 200, 400
_ROUNDS, _NEW_IN_A_ROUND = 3, 12
_NEGLIGIBLE = 1e-4  # of the risk
_BROAD_SHARE, _APART_SHARE = 0.09, 0.2


@dataclass(frozen=True, eq=False)
class _Mode:
    place: Place
    tilt: Tilt
    risk: float
    is_apart: bool  # whether it leaves out stores that could help


class PlaceSearch:
    def __init__(self, system: Linearised, survey: Survey, seed: int, log: Log) -> None:
        """The survey's stores stand at FIRM_SHARE of their usual power."""
        self._system, self._survey, self._seed, self._log = system, survey, seed, log
        self._modes: list[_Mode] = []
        self._known: set[object] = set()
        case, space = system.case, system.space
        numbering = Numbering(case)
        self._n_evaluated = len(case.component_ids)
        # By the number of a component or cause: whether it changes the network's topology.
        self._reshapes = system.members @ numbering.rows_of("branches", "bus_outages") > 0
        steady = replace(space.chains, profile=np.full(len(space.chains), NO_PROFILE))
        self._steady_space = replace(space, chains=steady)

    def run(self, count: int) -> tuple[list[Tilt], Floats]:
        """The tilts, with a first guess at their shares. A round tries `count` states."""
        for place in self._cuts():
            self._add(place)
        self._add_cut_sets(2 * count)
        has_stores = self._survey.with_stores is not None
        for number, stores in enumerate([has_stores] * _ROUNDS + [False] * has_stores):
            self._cut_planes(count, f"search {number} ", stores)
        return self._mixed(0.75)[1:]

    def _add(self, place: Place) -> bool:
        if place.key in self._known:
            return False
        self._known.add(place.key)
        has_stores = self._system.has_stores(place)
        for stores in {False, has_stores}:
            if found := design_tilt(self._system, place, stores):
                self._modes.append(_Mode(place, *found, is_apart=has_stores and not stores))
        return True

    def _mixed(self, power: float) -> tuple[list[_Mode], list[Tilt], Floats]:
        """The modes that matter; their tilts and then the broad ones; and the shares of all.

        Stores make a shortfall far rarer, so the modes that leave them out are ranked apart.
        """
        modes, shares = list[_Mode](), list[float]()
        for is_apart, part in ((False, 1 - _BROAD_SHARE - _APART_SHARE), (True, _APART_SHARE)):
            own = sorted((m for m in self._modes if m.is_apart == is_apart), key=lambda m: -m.risk)
            risk = np.array([mode.risk for mode in own[: int(_MOST_TILTS * part)]])
            risk = risk[risk > _NEGLIGIBLE ** (0.75 / power) * risk.sum()]
            modes += own[: len(risk)]
            shares += (part * risk**power / (risk**power).sum()).tolist()
        broad = broad_tilts(self._system)
        share = np.append(shares, np.full(len(broad), _BROAD_SHARE / len(broad)))
        return modes, [mode.tilt for mode in modes] + broad, share / share.sum()

    def _cuts(self) -> Iterator[Place]:
        """The whole system, each area, and each group of buses that branches join."""
        case, ratings = self._system.case, self._system.ratings
        n_buses = len(case.buses)
        ends = np.column_stack(
            [
                np.append(
                    getattr(case.branches, end)[ratings.lines],
                    getattr(case.links, end)[ratings.links],
                )
                for end in ("from_bus", "to_bus")
            ]
        )
        regions = [np.ones(n_buses, np.bool_)]
        if not self._system.copper:
            lines = sparse.coo_array(
                (np.ones(len(ratings.lines)), ends[: len(ratings.lines)].T),
                shape=(n_buses, n_buses),
            )
            count, island = connected_components(lines, directed=False)
            regions += [np.array(case.buses.area) == area for area in case.areas]
            regions += [island == one for one in range(count)]
        for inside in regions:
            limit_price = np.zeros_like(ratings.rating_mw)
            limit_price[: len(ends)] = inside[ends[:, ::-1]] & ~inside[ends]
            reserve_mw = float(case.buses.reserve_mw[inside].sum())
            price = 1.0 * inside
            yield Place(self._name(price), price, limit_price, -reserve_mw, is_cut=True)

    def _name(self, bus_price: Floats, needs: str = "") -> str:
        case, worst = self._system.case, bus_price > bus_price.max() / 2
        where = "short of capacity" if worst.all() else "short"
        if worst.any() and not worst.all():
            where += f" at {listed(case.buses.id[bus] for bus in np.flatnonzero(worst))}"
        return f"{needs} out, {where}" if needs else where

    def _add_cut_sets(self, budget: int) -> None:
        """Those of the survey, each where it first sheds load among the worst backgrounds."""
        survey, chain_number = self._survey, self._system.space.every_chain.number
        outages, peaks = survey.outages, survey.source.worst()
        sets = candidates(outages, 1, budget // (len(peaks.step) + 3))
        if not len(sets):
            return
        sets, added_mw = cut_sets(survey, sets, peaks)
        worst = np.argsort(-outages.probability_of(sets) * added_mw.max(axis=1), kind="stable")
        n_components, first_cause = outages.members.shape[1], self._system.space.causes.first
        reshapes = outages.members @ self._reshapes[:n_components] > 0
        worst = worst[reshapes[sets[worst]].any(axis=1)][:_MOST_CUT_SETS]
        for one, adds_mw in zip(sets[worst], added_mw[worst], strict=True):
            # The first background has many units out, so the whole system may be short in it.
            under = np.flatnonzero(adds_mw > SHORT_MW)
            under = under[under > 0] if under[-1] > 0 else under
            at = under[adds_mw[under].argmax()]
            state = survey.states(one[None], type(peaks)(*(column[[at]] for column in peaks)))
            needed = one[reshapes[one]]
            own = needed[needed < outages.first_planned] - 1
            number = np.where(own < n_components, own, own - n_components + first_cause)
            window = int(needed[-1] - outages.first_planned)
            like = Place(
                outages.name_of(needed),
                np.zeros(0),
                np.zeros(0),
                0.0,
                tuple(np.flatnonzero(np.isin(chain_number, number)).tolist()),
                max(window, ALL_YEAR),
            )
            self._add(self._plane(like, state, survey.evaluator.evaluate(state), 0, stores=False))
        self._log.add("cut sets", modes=len(self._modes))

    def _cut_planes(self, count: int, purpose: str, stores: bool) -> None:
        """Draw from the places so far, and add those of the short states that they cover worst."""
        modes, tilts, share = self._mixed(0.4)
        space, case = self._steady_space, self._system.case
        sampler = AnchorSampler(space, self._seed, Mixture.of(space, tilts, share), purpose)
        places = [mode.place for mode in modes] + [_ANYWHERE] * (len(tilts) - len(modes))
        evaluator = self._survey.with_stores if stores else self._survey.evaluator
        assert evaluator is not None
        found: dict[object, list] = {}  # by key: the weight, and where it was first met
        n_short = 0
        for part in slices(count, len(case.buses) + len(tilts)):
            states, drawn_by = self._trials(sampler, places, part)
            moved = renumbered(case, states.change_component, len(case.storage) * stores)
            outcomes = evaluator.evaluate(replace(states, change_component=moved))
            prices, short = self._bus_prices(outcomes), outcomes.total_mw > SHORT_MW
            n_short += int(short.sum())
            for span in np.flatnonzero(short).tolist():
                like = places[drawn_by[outcomes.segment[span]]]
                key = replace(like, bus_price=prices[span]).key
                met = found.setdefault(key, [0.0, like, states, outcomes, span])
                met[0] += states.weight[outcomes.segment[span]]
        whole = sum(weight for weight, *_ in found.values())
        new = [met for key, met in found.items() if key not in self._known]
        for weight, *met in sorted(new, key=lambda met: -met[0])[:_NEW_IN_A_ROUND]:
            if weight > _NEGLIGIBLE * whole:
                self._add(self._plane(*met, stores=stores))  # type: ignore[call-arg]
        self._log.add("search", failing=n_short / count, modes=len(self._modes))

    def _trials(
        self, sampler: AnchorSampler, places: list[Place], part: slice
    ) -> tuple[Segments, Ints]:
        """States in which the network has only the outages that their own place needs."""
        system = self._system
        states, _, own = sampler.moments(part.start, part.stop)
        drawn_by = sampler.mixture.place[sampler.anchors(states.sample).cell]
        number, row = (
            own.change >> STATE_BITS,
            np.repeat(states.sample - part.start, np.diff(own.ptr)),
        )
        kept: Flags = ~self._reshapes[number]
        plan, causes = system.case.maintenance, system.space.causes
        for at in np.flatnonzero(~kept).tolist():
            place = places[drawn_by[row[at]]]
            kept[at] = sampler.mixture.chain_of[number[at]] in place.needs
            if place.window != ALL_YEAR and number[at] >= causes.first_planned:
                member = causes.member[causes.member_ptr[number[at] - causes.first]]
                kept[at] = member == plan.component[place.window]
        state = own.change[kept].astype(np.int8) & STATE_MASK
        ptr, _, out, state = resolve(
            causes, np.append(0, kept.cumsum())[own.ptr], number[kept], state
        )
        kept = out < self._n_evaluated
        changes = {"change_component": out[kept], "change_state": state[kept]}
        return replace(states, change_ptr=np.append(0, kept.cumsum())[ptr], **changes), drawn_by

    def _bus_prices(self, outcomes: Outcomes) -> Floats:
        """By span and bus."""
        n_buses, prices = len(self._system.case.buses), outcomes.prices
        assert prices is not None
        by_bus, at_bus = np.zeros((len(outcomes), n_buses)), prices.site < n_buses
        by_bus[prices.span[at_bus], prices.site[at_bus]] = prices.saved[at_bus]
        return by_bus

    def _plane(
        self, like: Place, states: Segments, outcomes: Outcomes, span: int, stores: bool
    ) -> Place:
        """The place whose condition is the tangent, in a short state, to the load that is shed."""
        system, case, ratings = self._system, self._system.case, self._system.ratings
        prices, n_buses, segment = outcomes.prices, len(case.buses), outcomes.segment[span]
        assert prices is not None
        n_firm, own = len(case.storage) * stores, prices.span == span
        saved = np.zeros(n_buses + self._n_evaluated + n_firm + len(case.interfaces))
        saved[prices.site[own]] = prices.saved[own]
        bus_price, saved = saved[:n_buses].clip(0), saved[n_buses + n_firm :].clip(0)
        changes = slice(*states.change_ptr[segment : segment + 2])
        out, state = states.change_component[changes], states.change_state[changes]
        limit_price, links = (
            np.zeros_like(ratings.rating_mw),
            slice(len(ratings.lines), ratings.first_interface),
        )
        limit_price[: ratings.first_interface, 0] = saved[system.limit_component]
        limit_price[ratings.first_interface :, 0] = saved[self._n_evaluated :][
            : len(limit_price) - ratings.first_interface
        ]
        # A link that is out has no price, but would carry power towards the higher one.
        rise = (bus_price[case.links.to_bus] - bus_price[case.links.from_bus])[ratings.links]
        size = np.where(
            np.isin(system.limit_component[links], out), abs(rise), limit_price[links, 0]
        )
        limit_price[links] = size[:, None] * np.column_stack([rise > 0, rise < 0])
        limit_price[np.isinf(ratings.rating_mw)] = 0.0
        needs = like.name.partition(" out, ")[0] if like.needs or like.window != ALL_YEAR else ""
        place = Place(
            self._name(bus_price, needs), bus_price, limit_price, 0.0, like.needs, like.window
        )
        firm_mw = stores * FIRM_SHARE * bus_price[case.storage.bus] @ case.store_usual_mw
        lack_mw = outcomes.total_mw[span] + firm_mw
        return system.through(place, out, state.astype(np.int64), int(outcomes.step[span]), lack_mw)


_ANYWHERE = Place("", np.zeros(0), np.zeros(0), 0.0)
