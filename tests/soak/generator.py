"""Random models: roads, water floods, channels and still columns, with any of dflux's features."""

import random
import re

from soak.model import Boundary, Junction, Layer, Model, Table

ROADS = ["{v}*(1 - {v})", "1.7*{v}**2*(1 - {v})", "1.7*{v}*(1 - {v})**2", "min({v}, (1 - {v})/2)"]
ROADS += ["0.65*{v}*(1 - {v}**2)"]  # This one has a mirror image of its hump below empty.
# With v**2 the second would have a hump below empty. Once u is shifted, nothing in the config
# could then tell the empty channel from a jammed road.
CHANNELS = ["0.6*{v}", "0.4*{v} + 0.2*{v}*abs({v})", "0.6*{v}**(5/3)"]
CHANNELS += ["0.9*{v}/(1 + 0.3*abs({v}))"]  # This one levels off.
STORAGES = ["0.5*{v} + 0.4*{v}**2", "0.5*{v} + {v}/(1 + {v})"]
SOURCES = [
    "-0.8*{v}",
    "-2*({v} > 0.3)",
    "1.5*({v} < 0.7)",
    "({t} < 0.2)*(1 - {v}) - 0.8*({v} > 0)",
    "-1.5*sqrt(max({v}, 0))",
    "-3*{v}*(abs({x} - 0.3 - 0.2*{t}) < 0.1)",
    "2*{v}*(1 - {v})",
    "20*(1 - {v})*exp(-(({x} - 0.35)/0.002)**2 - {t})",
    "20*(1 - {v})*exp(-(({x} - 0.3 - 0.5*{t})/0.002)**2)",
]
TYPED_FLUX = "(F(uL) + F(uR))/2 - L*(uR - uL)/2"
TYPED_MINMOD = (
    "u[0] + (max(0, min(u[1] - u[0], u[0] - u[-1])) + min(0, max(u[1] - u[0], u[0] - u[-1])))/2"
)
RECORDED_AT = [0, 0.15, 0.35]  # The times of the rows of a record.
FACTORS = ["(1 + 0.3*sin(2*pi*{x}))", "(1 + 0.3*sin(9*{t}))", "where({t} < 0.2, 1, 0.6)"]


