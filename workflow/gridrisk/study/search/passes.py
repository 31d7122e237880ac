"""The system's tallies of several trials, in one pass over their common draws.

Where a trial can be short only in spans in which a harder one is, it evaluates only those.
docs/algorithms/search.md proves when that is so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.firm_units import renumbered
from gridrisk.case.model import Case
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.indices.tallies import QUANTITIES, Tallier
from gridrisk.sampling.gaussian import GaussianSampler, NodalNormals
from gridrisk.sampling.independent import IndependentSampler
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.states import Outcomes, Sampler, Segments, Status
from gridrisk.study.engine.assembly import make_evaluator, with_storage
from gridrisk.study.search.trials import Trial
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of, state_space

COLUMNS = ("short_h", "unserved_mwh", "events", "short_days", "unsolved")

_BATCH_SEGMENTS = 100_000
_BATCH_SHED_VALUES = 500_000
_NONE = np.zeros(0, np.int64)


def model_of(trial: Trial, method: Method, settings: Settings) -> tuple[Method, Settings]:
    if not trial.copper:
        return method, settings
    plate = settings.model_copy(update={"network": "copper", "losses": False})
    return method.model_copy(update={"shortcut": "auto"}), plate


class Pass:
    """Of trials of one family."""

    def __init__(
        self, case: Case, method: Method, settings: Settings, trials: Sequence[Trial]
    ) -> None:
        method, settings = model_of(trials[0], method, settings)
        (self._case,) = trials[0].family.cases(case)
        self._sampler = _sampler(self._case, method, settings)
        self._trials = sorted(trials, key=lambda trial: _hardest_first(case, trial))
        self._parts = {
            trial: [_Part(one, method, settings) for one in trial.cases(case)] for trial in trials
        }
        whole = [trial for trial in self._trials if len(self._parts[trial]) == 1]
        self.covered_by = {
            trial: harder
            for i, trial in enumerate(whole)
            for harder in whole[:i]
            if covers(case, method, settings, harder, trial)
        }

    def run(self, first: int, stop: int) -> Iterator[dict[Trial, Floats]]:
        """Batch by batch: each trial's `COLUMNS`, with a row for each sample."""
        size = 1
        while first < stop:
            size = min(size, stop - first)
            values, most = {}, 1
            for trial, found in self._evaluate(first, first + size).items():
                values[trial] = np.zeros((size, len(COLUMNS)))
                for part, segments, outcomes in found:
                    part.add_tallies(segments, outcomes, values[trial], first)
                    most = max(most, len(outcomes.shed_mw))
            yield values
            first += size
            fitting = _BATCH_SEGMENTS / self._sampler.size_per_sample
            size = max(1, int(min(fitting, size * _BATCH_SHED_VALUES / most, 4 * size)))

    def shed_mwh(self, sample: int) -> Floats:
        """By bus, in the hardest trial."""
        shed_mwh = np.zeros(len(self._case.buses))
        for _, segments, outcomes in self._evaluate(sample, sample + 1)[self._trials[0]]:
            start_h, end_h = outcomes.times_h(segments, self._case.step_edges_h)
            hours = np.repeat(end_h - start_h, np.diff(outcomes.shed_ptr))
            np.add.at(shed_mwh, outcomes.shed_bus, hours * outcomes.shed_mw)
        return shed_mwh

    def _evaluate(
        self, first: int, stop: int
    ) -> dict[Trial, list[tuple["_Part", Segments, Outcomes]]]:
        drawn, n_rows = self._sampler.draw(first, stop), len(self._case.profiles)
        short: dict[Trial | None, Outcomes] = {}
        found: dict[Trial, list[tuple[_Part, Segments, Outcomes]]] = {}
        for trial in self._trials:
            parts, found[trial] = self._parts[trial], []
            for error, part in enumerate(parts):
                segments = part.own_draws(self._case, drawn, first, stop)
                if len(parts) > 1:
                    kept = np.flatnonzero(segments.first_step // n_rows == error)
                    steps = segments.first_step[kept] % n_rows, segments.last_step[kept] % n_rows
                    segments = only(segments, kept, *steps)
                if len(segments):
                    short[trial] = part.short(segments, short.get(self.covered_by.get(trial)))
                    found[trial].append((part, segments, part.with_stores(segments, short[trial])))
        return found


def _hardest_first(case: Case, trial: Trial) -> list[float]:
    loads, firm_mw = trial.stress(case)
    return [*(-load for load in loads), *firm_mw]


def covers(case: Case, method: Method, settings: Settings, harder: Trial, easier: Trial) -> bool:
    """Whether every state that `harder` serves without stores is served in `easier` too."""
    network = network_of(method, settings)
    if network == "ac" or settings.losses or settings.uncertainty == "gaussian":
        return False
    if case.buses.reserve_mw.any() or (harder.at != easier.at and harder.at and easier.at):
        return False
    (loads, firm_mw), (own_loads, own_firm_mw) = harder.stress(case), easier.stress(case)
    if np.less(own_firm_mw, firm_mw).any() or np.greater(own_loads, loads).any():
        return False
    # An amount without a place is spread over all buses, and so is no part of one with a place.
    if harder.at != easier.at and all(t.firm_mw or t.load_mw for t in (harder, easier)):
        return False
    # Load can relieve a line or an interface by counterflow, and a scale also scales supply.
    has_counterflow = network != "copper" and len(case.branches) + len(case.interfaces) > 0
    scales_supply = own_loads[0] != loads[0] and (case.buses.load_mw < 0).any()
    return own_loads == loads or not (has_counterflow or scales_supply)


def _sampler(case: Case, method: Method, settings: Settings) -> Sampler:
    if settings.uncertainty == "gaussian":
        return GaussianSampler(NodalNormals(case), settings.seed, None)
    kind = SequentialSampler if method.sampling == "sequential" else IndependentSampler
    return kind(state_space(case, method, settings), settings.seed, None)


class _Part:
    """One case of a trial."""

    def __init__(self, case: Case, method: Method, settings: Settings) -> None:
        self._n_units = len(case.generators)
        is_gaussian = settings.uncertainty == "gaussian"
        self._sampler = _sampler(case, method, settings) if is_gaussian else None
        bare = make_evaluator(case, method, settings)
        whole = with_storage(case, method, settings, bare)
        self._stores = whole if isinstance(whole, StorageEvaluator) else None
        self._without_stores = self._stores.without_stores if self._stores else bare.evaluate
        per_year = 1 if method.sampling == "sequential" else case.n_steps
        self._tallier = Tallier(_NONE, case.step_edges_h, QUANTITIES, per_year, case.day_shift_h)

    def own_draws(self, drawn_for: Case, drawn: Segments, first: int, stop: int) -> Segments:
        if self._sampler is not None:  # Gaussian draws hold the loads and capacities themselves
            return self._sampler.draw(first, stop)
        if n_added := self._n_units - len(drawn_for.generators):
            moved = renumbered(drawn_for, drawn.change_component, n_added)
            return replace(drawn, change_component=moved)
        return drawn

    def short(self, segments: Segments, among: Outcomes | None) -> Outcomes:
        """The spans that are short without stores, of all or `among` those of a harder trial."""
        if among is None:
            return self._without_stores(segments)
        if not len(among):
            return among
        found = self._without_stores(only(segments, among.segment, among.step, among.step))
        return replace(found, segment=among.segment[found.segment])

    def with_stores(self, segments: Segments, short: Outcomes) -> Outcomes:
        return self._stores.with_stores(segments, short) if self._stores else short

    def add_tallies(self, segments: Segments, outcomes: Outcomes, rows: Floats, first: int) -> None:
        no_buses = replace(outcomes, shed_ptr=np.zeros_like(outcomes.shed_ptr), shed_bus=_NONE)
        tallies = self._tallier.tally(segments, no_buses)
        for column, quantity in enumerate(COLUMNS[:-1]):
            rows[tallies.first - first + tallies.row, column] = tallies.column(quantity)
        unsolved = outcomes.segment[outcomes.status == Status.UNSOLVED]
        lasting = unsolved[segments.end_h[unsolved] > segments.start_h[unsolved]]
        np.add.at(rows[:, -1], segments.sample[lasting] - first, 1.0)


def only(segments: Segments, kept: Ints, first_step: Ints, last_step: Ints) -> Segments:
    """These segments, in ascending order, at these steps. One may be kept several times.

    Each takes over the changes of those before it in its sample that are left out.
    """
    sample, ptr = segments.sample[kept], segments.change_ptr
    opens = np.diff(sample, prepend=-1) != 0
    stop = ptr[kept + 1]
    start = np.where(opens, ptr[np.searchsorted(segments.sample, sample)], np.roll(stop, 1))
    closes = np.roll(opens, -1)
    sizes = stop[closes] - start[opens]
    changes = np.arange(sizes.sum()) + np.repeat(start[opens] - (sizes.cumsum() - sizes), sizes)
    return replace(
        segments,
        sample=sample,
        **{n: getattr(segments, n)[kept] for n in ("start_h", "end_h", "weight", "exit_weight")},
        first_step=first_step,
        last_step=last_step,
        change_ptr=np.append(0, (stop - start).cumsum()),
        change_component=segments.change_component[changes],
        change_state=segments.change_state[changes],
    )
