"""Every place where a formula changes branch, and so may have a kink or a jump.

A *switch*, such as a comparison, `min` or `floor`, changes branch where its argument crosses a
threshold. Between the breaks of the switches inside it, that argument is smooth. Interval
arithmetic can then cut it into intervals on which it is monotone or crosses nothing, and the ends
of a monotone interval tell which thresholds it crosses. So no break is missed, however narrow.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dflux import limits
from dflux.arrays import BLOCK, EPS, Array, Mask, blocks
from dflux.errors import ConfigError, Issue
from dflux.formula.calculus import SWITCHING, Switch, derivative, switches
from dflux.formula.evaluate import Function
from dflux.formula.intervals import enclose
from dflux.formula.tree import ZERO, Node, walk

# If not every break is needed, the exhaustive search gives up after this many breaks of one switch.
_WORTH_A_SEARCH = 2**18
# The search also gives up once it has made this many subintervals for each break that it may find.
_INTERVALS_PER_BREAK = 6
# After it has given up, at most this many breaks are located between two neighbouring samples.
_BREAKS_PER_SAMPLE = 20


class TooManyBreaks(ConfigError):
    """A formula in t switches too often, or too erratically, for every switch to be found."""


def _too_many() -> TooManyBreaks:
    return TooManyBreaks(
        Issue(
            "time.end",
            f"a formula in t switches more than {limits.BREAKS:,} times in the run, or too "
            "erratically for every switch to be found; shorten the run, or give its mean",
        )
    )


def branch_points(tree: Node, variable: Node, points: Array, every: bool = False) -> Array:
    """The points at which the formula `tree` in `variable` changes branch, between the first and
    the last of the sorted `points`.

    A switch such as sin(1/x) > 0 has infinitely many breaks. If there are too many, only those are
    returned that show as a change of branch between neighbouring `points`; or, if `every` break is
    needed, TooManyBreaks is raised.
    """
    found: dict[tuple[Node, int, bool], Array] = {}
    for switch in switches(tree, variable):
        if switch.argument is variable and switch.thresholds is not None and not switch.closed:
            first, last = np.searchsorted(switch.thresholds, points[[0, -1]], "right")
            breaks = switch.thresholds[first:last]
        elif (slope := derivative(switch.argument, variable)) is ZERO:
            breaks = np.empty(0)  # It changes only where a switch inside it does.
        else:
            inner = [found[each.key] for each in switches(switch.argument, variable)]
            search = _CrossingSearch(switch, slope, variable, _union([points, *inner]))
            try:
                breaks = search.crossings(limits.BREAKS if every else _WORTH_A_SEARCH)
            except TooManyBreaks:
                if every:
                    raise
                breaks = search.crossings(None)
        found[switch.key] = breaks
    return _union(list(found.values()))


def _union(arrays: list[Array]) -> Array:
    if len(arrays) < 2:
        return arrays[0] if arrays else np.empty(0)
    return np.unique(np.concatenate(arrays))


@dataclass
class _Intervals:
    """The intervals from each `lo` to its `hi`. `constants` has the value on each interval of
    every part of the argument that is constant there."""

    lo: Array
    hi: Array
    constants: list[Any]

    def __getitem__(self, index: Any) -> _Intervals:
        constants = [value[index] if np.ndim(value) else value for value in self.constants]
        return _Intervals(self.lo[index], self.hi[index], constants)

    def split(self) -> _Intervals:
        """Many intervals are halved. Few are cut finer at once, which saves calls of NumPy."""
        count = 16 if len(self.lo) < 256 else 2
        edges = self.lo[:, None] + (self.hi - self.lo)[:, None] * np.linspace(0, 1, count + 1)
        edges[:, -1] = self.hi
        constants = self[np.arange(len(self.lo)).repeat(count)].constants
        return _Intervals(edges[:, :-1].ravel(), edges[:, 1:].ravel(), constants)


def _is_constant_between_cuts(node: Node) -> bool:
    return node.op in SWITCHING or not node.names


class _CrossingSearch:
    """Finds where the argument of one switch crosses a threshold. The argument is smooth between
    the `cuts`, and has the derivative `slope`."""

    def __init__(self, switch: Switch, slope: Node, variable: Node, cuts: Array) -> None:
        self._switch, self._slope, self._variable, self._cuts = switch, slope, variable, cuts
        nodes = walk(switch.argument, slope, stop=_is_constant_between_cuts)
        self._constants = [node for node in nodes if _is_constant_between_cuts(node)]
        self._function = Function(switch.argument, [variable, *self._constants])
        self._narrowest = 4 * EPS * np.abs(cuts[[0, -1]]).max()

    def _argument(self, at: Array, intervals: _Intervals) -> Array:
        """The switch's argument at the points `at`, of which there is one in each interval."""
        return self._function.raw(at, *intervals.constants)

    def crossings(self, limit: int | None) -> Array:
        """All crossings; raises TooManyBreaks if there are more than `limit`. If `limit` is None,
        only the crossings that show as a change of branch between neighbouring cuts."""
        found = [np.empty(0)]
        with np.errstate(all="ignore"):
            # All are counted before any is located, which is the slow part.
            for intervals, first_branch, rise in list(self._counted(limit)):
                counts = np.abs(rise).astype(int)
                interval_of = np.arange(len(counts)).repeat(counts)  # for each crossing
                first_crossing = np.cumsum(counts) - counts  # for each interval
                for block in blocks(len(interval_of)):
                    own = interval_of[block]
                    earlier = np.arange(block.start, block.stop) - first_crossing[own]
                    upwards = rise[own] > 0
                    upper_branch = first_branch[own] + np.where(upwards, earlier + 1, -earlier)
                    found.append(self._locate(intervals[own], upper_branch, upwards))
        return np.unique(np.concatenate(found))

    def _counted(self, limit: int | None) -> Iterator[tuple[_Intervals, Array, Array]]:
        """Yield the intervals that contain crossings, the number of the branch at the start of
        each, and the signed change of that number across it."""
        total = 0.0
        for intervals in self._monotone(limit) if limit else self._between_cuts():
            first = self._switch.branch(self._argument(intervals.lo, intervals))
            last = self._switch.branch(self._argument(intervals.hi, intervals))
            rise = np.nan_to_num(last - first, posinf=0.0, neginf=0.0)
            if limit is None:
                rise = rise.clip(-_BREAKS_PER_SAMPLE, _BREAKS_PER_SAMPLE)
            elif (total := total + np.abs(rise).sum()) > limit:
                raise _too_many()
            crosses = rise != 0
            yield intervals[crosses], first[crosses], rise[crosses]

    def _between_cuts(self) -> Iterator[_Intervals]:
        constants = [Function(node, [self._variable]) for node in self._constants]
        for block in blocks(len(self._cuts) - 1):
            lo, hi = self._cuts[:-1][block], self._cuts[1:][block]
            yield _Intervals(lo, hi, [constant.raw(0.5 * (lo + hi)) for constant in constants])

    def _monotone(self, limit: int) -> Iterator[_Intervals]:
        """Intervals that hold all crossings, and on which the argument is monotone."""
        made = 0
        for block_of_intervals in self._between_cuts():
            pending = [block_of_intervals]
            while pending:
                intervals = pending.pop()
                may_cross, settled = self._examine(intervals, ignore_rounding=made > BLOCK)
                yield intervals[may_cross & settled]
                if (unsettled := may_cross & ~settled).any():
                    finer = intervals[unsettled].split()
                    pending += [finer[block] for block in blocks(len(finer.lo))]
                    made += len(finer.lo)
                if made > _INTERVALS_PER_BREAK * limit:
                    raise _too_many()

    def _examine(self, intervals: _Intervals, ignore_rounding: bool) -> tuple[Mask, Mask]:
        """Which intervals may hold a crossing, and which need no more cutting."""
        switch = self._switch
        given = {node: (value, value) for node, value in zip(self._constants, intervals.constants)}
        given[self._variable] = intervals.lo, intervals.hi
        (lo, hi), (least_slope, greatest_slope), *operands = enclose(
            [switch.argument, self._slope, *switch.node.args], given
        )
        width, bounded = intervals.hi - intervals.lo, np.isfinite(hi - lo)
        middle = self._argument(intervals.lo + width / 2, intervals)
        # The mean value theorem gives the sharper bounds where the variable occurs more than once.
        spread = np.where(bounded, np.maximum(-least_slope, greatest_slope) * width / 2, np.inf)
        lo, hi = np.fmax(lo, middle - spread), np.fmin(hi, middle + spread)
        start = self._argument(intervals.lo, intervals)
        stop = self._argument(intervals.hi, intervals)
        lowest_branch = switch.branch(lo)
        may_cross = np.any([switch.branch(each) != lowest_branch for each in (hi, start, stop)], 0)
        monotone = bounded & ((least_slope >= 0) | (greatest_slope <= 0))
        settled = monotone | (width <= self._narrowest) | np.isnan(lo)
        if ignore_rounding:
            # Two ways to write one thing, as in min(a*b, b*a), differ by rounding alone.
            noise = 8 * EPS * sum(np.minimum(np.abs(low), np.abs(high)) for low, high in operands)
            flat = np.maximum(np.abs(start - middle), np.abs(stop - middle)) <= noise
            on_threshold = switch.branch(middle + noise) != switch.branch(middle - noise)
            may_cross &= ~(flat & on_threshold)
        return may_cross, settled

    def _locate(self, intervals: _Intervals, upper_branch: Array, upwards: Mask) -> Array:
        """Locate one crossing in each interval by bisection. It is the first float at which the
        branch number is ≥ `upper_branch` if the crossing is `upwards`, and else <
        `upper_branch`."""

        def has_crossed(at: Array) -> Mask:
            return (self._switch.branch(self._argument(at, intervals)) >= upper_branch) == upwards

        lo, hi = intervals.lo, intervals.hi
        start, stop = self._argument(lo, intervals), self._argument(hi, intervals)
        # Bisection first tries 0, and both sides of the secant's root. The latter settles a linear
        # argument at once.
        secant = lo + (hi - lo) * ((self._switch.threshold(upper_branch) - start) / (stop - start))
        margin = 4 * EPS * np.maximum(np.abs(lo), np.abs(hi))
        guesses = [np.zeros_like(lo), secant - margin, secant + margin]
        for _ in range(64):
            middle = lo + 0.5 * (hi - lo)
            if not ((lo < middle) & (middle < hi)).any():
                break
            if guesses:
                guess = guesses.pop(0)
                middle = np.where((lo < guess) & (guess < hi), guess, middle)
            crossed = has_crossed(middle)
            lo, hi = np.where(crossed, lo, middle), np.where(crossed, middle, hi)
        return hi
