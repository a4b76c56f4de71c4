"""The flux of one stretch between interfaces, analysed on the states that the solution can take
there. The stretch's `survey` has the flux at representative positions and times."""

from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.errors import fault
from dflux.flux.branches import FluxKind
from dflux.flux.profile import Profile
from dflux.flux.regularity import check_regular
from dflux.flux.roots import merged, peak
from dflux.flux.sampling import even_states
from dflux.flux.shape import Origin, Shape
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.flux.turning import TurningPoints
from dflux.formula.calculus import derivative
from dflux.formula.tree import Node, U, data, substitute
from dflux.ranges.range import Range, Span
from dflux.schemes.flux import Orientation
from dflux.sides import Direction


@lru_cache(maxsize=8)  # A fit, a sweep or a widening leaves most fluxes as they were.
def _regular_shape(tree: Node, lo: float, hi: float, key: str, place: str) -> Shape:
    shape = Shape(tree, lo, hi)
    check_regular(shape, key, place)
    return shape


class StretchFlux:
    """A stretch's flux on its range, `states`. `left` and `right` are its shapes at the two ends
    of the stretch, at the start. Raises ConfigError if the flux is not regular on the range."""

    def __init__(self, stretch: Stretch, states: Range) -> None:
        self.stretch, self.states = stretch, states
        varies = bool(stretch.symbols)  # The symbols stand for the parts of F in x or in t.
        self._checked_shapes = self._check_throughout() if varies else []
        self.left = self._shape_at_end(float(stretch.ends[0]))
        self.right = self.left if stretch.uniform else self._shape_at_end(float(stretch.ends[1]))

    def _shape_at(self, x: float, t: float | None = None) -> Shape:
        stretch = self.stretch
        place = "" if stretch.uniform else f" and x = {x:.6g}"
        if stretch.timed:
            place += f" and t = {t or 0:.6g}"
        return _regular_shape(stretch.tree_at(x, t), *self.states.span, stretch.key, place)

    def _shape_at_end(self, x: float) -> Shape:
        shape = copy(self._shape_at(x))
        shape.origin = Origin(self.stretch, x, self.turning if self.stretch.timed else None)
        return shape

    def _check_throughout(self) -> list[Shape]:
        """Check that the flux is regular at the x and t where it looks steepest in u, and at a few
        others. Returns its shapes there."""
        survey = self.stretch.survey
        values = survey.value(np.linspace(*self.states.span, 257)[:, None])
        with np.errstate(invalid="ignore"):
            steepness = np.nan_to_num(np.abs(np.diff(values, axis=0)), nan=np.inf).max(axis=0)
        rows = np.union1d(survey.representatives(3), np.argmax(steepness))
        return [self._shape_at(float(survey.x[row]), float(survey.t[row])) for row in rows]

    def check_defined(self) -> None:
        """Raises ConfigError if some state of the range has no flux at any x or t."""
        u = np.linspace(*self.states.span, 257)
        undefined = self.stretch.survey.undefined(u[:, None]).all(axis=1)
        if undefined.any():
            raise fault(
                self.stretch.key,
                f"the flux is not finite at u = {u[undefined][0]:.6g}, within the range "
                f"[{self.states.lo:.6g}, {self.states.hi:.6g}]; correct the formula",
            )

    def check_coefficients(self, samples: FluxSamples) -> None:
        """Refuse a coefficient that fails at a grid point, where no earlier sample fell."""
        for values in samples.coefficients:
            failed = ~np.isfinite(values)
            if failed.any():
                raise fault(
                    self.stretch.key,
                    f"a coefficient is not finite at x = {samples.x[failed][0]:.6g}; "
                    "use where() to define it",
                )

    @cached_property
    def turning(self) -> TurningPoints:
        """Finds the turning points at any positions and times."""
        hints = np.empty(0)
        if self.stretch.timed:
            knots = np.concatenate([shape.knots for shape in self._checked_shapes])
            knots = merged(knots, 1e-9 * self.states.width)
            stride = 1 + len(knots) // 256  # This keeps at most 256 of them.
            hints = knots[::stride]
        return TurningPoints(self.stretch, *self.states.span, hints)

    @cached_property
    def kind(self) -> FluxKind:
        """The type of the flux over all x and t. It is MANY if there is a maximum at some x and t,
        and a minimum at the same or any other."""
        if not self.stretch.symbols:
            return self.left.kind
        _, turn_count, first_slope = self.turning.surveyed.changes
        has_maximum = ((turn_count > 1) | ((turn_count == 1) & (first_slope > 0))).any()
        has_minimum = ((turn_count > 1) | ((turn_count == 1) & (first_slope < 0))).any()
        if has_maximum:
            return FluxKind.MANY if has_minimum else FluxKind.BELL
        return FluxKind.CONVEX if has_minimum else FluxKind.MONOTONE

    @property
    def one_way(self) -> bool:
        """Whether all waves run in one direction, at every x and t."""
        _, turn_count, slope = self.turning.surveyed.changes
        return not turn_count.any() and bool(slope.min() >= 0 or slope.max() <= 0)

    @property
    def turns_everywhere(self) -> bool:
        """Whether the flux has a turning point inside the range at every x and t."""
        return bool(self.turning.surveyed.changes.number.all())

    def has_one_hump(self, orientation: Orientation) -> bool:
        """Whether at every x and t the flux starts by rising (for a bell) or by falling (for convex
        type), and has no second extremum of that type in the range."""
        _, turn_count, first_slope = self.turning.surveyed.changes
        return bool((first_slope == orientation.sign).all() and turn_count.max() <= 2)

    def turn_table(self, samples: FluxSamples, preferred: Orientation) -> tuple[Array, Orientation]:
        """The turning points of some samples, and whether the first row holds maxima (a bell) or
        minima (convex type). A flux that is monotone gets the `preferred` type.

        The table has a column for each sample, or a single column that stands for all. A turning
        point that a sample lacks is -inf if it would lie below the range, and +inf if above.
        """
        if self.stretch.timed:
            turning = self.turning
            orientation = preferred if turning.count(preferred) == 1 else turning.orientation
            count = turning.count(orientation)
            return turning.of(samples).table(orientation, count, *self.states.span), orientation
        if self.stretch.uniform:
            flux = self.left.scalar(preferred)
            # A monotone flux has its extremum beyond the end of the range that it heads for.
            beyond_range = np.inf if self.left.theta(preferred) == self.states.hi else -np.inf
            return np.array(flux.turns or [beyond_range])[:, None], flux.orientation
        return self._turn_table_in_x(samples, self.kind.orientation or preferred)

    def _turn_table_in_x(
        self, samples: FluxSamples, orientation: Orientation
    ) -> tuple[Array, Orientation]:
        if self.kind is FluxKind.MANY:
            rises_somewhere = self.turning.surveyed.changes.first.max() > 0
            orientation = Orientation.BELL if rises_somewhere else Orientation.CONVEX
        found = self.turning.of(samples)
        table = found.table(orientation, found.count(orientation), *self.states.span)
        if len(table) > 1 and self.kind is not FluxKind.MANY:
            # A sample has a turning point that the survey missed.
            x = samples.x[np.argmax(table[1] < self.states.hi)]
            raise fault(
                self.stretch.key,
                f"the flux changes its shape in a narrow place near x = {x:.6g}; "
                "declare the ends of that place in flux.interfaces",
            )
        if np.isclose(table, table[:, :1], rtol=0, atol=self.left.gap).all():
            table = table[:, :1].copy()
        return table, orientation

    @cached_property
    def fastest_times(self) -> list[float]:
        """When waves run fastest to the right, and to the left; none if the flux is steady."""
        stretch = self.stretch
        if not stretch.timed:
            return []
        u = even_states(*self.states.span, 64)
        directions = Direction.RIGHT, Direction.LEFT
        times = [t for direction in directions for t in self._fast_times(u, direction)]
        x = stretch.survey.x[: stretch.survey_shape[1]]
        samples = stretch.rows(np.tile(x, len(times)), np.repeat(times, len(x)))
        slopes = np.nan_to_num(samples.slope(u[:, None]))
        return [
            float(samples.t[np.argmax((direction.sign * slopes).max(axis=0))])
            for direction in directions
        ]

    def _fast_times(self, u: Array, direction: Direction) -> list[float]:
        """Times at which waves in this direction may be fastest. The first is that of the fastest
        sample in the survey. The others maximise the speed over t at that sample's x, for its
        state and for the two ends of the range."""
        stretch, survey = self.stretch, self.stretch.survey
        speeds = direction.sign * np.nan_to_num(survey.slope(u[:, None]))
        fastest, row = np.unravel_index(np.argmax(speeds), speeds.shape)
        speed = float(direction.sign) * derivative(stretch.tree_in_time(float(survey.x[row])), U)
        times = [float(survey.t[row])]
        for state in {u[0], u[fastest], u[-1]}:
            in_time = Profile.in_time(substitute(speed, {U: data(state)}), stretch.end_time)
            times.append(peak(in_time, in_time.samples())[1])
        return times

    @cached_property
    def inflections(self) -> list[Span]:
        """Intervals of u that hold every change between convex and concave, kinks included. If
        the flux varies in x or t, one interval holds them all."""
        varies = bool(self.stretch.symbols)
        u = np.linspace(*self.states.span, 257) if varies else self.left.samples
        inset = 1e-10 * (u[-1] - u[0])  # At a removable singularity the formula has no slope.
        inside = u.clip(u[0] + inset, u[-1] - inset)
        slopes = np.nan_to_num(self.stretch.survey.slope(inside[:, None]))
        noise = 1e-12 * np.abs(slopes).max()
        found: list[Span] = []
        for changes in np.diff(slopes, axis=0).T:
            # `changes` has the sign of F''. An inflection lies between two successive intervals on
            # which that sign is clear of the noise and differs.
            curved = np.flatnonzero(np.abs(changes) > noise)
            flips = np.flatnonzero(np.diff(np.sign(changes[curved])))
            starts, stops = u[curved[flips] + 1], u[curved[flips + 1]]
            found += zip(starts.tolist(), stops.tolist())
        if not (varies and found):
            return found
        spacing = u[1] - u[0]
        return [(min(low for low, _ in found) - spacing, max(high for _, high in found) + spacing)]
