"""Every place where a tree changes branch.

A switch changes branch where its argument crosses a threshold. Between the breaks of the switches
inside it that argument is smooth, so interval arithmetic can cut it into parts that are monotone
or cross nothing. The ends of a monotone part then tell which thresholds it crosses.
"""

from __future__ import annotations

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

_MODEST = 2**18  # the breaks of one switch that are worth a search, where samples may serve
_PARTS_A_BREAK = 6
_SAMPLED = 20  # breaks taken between two samples, once the search is given up


class TooManyBreaks(ConfigError):
    """A formula in t switches too often, or too erratically, for every switch to be found."""


def branch_points(tree: Node, variable: Node, points: Array, every: bool = False) -> Array:
    """Where a tree in `variable` changes branch, within the span of the sorted `points`.

    Of a switch with no end of breaks, such as sin(1/x) > 0, these are the ones that `points`
    show; but if `every` one is needed, that is an error.
    """
    found: dict[tuple[Node, int, bool], Array] = {}
    for switch in switches(tree, variable):
        if switch.argument is variable and switch.thresholds is not None and not switch.closed:
            first, last = np.searchsorted(switch.thresholds, points[[0, -1]], "right")
            breaks = switch.thresholds[first:last]
        elif (slope := derivative(switch.argument, variable)) is ZERO:
            breaks = np.empty(0)
        else:
            inner = [found[each.key] for each in switches(switch.argument, variable)]
            search = _Search(switch, slope, variable, _union([points, *inner]))
            try:
                breaks = search.crossings(limits.BREAKS if every else _MODEST)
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
class _Parts:
    """Intervals, each with the values that the inner switches have on it."""

    lo: Array
    hi: Array
    held: list[Any]

    def __getitem__(self, index: Any) -> _Parts:
        held = [value[index] if np.ndim(value) else value for value in self.held]
        return _Parts(self.lo[index], self.hi[index], held)

    def split(self) -> _Parts:
        count = 16 if len(self.lo) < 256 else 2
        edges = self.lo[:, None] + (self.hi - self.lo)[:, None] * np.linspace(0, 1, count + 1)
        edges[:, -1] = self.hi
        held = self[np.arange(len(self.lo)).repeat(count)].held
        return _Parts(edges[:, :-1].ravel(), edges[:, 1:].ravel(), held)


