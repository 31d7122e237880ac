"""A *place* is one linear condition for a shortfall: that outages take more than its margin.

See docs/algorithms/anchored-years.md.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import RatingTable
from gridrisk.case.wording import listed
from gridrisk.sampling.space import StateSpace
from gridrisk.states import DERATED, DOWN, N_STATES, UP

_SHORTFALLS_H = (0, 2, 3, 4, 6, 8, 12, 16, 24)  # the lengths over which stores may run out
_STRESSED_SHARE = 0.02  # of the steps: a unit that follows a profile has its size in these


@dataclass(frozen=True, eq=False)
class Place:
    bus_price: Floats  # the MW of shedding that one more MW there saves
    limit_price: Floats  # likewise, by row of the `RatingTable` and direction
    constant_mw: float
    needs: tuple[int, ...] = ()  # the numbers of the components and causes that must be out
    is_cut: bool = False  # then the loss of a branch takes its rating, as that of a link does

    @staticmethod
    def key_of(needs: tuple[int, ...], bus_price: Floats) -> object:
        """It is the same for places that hardly differ."""
        return needs, np.rint(4 * bus_price).astype(np.int16).tobytes()


class Linearised:
    """A case's margins and losses, for any prices."""

    def __init__(self, case: Case, space: StateSpace, copper: bool, stores: bool) -> None:
        self.case, self.space, self.ratings = case, space, RatingTable.of(case, copper)
        numbering, causes, self.copper = Numbering(case), space.causes, copper
        self._n_components, self._first_store = len(numbering.ids), numbering.first["storage"]
        ratings = self.ratings
        self.limit_component = len(case.generators) + np.append(
            ratings.lines, len(case.branches) + ratings.links
        )
        own = np.arange(causes.first)
        ptr = np.append(own, causes.first + causes.member_ptr)
        entries = np.ones(ptr[-1]), np.append(own, causes.member), ptr
        # By the number of a component or cause: the components that it takes out.
        self.members = sparse.csr_array(entries, shape=(len(ptr) - 1, self._n_components))
        self._chain_members = self.members[space.every_chain.number]
        self._planned = self.members[causes.first_planned :]
        stressed = space.ranked_steps[: 1 + int(_STRESSED_SHARE * len(space.ranked_steps))]
        self.stressed_level = np.append(case.profiles[stressed].mean(axis=0), 1.0)
        self._set_stores(stores)
        planned = causes.member[causes.member_ptr[causes.first_planned - causes.first] :]
        self._labels = [*numbering.labels, *case.groups.id]
        self._labels += [f"{self._labels[component]} in maintenance" for component in planned]
        self._probability = np.append(
            np.zeros(causes.first_planned), (causes.end_h - causes.start_h) / case.hours
        )
        self._probability[space.every_chain.number] = space.every_chain.probability[:, DOWN]

    def probability_of(self, needs: tuple[int, ...]) -> float:
        return float(self._probability[list(needs)].prod())

    def chains_of(self, needs: tuple[int, ...]) -> Ints:
        return np.flatnonzero(np.isin(self.space.every_chain.number, needs))

    def _windows_of(self, needs: tuple[int, ...]) -> list[int]:
        first = self.space.causes.first_planned
        return [number - first for number in needs if number >= first]

    def name_of(self, needs: tuple[int, ...]) -> str:
        return " + ".join(self._labels[number] for number in needs)

    def title_of(self, place: Place) -> str:
        worst, title = place.bus_price > place.bus_price.max() / 2, "short"
        if worst.all():
            title = "short of capacity"
        elif worst.any():
            title = f"short at {listed(self.case.buses.id[bus] for bus in np.flatnonzero(worst))}"
        return f"{self.name_of(place.needs)}, {title}" if place.needs else title

    def _set_stores(self, simulated: bool) -> None:
        case, stores = self.case, self.case.storage
        usual_mw = case.store_usual_mw * simulated
        mwh = np.minimum(stores.energy_mwh, stores.daily_limit_mwh)
        # A hybrid's plant is supply that comes and goes. A reservoir evens its inflow out.
        is_hybrid = (stores.inflow_mw > 0) & (mwh <= _SHORTFALLS_H[-1] * usual_mw)
        self._plant_mw = np.minimum(stores.inflow_mw, stores.p_max_mw) * is_hybrid
        usual_mw = np.where(is_hybrid, np.minimum(usual_mw, stores.most_discharge_mw), usual_mw)
        steps = np.unique(np.clip(np.rint(np.divide(_SHORTFALLS_H, case.step_h)), 1, case.n_steps))
        self._lengths = steps.astype(np.int64)
        hours = np.append(0, steps[1:] * case.step_h)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            self._store_mw = np.fmin(usual_mw, mwh / hours)  # by length: what lasts that long

    def has_stores(self, place: Place) -> bool:
        return bool(place.bus_price[self.case.storage.bus] @ self._store_mw[0] > 0)

    def component_losses_mw(self, place: Place, level: Floats, stores: bool) -> Floats:
        """By component and state: what it takes from the margin, at this level of the profiles."""
        units, ratings = self.case.generators, self.ratings
        loss_mw = np.zeros((self._n_components, N_STATES))
        price = place.bus_price[units.bus] * units.in_service * level[units.profile]
        loss_mw[: len(units), DOWN] = price * units.p_max_mw
        loss_mw[: len(units), DERATED] = price * np.nan_to_num(units.derated_by_mw)
        limit_mw = (self._priced_ratings_mw(place) * level[ratings.profile]).sum(axis=1)
        limit_mw[: len(ratings.lines)] *= place.is_cut
        loss_mw[self.limit_component, DOWN] = limit_mw[: ratings.first_interface]
        price = place.bus_price[self.case.storage.bus] * stores
        loss_mw[self._first_store :, DOWN] = price * self._store_mw[len(self._lengths) // 3]
        loss_mw[self.members[list(place.needs)].indices] = 0.0
        return loss_mw

    def _priced_ratings_mw(self, place: Place) -> Floats:
        return np.where(place.limit_price != 0, self.ratings.rating_mw, 0.0) * place.limit_price

    def _coefficients_mw(self, place: Place) -> tuple[Floats, Floats]:
        """By level: the supply and the load that follow it."""
        case, size = self.case, len(self.case.profile_names) + 1
        buses, units, price = case.buses, case.generators, place.bus_price

        def by_level(profile: Ints, mw: Floats) -> Floats:
            return np.bincount(profile.ravel() % size, mw.ravel(), size).astype(np.float64)

        supply_mw = by_level(units.profile, price[units.bus] * units.p_max_mw * units.in_service)
        supply_mw += by_level(buses.load_profile, price * np.maximum(-buses.load_mw, 0))
        supply_mw += by_level(self.ratings.profile, self._priced_ratings_mw(place))
        supply_mw[-1] += place.constant_mw
        # One more MW of load can always be shed, so it costs no more than that.
        load_mw = np.minimum(price, 1) * buses.load_mw.clip(0) * (1 + case.reserve_share)
        return supply_mw, by_level(buses.load_profile, load_mw)

    def through(self, place: Place, out: Ints, state: Bytes, step: int, lack_mw: float) -> Place:
        """With the constant at which this state, without its stores, lacks so much."""
        years, (supply_mw, load_mw) = self.space.years, self._coefficients_mw(place)
        level = np.append(self.case.profiles[step % years.n_rows], 1.0)
        margin_mw = level @ (supply_mw - years.load_factor[step // years.n_rows] * load_mw)
        lost_mw = self.component_losses_mw(place, level, False)[
            out, np.where(state == DERATED, DERATED, DOWN)
        ].sum()
        return replace(place, constant_mw=place.constant_mw + lost_mw - lack_mw - margin_mw)

    def losses_and_margins_mw(self, place: Place, stores: bool) -> tuple[Floats, Floats]:
        """By chain and state; and by step, the least lasting loss that sheds load there."""
        case, years = self.case, self.space.years
        component_mw = self.component_losses_mw(place, self.stressed_level, stores)
        loss_mw = self._chain_members @ component_mw
        loss_mw[self.space.every_chain.probability == 0] = 0.0
        supply_mw, load_mw = self._coefficients_mw(place)
        if not np.isfinite(supply_mw).all():
            return np.zeros_like(loss_mw), np.full(years.all_steps, np.inf)
        price = place.bus_price[case.storage.bus] * stores
        np.add.at(supply_mw, case.storage.inflow_profile, price * self._plant_mw)
        by_row_mw = (case.profiles @ np.column_stack([supply_mw, load_mw])[:-1]).T
        by_row_mw += [[supply_mw[-1]], [load_mw[-1]]]
        margin_mw = by_row_mw[0] - self._weather_losses_mw(loss_mw)
        margin_mw = (margin_mw - years.load_factor[:, None] * by_row_mw[1]).reshape(
            -1, case.n_steps
        )
        margin_mw -= self._during(self._planned @ component_mw[:, DOWN])
        if stores:
            margin_mw = _with_stores_mw(margin_mw, self._lengths, self._store_mw @ price)
        for window in self._windows_of(place.needs):
            causes, edges_h = self.space.causes, case.step_edges_h
            outside = (edges_h[1:] <= causes.start_h[window]) | (
                edges_h[:-1] >= causes.end_h[window]
            )
            margin_mw[:, outside] = np.inf
        return loss_mw, margin_mw.ravel()

    def _during(self, by_window_mw: Floats) -> Floats:
        """By step: the mean over its time of the sum over the windows of maintenance."""
        case, causes = self.case, self.space.causes
        time = np.append(causes.start_h, causes.end_h) / case.step_h
        step, mw = time.astype(np.int64), np.append(by_window_mw, -by_window_mw)
        later_mw = (time - step) * mw
        rise_mw = np.bincount(step, mw - later_mw, case.n_steps + 2)
        return (rise_mw + np.bincount(step + 1, later_mw, case.n_steps + 2)).cumsum()[:-2]

    def _weather_losses_mw(self, loss_mw: Floats) -> Floats:
        """By row: about what failure profiles add to the mean loss, which lags by a repair time."""
        chains, case = self.space.every_chain, self.case
        mean_mw, added_mw = (chains.probability * loss_mw).sum(axis=1), np.zeros(len(case.profiles))
        for profile in np.setdiff1d(chains.profile[mean_mw > 0], [NO_PROFILE]):
            own = mean_mw * (chains.profile == profile)
            up = np.average(chains.probability[:, UP], weights=own)
            added_mw += own.sum() * (self.outage_factor(own, up) - 1)
        return added_mw

    def outage_factor(self, weights: Floats, up: float) -> Floats:
        """By row: how many times as often as at a profile of 1 chains like these are out."""
        chains, case = self.space.every_chain, self.case
        repairs_per_h = np.average(chains.repairs_per_h.max(axis=1), weights=weights)
        kept, rate = (
            np.exp(-repairs_per_h * case.step_h),
            case.failure_profiles[:, chains.profile[weights.argmax()]],
        )
        lagged = lfilter([1 - kept], [1, -kept], rate - 1) + 1
        return np.asarray(lagged / (up + (1 - up) * lagged))


def _with_stores_mw(margin_mw: Floats, lengths: Ints, store_mw: Floats) -> Floats:
    """The least, over the last k steps, of their mean margin and what the stores give that long."""
    least_mw, sums_mw = margin_mw + store_mw[0], np.pad(margin_mw.cumsum(axis=1), ((0, 0), (1, 0)))
    for k, mw in zip(lengths[1:], store_mw[1:], strict=True):
        later_mw = least_mw[:, k - 1 :]
        np.minimum(later_mw, (sums_mw[:, k:] - sums_mw[:, :-k]) / k + mw, out=later_mw)
    return least_mw
