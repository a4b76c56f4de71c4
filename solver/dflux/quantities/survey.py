"""Following the curves through a run: the numbers, the stored curves, and the time to stop."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from dflux.arrays import Array
from dflux.formula.tree import Node
from dflux.problem import timeline
from dflux.problem.problem import Problem
from dflux.quantities.forms import Operator, QuantityKind, fleeting_comparisons, margin_of
from dflux.quantities.frames import BESIDE_A_JUMP, Frame, Trajectory
from dflux.quantities.language import Quantities
from dflux.quantities.rows import Rows
from dflux.quantities.searches import FirstSearch, Inequality, PeakSearch, TotalSearch, refine
from dflux.quantities.values import FrameValues, evaluate

_STORED_SAMPLES = 2**14  # about the most that a stored curve has


class Survey:
    """Samples the curves of a run, one interval of time after another, and finds its numbers.

    `reached` is the time up to which it has sampled. When a run is resumed, `saved` holds what
    `save` returned. `found` has each number as far as this solve has found it. `known` has the
    values that curves use, from an earlier solve. In both, NaN stands for no value.
    """

    def __init__(
        self, problem: Problem, quantities: Quantities, saved: Mapping[str, Array]
    ) -> None:
        self._problem, self._quantities = problem, quantities
        self._numbers = {
            word: reduction
            for word, reduction in quantities.reductions.by_name.items()
            if reduction.operator.gives is QuantityKind.NUMBER
        }
        self._curves = [quantities.named[word].tree for word in self._names]
        followed = [*self._curves, *(each.argument for each in self._numbers.values())]
        followed += [quantities.until.tree] if quantities.until else []
        variables = {word for tree in followed for word in tree.names}
        self._columns = ["t", *sorted(variables - {"t", *self._numbers})]
        arguments = [each.argument for each in quantities.reductions.by_name.values()]
        self._own_jumps = timeline.jumps_of([*followed, *arguments], problem.settings)

        nothing = np.full(len(self._numbers), np.nan)
        self.known = dict(zip(self._numbers, saved.get("known_numbers", nothing).tolist()))
        self.found = dict(zip(self._numbers, saved.get("found_numbers", nothing).tolist()))
        self.reached = float(saved.get("surveyed", -math.inf))
        self.stop = float(saved.get("stop", math.inf))
        self._stored = Rows(1 + len(self._curves), saved.get("curves"))

    @property
    def _names(self) -> list[str]:
        return self._quantities.names(QuantityKind.CURVE)

    def save(self) -> dict[str, Array]:
        return {
            "known_numbers": np.array(list(self.known.values())),
            "found_numbers": np.array(list(self.found.values())),
            "surveyed": np.array(self.reached),
            "stop": np.array(self.stop),
            "curves": self._stored.array,
        }

    def values_in(self, frame: Frame) -> FrameValues:
        return FrameValues(frame, self._problem, self._quantities.reductions, self.known)

    def take(self, trajectory: Trajectory) -> None:
        """Samples the next part of the run, as far as `stop` if that turns out to lie in it."""
        sample = partial(self._sample, trajectory)
        samples = sample(self._with_own_jumps(trajectory.sample_times()))
        self._find_first_times(trajectory, self._split_at_jumps(samples))
        if self.stop < math.inf:
            samples = np.vstack([samples[samples[:, 0] < self.stop], sample(np.array([self.stop]))])
        self._find_totals_and_peaks(trajectory, self._split_at_jumps(samples))
        self._store(samples)
        self.reached = trajectory.end

    def _with_own_jumps(self, times: Array) -> Array:
        """Steps land on the jumps of the problem's data, but not on those of a quantity's own
        formula, as in total(t > 3). Each of these gets a sample on either side."""
        start, stop = np.searchsorted(self._own_jumps, times[[0, -1]] * [1 - BESIDE_A_JUMP, 1])
        jumps = self._own_jumps[start : stop + 1]
        beside = np.concatenate([jumps * (1 - BESIDE_A_JUMP), jumps * (1 + BESIDE_A_JUMP)])
        return np.union1d(times, beside[(times[0] < beside) & (beside < times[-1])])

    def _sample(self, trajectory: Trajectory, times: Array) -> Array:
        parts = []
        for frame in trajectory.frames(times):
            values = self.values_in(frame)
            parts.append([values.variable(word) for word in self._columns])
        return np.concatenate(parts, axis=1).T

    def _curve(self, tree: Node, samples: Array) -> Array:
        variables = self.known | dict(zip(self._columns, samples.T))
        return evaluate(tree, variables.__getitem__, (len(samples),))

    def _split_at_jumps(self, samples: Array) -> Array:
        """A sample at a jump of the data stands twice, just before it and just after. So a curve
        that uses the data, as total(rain(t)) does, jumps there too."""
        jumps, t = timeline.jumps(self._problem.case), samples[:, 0]
        if not jumps.size or len(t) < 2:
            return samples
        gap = BESIDE_A_JUMP * t
        on_jump = np.searchsorted(jumps, t + gap / 2) > np.searchsorted(jumps, t - gap / 2)
        before, after = samples[on_jump], samples[on_jump]
        before[:, 0] = np.maximum((t - gap)[on_jump], t[0])
        after[:, 0] = np.minimum((t + gap)[on_jump], t[-1])
        split = np.concatenate([samples[~on_jump], before, after])
        return split[np.unique(split[:, 0], return_index=True)[1]]

    def _arguments_of(self, operator: Operator) -> dict[str, partial[Array]]:
        return {
            word: partial(self._curve, reduction.argument)
            for word, reduction in self._numbers.items()
            if reduction.operator is operator
        }

    def _first_search(self, condition: Node, samples: Array) -> FirstSearch:
        def curve(tree: Node) -> partial[Array]:
            return partial(self._curve, tree)

        comparisons = [
            Inequality(curve(difference), curve(rest))
            for difference, rest in fleeting_comparisons(condition)
        ]
        return FirstSearch(curve(condition), samples, curve(margin_of(condition)), comparisons)

    def _find_first_times(self, trajectory: Trajectory, samples: Array) -> None:
        conditions = {
            word: reduction.argument
            for word, reduction in self._numbers.items()
            if reduction.operator is Operator.FIRST and math.isnan(self.found[word])
        }
        if until := self._quantities.until:
            conditions["until"] = until.tree
        searches = {word: self._first_search(tree, samples) for word, tree in conditions.items()}
        refine(list(searches.values()), trajectory, partial(self._sample, trajectory))
        times = {word: t for word, search in searches.items() if (t := search.time()) is not None}
        self.stop = times.pop("until", math.inf)
        self.found |= {word: t for word, t in times.items() if t <= self.stop}

    def _find_totals_and_peaks(self, trajectory: Trajectory, samples: Array) -> None:
        totals = {
            word: TotalSearch(curve, samples)
            for word, curve in self._arguments_of(Operator.TOTAL).items()
        }
        peaks = {
            word: PeakSearch(curve, samples, self.found[word])
            for word, curve in self._arguments_of(Operator.PEAK).items()
        }
        refine([*totals.values(), *peaks.values()], trajectory, partial(self._sample, trajectory))
        for word, total in totals.items():
            self.found[word] = total.total() + (self.found[word] if self.reached >= 0 else 0.0)
        for word, peak in peaks.items():
            self.found[word] = peak.peak()
        for word, curve in self._arguments_of(Operator.FINAL).items():
            self.found[word] = float(curve(samples[-1:])[0])

    def _store(self, samples: Array) -> None:
        """A long run keeps the first sample in each of some bins, and its very last. The bins are
        narrower early on, as the run may stop long before its end."""
        if not self._curves:
            return
        samples, end = samples[samples[:, 0] > self.reached], self._problem.settings.time.end
        latest = self._stored.array[-1, 0] if len(self._stored) else -end
        t = np.append(latest, samples[:, 0])
        # With nothing stored yet, `latest` is negative. Its sign gives it a bin before that of
        # t = 0, so that the first sample is kept.
        bins = np.floor(_STORED_SAMPLES * np.sign(t) * np.sqrt(np.abs(t) / end))
        kept = samples[(np.diff(bins) > 0) | (t[1:] >= min(self.stop, end))]
        curves = [self._curve(tree, kept) for tree in self._curves]
        self._stored.add(np.column_stack([kept[:, 0], *curves]))

    def number(self, tree: Node) -> float:
        """A formula of the numbers found. It has no value if one of them has none."""
        used = self._quantities.reductions.variables_behind(tree) & self.found.keys()
        if any(math.isnan(self.found[word]) for word in used):
            return math.nan
        return float(evaluate(tree, self.found.__getitem__, ()))

    def datasets(self) -> dict[str, Array]:
        if not self._curves:
            return {}
        columns = zip(["t", *self._names], self._stored.array.T)
        return {f"curve_{word}": np.ascontiguousarray(values) for word, values in columns}
