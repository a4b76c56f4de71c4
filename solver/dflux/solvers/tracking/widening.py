"""What front tracking does when the solution leaves the range."""

from contextlib import suppress

import numpy as np

from dflux import limits
from dflux.errors import RunError
from dflux.problem.problem import Problem


class NoTrace(Exception):
    """No state in a stretch's range carries the flux that a joint asks of it."""

    def __init__(self, stretch: int, upwards: bool, place: str) -> None:
        self.stretch, self.upwards, self.place = stretch, upwards, place

    def widen(self, problem: Problem, delta: float) -> Problem:
        """The problem to start again with."""
        if not problem.stretch_fluxes[self.stretch].states.loose[self.upwards]:
            raise RunError(
                f"the solution leaves the range {self.place}; give a wider flux.range, or check "
                "the fluxes and the boundary"
            ) from None
        with suppress(RunError):
            wider = problem.widened(self.stretch, self.upwards)
            if np.ptp(wider.range) / delta <= limits.FLUX_NODES:
                return wider
        raise RunError(
            f"more arrives {self.place} than any state can carry off, or less than any state "
            "sends on, so there is no bounded solution; check the fluxes and the boundary"
        ) from None
