"""A range for one stretch between interfaces: the states that can occur there, with a margin.

A range grows only as far as the flux stays regular. It also keeps clear of states at which another
term fails, such as an infinite diffusion, until the solution comes close to them. It stops on the
way at each *critical state*: 0, a root of the flux or a turning point. The physical states often
end at one of those.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dflux.errors import ConfigError
from dflux.flux.outline import Outline
from dflux.flux.regularity import IrregularFlux
from dflux.flux.stretch import Stretch
from dflux.ranges.range import Bound, Range, Rule, Span
from dflux.ranges.stretch_flux import StretchFlux

# The margin, as a fraction of the width, is for schemes that overshoot the exact traces a little.
_MARGIN = 1 / 8
# This is the scale of u if the data are all 0 and the flux has no critical state other than 0.
_SMALL = 2.0**-27
# When a range is extended, these fractions of the extension are tried in turn.
_SHARES = (1, 1 / 2, 1 / 8, 1 / 64)


def outlines_of(stretch: Stretch, span: Span) -> list[Outline]:
    """The flux at a few positions and times, each around the part of `span` where it is defined."""
    u = np.linspace(*span, 65)
    outlines = []
    for row in map(stretch.survey.row, stretch.survey.representatives(4)):
        defined = np.isfinite(row.strict(u))
        states = u[defined] if defined.any() else u
        outlines.append(Outline(row, states[0], states[-1], max(map(abs, span))))
    return outlines


def _natural_size(outlines: list[Outline]) -> float:
    """A size for u where all the data are 0: that of the nearest critical state."""
    sizes = np.abs(np.concatenate([q.critical_states for q in outlines]))
    return float(sizes[sizes > 0].min()) if sizes.any() else _SMALL


def _step_out(q: Outline, start: float, bound: Bound, distance: float, onwards: bool) -> float:
    """The state at `distance` beyond `start`, or the first critical state or the end of the formula
    before that. If `onwards`, a critical state at `start` itself does not hold it back."""
    offsets = bound.sign * (q.critical_states - start)
    is_ahead = offsets > q.gap if onwards else offsets >= -q.gap
    stops = [
        *q.critical_states[is_ahead],
        start + bound.sign * distance,
        bound.pick(q.u[0], q.u[-1]),
    ]
    nearest = max(stops) if bound is Bound.LOWER else min(stops)
    return bound.outermost(start, float(nearest))


@dataclass(frozen=True)
class OwnRange:
    """Builds and widens the range of one stretch.

    limits: flux.range, whose ends may be infinite.
    term_fault: says why the other terms fail on the states from lo to hi, if they do.
    empty: finds the empty state.
    """

    stretch: Stretch
    limits: Span
    term_fault: Callable[[float, float], str | None]
    empty: Callable[[], float]

    def _flux_on(self, span: Span) -> StretchFlux:
        return StretchFlux(self.stretch, Range.within_limits(span, self.limits, Rule.TRACES))

    def clipped(self, span: Span) -> Span:
        """The part of a span that lies within the limits."""
        lo, hi = (min(max(end, self.limits[0]), self.limits[1]) for end in span)
        return lo, hi

    def grown(self, old: Span, new: Span, mind_terms: bool = True) -> StretchFlux | None:
        """The flux on the span `new`. If it is not regular there, smaller extensions of `old`
        towards `new` are tried, and the result is None if all fail. With `mind_terms`, the other
        terms must not fail on the span either, unless they already do on `old`."""
        mind_terms = mind_terms and not self.term_fault(*old)

        def part_way(share: float) -> Span:
            if share == 1:
                return self.clipped(new)
            lo, hi = np.add(old, share * np.subtract(new, old)).tolist()
            return self.clipped((lo, hi))

        for share in _SHARES:
            lo, hi = part_way(share)
            # A range that ended right beside a pole of another term would need very short steps,
            # so those terms are tested half as far again, up to `new`.
            tested_share = min(1.5 * share, 1)
            if lo < hi and not (mind_terms and self.term_fault(*part_way(tested_share))):
                with suppress(ConfigError):
                    return self._flux_on((lo, hi))
        return None

    def with_margin(self, span: Span, scale: float) -> StretchFlux:
        """The flux on `span` and a little more. `scale` is the size of the data, or 0. Raises
        ConfigError if the flux is not regular on `span` itself."""
        lo, hi = self.clipped(span)
        outlines = outlines_of(self.stretch, (lo, hi))
        # The scale of u is the first of these that is not 0.
        size = max(abs(lo), abs(hi)) or scale or _natural_size(outlines)
        least_width = 1e-6 * size  # Constant data still need an interval to analyse.
        margin = _MARGIN * (hi - lo if hi - lo > least_width else size)

        def stepped(bound: Bound, onwards: bool) -> list[float]:
            return [_step_out(q, bound.pick(lo, hi), bound, margin, onwards) for q in outlines]

        low = max(self.limits[0], *stepped(Bound.LOWER, onwards=False))
        high = min(self.limits[1], *stepped(Bound.UPPER, onwards=False))
        trials = [(low, high), (low, hi), (lo, high)]
        if high - low < least_width:
            # The data sit on a critical state. Above the empty state that is likely to be a jam,
            # so that the physical states lie below it.
            upwards = lo, max(stepped(Bound.UPPER, onwards=True))
            downwards = min(stepped(Bound.LOWER, onwards=True)), hi
            is_jam = lo > self.empty() + least_width
            trials = [downwards, upwards] if is_jam else [upwards, downwards]
        for trial in trials:
            if stretch_flux := self.grown((lo, hi), trial):
                return stretch_flux
        return self._flux_on((lo, max(hi, lo + least_width)))

    def _doubled(self, states: Range, bound: Bound) -> Span:
        """Twice the range, or the range up to the next critical state."""
        ends = [
            _step_out(q, states.end(bound), bound, states.width, onwards=True)
            for q in outlines_of(self.stretch, states.span)
        ]
        return self.clipped(bound.moved(states.span, bound.outermost(*ends)))

    def _irregularity(self, span: Span) -> IrregularFlux | None:
        """The error that says at which state of this span the flux is not regular, if there is
        such a state."""
        try:
            self._flux_on(span)
        except ConfigError as error:
            return error if isinstance(error, IrregularFlux) else None
        return None

    def widened(self, states: Range, bound: Bound) -> StretchFlux | None:
        """The flux on a range up to twice as wide. None if the range can go no further, or has all
        but arrived at a state where the flux is not regular."""
        doubled = self._doubled(states, bound)
        wider = self.grown(states.span, doubled)
        if wider is None or wider.states.width < states.width * (1 + 1 / 64):
            # The solution is close to a state where another term fails. If it gets there, that
            # term says what is wrong.
            wider = self.grown(states.span, doubled, mind_terms=False)
        if wider is None and (irregular := self._irregularity(doubled)):
            # Even the shortest step went past an irregular state, so close in on that.
            up_to_fault = bound.moved(states.span, irregular.state)
            wider = self.grown(states.span, up_to_fault, mind_terms=False)
        if wider is None:
            return None
        # A negligible gain counts as none. More is asked of a step that had to be shortened, so
        # that the range does not creep towards an irregular state for ever.
        least_gain = 1e-12 * states.width
        if wider.states.span != doubled:
            least_gain += 1e-7 * min(states.width, abs(states.end(bound)))
        return wider if wider.states.width - states.width > least_gain else None

    def fault_just_beyond(self, states: Range, bound: Bound) -> str | None:
        """How the flux fails within a thousandth of the range's width from this end, as a clause
        for a message; or None."""
        irregular = self._irregularity(self._doubled(states, bound))
        if irregular and abs(irregular.state - states.end(bound)) <= states.width / 1000:
            return irregular.clause
        return None

    def obstacle(self, states: Range, bound: Bound) -> str:
        """Why a range cannot be widened at this end, as a clause for a message."""
        try:
            self._flux_on(self._doubled(states, bound))
        except IrregularFlux as error:
            return error.clause
        except ConfigError as error:
            return f"beyond that {error}"
        return f"beyond that {self.stretch.key} is undefined"
