"""A plain first-order solver for a `Model`, which imports nothing of dflux.

Godunov's flux is the least q between a and b if a < b, and otherwise the greatest. Each flux has at
most one extremum, so only that and the two states need be tried. Where that is a maximum at θ,
the demand is D(a) = q(min(a, θ)) and the supply is S(b) = q(max(b, θ)). Functions of v are tables,
and every step is explicit.
"""

import itertools

import numpy as np

from soak.model import COUNTED_AT, MEMBRANE_AT, MEMBRANE_WIDTH

NAMES = {
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("where", "exp", "sqrt", "sin", "abs", "pi")},
}


def interpolant(table):
    if table.interpolate == "constant":
        return lambda at: table.values[np.searchsorted(table.x, at, side="right") - 1]
    return lambda at: np.interp(at, table.x, table.values)


def function(formula, model):
    names = NAMES | {name: interpolant(table) for name, table in model.tables.items()}
    return eval("lambda v=0.0, x=0.0, t=0.0: " + formula.format(v="v", x="x", t="t"), names)


class Tables:
    """The functions of v in one layer."""

    def __init__(self, layer, model):
        self.v = v = np.linspace(0, 1 if model.fills else 4, 2001)
        self.flux = function(layer.flux, model)(v) + 0 * v
        self.has_minimum = self.flux.min() < -1e-9
        self.extremum = v[np.argmin(self.flux) if self.has_minimum else np.argmax(self.flux)]
        self.demands = np.maximum.accumulate(self.flux)
        self.supplies = np.maximum.accumulate(self.flux[::-1])[::-1]
        self.stored = function(layer.storage, model)(v) if layer.storage else layer.capacity * v
        middles = (v[1:] + v[:-1]) / 2
        diffusion = function(layer.diffusion or "0", model)(middles) + 0 * middles
        self.primitive = np.append(0, np.cumsum(diffusion * np.diff(v)))
        self.least_capacity = (np.diff(self.stored) / np.diff(v)).min()
        self.speed = np.abs(np.diff(self.flux) / np.diff(v)).max()
        self.most_diffusion = diffusion.max()

    def demand(self, v):
        return np.interp(v, self.v, self.demands)

    def supply(self, v):
        return np.interp(v, self.v, self.supplies)

    def godunov(self, a, b):
        extremum = np.clip(self.extremum, np.minimum(a, b), np.maximum(a, b))
        at_a, at_b, between = (np.interp(v, self.v, self.flux) for v in (a, b, extremum))
        least = np.minimum(np.minimum(at_a, at_b), between)
        return np.where(a < b, least, np.maximum(np.maximum(at_a, at_b), between))

    def total(self, a, b, factor, distance):
        """The convective and the diffusive flux from the state a to the state b."""
        rise = np.interp(b, self.v, self.primitive) - np.interp(a, self.v, self.primitive)
        return factor * self.godunov(a, b) - rise / distance


