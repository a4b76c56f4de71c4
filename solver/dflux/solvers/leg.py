"""A leg: some steps that have been taken, and the solution at any time among them.

It keeps the states after a few of its steps, and finds the others by taking the steps again. A
time within a step is reached by a shorter step aside, on a copy. So nothing that looks at the
solution can change it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask, blocks
from dflux.discrete.clock import StepNumbers, landings_among
from dflux.quantities.frames import BESIDE_A_JUMP
from dflux.solvers.grid_frame import GridFrame
from dflux.solvers.march import March, State, Steps, StepTable

_VALUES_IN_A_FRAME = 2**16  # so that the arrays of a formula stay in the processor's cache
_EVEN_SAMPLES = 256  # over the whole run, at least
_CLOSER = 12  # times, in each closer look


class Kept(NamedTuple):
    """The rings and the sums after some increasing numbers of a leg's steps."""

    steps: StepNumbers
    rings: list[Array]
    sums: list[Array]


class Leg:
    """`table` has its steps, which follow `first` earlier ones, and `marks` their ends, from the
    leg's start on, in units of dt. Steps are counted from the leg's start. The last state is
    among those `kept`, and nothing before the first kept one can be asked for.

    It serves the times up to `end`, which may lie a step aside from its last mark. Curves are
    sampled after the steps `samples`.
    """

    def __init__(
        self,
        march: March,
        first: int,
        marks: Array,
        table: StepTable,
        kept: Kept,
        samples: StepNumbers,
        end: float,
    ) -> None:
        self.first, self.marks, self.end = first, marks, end
        self._march, self._table, self._kept, self._samples = march, table, kept, samples
        self._dt = march.discrete.dt
        self.resolution = (marks[-1] - marks[0]) * self._dt / max(len(marks) - 1, 1)
        duration, cells = march.discrete.problem.settings.time.end, march.discrete.cells
        self._even_spacing = duration / max(_EVEN_SAMPLES, cells // 4)
        self.controls = np.empty(0), np.empty(0)  # of adaptive steps, at its start and its end
        self._latest: State | None = None  # that was found by taking steps again

    @property
    def earliest(self) -> State:
        steps, rings, sums = self._kept
        return State(rings[0], sums[0], self.first + int(steps[0]), self.controls[0])

    @property
    def last(self) -> State:
        steps, rings, sums = self._kept
        return State(rings[-1], sums[-1], self.first + int(steps[-1]), self.controls[1])

    def landings(self, times: Array) -> tuple[StepNumbers, Array]:
        """For each time, the whole steps before it, and the fraction of dt that is left."""
        return landings_among(self.marks, times / self._dt)

    def sample_times(self) -> Array:
        times = self.marks[self._samples] * self._dt
        times = np.union1d(times, self._within_long_steps(times[0]))
        return np.append(times[times < self.end * (1 - 1e-13)], self.end)

    def _within_long_steps(self, start: float) -> Array:
        """Where little moves, a step can be most of the run, while a curve such as passed(1)^2
        still bends. So even times are sampled too, within the steps that are over twice their
        spacing. That spacing shrinks with the grid."""
        spacing = self._even_spacing
        times = spacing * np.arange(math.floor(start / spacing) + 1, self.end / spacing)
        return times[self._in_long_step(times)]

    def _in_long_step(self, times: Array) -> Mask:
        step_ends = np.append(self.marks * self._dt, max(self.end, self.marks[-1] * self._dt))
        step = np.searchsorted(step_ends, times).clip(1, len(step_ends) - 1)
        return np.asarray(step_ends[step] - step_ends[step - 1] > 2 * self._even_spacing)

    def _inner_steps(self, starts: Array, stops: Array) -> tuple[StepNumbers, StepNumbers]:
        """The first and the last step that ends well within each of some intervals."""
        gap = 2 * BESIDE_A_JUMP * stops
        first = np.searchsorted(self.marks, (starts + gap) / self._dt)
        return first, np.searchsorted(self.marks, (stops - gap) / self._dt) - 1

    def divisible(self, times: Array) -> Mask:
        """An interval is cut at the ends of steps; or within a long step, until it is short
        beside the time that has passed."""
        starts, stops = times[:-1], times[1:]
        first, last = self._inner_steps(starts, stops)
        wide = stops - starts > 1e-3 * np.maximum(stops, 1e-3 * self._even_spacing)
        return (first <= last) | (wide & self._in_long_step((starts + stops) / 2))

    def times_between(self, start: float, stop: float) -> Array:
        (first,), (last,) = self._inner_steps(np.array([start]), np.array([stop]))
        if first > last:
            return np.linspace(start, stop, _CLOSER + 1)[1:-1]
        stride = 1 + (last - first) // _CLOSER
        return self.marks[first + stride // 2 : last + 1 : stride] * self._dt

    def frames(self, times: Array) -> Iterator[GridFrame]:
        discrete = self._march.discrete
        steps, fractions = self.landings(times)
        asides = self._asides(steps, fractions)
        for part in blocks(len(times), max(1, _VALUES_IN_A_FRAME // discrete.size)):
            u_t = self._rates(steps[part]) if discrete.quantities.uses_u_t else None
            rings, sums = self.states(steps[part])
            for row in np.flatnonzero(fractions[part]).tolist():
                aside = asides.part(part.start + row, part.start + row + 1)
                rings[row] = self._march.advance(rings[row].copy(), sums[row], aside)
            yield GridFrame(discrete, times[part], rings, sums, u_t)

    def _asides(self, steps: StepNumbers, fractions: Array) -> StepTable:
        """A row for each landing, of which those with a fraction are steps."""
        starts, aside = self.marks[steps], fractions > 0
        signals = np.zeros((len(steps), self._table.signals.shape[1]))
        if aside.any():
            signals[aside] = self._march.table(starts[aside], fractions[aside]).signals
        return StepTable(starts, fractions, signals)

    def _rates(self, steps: StepNumbers) -> Array:
        """u_t after some steps: the change over the last of them, or at the start over the next."""
        discrete = self._march.discrete
        if len(self.marks) == 1:  # the run ends within this leg's first step
            rings, sums = self.states(steps)
            aside = self._asides(*self.landings(np.array([self.end])))
            after = discrete.states(self._march.advance(rings[0].copy(), sums[0], aside))
            return (after - discrete.states(rings)) / (aside.fractions * self._dt)
        later = np.maximum(steps, 1)
        before, after = (discrete.states(self.states(each)[0]) for each in (later - 1, later))
        return (after - before) / (self._table.fractions[later - 1, None] * self._dt)

    def states(self, steps: StepNumbers) -> tuple[Array, Array]:
        """New arrays with the rings and the sums after some steps, which must not decrease."""
        kept = self._kept
        origins = np.searchsorted(kept.steps, steps, "right") - 1
        rings = [kept.rings[origin] for origin in origins.tolist()]
        sums = [kept.sums[origin] for origin in origins.tolist()]
        missing = kept.steps[origins] < steps
        for origin in dict.fromkeys(origins[missing].tolist()):
            (rows,) = np.nonzero(missing & (origins == origin))
            start = State(kept.rings[origin], kept.sums[origin], int(kept.steps[origin]))
            found = self._replay(start, steps[rows])
            for row in rows.tolist():
                rings[row], sums[row] = found[int(steps[row])]
        return np.array(rings), np.array(sums)

    def _replay(self, start: State, steps: StepNumbers) -> dict[int, tuple[Array, Array]]:
        """The ring and the sums after each of some steps, from an earlier state."""
        if self._latest and start.steps < self._latest.steps <= steps[0]:
            start = self._latest
        stops = np.unique(steps)
        table = self._table.part(start.steps, stops[-1])
        rings, sums = self._march.record(start.ring, start.sums, table, stops - start.steps)
        self._latest = State(rings[-1], sums[-1], int(stops[-1]))
        return dict(zip(stops.tolist(), zip(rings, sums)))

    def observed(self, start: int, stop: int) -> Steps:
        """Some of its steps, with every state."""
        rings, sums = self.states(np.arange(start, stop + 1))
        starts, fractions, signals = self._table.part(start, stop)
        times = starts * self._dt, fractions * self._dt
        return Steps(rings, sums, self.first + start, *times, signals, aside=False)

    def observed_aside(self, frame: GridFrame) -> Steps | None:
        """The step aside that led to a frame of one time, if there was one."""
        steps, fractions = self.landings(frame.t)
        if not fractions[0]:
            return None
        rings, sums = self.states(steps)
        starts, _, signals = self._asides(steps, fractions)
        states = np.vstack([rings, frame.rings]), np.vstack([sums, frame.sums])
        times = starts * self._dt, fractions * self._dt
        return Steps(*states, self.first + int(steps[0]), *times, signals, aside=True)