class _Search:
    """The crossings of one switch, whose argument is smooth between the `cuts`."""

    def __init__(self, switch: Switch, slope: Node, variable: Node, cuts: Array) -> None:
        self.switch, self.variable, self.cuts = switch, variable, cuts
        self.trees = [switch.argument, slope]

        def is_held(node: Node) -> bool:
            return node.op in SWITCHING or not node.names

        self.held = [node for node in walk(*self.trees, stop=is_held) if is_held(node)]
        self._argument = Function(switch.argument, [variable, *self.held])
        self.narrowest = 4 * EPS * np.abs(cuts[[0, -1]]).max()

    def argument(self, at: Array, parts: _Parts) -> Array:
        return self._argument.raw(at, *parts.held)

    def crossings(self, limit: int | None) -> Array:
        """All of them, if there are at most `limit`. With none, those that the cuts show."""
        found = [np.empty(0)]
        with np.errstate(all="ignore"):
            # All are counted before any is located, which is the slow part.
            for parts, first, counts in list(self._counted(limit)):
                sizes = np.abs(counts).astype(int)
                owners, starts = np.arange(len(sizes)).repeat(sizes), np.cumsum(sizes) - sizes
                for block in blocks(len(owners)):
                    owner = owners[block]
                    passed = np.arange(block.start, block.stop) - starts[owner]
                    rises = counts[owner] > 0
                    upper = first[owner] + np.where(rises, passed + 1, -passed)
                    found.append(self._locate(parts[owner], upper, rises))
        return np.unique(np.concatenate(found))

    def _counted(self, limit: int | None) -> Iterator[tuple[_Parts, Array, Array]]:
        """The parts with crossings, the branch at the start of each, and the branches it rises."""
        total = 0.0
        for parts in self._monotone(limit) if limit else self._pieces():
            first, last = (
                self.switch.branch(self.argument(end, parts)) for end in (parts.lo, parts.hi)
            )
            counts = np.nan_to_num(last - first, posinf=0.0, neginf=0.0)
            if not limit:
                counts = counts.clip(-_SAMPLED, _SAMPLED)
            elif (total := total + np.abs(counts).sum()) > limit:
                raise _too_many()
            some = counts != 0
            yield parts[some], first[some], counts[some]

    def _pieces(self) -> Iterator[_Parts]:
        values = [Function(node, [self.variable]) for node in self.held]
        for block in blocks(len(self.cuts) - 1):
            lo, hi = self.cuts[:-1][block], self.cuts[1:][block]
            yield _Parts(lo, hi, [value.raw(0.5 * (lo + hi)) for value in values])

    def _monotone(self, limit: int) -> Iterator[_Parts]:
        """Parts that hold all crossings, and on which the argument is monotone."""
        made = 0
        for pieces in self._pieces():
            stack = [pieces]
            while stack:
                parts = stack.pop()
                crossing, settled = self._examine(parts, weary=made > BLOCK)
                yield parts[crossing & settled]
                if (unsettled := crossing & ~settled).any():
                    finer = parts[unsettled].split()
                    stack += [finer[block] for block in blocks(len(finer.lo))]
                    made += len(finer.lo)
                if made > _PARTS_A_BREAK * limit:
                    raise _too_many()

    def _examine(self, parts: _Parts, weary: bool) -> tuple[Mask, Mask]:
        """Which parts may hold a crossing, and which need no more cutting."""
        given = {node: (value, value) for node, value in zip(self.held, parts.held)}
        given[self.variable] = parts.lo, parts.hi
        sides = list(self.switch.node.args)
        (lo, hi), (least, most), *sizes = enclose([*self.trees, *sides], given)
        width, bounded = parts.hi - parts.lo, np.isfinite(hi - lo)
        middle = self.argument(parts.lo + width / 2, parts)
        # The mean value theorem is the sharper where the variable occurs more than once.
        reach = np.where(bounded, np.maximum(-least, most) * width / 2, np.inf)
        lo, hi = np.fmax(lo, middle - reach), np.fmin(hi, middle + reach)
        ends = [self.argument(end, parts) for end in (parts.lo, parts.hi)]
        branches = [self.switch.branch(value) for value in (lo, hi, *ends)]
        crossing = np.any([branch != branches[0] for branch in branches[1:]], axis=0)
        settled = (bounded & ((least >= 0) | (most <= 0))) | (width <= self.narrowest)
        settled |= np.isnan(lo)
        if weary:  # Two ways to write one thing, as in min(a*b, b*a), differ by rounding alone.
            noise = 8 * EPS * sum(np.minimum(np.abs(low), np.abs(high)) for low, high in sizes)
            flat = np.maximum(np.abs(ends[0] - middle), np.abs(ends[1] - middle)) <= noise
            above, below = (self.switch.branch(middle + side * noise) for side in (1, -1))
            crossing &= ~(flat & (above != below))
        return crossing, settled

    def _locate(self, parts: _Parts, upper: Array, rises: Mask) -> Array:
        """The first number in each part at which the switch has entered, or left, the branches
        from `upper` up. A secant finds it at once where the argument is linear."""

        def passed(at: Array) -> Mask:
            return (self.switch.branch(self.argument(at, parts)) >= upper) == rises

        lo, hi = parts.lo, parts.hi
        start, stop = self.argument(lo, parts), self.argument(hi, parts)
        guess = lo + (hi - lo) * ((self.switch.threshold(upper) - start) / (stop - start))
        margin = 4 * EPS * np.maximum(np.abs(lo), np.abs(hi))
        probes = [guess + margin, guess - margin, np.zeros_like(lo)]
        for _ in range(64):
            middle = lo + 0.5 * (hi - lo)
            if not ((lo < middle) & (middle < hi)).any():
                break
            if probes:
                probe = probes.pop()
                middle = np.where((lo < probe) & (probe < hi), probe, middle)
            beyond = passed(middle)
            lo, hi = np.where(beyond, lo, middle), np.where(beyond, middle, hi)
        return hi


def _too_many() -> TooManyBreaks:
    return TooManyBreaks(
        Issue(
            "time.end",
            f"a formula in t switches more than {limits.BREAKS:,} times in the run, or too "
            "erratically for every switch to be found; shorten the run, or give its mean",
        )
    )
