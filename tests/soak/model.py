"""A random problem in scaled variables, as the reference solver reads it.

    (φ(x) b(v))_t + (k(x,t) q(v))_x = (d(v) v_x)_x + S(x,t,v)    on 0 < x < 1

The state v is 0 when empty and 1 when full, and the flow is to the right. A formula is text
that both Python and dflux can read, in `{v}`, `{x}` and `{t}`. It may call the model's tables.
"""

from dataclasses import dataclass, field

MEMBRANE_AT, MEMBRANE_WIDTH = 0.125, 2e-4  # On every grid it lies around a face of the first layer.
COUNTED_AT = (0.0, 0.75)  # What has passed these places is compared too.


@dataclass
class Table:
    """A function that is given by rows. `interpolate` is "linear" or "constant"."""

    x: list[float]
    values: list[float]
    interpolate: str = "linear"


@dataclass
class Layer:
    """The part of the domain between two junctions. `storage` is b(v), if it is not linear.
    `membrane` is the factor on the diffusion in a thin sheet at MEMBRANE_AT, if there is one."""

    flux: str
    capacity: float = 1.0
    storage: str | None = None
    diffusion: str | None = None
    membrane: float | None = None


@dataclass
class Junction:
    """What stands between two layers.

    kind: "default", "optimal", "vanishing-viscosity", "gate", "continuous", "feed", "on-ramp"
        or "off-ramp".
    value: the gate's flux, the flow of the feed or the on-ramp, the share that leaves, or the
        entry pressure e of the right layer, whose pressure is e + (1 - e) v beside v on the left.
    most: the capacity of an on-ramp, if it has one.
    """

    at: float
    kind: str
    value: str = "0"
    priority: float = 0.5
    most: float | None = None


@dataclass
class Boundary:
    """kind: "outflow", "closed", "periodic", "state", "flow", "queue", or "bounded" for a state
    whose flux is kept between 0 and `most`."""

    kind: str
    value: str = "0"
    most: str = "0"


@dataclass
class Model:
    """`factor` is k, and `porosity` is φ. `fills` is whether the flux has a full state, beyond
    which v cannot go. The fields from `needs_range` on say how the problem is put to dflux, and
    the reference solver does not read them.

    needs_range: only flux.range can tell empty from full.
    as_viscosity: the diffusion is one constant, which is given as [viscosity].
    own_scales: each layer has an empty state and a scale of u of its own.
    tables_in_files: the tables are read from files.
    counts: what passes and what waits are asked for as quantities.
    run: "whole"; "until", for a longer run that a condition stops; or "continued", for two runs.
    """

    layers: list[Layer]
    junctions: list[Junction]
    left: Boundary
    right: Boundary
    initial: str
    end: float
    fills: bool
    factor: str = "1"
    source: str | None = None
    porosity: str = "1"
    tables: dict[str, Table] = field(default_factory=dict)
    needs_range: bool = False
    as_viscosity: bool = False
    own_scales: bool = False
    tables_in_files: bool = False
    counts: bool = False
    run: str = "whole"
    scheme: dict = field(default_factory=dict)

    @property
    def diffuses(self):
        return any(layer.diffusion for layer in self.layers)
