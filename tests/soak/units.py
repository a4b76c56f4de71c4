"""The units in which a model is put to dflux: stretched, shifted, and perhaps mirrored."""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """u = empty + size v, and the model's time is multiplied by `time`. Its x = 0 lies at `start`,
    from where the domain runs `length` to the right, or to the left if that is negative.

    mass: the unit of what is conserved, for each unit of length. As a rule it is `size`.
    elapsed: the model's time at which the run's clock starts.
    """

    empty: float = 0.0
    size: float = 1.0
    mass: float = 1.0
    start: float = 0.0
    length: float = 1.0
    time: float = 1.0
    elapsed: float = 0.0

    @classmethod
    def random(cls, seed):
        rng = random.Random(f"units {seed}")
        size = rng.choice([1.0, 1.0, 0.6, 150.0, 0.004])
        length = rng.choice([1.0, 1.0, 2000.0, 0.05]) * rng.choice([1, 1, -1])
        empty = size * rng.choice([0, 0, 0, 0.25, 3, -0.5, -2])
        start, time = length * rng.choice([0, -0.5]), rng.choice([1.0, 3600.0])
        return cls(empty, size, size, start, length, time)

    def text(self, formula, scale=1.0):
        t = f"t/{self.time!r}"
        variables = {
            "v": f"((u - {self.empty!r})/{self.size!r})",
            "x": f"((x - {self.start!r})/{self.length!r})",
            "t": f"({t} + {self.elapsed!r})" if self.elapsed else f"({t})",
        }
        return f"{scale!r}*({formula.format(**variables)})".replace("- -", "+ ")

    def state(self, formula):
        return f"{self.empty!r} + {self.text(formula, self.size)}"

    def flux(self, formula):
        return self.text(formula, self.mass * self.length / self.time)

    def feed(self, formula):
        """An inlet's flow is positive whichever way the road runs."""
        return self.text(formula, self.mass * abs(self.length) / self.time)

    def diffusion(self, formula):
        return self.text(formula, self.mass / self.size * self.length**2 / self.time)

    def place(self, x):
        return self.start + self.length * x

    def in_order(self, items):
        """The model's items from left to right."""
        return list(items if self.length > 0 else reversed(items))