class Reference:
    def __init__(self, model, cells):
        self.model, self.dx = model, 1 / cells
        self.edges = np.linspace(0, 1, cells + 1)
        self.cuts = [0, *(round(junction.at * cells) for junction in model.junctions), cells]
        self.parts = [slice(*ends) for ends in itertools.pairwise(self.cuts)]
        self.tables = [Tables(layer, model) for layer in model.layers]
        # A membrane resists as much as a longer way between the two cells would.
        self.distances = np.full(cells + 1, self.dx)
        if share := model.layers[0].membrane:
            self.distances[round(MEMBRANE_AT * cells)] += MEMBRANE_WIDTH * (1 / share - 1)
        self.factor = function(model.factor, model)
        self.source = function(model.source, model) if model.source else None
        self.values = [function(junction.value, model) for junction in model.junctions]
        self.ends = [
            (function(end.value, model), function(end.most, model))
            for end in (model.left, model.right)
        ]
        self.queues = np.zeros(len(model.layers))  # At the left end, and then at each junction.
        self.passed = np.zeros(len(COUNTED_AT))
        self.porosity = function(model.porosity, model)(x=self.edges[:-1] + self.dx / 2)
        # Even in still water the steps must shrink with the cells, or a source would not converge.
        rate = max(
            (1.5 * max(each.speed, 0.5) / self.dx + 3 * each.most_diffusion / self.dx**2 + 10)
            / (each.least_capacity * np.min(self.porosity))
            for each in self.tables
        )
        self.steps = 10 * int(np.ceil(model.end * rate / 9))
        self.dt = model.end / self.steps

    def solve(self):
        """The cell values of v at the final time."""
        points = self.edges[:-1] + self.dx * (np.arange(16)[:, None] + 0.5) / 16
        v = (function(self.model.initial, self.model)(x=points) + 0 * points).mean(axis=0)
        w = np.empty_like(v)
        for part, tables in zip(self.parts, self.tables):
            w[part] = np.interp(v[part], tables.v, tables.stored)
        counted = [round(x / self.dx) for x in COUNTED_AT]
        for step in range(self.steps):
            t = (step + 0.5) * self.dt
            into, out_of = self.fluxes(v, t)
            self.passed += self.dt * into[counted]
            gain = (into - out_of) / self.dx
            if self.source:
                gain += (self.source(v, points, t) + 0 * points).mean(axis=0)
            w += self.dt * gain / self.porosity
            for part, tables in zip(self.parts, self.tables):
                v[part] = np.interp(w[part], tables.stored, tables.v)
        return v

    def fluxes(self, v, t):
        """What enters each cell on its left, and what leaves it on its right."""
        k = self.factor(x=self.edges, t=t) + 0 * self.edges
        into, out_of = np.empty((2, len(v)))
        for part, tables in zip(self.parts, self.tables):
            inner = slice(part.start + 1, part.stop)
            into[inner] = tables.total(v[part][:-1], v[part][1:], k[inner], self.distances[inner])
            out_of[part.start : part.stop - 1] = into[inner]
        for index, face in enumerate(self.cuts[1:-1]):
            out_of[face - 1], into[face] = self.junction(index, v[face - 1], v[face], k[face], t)
        if self.model.left.kind == "periodic":
            into[0] = out_of[-1] = self.tables[0].total(v[-1], v[0], k[0], self.dx)
        else:
            into[0], out_of[-1] = self.inflow(v[0], k, t), self.outflow(v[-1], k[-1], t)
        return into, out_of

    def inflow(self, v, factors, t):
        kind, tables, k = self.model.left.kind, self.tables[0], factors[0]
        value, most = (each(t=t) for each in self.ends[0])
        if kind == "closed":
            return 0.0
        if kind == "outflow":
            # Waves enter here, so the first cell gets what it passes on, and keeps its state.
            return tables.total(v, v, factors[1], 1)
        if kind in ("state", "bounded"):
            flux = tables.total(value, v, k, self.dx / 2)
            return flux if kind == "state" else np.clip(flux, 0, most)
        offered = value + self.queues[0] / self.dt
        enters = min(offered, tables.total(tables.v[-1], v, k, self.dx / 2))
        if kind == "queue":
            self.queues[0] = (offered - enters) * self.dt
        return enters

    def outflow(self, v, k, t):
        kind, tables = self.model.right.kind, self.tables[-1]
        value, most = (each(t=t) for each in self.ends[1])
        if kind == "closed":
            return 0.0
        if kind == "outflow":
            return tables.total(v, v, k, 1)
        if kind in ("state", "bounded"):
            flux = tables.total(v, value, k, self.dx / 2)
            return flux if kind == "state" else np.clip(flux, 0, most)
        return min(value, tables.total(v, 0.0, k, self.dx / 2))

    def junction(self, index, a, b, k, t):
        """The fluxes just left and just right of a junction."""
        junction, value = self.model.junctions[index], self.values[index](t=t)
        left, right = self.tables[index : index + 2]
        demand, supply = k * left.demand(a), k * right.supply(b)
        if junction.kind == "off-ramp":
            arrives = min(demand, supply / (1 - value))
            return arrives, (1 - value) * arrives
        if junction.kind == "on-ramp":
            offered = value + self.queues[index + 1] / self.dt
            ready = min(offered, junction.most or offered)
            arrives = min(demand, max(supply - ready, (1 - junction.priority) * supply))
            joins = min(ready, supply - arrives)
            self.queues[index + 1] = (offered - joins) * self.dt
            return arrives, arrives + joins
        if junction.kind == "gate":
            return (min(demand, supply, value),) * 2
        diffuses = left.most_diffusion or right.most_diffusion
        # Fluxes with a minimum have the default only if they do not cross. It is then viscous.
        is_viscous = diffuses or left.has_minimum or right.has_minimum
        if junction.kind == "optimal" or (junction.kind == "default" and not is_viscous):
            return (min(demand, supply),) * 2

        # Otherwise a state c lies on each side of the junction, and the two half cells pass
        # the same flux.
        feed = value if junction.kind == "feed" else 0.0
        entry = value if junction.kind == "continuous" else 0.0
        c = left.v[::2]
        before = left.total(a, c, k, self.dx / 2) + feed
        after = right.total(np.maximum(c - entry, 0) / (1 - entry), b, k, self.dx / 2)
        last = np.clip(np.count_nonzero(before > after), 1, len(c) - 1)
        excess = (before - after)[last - 1 : last + 1]
        share = excess[0] / (excess[0] - excess[1]) if excess[0] > excess[1] else 0.0
        flux = after[last - 1] + np.clip(share, 0, 1) * (after[last] - after[last - 1])
        return flux - feed, flux
