"""What the speed benchmarks time. Contenders take turns, since a machine's speed drifts."""

import time

from harness.timing import simulation_of  # isort: skip

import numpy as np

from gridrisk.indices.summary import Summary
from gridrisk.sampling.sequential import _draw_changes
from gridrisk.sampling.year_draws import draw_weather
from gridrisk.states import NOT_DRAWN, Segments
from gridrisk.study.engine.assembly import assemble
from gridrisk.study.spec.study_file import single_run

TURNS = 6


def take_turns(contenders, seconds):
    """Give each about this much CPU time in all, and at least one piece of work a turn."""
    for _ in range(TURNS):
        for contender in contenders:
            contender.run_for(seconds / TURNS)


def _parts_of(case, method):
    run = single_run(case, method, {})
    return assemble(run.case, run.method, run.settings, None)


class Contender:
    years = 0
    cpu_s = 0.0

    @property
    def years_per_s(self):
        return self.years / self.cpu_s

    def run_for(self, seconds):
        started = time.process_time()
        self.years += self._advance()
        while time.process_time() - started < seconds:
            self.years += self._advance()
        self.cpu_s += time.process_time() - started

    def _advance(self):
        """Do the next piece of work, and return its years."""
        raise NotImplementedError


class Method(Contender):
    """Whole years: drawn, evaluated and tallied by bus. The first loads the kernels, untimed."""

    def __init__(self, case, method, **settings):
        self._batches = simulation_of(case, method, **settings).run(0, 2**40)
        next(self._batches)
        self._summaries = []

    def _advance(self):
        self._summaries.append(next(self._batches).summary)
        return self._summaries[-1].samples

    def per_year(self, counter):
        return sum(summary.counters[counter] for summary in self._summaries) / self.years

    def estimate(self, quantity):
        """The system's yearly mean, and its standard error."""
        summary = Summary.merge(self._summaries)
        return summary.mean_of(quantity)[0], summary.std_error_of(quantity)[0]


class Floor(Contender):
    """Drawing and ordering the transitions alone, which no sequential method can skip."""

    _CHANGES = 50_000  # at once, as in a batch

    def __init__(self, case):
        self._sampler = _parts_of(case, "smcs").sampler
        self._at_once = max(1, int(self._CHANGES / self._sampler.size_per_sample))
        self._advance()

    def _advance(self):
        # `draw` would also cut the years into segments, which is a cost of our design.
        room = int(1.1 * self._sampler.size_per_sample * self._at_once)
        years, seed = self._sampler._space.years, self._sampler._seed
        weather = draw_weather(years, seed, self.years, self.years + self._at_once)
        _draw_changes(self._sampler._process, self.years, weather, room)
        return self._at_once


class PartOfYear:
    """`smcs-lp` on runs of consecutive steps: one a turn, each from another part of the year.

    Every doubt goes to the baseline. Drawing and tallying are not timed, and neither is the step
    before each run, which gives the LP the warm start that it would have in a whole year.
    """

    _PROBE_STEPS = 2

    def __init__(self, case):
        parts = _parts_of(case, "smcs-lp")
        self._sampler, self._evaluator, self._n_steps = parts.sampler, parts.evaluator, case.n_steps
        self._rng, self._turn = np.random.default_rng(1), 0
        self.steps, self.states, self.cpu_s = 0, 0, 0.0
        self._time(0, 1, self._PROBE_STEPS)  # loads the kernels
        self._step_s = self._time(0, 1, self._PROBE_STEPS)[0] / self._PROBE_STEPS

    def run_for(self, seconds):
        share = (self._n_steps - 1) // TURNS
        steps = int(np.clip(seconds / self._step_s, self._PROBE_STEPS, share))
        first = 1 + self._turn % TURNS * share + self._rng.integers(share - steps + 1)
        self._turn += 1
        cpu_s, states = self._time(self._turn, first, steps)
        self.cpu_s += cpu_s
        self.states += states
        self.steps += steps
        self._step_s = self.cpu_s / self.steps

    def _time(self, year, first, steps):
        segments = self._sampler.draw(year, year + 1)
        self._evaluator.evaluate(_within(segments, first - 1, first - 1))
        self._evaluator.take_counters()
        timed = _within(segments, first, first + steps - 1)
        started = time.process_time()
        self._evaluator.evaluate(timed)
        return time.process_time() - started, self._evaluator.take_counters()["visited"]


def _within(year, first, last):
    """A year's segments at these steps, for evaluation alone: their times are not cut."""
    lasts = year.end_h > year.start_h
    kept = np.flatnonzero(lasts & (year.last_step >= first) & (year.first_step <= last))
    return Segments(
        sample=year.sample[kept],
        start_h=year.start_h[kept],
        end_h=year.end_h[kept],
        first_step=np.maximum(year.first_step[kept], first),
        last_step=np.minimum(year.last_step[kept], last),
        weight=year.weight[kept],
        exit_weight=year.exit_weight[kept],
        # From 0, so that the first segment applies every earlier change of the year.
        change_ptr=np.append(0, year.change_ptr[kept + 1]),
        change_component=year.change_component,
        change_state=year.change_state,
        drawn_mw=NOT_DRAWN,
    )
