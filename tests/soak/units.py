"""A model as a dflux config in other units: stretched, shifted, and perhaps mirrored."""

import random
from dataclasses import dataclass

from soak.model import MEMBRANE_AT, MEMBRANE_WIDTH


@dataclass
class Units:
    """u = empty + size v, and the model's time is multiplied by `time`. Its x = 0 lies at `start`,
    from where the domain runs `length` to the right, or to the left if that is negative."""

    empty: float = 0.0
    size: float = 1.0
    start: float = 0.0
    length: float = 1.0
    time: float = 1.0

    @classmethod
    def random(cls, seed):
        rng = random.Random(f"units {seed}")
        size = rng.choice([1.0, 1.0, 0.6, 150.0, 0.004])
        length = rng.choice([1.0, 1.0, 2000.0, 0.05]) * rng.choice([1, 1, -1])
        empty = size * rng.choice([0, 0, 0, 0.25, 3, -0.5, -2])
        return cls(empty, size, length * rng.choice([0, -0.5]), length, rng.choice([1.0, 3600.0]))

    def text(self, formula, scale=1.0):
        variables = {
            "v": f"((u - {self.empty!r})/{self.size!r})",
            "x": f"((x - {self.start!r})/{self.length!r})",
            "t": f"(t/{self.time!r})",
        }
        return f"{scale!r}*({formula.format(**variables)})".replace("- -", "+ ")

    def state(self, formula):
        return f"{self.empty!r} + {self.text(formula, self.size)}"

    def flux(self, formula):
        return self.text(formula, self.size * self.length / self.time)

    def feed(self, formula):
        """An inlet's flow is positive whichever way the road runs."""
        return self.text(formula, self.size * abs(self.length) / self.time)

    def place(self, x):
        return self.start + self.length * x

    def in_order(self, items):
        """The model's items from left to right."""
        return list(items if self.length > 0 else reversed(items))

    def scaled_states(self, u):
        """The cell values of v, from those of u."""
        return self.in_order((u - self.empty) / self.size)

    def boundary(self, end):
        if end.kind == "state":
            return self.state(end.value)
        if end.kind == "bounded":
            low, high = self.in_order([0, self.flux(end.most)])
            return {"state": self.state(end.value), "min_flux": low, "max_flux": high}
        if end.kind in ("flow", "queue"):
            return {"flux": self.flux(end.value), "queue": end.kind == "queue"}
        return end.kind

    def junction(self, junction):
        """The title of its table, and the table."""
        at, value = {"at": self.place(junction.at)}, junction.value
        if junction.kind == "feed":
            return "inlet", at | {"flux": self.feed(value)}
        if junction.kind == "on-ramp":
            return "inlet", at | {"flux": self.feed(value), "priority": junction.priority}
        if junction.kind == "off-ramp":
            return "outlet", at | {"share": value}
        if junction.kind == "gate":
            return "connection", at | {"flux": self.flux(value)}
        if junction.kind == "continuous":
            pressures = [self.text("{v}"), self.text(f"{value} + (1 - {value})*{{v}}")]
            left, right = self.in_order(pressures)
            return "connection", at | {"continuous": {"left": left, "right": right}}
        return "connection", at | {"type": junction.kind}

    def diffusion(self, layer):
        formula = layer.diffusion or "0"
        if layer.membrane:
            inside = f"abs({{x}} - {MEMBRANE_AT}) < {MEMBRANE_WIDTH / 2}"
            formula = f"where({inside}, {layer.membrane}*{formula}, {formula})"
        return self.text(formula, self.length**2 / self.time)

    def equation(self, model):
        layers, table = self.in_order(model.layers), {}
        if layers[0].storage:
            table["storage"] = [self.text(layer.storage, self.size) for layer in layers]
        elif any(layer.capacity != 1 for layer in layers):
            table["capacity"] = [layer.capacity for layer in layers]
        if model.diffuses:
            table["diffusion"] = [self.diffusion(layer) for layer in layers]
        if model.source:
            table["source"] = self.text(model.source, self.size / self.time)
        return table

    def config(self, model, cells):
        pieces = [self.flux(f"{model.factor}*({layer.flux})") for layer in model.layers]
        places = [self.place(junction.at) for junction in model.junctions]
        left, right = self.in_order([self.boundary(model.left), self.boundary(model.right)])
        config = {
            "flux": {"pieces": self.in_order(pieces), "interfaces": self.in_order(places)},
            "equation": self.equation(model),
            "initial": {"u": self.state(model.initial)},
            "scheme": dict(model.scheme),
            "grid": {
                "domain": self.in_order([self.place(0), self.place(1)]),
                "cells": cells,
                "boundary": "periodic" if left == "periodic" else {"left": left, "right": right},
            },
            "time": {"end": model.end * self.time},
        }
        if model.needs_range:
            config["flux"]["range"] = [self.empty, self.empty + self.size]
        for junction in model.junctions:
            if junction.kind != "default":
                title, table = self.junction(junction)
                config.setdefault(title, []).append(table)
        return config
