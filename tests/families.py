"""Random problems from the fields that use dflux, which can be restated in other units."""

from dataclasses import dataclass

import numpy as np

SCHEMES = ["godunov", "engquist-osher", "godunov-mixed", "godunov-staggered", "front-tracking"]

# Each takes a speed v, a shape a in (0.2, 0.8) and a size k, and gives the flux in U.
ROADS = {
    "greenshields": lambda v, a, k: f"{v}*U*(1-U/{k})",
    "triangular": lambda v, a, k: f"min({v}*U, {a}*({k}-U))",
    "drew": lambda v, a, k: f"{v}*U*(1-U/{k})^2",
    "newell": lambda v, a, k: f"{v}*U*(1-exp(-{a}*({k}/U-1)))",
    "richardson-zaki": lambda v, a, k: f"{v}*U*(1-U/{k})^{1.5 + 4 * a}",
    "underwood": lambda v, a, k: f"{v}*U*exp(-3*U/{k})",
    "drake": lambda v, a, k: f"{v}*U*exp(-(2*U/{k})^2)",
}
ONE_WAY = {
    "manning": lambda v, a, k: f"{v}*U^(5/3)",
    "langmuir": lambda v, a, k: f"{v}*U/(1+{a}*U/8)",
    "corey": lambda v, a, k: f"(U/{k})^2.5/((U/{k})^2.5+{v}*(1-U/{k})^1.5)",
}
OTHERS = {
    "burgers": lambda v, a, k: f"{v}*(U-{a})^2/2",
    "humps": lambda v, a, k: f"{6 * v}*U*(1-U)*((U-{a})^2+0.01)",
    "skewed": lambda v, a, k: f"{v}*U^{1 + (a > 0.5)}*(1-U)^{2 - (a > 0.5)}",
    "gravity": lambda v, a, k: f"U^2*(1-{2 + 5 * a}*(1-U)^2)/(U^2+{v}*(1-U)^2)",
}
FAMILIES = ROADS | ONE_WAY | OTHERS


@dataclass(frozen=True)
class Sample:
    """A problem on [-1, 1] in units of about 1. An end is a word, or a state."""

    pieces: list[str]
    interfaces: list[float]
    breaks: list[float]
    values: list[float]
    ends: tuple[str | float, str | float]
    connection: float | str | None
    scheme: dict

    def config(self, u=1.0, x=1.0, t=1.0, mirror=False, span=None, cells=20):
        """The config in which u, x and t are so many times as large."""
        way = -1 if mirror else 1
        flux = way * u * x / t
        pieces = [
            f"({flux})*({piece})".replace("U", f"(u/{u})").replace("X", f"(x/({way * x}))")
            for piece in self.pieces[::way]
        ]
        left, right = (end if isinstance(end, str) else u * end for end in self.ends[::way])
        config = {
            "flux": {
                "pieces": pieces,
                "interfaces": [way * x * at for at in self.interfaces[::way]],
            },
            "initial": {
                "u": {
                    "breaks": [way * x * at for at in self.breaks[::way]],
                    "values": [u * value for value in self.values[::way]],
                }
            },
            "grid": {"domain": [-x, x], "cells": cells, "boundary": {"left": left, "right": right}},
            "scheme": dict(self.scheme),
            "time": {"end": 0.3 * t},
        }
        if span:
            config["flux"]["range"] = [u * end for end in span]
        if isinstance(self.connection, float):
            config["connection"] = {"flux": flux * self.connection}
        elif self.connection:
            config["connection"] = {"type": self.connection}
        return config


def sample(seed):
    """The seeds run through the schemes and the families, whose numbers share no factor."""
    rng = np.random.default_rng(seed)
    scheme, family = SCHEMES[seed % len(SCHEMES)], [*FAMILIES][seed % len(FAMILIES)]
    interfaces = [[], [0.0], [0.0], [-0.4, 0.4]][rng.integers(4)]
    sized = family in ROADS or family == "corey"
    sizes = rng.choice([1.0, 1.5, 2.0] if sized else [1.0], len(interfaces) + 1).tolist()
    pieces = [
        FAMILIES[family](round(rng.uniform(0.5, 2), 2), round(rng.uniform(0.2, 0.8), 2), size)
        for size in sizes
    ]
    tracking = scheme == "front-tracking"
    if not tracking and (family in ROADS or family == "manning") and rng.random() < 0.3:
        pieces = [f"(1+0.3*sin(pi*X))*({piece})" for piece in pieces]

    def state(size):
        return size * float(rng.choice([0, 1, *rng.uniform(0, 1, 4).round(2)]))

    breaks = sorted([*interfaces, -0.7])
    values = [state(size) for size in [sizes[0], *sizes]]
    walls = ["closed"] * (family in ROADS or family in ("humps", "skewed"))
    ends = [[*walls, "outflow", state(size)] for size in (sizes[0], sizes[-1])]
    ends = tuple(kinds[rng.integers(len(kinds))] for kinds in ends)
    ends = ("periodic",) * 2 if rng.random() < 0.15 else ends
    connections = [None, None, "vanishing-viscosity"]
    if family in ROADS and interfaces and scheme != "godunov-staggered":
        connections += [0.0, 0.04, 3.0]
    connection = connections[rng.integers(len(connections))]
    order = 1 if tracking else int(rng.integers(1, 3))
    scheme = {"type": scheme, "order": order}
    return Sample(pieces, interfaces, breaks, values, ends, connection, scheme)
