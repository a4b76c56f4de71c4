"""Brief pulses of a source, such as a spill, which a time step could miss or overcount.

A step reads the source at its middle. So a pulse that is shorter than a step gives no mass at all,
or many times too much. Such pulses are found from the formula, and the steps are cut within them.

A pulse is a narrow bump in the *strength* of a part r(x,t) of the source, which is ∫|r| dx. A
narrow source that only moves has a steady strength, and so is no pulse.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.flux.features import crowding, features
from dflux.formula.evaluate import Function
from dflux.formula.factors import factors, summands
from dflux.formula.tree import Node, T, X, largest, numeric, walk
from dflux.ranges.range import Span

_STEPS = 64  # A pulse is cut into this many steps.
_MOST_CANDIDATES = 512  # This many times are searched for a pulse, in each part of the source.
_MOST_PLACES = 4  # The strength resolves this many narrow features in x at any one time.
_NEGLIGIBLE = 1e-4  # A pulse ends where it has fallen to this share of its height.

# The steps are cut if they would miss this share of a pulse's mass. For a factor in t alone they
# are cut only if the error is gross, so that results which users stored with dflux 0.2 do not
# change. `timeline.unresolved` warns of a smaller error.
_TOLERATED, _TOLERATED_IN_T_ALONE = 0.01, 0.25


class Pulse(NamedTuple):
    """The strength at even times from the start of the pulse to its end, above its level beside
    the pulse. `tolerated` is the share of its mass that uncut steps may miss."""

    times: Array
    strengths: Array
    tolerated: float

    @property
    def cuts(self) -> Array:
        return np.linspace(self.times[0], self.times[-1], _STEPS + 1)

    def is_missed(self, dt: float, jumps: Array) -> bool:
        """Whether its mass comes out wrong with steps that end on the multiples of dt, and on the
        `jumps` of the data."""
        start, stop = self.times[0], self.times[-1]
        if dt * _STEPS < stop - start:
            return False
        marks = dt * np.arange(start // dt, stop // dt + 2)
        marks = np.union1d(marks, jumps[(marks[0] < jumps) & (jumps < marks[-1])])
        read = np.interp(0.5 * (marks[:-1] + marks[1:]), self.times, self.strengths, 0.0, 0.0)
        mass = np.trapezoid(self.strengths, self.times)
        return bool(abs(read @ np.diff(marks) - mass) > self.tolerated * mass)


@lru_cache(maxsize=8)
def pulses(case: Case) -> list[Pulse]:
    settings = case.settings
    parts = {
        numeric(part): None
        for source in settings.equation.source or []
        for _, rest in map(factors, summands(source))
        for part in parts_without_u(rest)
        if "x" in part.names or not has_table(part)  # Steps end on the rows of a table in t.
    }
    domain, end = settings.grid.domain, settings.time.end
    return [pulse for part in parts for pulse in _pulses_of(part, domain, end)]


def times_within_pulses(case: Case) -> Array:
    """Seven evenly spaced times inside each pulse, thinned out to at most 32 in all. The source is
    sampled at these to find where in x it acts."""
    eighth = _STEPS // 8
    times = np.concatenate([[], *(pulse.cuts[eighth:_STEPS:eighth] for pulse in pulses(case))])
    stride = 1 + len(times) // 32
    return times[::stride]


def parts_without_u(tree: Node) -> list[Node]:
    """The largest subtrees that use t, and perhaps x, but not u."""
    return largest(tree, lambda node: "t" in node.names and node.names <= {"x", "t"})


def has_table(tree: Node) -> bool:
    """Whether a formula reads a table, which the tree holds as step functions."""
    return any(node.op == "step" for node in walk(tree))


def _pulses_of(part: Node, domain: Span, end: float) -> Iterator[Pulse]:
    tolerated = _TOLERATED if "x" in part.names else _TOLERATED_IN_T_ALONE
    strength = partial(_strength, part, domain)
    spans: list[Span] = []
    for t, x in _candidates(part, domain, end)[:_MOST_CANDIDATES]:
        if any(start <= t <= stop for start, stop in spans):
            continue
        # The strength is costly, so it is found only if there is a bump at this one place.
        if _bump_around(t, partial(_size, part, x), end) is None:
            continue
        if (bump := _bump_around(t, strength, end)) is not None:
            span, level = bump
            spans.append(span)
            times = np.linspace(*span, 8 * _STEPS + 1)
            yield Pulse(times, np.abs(strength(times) - level), tolerated)


def _candidates(part: Node, domain: Span, end: float) -> list[tuple[float, float]]:
    """The times at which the part may have a narrow feature in t, each with a place."""
    places = np.array([domain[0]])
    if "x" in part.names:
        narrow, _ = features(part, X, domain, {T: np.linspace(0, end, 5)})
        places = np.append(np.unique(narrow)[:16], np.linspace(*domain, 7)[1:-1])
    times, columns = features(part, T, (0.0, end), {X: places})
    # `features` looks for a part such as t - 0.5 to change sign, which none does at an end.
    at_ends = [(t, x) for t in (0.0, end) for x in places.tolist()]
    return [*zip(times.tolist(), places[columns].tolist()), *at_ends]


def _size(part: Node, x: Array | float, t: Array) -> Array:
    values = Function(part, [X, T])(x, t)
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _strength(part: Node, domain: Span, times: Array) -> Array:
    """∫|r| dx at each time, by the midpoint rule on points that cluster at narrow features."""
    if "x" not in part.names:
        return _size(part, domain[0], times)
    places, columns = features(part, X, domain, {T: times})
    narrow = np.full((len(times), _MOST_PLACES), domain[0])
    for column in np.unique(columns):
        own = np.unique(places[columns == column])[:_MOST_PLACES]
        narrow[column, : len(own)] = own
    crowded = crowding(narrow.ravel(), domain, per_octave=2).reshape(len(times), -1)
    even = np.tile(np.linspace(*domain, 129), (len(times), 1))
    cuts = np.sort(np.hstack([crowded, even]))
    sizes = _size(part, 0.5 * (cuts[:, :-1] + cuts[:, 1:]), times[:, None])
    return np.asarray((sizes * np.diff(cuts)).sum(axis=1))


def _bump_around(
    t: float, curve: Callable[[Array], Array], end: float
) -> tuple[Span, float] | None:
    """The interval around t outside which a curve is level, and that level. None unless the curve
    has levelled off within an eighth of the run on both sides, or the run ends before that. A
    bump that is lower than the level on which it stands does not count."""
    # Repeated pulses are often 1/4 or 1/8 of the run apart. These distances avoid such fractions,
    # so that no sample lands on the next pulse.
    distances = end * 2.0 ** -np.arange(2.1, 40, 0.5)
    times = np.unique(np.clip(t + np.concatenate([-distances, [0], distances]), 0, end))
    values = curve(times)
    level = float(values[np.argmax(np.abs(times - t))])
    heights = np.abs(values - level)
    active = np.flatnonzero(heights > _NEGLIGIBLE * heights.max())
    if not active.size or heights.max() < level or np.abs(times[active] - t).max() > end / 8:
        return None
    first, last = max(active[0] - 1, 0), min(active[-1] + 1, len(times) - 1)
    return (float(times[first]), float(times[last])), level
