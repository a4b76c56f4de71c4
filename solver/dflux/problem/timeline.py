"""All that varies in time in a config: when it jumps, and whether a step can follow it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from pydantic import BaseModel

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.config.model import Settings
from dflux.flux.features import paths
from dflux.flux.profile import Profile, resolution
from dflux.flux.roots import merged
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.factors import factors, summands
from dflux.formula.tree import (
    CONDITIONS,
    Node,
    T,
    X,
    data,
    maximum,
    minimum,
    numeric,
    parts_in,
    substitute,
    walk,
)
from dflux.problem.pulses import has_table, parts_without_u, pulses
from dflux.ranges.range import Span

_PLAIN = float, int, str, tuple
_PLACES = 64  # A formula in x and t is searched for jumps in t at no more than this many places.
_TIMES_AT_MANY_PLACES = 2**13
_TOLERATED = 0.1  # how far a signal may stray from a straight line in a step, of its whole swing


def formulas_in_time(value: object, key: str = "") -> Iterator[tuple[str, Node]]:
    """Each key of the settings that uses t, with its tree. `[exact]` is left out, since it has no
    effect on the solution."""
    if isinstance(value, Node) and "t" in value.names:
        yield key, value
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from formulas_in_time(item, f"{key}[{index}]" if len(value) > 1 else key)
    elif isinstance(value, BaseModel) and key != "exact":
        for word, item in vars(value).items():
            if item is not None and not isinstance(item, _PLAIN):
                yield from formulas_in_time(item, f"{key}.{word}".lstrip("."))


def _at(tree: Node, places: Array) -> list[Node]:
    return [substitute(tree, {X: data(float(x))}) for x in places]


def _signals(tree: Node, settings: Settings) -> list[Node]:
    """Formulas in t alone whose jumps are the times at which this one jumps. A jump counts if it
    happens on a whole interval of x at once, and not if it is an edge that travels."""
    found = parts_in("t", tree)
    for switch in walk(tree):
        if switch.op in (*CONDITIONS, "floor", "step") and switch.names == {"x", "t"}:
            parts = parts_in("x", switch)
            pieces = [Profile(numeric(part), *settings.grid.domain) for part in parts]
            if all(each.piecewise_constant for each in pieces):
                found += _at(switch, np.concatenate([each.samples()[:_PLACES] for each in pieces]))
    return found


@lru_cache(maxsize=8)
def jumps(case: Case) -> Array:
    """The sorted times at which any data jump, or at which a table in t has a row."""
    return jumps_of([tree for _, tree in formulas_in_time(case.settings)], case.settings)


def jumps_of(trees: list[Node], settings: Settings) -> Array:
    """The same for some formulas."""
    end = settings.time.end
    signals = [each for tree in trees for each in _signals(tree, settings)]
    profiles = [Profile.in_time(signal, end) for signal in dict.fromkeys(signals)]
    times = [each.breaks if has_table(each.tree) else each.jumps() for each in profiles]
    # One long table is not copied.
    together = times[0] if len(times) == 1 else np.concatenate([np.empty(0), *times])
    return merged(together, resolution(0, end))


def cuts_of_fixed_steps(case: Case, dt: float) -> Array:
    """In order, the times on which a step must end, besides the multiples of dt: the jumps, and
    many times within each pulse of the source that such steps would miss."""
    missed = [pulse.cuts for pulse in pulses(case) if pulse.is_missed(dt, jumps(case))]
    if not missed:
        return jumps(case)
    return merged(np.concatenate([jumps(case), *missed]), resolution(0, case.settings.time.end))


def corners(case: Case, share: float, samples: int) -> Array:
    """The corners of a polyline in t that follows all the data, jumps aside, to within this `share`
    of their whole swing. The data are read at `samples` evenly spaced times, so the corners are no
    closer together than those."""
    settings, end = case.settings, case.settings.time.end
    parts = {
        numeric(part): None
        for _, tree in formulas_in_time(settings)
        for part in (*parts_in("t", tree), *parts_without_u(tree))
    }
    t, densities = np.linspace(0, end, samples + 1), np.zeros(samples - 1)
    for part in parts:
        if "x" in part.names:  # It is read at many places, and so at fewer times.
            fewer = np.linspace(0, end, min(samples, _TIMES_AT_MANY_PLACES) + 1)
            x = np.linspace(*settings.grid.domain, 2 * _PLACES + 1)[:, None]
            own = _corner_densities(case, Function(part, [X, T])(x, fewer), fewer, share)
            densities = np.maximum(densities, np.interp(t[1:-1], fewer[1:-1], own))
        elif not (signal := Profile.in_time(part, end)).piecewise_constant:
            densities = np.maximum(densities, _corner_densities(case, signal(t)[None], t, share))
    if not densities.any():
        return np.empty(0)
    counts = np.cumsum(densities) * t[1]
    # `counts` is the number of corners that are due by each time. Two more are put where it starts
    # and stops growing, so that a long step does not run on into a period in which the data bend.
    first = min(0.02, counts[-1] / 2)
    levels = np.concatenate([[first], np.arange(0.5, counts[-1]), [counts[-1] - first]])
    return np.unique(np.interp(levels, counts, t[1:-1]))


@np.errstate(invalid="ignore")
def _corner_densities(case: Case, values: Array, t: Array, share: float) -> Array:
    """How many corners the polyline needs per unit of time, at each of the evenly spaced times t
    but the first and the last. `values` has a row for each place. Over n samples, a curve strays
    from its chord by n²/8 times its second difference."""
    values = np.where(np.isfinite(values), values, np.nan)
    least, greatest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not greatest - least > 1e-9 * max(-least, greatest):
        return np.zeros(len(t) - 2)
    bends = np.fmax.reduce(np.abs(np.diff(values, 2)), initial=0.0) / (greatest - least)
    jumps_so_far = np.searchsorted(jumps(case), t)
    bends[(jumps_so_far[2:] > jumps_so_far[:-2]) | (bends < 1e-14)] = 0.0
    return np.asarray(np.minimum(np.sqrt(bends / (8 * share)), 1.0) / t[1])


def unresolved(case: Case, dt: float, dx: float) -> Iterator[str]:
    """A warning for each key that changes too quickly, between its jumps, for steps of dt."""
    settings, end = case.settings, case.settings.time.end
    places = np.linspace(*settings.grid.domain, 7)[1::2]
    for key, tree in formulas_in_time(settings):
        signals = []
        for part in parts_without_u(tree):
            if "x" not in part.names:
                signals.append(part)
                continue
            # At a fixed x, a narrow source that passes by seems to change quickly. If it travels
            # less than a cell in a step, that does no harm, so it is read along its path instead.
            followed = _slow_paths(part, end, dx / dt) if key.startswith("equation.source") else []
            if followed:
                signals += _along(part, followed, settings.grid.domain)
            else:
                signals += _at(part, places)
            # A narrow factor in x may vanish at all of those places and hide a factor in t, so
            # each factor in t is also tested on its own.
            rests = [rest for _, rest in map(factors, summands(part))]
            signals += [numeric(rest) for rest in rests if rest.names == {"t"}]
        cuts = np.concatenate([[0], cuts_of_fixed_steps(case, dt), [end]])
        missed = [_first_miss(Profile.in_time(signal, end), dt, cuts) for signal in signals]
        if (t := min(missed, default=end)) < end:
            yield (
                f"{key} changes near t = {t:.4g} too quickly for steps of {dt:.3g}, which read it "
                "at their middles; refine the grid, lower scheme.cfl, or take adaptive steps."
            )


def _along(part: Node, followed: list[Node], domain: Span) -> list[Node]:
    """A formula in x and t as signals in t: on each path, and a little to either side of it."""
    lo, hi = domain
    places = [path + offset * (hi - lo) for path in followed for offset in (-0.01, 0.0, 0.01)]
    return [substitute(part, {X: minimum(maximum(x, lo), hi)}) for x in places]


def _slow_paths(part: Node, end: float, speed: float) -> list[Node]:
    """The paths of a formula's narrow features, if none is ever faster than `speed`."""
    found = paths(part)
    t = np.linspace(0, end, 1025)
    are_slow = all((np.abs(Function(derivative(path, T), [T])(t)) <= speed).all() for path in found)
    return found if are_slow else []


def _first_miss(signal: Profile, dt: float, cuts: Array) -> float:
    """The first time at which a signal strays too far from its chord over the step that holds
    that time; or else the end of the run. Steps also end on the `cuts`."""
    if signal.piecewise_constant:
        return signal.hi
    # An irrational share keeps the samples from falling in time with the steps or the signal.
    t = np.concatenate([signal.samples(), signal.hi * (np.arange(1, 2**12) * 2**0.5 % 1)])
    after = np.searchsorted(cuts, t).clip(1, len(cuts) - 1)
    start = np.maximum(t // dt * dt, cuts[after - 1] + 4 * resolution(0, signal.hi))
    stop = np.minimum((t // dt + 1) * dt, cuts[after] - 4 * resolution(0, signal.hi))
    with np.errstate(all="ignore"):
        line = signal(start) + (signal(stop) - signal(start)) * (t - start) / (stop - start)
        strays = np.abs(signal(t) - line) > _TOLERATED * np.ptp(signal.extent)
    swings = np.ptp(signal.extent) > 1e-9 * max(map(abs, signal.extent))
    return float(t[strays & (start < t) & (t < stop) & swings].min(initial=signal.hi))
