"""Whether dflux and the reference solver head for the same solution of a random problem."""

import functools
import random
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import dflux
from soak.generator import Generator
from soak.reference import Reference
from soak.translation import Translation
from soak.units import Units

GRIDS = (96, 288, 864, 2592, 7776)
# The reference is too slow for the last grid, which only the smearing of a central scheme needs.
FINEST_REFERENCE = 2592
CLOSE = 2e-3  # Solutions agree at this mean distance, on the scale from empty (0) to full (1).
SHRINKS = 0.7  # On three times the cells, the error at a smeared contact falls to 0.58 of itself.
BREAK_AT = 0.2  # The time at which a continued run stops, and starts again.


class Trial:
    """The problem of one seed. What dflux reads and writes for it goes in `folder`."""

    def __init__(self, seed, folder=None):
        self.seed, self.folder = seed, folder
        self.model, self.units = Generator(seed).model(), Units.random(seed)
        self.translation = Translation(self.model, self.units)
        self.reference = functools.cache(self._solved_reference)

    def _solved_reference(self, cells):
        reference = Reference(self.model, cells)
        return reference.solve(), reference.passed, reference.queues.sum()

    def config(self, cells, narrow=False, elapsed=0.0):
        """With `narrow`, flux.range ends short of the full state."""
        translation = Translation(self.model, replace(self.units, elapsed=elapsed))
        config = translation.config(cells, self.folder)
        if narrow:
            top = random.Random(f"range {self.seed}").choice([0.45, 0.7, 0.9, 0.97])
            config["flux"]["range"] = [self.units.empty, self.units.empty + top * self.units.size]
        return config

    def solutions(self, cells, narrow=False):
        """dflux's solution, or its two parts if the run is continued."""
        config = self.config(cells, narrow)
        if self.model.run != "continued":
            return [dflux.solve(config, threads=1)]
        config["time"]["end"] = BREAK_AT * self.units.time
        first = dflux.run(config, self.folder, jobs=1, threads=1)
        config = self.config(cells, narrow, BREAK_AT) | {"initial": {"from": str(first.path)}}
        return [first.solution(), dflux.solve(config, threads=1)]

    def distance(self, cells, narrow=False):
        """The mean distance between the two solutions at the final time; or the difference in what
        has passed or is waiting, if that is larger."""
        solutions = self.solutions(cells, narrow)
        v, passed, waiting = self.reference(min(cells, FINEST_REFERENCE))
        distances = [np.abs(self.translation.final_states(solutions[-1], len(v)) - v).mean()]
        if self.model.counts:
            distances += [*np.abs(sum(map(self.translation.passed, solutions)) - passed)]
            distances += [abs(self.translation.waiting(solutions[-1]) - waiting)]
        return float(np.max(distances))

    def disagreement(self, narrow=False):
        """None if the solutions agree closely, or if their distance shrinks as that of two
        convergent schemes does. Otherwise the distances, in words."""
        distances = []
        for cells in GRIDS:
            distances.append(self.distance(cells, narrow))
            shrunk = len(distances) > 1 and distances[-1] < SHRINKS * distances[-2]
            if distances[-1] < CLOSE or (shrunk and distances[-1] < 10 * CLOSE):
                return None
        return "the distances are " + ", ".join(f"{each:.2g}" for each in distances)

    def fault(self, verify):
        try:
            if distances := self.disagreement():
                return f"wrong: {distances}"
            if verify:
                dflux.run(self.config(32), self.folder, verify=True, jobs=1, threads=1)
        except dflux.ConfigError as error:
            return f"refused: {error}"
        except dflux.RunError as error:
            return f"stopped: {error}"
        return self.fault_with_narrow_range()

    def fault_with_narrow_range(self):
        """The run may stop, but it must not give another answer. Problems whose empty and full
        states the range decides are left out."""
        if self.model.needs_range:
            return None
        try:
            distances = self.disagreement(narrow=True)
        except dflux.ConfigError, dflux.RunError:
            return None
        return distances and f"wrong with a narrow range: {distances}"


def fault_in(seed, verify=False):
    """What is wrong with dflux's answer to a problem, or None. With `verify`, dflux's own checks
    must hold too."""
    with tempfile.TemporaryDirectory() as folder:
        return Trial(seed, Path(folder)).fault(verify)
