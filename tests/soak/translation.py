"""A model as a dflux config, and dflux's solution in the model's variables.

The model flows to the right. If the units have a negative length, the config is its mirror image:
fluxes change sign, and `in_order` reverses both lists of layers and pairs of bounds on a flux.
"""

import csv
from dataclasses import asdict, replace

import numpy as np

from soak.model import COUNTED_AT, MEMBRANE_AT, MEMBRANE_WIDTH

# If each layer has its own scale of u, its empty state is raised by this share of the unit of u.
RESIDUAL_STATES = (0.0, 0.15, 0.05)


class Translation:
    """`units` are those of the whole problem, and `scales` has those of each layer."""

    def __init__(self, model, units):
        self.model, self.units = model, units
        self.scales = [units] * len(model.layers)
        if model.own_scales:
            # The capacity goes into the scale of u, as the number of lanes does on a road.
            self.scales = [
                replace(units, empty=units.empty + units.size * residual, size=units.size * each)
                for each, residual in zip(self.capacities, RESIDUAL_STATES)
            ]

    @property
    def capacities(self):
        return [layer.capacity for layer in self.model.layers]

    @property
    def places(self):
        return self.units.in_order([self.units.place(each.at) for each in self.model.junctions])

    def each_layer(self, translate):
        """From left to right, what `translate(layer, its units)` gives."""
        return self.units.in_order([*map(translate, self.model.layers, self.scales, strict=True)])

    def config(self, cells, folder=None):
        """If there is a `folder`, data files may be written there."""
        model, units = self.model, self.units
        pieces = self.each_layer(lambda layer, own: own.flux(f"{model.factor}*({layer.flux})"))
        config = {
            "functions": {name: self.table(name, folder) for name in model.tables},
            "flux": {"pieces": pieces, "interfaces": self.places},
            "equation": self.equation(),
            "initial": {"u": self.initial()},
            "scheme": dict(model.scheme),
            "grid": {
                "domain": units.in_order([units.place(0), units.place(1)]),
                "cells": cells,
                "boundary": self.boundaries(),
            },
            "time": {"end": (model.end - units.elapsed) * units.time},
        }
        if model.needs_range:
            config["flux"]["range"] = [units.empty, units.empty + units.size]
        if model.as_viscosity:
            config["viscosity"] = {"epsilon": units.diffusion(model.layers[0].diffusion)}
        if model.counts:
            config["quantities"] = {"queued": "final(waiting)"} | {
                f"count{index}": f"final(passed({units.place(x)!r}))"
                for index, x in enumerate(COUNTED_AT)
            }
        if model.run == "until":
            end = config["time"]["end"]
            config["time"] = {"end": 1.2 * end, "until": f"t > {end!r}"}
        for index, junction in enumerate(model.junctions):
            if junction.kind != "default":
                title, table = self.junction(junction, *self.scales[index : index + 2])
                config.setdefault(title, []).append(table)
        return config

    def table(self, name, folder):
        table = self.model.tables[name]
        if not (folder and self.model.tables_in_files):
            return asdict(table)
        path = folder / f"{name}.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("argument", "value"), *zip(table.x, table.values)])
        return {"file": str(path), "interpolate": table.interpolate}

    def initial(self):
        if not self.model.own_scales:
            return self.units.state(self.model.initial)
        states = self.each_layer(lambda layer, own: own.state(self.model.initial))
        return {"breaks": self.places, "values": states}

    def equation(self):
        model, table = self.model, {}

        def storage(layer, own):
            return own.text(f"{model.porosity}*({layer.storage})", own.mass)

        def capacity(layer, own):
            return own.text(model.porosity, layer.capacity * own.mass / own.size)

        def source(layer, own):
            return own.text(model.source, own.mass / own.time)

        has_capacities = set(self.capacities) != {1} and not model.own_scales
        if model.layers[0].storage:
            table["storage"] = self.each_layer(storage)
        elif has_capacities or model.porosity != "1":
            table["capacity"] = self.each_layer(capacity)
        if model.diffuses and not model.as_viscosity:
            table["diffusion"] = self.each_layer(diffusion)
        if model.source:
            table["source"] = self.each_layer(source)
        return table

    def boundaries(self):
        model = self.model
        if model.left.kind == "periodic":
            return "periodic"
        ends = [boundary(model.left, self.scales[0]), boundary(model.right, self.scales[-1])]
        return dict(zip(["left", "right"], self.units.in_order(ends)))

    def junction(self, junction, before, after):
        """The title of its table, and the table. `before` and `after` are its layers' units."""
        units, value = self.units, junction.value
        at = {"at": units.place(junction.at)}
        if junction.kind == "feed":
            return "inlet", at | {"flux": units.feed(value)}
        if junction.kind == "on-ramp":
            most = {"capacity": units.feed(str(junction.most))} if junction.most else {}
            return "inlet", at | {"flux": units.feed(value), "priority": junction.priority} | most
        if junction.kind == "off-ramp":
            return "outlet", at | {"share": value}
        if junction.kind == "gate":
            return "connection", at | {"flux": units.flux(value)}
        if junction.kind == "continuous":
            # `value` is the entry pressure of the second layer.
            pressures = [before.text("{v}"), after.text(f"{value} + (1 - {value})*{{v}}")]
            left, right = units.in_order(pressures)
            return "connection", at | {"continuous": {"left": left, "right": right}}
        return "connection", at | {"type": junction.kind}

    def final_states(self, solution, cells):
        """v at the centres of the model's cells, which a staggered grid does not share."""
        x = (solution.x - self.units.start) / self.units.length
        layers = np.searchsorted([junction.at for junction in self.model.junctions], x)
        empty, size = np.array([(own.empty, own.size) for own in self.scales])[layers].T
        v, order = (solution.u[-1] - empty) / size, np.argsort(x)
        return np.interp((np.arange(cells) + 0.5) / cells, x[order], v[order])

    def passed(self, solution):
        counts = [solution.quantities[f"count{index}"] for index in range(len(COUNTED_AT))]
        return np.array(counts) / (self.units.mass * self.units.length)

    def waiting(self, solution):
        return solution.quantities["queued"] / (self.units.mass * abs(self.units.length))


def diffusion(layer, units):
    formula = layer.diffusion or "0"
    if layer.membrane:
        inside = f"abs({{x}} - {MEMBRANE_AT}) < {MEMBRANE_WIDTH / 2}"
        formula = f"where({inside}, {layer.membrane}*{formula}, {formula})"
    return units.diffusion(formula)


def boundary(end, units):
    if end.kind == "state":
        return units.state(end.value)
    if end.kind == "bounded":
        low, high = units.in_order([0, units.flux(end.most)])
        return {"state": units.state(end.value), "min_flux": low, "max_flux": high}
    if end.kind in ("flow", "queue"):
        return {"flux": units.flux(end.value), "queue": end.kind == "queue"}
    return end.kind
