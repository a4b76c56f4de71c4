"""Tests by sampling whether a scheme is monotone, and up to which λ = dt/dx.

It is monotone if each numerical flux H(a, b) is nondecreasing in a and nonincreasing in b, and if
λ rate ≤ 1 in every cell, where

    rate = max (∂H_{j+1/2}/∂a - ∂H_{j-1/2}/∂b) / capacity.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.face_table import FaceTable, trial_states
from dflux.discrete.faces import Mesh
from dflux.discrete.speeds import Speeds
from dflux.discrete.trials import TrialCell, TrialFace, Trials
from dflux.errors import fault
from dflux.sides import Side

# The relative tolerance of a rate that was found by sampling.
TOLERANCE = 1e-5
# H is taken to be discontinuous if λ * rate exceeds this.
_JUMP = 1e3


class Verdict(NamedTuple):
    """The result of a test.

    rate: the scheme is monotone if λ * rate ≤ 1.
    flaw: the reason why no λ makes it monotone, if none does. The rate is then infinite.
    """

    rate: float
    flaw: str | None = None


class Monotonicity:
    """Tests a scheme on sample cells, to find the rate in its CFL condition.

    least: a lower bound on that rate, from the wave speeds and the numerical viscosity. Even a
        scheme that is not monotone needs λ * least ≤ 1 to be stable.
    """

    def __init__(self, mesh: Mesh, speeds: Speeds) -> None:
        self.trials = Trials(mesh, speeds)
        self._upwind_rate = speeds.outflow  # This is the rate of an upwind scheme.
        self.speed, self.uses = self.trials.speed, self.trials.uses
        # The largest λ of an upwind scheme. No monotone scheme allows a larger one.
        self._top = 1 / (self._upwind_rate or 1)
        self._verdicts: dict[float, Verdict] = {}
        # `beyond` is None at an inner face, whose two cells have the same trial states.
        viscosities = [
            self._tables(cell, cell.states, self._top)[1].viscosity / cell.capacity
            for cell in self.trials.cells
            if cell.right.beyond is None and "lambda" not in self.uses
        ]
        self.least = self._rounded(max(viscosities, default=0.0))

    def _rounded(self, rate: float) -> float:
        """Round a sampled rate to six digits. One that is below the upwind rate, or within
        TOLERANCE of it, becomes the upwind rate, since no consistent scheme has a lower one."""
        if rate <= self._upwind_rate * (1 + TOLERANCE):
            return self._upwind_rate
        return float(f"{rate:.6g}")

    def _tables(self, cell: TrialCell, u: Array, ratio: float) -> tuple[FaceTable, FaceTable]:
        def table(face: TrialFace, side: Side) -> FaceTable:
            """Tabulate the numerical flux of the face on one side of the cell."""
            beyond = u if face.beyond is None else face.beyond
            a, b = side.pick((beyond, u), (u, beyond))
            speed = max(self.speed, face.capacity / ratio)
            found = FaceTable(face.flux, a, b, ratio / face.capacity, speed)
            if pair := found.undefined:
                raise fault(
                    face.key,
                    f"it is not finite at uL = {pair[0]:.6g}, uR = {pair[1]:.6g}; "
                    "define it there with where()",
                )
            return found

        right = table(cell.right, Side.RIGHT)
        left = right if cell.left is cell.right else table(cell.left, Side.LEFT)
        return left, right

    def _try(self, cell: TrialCell, ratio: float) -> Verdict:
        u = cell.states
        for _ in range(2):
            left, right = self._tables(cell, u, ratio)
            tested = [(cell.right, right)]
            # An inner face on the left is tested with the cell before. Its viscosity was chosen for
            # the states of that cell, which differ a little from these if F varies in x.
            if cell.left.beyond is not None:
                tested.insert(0, (cell.left, left))
            for face, table in tested:
                if breach := table.breach:
                    way = "fall as uL" if breach.first[0] < breach.second[0] else "rise as uR"
                    return Verdict(np.inf, f"{breach}, and {face.key} must not {way} grows")
            rates = (left.drain(Side.RIGHT) + right.drain(Side.LEFT)) / cell.capacity
            rate = float(rates.max(initial=0.0))
            if rate * ratio > _JUMP and self._upwind_rate:
                steep = (
                    right if right.drain(Side.LEFT).max() > left.drain(Side.RIGHT).max() else left
                )
                return Verdict(np.inf, f"{steep.steepest}, a jump that no step is short enough for")
            if self._rounded(rate) == self._upwind_rate:
                break
            # The second pass refines the states around the largest rate.
            worst = int(np.argmax(rates))
            near = np.linspace(u[max(worst - 3, 0)], u[min(worst + 4, len(u) - 1)], 33)
            u = trial_states(u[0], u[-1], np.append(near, u[:: 1 + len(u) // 64]), 2)
        return Verdict(rate)

    def at(self, ratio: float) -> Verdict:
        """The verdict over all sample cells, with this value for any λ in the fluxes' formulas."""
        ratio = ratio if "lambda" in self.uses else self._top
        if ratio not in self._verdicts:
            worst = Verdict(0.0)
            for cell in self.trials.cells:
                worst = max(worst, self._try(cell, ratio), key=lambda each: each.rate)
                if worst.flaw:
                    break
            self._verdicts[ratio] = worst._replace(rate=max(self._rounded(worst.rate), self.least))
        return self._verdicts[ratio]

    @cached_property
    def verdict(self) -> Verdict:
        """The verdict over all λ. Its rate is 1/λ for the largest λ that is monotone."""
        if "lambda" not in self.uses:
            return self.at(self._top)
        ratio = self._top
        for cell in self.trials.cells:
            ratio = self._longest(cell, ratio)
            if not ratio:
                flaw = self.at(self._top / 2).flaw
                return Verdict(
                    np.inf, flaw or "at every lambda tried, some cell loses more than it holds"
                )
        return Verdict(self._rounded(1 / ratio) if self._upwind_rate else 0.0)

    def _longest(self, cell: TrialCell, high: float) -> float:
        """The largest λ ≤ `high` at which a cell's update is monotone, by bisection. It is 0 if
        none of high, high/2, ..., high/16 is."""

        def suits(ratio: float, tolerance: float = 0.0) -> bool:
            return ratio * self._try(cell, ratio).rate <= 1 + tolerance

        if suits(high, TOLERANCE):
            return high
        # No tolerance is allowed from here on: an excess over 1 that shrinks with λ would fall
        # within it for a small enough λ.
        low = next(filter(suits, high / 2.0 ** np.arange(1, 5)), 0.0)
        while low and high > low * (1 + TOLERANCE):
            middle = (low + high) / 2
            low, high = (middle, high) if suits(middle) else (low, middle)
        return float(low)
