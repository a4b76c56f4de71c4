"""Wrong answers that a release gave. Each passes as it is solved now, and fails with its fault."""

import numpy as np
import pytest

from dflux.connections.interface import Interface
from dflux.couplings import physical_states
from dflux.couplings.coupling import PortFlux
from dflux.couplings.flow import FlowEnd
from dflux.couplings.ramp import RampCoupling
from dflux.couplings.stretch_ends import StretchEnds
from dflux.discrete import outflow
from dflux.discrete.terms import conduction, half_cells, primitive
from dflux.discrete.terms.source_means import SourceSummand
from dflux.discrete.terms.source_slopes import SourceSlopes
from dflux.flux.quantity import Quantity
from dflux.formula.tree import minimum
from dflux.sides import Direction
from verifying import step_with_numpy, violated, wrap


def config(flux, u, boundary="outflow", end=0.2, domain=(0, 1), cells=20, **others):
    flux = flux if isinstance(flux, dict) else {"formula": flux}
    grid = {"domain": list(domain), "cells": cells, "boundary": boundary}
    return {"flux": flux, "initial": {"u": u}, "grid": grid, "time": {"end": end}} | others


EXPLICIT = {"scheme": {"diffusion": "explicit"}}
HELD = {"left": 1, "right": 0}
FLOOD = config("(u - 0.2)^2/((u - 0.2)^2 + (0.8 - u)^2)", 0.2, {"left": {"flux": 0.9}})
DRY_CHANNEL = config("u^2", 0, {"right": {"flux": 0.1}}, end=0.01)
SHIFTED_ROAD = config(
    "(u - 0.2)*(0.8 - u)", 0.3, {"left": 0.3}, inlet=[{"at": 0.5, "flux": 0.02, "priority": 0.5}]
)
OFF_RAMP = config(
    "u*(1 - u)", 0.2, equation={"diffusion": 0.01}, outlet=[{"at": 0.5, "share": 0.5}], **EXPLICIT
)
MEMBRANE = config(
    {"formula": "0*u", "interfaces": [0.4995, 0.5005]},
    {"left": 1, "right": 0, "at": 0.5},
    HELD,
    end=1e-3,
    equation={"diffusion": [1, 1e-4, 1]},
    scheme={"diffusion": "implicit"},
)
TWO_SOILS = config(
    {"pieces": ["-u", "-10*u"], "interfaces": [100]},
    0.5,
    end=1,
    domain=(0, 200),
    equation={"capacity": 0.34, "diffusion": [10, 100]},
    **EXPLICIT,
)
TRACE_OF_DIFFUSION = config(
    {"pieces": ["0*u", "u"], "interfaces": [0.5]},
    {"left": 1, "right": 0},
    end=0.01,
    equation={"diffusion": [1, 1e-6]},
    **EXPLICIT,
)
THIN_LAYER = config(
    "0*u",
    0,
    HELD,
    end=0.01,
    equation={"diffusion": "where(abs(x - 0.5) < 0.0005, 1e-4*(1 + u), 1 + u)"},
    **EXPLICIT,
)
SAND = config(
    "0*u",
    0.2,
    {"left": 1, "right": 0.2},
    end=1e-3,
    domain=(0, 10),
    equation={"diffusion": "80*u^(-0.7)*((1 - u^1.2)^(-5/6) + (1 - u^1.2)^(5/6) - 2)"},
    scheme={"diffusion": "implicit"},
)
DRAIN = config("0.001*u", 1, "periodic", end=1, equation={"source": "-1000*(u > 0.3)"})
MOVING_SINK = config(
    "0.01*u", 1, "periodic", equation={"source": "-235*u*(abs(x - 0.225 - 0.01*t) < 0.04)"}
)
NARROW_SOURCE = config("0.1*u", 0, equation={"source": "1000*exp(-((x - 0.2)/0.0005)^2 - t)"})
ENTERING_WAVES = config("(1 + x)*u", 1, scheme={"type": "lax-friedrichs"})
BARRIER = config(
    {"pieces": ["u*(1 - u)", "u*(1 - u)"], "interfaces": [0.5], "range": [0, 0.5]},
    {"left": 0.1, "right": 0},
    end=0.05,
    connection={"continuous": {"left": "u", "right": "u + 0.95"}},
)
WIDER_CHANNEL = config(
    {"pieces": ["2*u", "u"], "interfaces": [0.5], "range": [0, 1]},
    {"left": 0.8, "right": 0},
    end=0.01,
)