class Generator:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.family = self.rng.choices(["road", "flood", "channel", "still"], [5, 2, 2, 1])[0]
        self.diffuses = self.family == "still" or self.chance(0.25)
        self.has_gravity = self.family == "flood" and self.chance(0.4)
        self.flows_uphill = self.has_gravity and self.chance(0.5)
        # A rock that bends has the same mobilities in all layers, and only its dip changes.
        self.shared_mobilities = (
            self.mobilities() if self.has_gravity and self.chance(0.5) else None
        )
        self.tables = {}

    def chance(self, share):
        return self.rng.random() < share

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def tabulated(self, table, variable):
        """The formula that reads a new table."""
        name = f"table{len(self.tables)}"
        self.tables[name] = table
        return f"{name}({{{variable}}})"

    def signal(self, low, high):
        """A number; one that jumps to another in time; or a record."""
        first, second, third = (self.number(low, high) for _ in range(3))
        if self.chance(0.08):
            interpolate = self.rng.choice(["linear", "constant"])
            return self.tabulated(Table(RECORDED_AT, [first, second, third], interpolate), "t")
        return f"where({{t}} < 0.25, {first}, {second})" if self.chance(0.2) else str(first)

    def measured_flux(self):
        """A table of a road's flow, or of a fractional flow."""
        states = [0, self.number(0.1, 0.3), self.number(0.4, 0.6), self.number(0.7, 0.9), 1]
        if self.family == "road":
            flows = [0, self.number(0.08, 0.16), self.number(0.18, 0.25), self.number(0.03, 0.1), 0]
        else:
            flows = [
                0,
                self.number(0.01, 0.05),
                self.number(0.1, 0.3),
                self.number(0.33, 0.39),
                0.4,
            ]
        return self.tabulated(Table(states, flows), "v")

    def mobilities(self):
        """Corey's powers for water and oil, and the ratio of their viscosities."""
        water, oil = (f"{base}**{self.rng.choice([2, 2, 3])}" for base in ("{v}", "(1 - {v})"))
        return water, oil, self.number(0.4, 2.5)

    def fractional_flow(self):
        """Uphill, gravity takes a little water backwards."""
        water, oil, ratio = self.shared_mobilities or self.mobilities()
        flow = f"0.4*{water}/({water} + {ratio}*{oil})"
        if not self.has_gravity or (self.shared_mobilities and self.chance(0.3)):
            return flow
        return f"{flow}*(1 {'-' if self.flows_uphill else '+'} {self.number(1, 6)}*{oil})"

    def flux(self):
        if self.family in ("road", "flood") and not self.has_gravity and self.chance(0.15):
            return self.measured_flux()
        if self.family == "road":
            return f"{self.number(0.6, 1.4)}*{self.rng.choice(ROADS)}"
        if self.family == "flood":
            return self.fractional_flow()
        if self.family == "channel":
            return f"{self.number(0.8, 1.2)}*{self.rng.choice(CHANNELS)}"
        return "0*{v}"

    def diffusion(self):
        size = self.number(0.003, 0.01)
        if self.chance(0.3):
            size *= 10.0 ** -self.rng.randint(1, 6)
        shapes = ["1", "(0.5 + {v}/2)"]
        if self.family in ("road", "flood"):
            shapes += ["4*{v}*(1 - {v})", "where({v} < 0.4, 0, 1)", "0.2*abs({v})**(-0.25)"]
        return f"{size:.3g}*{self.rng.choice(shapes)}"

    def layers(self, count, all_diffuse):
        layers = [Layer(self.flux()) for _ in range(count)]
        holds = self.rng.choices(["plain", "capacity", "storage"], [6, 2, 2])[0]
        for layer in layers:
            if holds == "storage":
                layer.storage = self.rng.choice(STORAGES)
            elif holds != "plain":
                layer.capacity = self.number(0.5, 1.5)
            if self.diffuses and (all_diffuse or self.chance(0.85)):
                layer.diffusion = self.diffusion()
        if layers[0].diffusion and self.chance(0.2):
            layers[0].membrane = self.rng.choice([1e-2, 1e-4])
        return layers

    def junction(self, at):
        kinds = ["default", "vanishing-viscosity"]
        # Further humps leave the default open, unless the two fluxes do not cross.
        if self.has_gravity and not self.shared_mobilities:
            kinds.remove("default")
        if self.family == "road":
            kinds += ["on-ramp", "off-ramp"]
            if not self.diffuses:
                kinds += ["optimal", "gate"]
        if self.family == "channel":
            kinds += ["feed", "off-ramp"]
        if self.family == "flood" and not self.has_gravity:
            kinds += ["off-ramp"]
        # A channel has no full state, and without diffusion a continuous quantity would need one.
        if self.family != "channel" or self.diffuses:
            kinds += ["continuous"]
        kind = self.rng.choice(kinds)
        if kind in ("off-ramp", "continuous"):
            return Junction(at, kind, str(self.number(0.1, 0.7)))
        most = self.number(0.03, 0.12) if self.chance(0.3) else None
        return Junction(at, kind, self.signal(0.02, 0.1), self.number(0.1, 0.9), most)

    def boundary(self, kinds):
        if "state" in kinds:
            kinds = [*kinds, "bounded"]
        kind = self.rng.choice(kinds)
        if kind in ("state", "bounded"):
            state = self.rng.choice(["0", "1", self.signal(0, 1), self.signal(0, 1)])
            return Boundary(kind, state, self.signal(0.01, 0.2))
        return Boundary(kind, self.signal(0.02, 0.3))

    def boundaries(self, layers):
        if layers == 1 and self.chance(0.15):
            return Boundary("periodic"), Boundary("periodic")
        if self.family == "still":
            return self.boundary(["closed", "state"]), self.boundary(["closed", "state"])
        kinds = ["closed", "state", "flow", "queue"]
        # If waves can reach an outflow end from inside, what it then lets in depends on the grid.
        if self.family != "road" and not (self.diffuses or self.has_gravity):
            kinds += ["outflow"]
        left = self.boundary(kinds)
        if self.family == "road":
            return left, self.boundary(["closed", "state", "flow"])
        right = self.boundary(["outflow", "outflow", "state"])
        right.most = "9"  # These fluxes have no jam, so what a cap held back would pile up.
        return left, right

    def initial(self):
        a, b, at = self.number(0, 1), self.number(0, 1), self.rng.choice([0.25, 0.5, 0.625])
        wave = f"{self.number(0.3, 0.7)} + 0.25*sin(2*pi*{{x}} + {self.number(0, 6)})"
        jumps = [f"where({{x}} < {at}, {left}, {right})" for left, right in ((a, b), (1, 0))]
        return self.rng.choice(["0", "0", "1", str(a), wave, wave, *jumps])

    def scheme(self, model):
        is_uniform = model.factor == model.porosity == "1"
        signals = [table for table in model.tables.values() if table.x == RECORDED_AT]
        only_jumps = all(table.interpolate == "constant" for table in signals)
        if is_uniform and only_jumps and not (model.diffuses or model.source) and self.chance(0.25):
            return {"type": "front-tracking"}
        weights = {"godunov": 8, "engquist-osher": 3, "godunov-mixed": 1}
        weights |= {"rusanov": 1, "lax-friedrichs": 1, "custom": 1}
        if suits_staggering(model):
            weights["godunov-staggered"] = 3
        scheme = {"type": self.rng.choices(list(weights), list(weights.values()))[0]}
        scheme["order"] = self.rng.choices([1, 2, 5], [6, 3, 1])[0]
        if scheme["type"] == "custom":
            scheme["flux"] = TYPED_FLUX
        if scheme["type"] in ("lax-friedrichs", "godunov-staggered"):
            scheme["order"] = min(scheme["order"], 2)
        if scheme["order"] == 2 and scheme["type"] != "godunov-staggered" and self.chance(0.15):
            del scheme["order"]
            scheme |= {"reconstruction": TYPED_MINMOD, "integrator": "heun"}
        elif scheme["order"] == 2:
            scheme["limiter"] = self.rng.choice(["mc", "minmod", "van-leer"])
        if self.chance(0.3):
            scheme["step"] = "adaptive"
        if model.diffuses and self.chance(0.6):
            scheme["diffusion"] = self.rng.choice(["explicit", "explicit", "implicit"])
        return scheme

    def model(self):
        places = self.rng.choice([[], [0.5], [0.5], [0.25, 0.625]])
        junctions = [self.junction(at) for at in places]
        continuous = any(junction.kind == "continuous" for junction in junctions)
        all_diffuse = self.family == "still" or (self.family == "channel" and continuous)
        layers = self.layers(len(places) + 1, all_diffuse)
        left, right = self.boundaries(len(layers))
        fills = self.family != "channel"
        model = Model(layers, junctions, left, right, self.initial(), 0.5, fills)
        model.tables = self.tables
        if self.family in ("road", "channel") and self.chance(0.2):
            model.factor = self.rng.choice(FACTORS)
            # Where nothing diffuses, a continuous quantity needs a flux that does not vary in t.
            if continuous and not all(layer.diffusion for layer in layers):
                model.factor = FACTORS[0]
        if self.chance(0.2):
            model.source = self.rng.choice(SOURCES)
        if self.chance(0.08):
            model.porosity = "(1 + 0.4*sin(2*pi*{x} + 1))"
        # The formulas alone do not tell a jam at a double root from an empty road, and a flux
        # that is 0 throughout shows neither state.
        model.needs_range = (self.family == "road" and starts_on_a_double_root(model)) or (
            self.family == "still" and continuous
        )
        self.choose_how_it_is_typed(model)
        model.scheme = self.scheme(model)
        return model

    def choose_how_it_is_typed(self, model):
        kinds = {junction.kind for junction in model.junctions}
        if model.diffuses and kinds <= {"default", "vanishing-viscosity", "feed"}:
            model.as_viscosity = self.chance(0.15)
        if model.as_viscosity:
            epsilon = str(self.number(0.002, 0.006))
            for layer in model.layers:
                layer.diffusion, layer.membrane = epsilon, None
        if model.junctions and not (model.needs_range or keeps_u_continuous(model)):
            model.own_scales = self.chance(0.4)
        model.tables_in_files = self.chance(0.5)
        model.counts = self.chance(0.4)
        model.run = self.rng.choices(["whole", "until", "continued"], [8, 1, 1])[0]


def starts_on_a_double_root(model):
    """Whether some layer is jammed from end to end, and its flux has a double root at the jam."""
    jammed_up_to = 1.0 if model.initial == "1" else 0.0
    if jump := re.fullmatch(r"where\(\{x\} < (.*), 1, 0\)", model.initial):
        jammed_up_to = float(jump[1])
    ends = [*(junction.at for junction in model.junctions), 1.0]
    jammed = [layer for layer, end in zip(model.layers, ends) if end <= jammed_up_to]
    return any("(1 - {v})**2" in layer.flux for layer in jammed)


def keeps_u_continuous(model):
    """Whether some junction compares the states on its two sides."""
    kinds = {junction.kind for junction in model.junctions}
    return "vanishing-viscosity" in kinds or (model.diffuses and bool(kinds & {"default", "feed"}))


def suits_staggering(model):
    """That scheme always gives vanishing viscosity, and takes no flow or bound at an end."""
    kinds = {junction.kind for junction in model.junctions}
    ends = {model.left.kind, model.right.kind}
    is_viscous = kinds <= {"vanishing-viscosity", "feed"} and not model.own_scales
    return is_viscous and not ends & {"flow", "queue", "bounded"}