def a_root_above_zero_is_a_jam(patch):
    grounds = physical_states.Grounds.CONVENTION
    patch.setattr(physical_states, "_guess", lambda below, *_: ([below], grounds))


def a_door_drains_below_empty(patch):
    patch.setattr(FlowEnd, "_leaving", lambda end, around, wanted: (1.0, around.ports[0].mean))


def the_road_runs_backwards(patch):
    patch.setattr(StretchEnds, "road_direction", lambda *_: Direction.LEFT)


def diffusion_passes_the_ramp(patch):
    def exchange(call, ramp, around):
        found, states = call(ramp, around), tuple(port.mean for port in around.ports)
        return found._replace(fluxes=[PortFlux(each.convected, states) for each in found.fluxes])

    wrap(patch, RampCoupling, "exchange", exchange)


def a_plain_harmonic_mean_at_interfaces(patch):
    patch.setattr(half_cells, "_applies", lambda *_: False)
    wrap(patch, conduction, "_harmonic", lambda call, left, right, *_: call(left, right))


def layers_are_not_looked_for(patch):
    patch.setattr(conduction.Conduction, "_layers", lambda *_: conduction._NO_LAYERS)


def three_gauss_points_at_a_pole(patch):
    patch.setattr(primitive, "_HALVINGS", 0)
    patch.setattr(
        primitive._Quadrature, "graded_means", lambda _, a, b: np.full((len(a), 1), np.nan)
    )


def thresholds_are_not_looked_for(patch):
    patch.setattr(SourceSlopes, "thresholds", [])


def the_sink_does_not_limit_the_step(patch):
    patch.setattr(SourceSlopes, "decay", 0.0)


def sources_are_read_at_the_centres(patch):
    patch.setattr(SourceSummand, "_rule", None)


def the_end_has_no_viscous_flux(patch):
    patch.setattr(outflow, "_with_viscous_flux", lambda mesh, port, q, upwind, offset: upwind)


def the_range_ends_the_quantity(patch):
    patch.setattr(Quantity, "pairs", lambda *_: ((0.0, 0.0), (0.5, 0.0), (0.5, 0.5)))


def the_range_caps_the_flux(patch):
    wrap(patch, Interface, "flux_between", lambda call, *args: minimum(call(*args), 1.0))


WRONG_ANSWERS = [
    (a_root_above_zero_is_a_jam, FLOOD, "boundary"),
    (a_door_drains_below_empty, DRY_CHANNEL, "boundary"),
    (the_road_runs_backwards, SHIFTED_ROAD, "connection"),
    (diffusion_passes_the_ramp, OFF_RAMP, "connection"),
    (a_plain_harmonic_mean_at_interfaces, MEMBRANE, "connection"),
    (a_plain_harmonic_mean_at_interfaces, TWO_SOILS, "connection"),
    (a_plain_harmonic_mean_at_interfaces, TRACE_OF_DIFFUSION, "connection"),
    (layers_are_not_looked_for, THIN_LAYER, "terms"),
    (three_gauss_points_at_a_pole, SAND, "boundary"),
    (thresholds_are_not_looked_for, DRAIN, "terms"),
    (the_sink_does_not_limit_the_step, MOVING_SINK, "terms"),
    (sources_are_read_at_the_centres, NARROW_SOURCE, "terms"),
    (the_end_has_no_viscous_flux, ENTERING_WAVES, "boundary"),
    (the_range_ends_the_quantity, BARRIER, "connection"),
    (the_range_caps_the_flux, WIDER_CHANNEL, "connection"),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "problem", "check"), WRONG_ANSWERS, ids=[each[0].__name__ for each in WRONG_ANSWERS]
)
def test_it_fails_with_the_fault_alone(monkeypatch, fault, problem, check):
    step_with_numpy(monkeypatch)
    assert violated(problem) == set()
    fault(monkeypatch)
    assert check in violated(problem)
