"""The compiled kernel gives NumPy's numbers, however the work is cut up."""

import re

import llvmlite.binding as llvm
import numpy as np
import pytest

import dflux
from dflux.kernel import codegen, objects
from dflux.kernel.compiled import Kernel, Tuning
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.program import Program
from dflux.kernel.system import LeftBounds
from helpers import P, Q, W, discrete, tables

RIEMANN = {"breaks": [-0.2, 0.5], "values": [0.3, 1, 0]}
PROBLEMS = {
    "connection": tables(flux={"g": P, "f": Q}, connection={"A": 0.8}, scheme="engquist-osher"),
    "flat data": tables(u=RIEMANN, boundary="closed"),
    "light": tables(
        u=0.0, connection={"flux": "0.1*H(sin(900*t))"}, boundary={"left": "H(t-1e-3)/2"}
    ),
    "humps": tables(
        flux={"pieces": [W, Q, W], "interfaces": [-0.301, 0.4]},
        connection={"type": "vanishing-viscosity"},
        boundary="periodic",
    ),
    "staggered": tables(flux={"formula": f"(2+x)*{W}"}, scheme="godunov-staggered", u=RIEMANN),
    "panov": tables(flux={"g": "max(-z-1, 0, z)", "beta": "u + floor(5*x)/3"}),
    "second order": tables(u=RIEMANN, scheme={"order": 2}, boundary="periodic"),
    "varying second order": tables(
        flux={"formula": "(2 + x + H(x))*u*(1-u)"}, scheme={"order": 2, "limiter": "van-leer"}
    ),
    "fifth order": tables(
        u=RIEMANN,
        scheme={"order": 5},
        boundary={"left": {"flux": "0.1 + sin(90*t)/20", "queue": True}},
        equation={"source": "-u/4"},
        probes={"at": [0.3]},
    ),
    "threshold": tables(u=RIEMANN, scheme={"order": 2}, equation={"source": "-9*(u > 0.3)"}),
    "threshold at fifth order": tables(
        u=RIEMANN, scheme={"order": 5}, equation={"source": "-9*(u > 0.3)"}
    ),
    "three stages": tables(
        scheme={"reconstruction": "u[0] + (u[1] - u[-1])/4"}, boundary={"left": "0.3 + t/9"}
    ),
    "viscous": tables(viscosity={"epsilon": 1e-4, "delta": 0.1}),
    "tails": tables(flux={"formula": "u*(1+u)"}, u="1e-305*sin(40*x)*H(x)"),
    "powers": tables(flux={"formula": "u^2.3*exp(-3*u)"}, u=RIEMANN),
    "table": tables(
        functions={"q": {"x": [0, 0.1, 0.11, 0.6, 1], "values": [0, 0.2, 0.21, 0.3, 0]}},
        flux={"formula": "q(u)"},
        u="0.5 + 0.5*sin(50*x^3)",
    ),
}
EVERYTHING = (
    "exp(u) + log(1+u) + sin(u)/9 + cos(u)/9 + tan(u/2) + tanh(u) + sqrt(1+u) + u^2.3 + 2^u"
    "+ abs(u-0.5)/9 + where(not u < 0.6 or u < 0.1 and u != 7, u, u) + floor(u/2) + mod(u, 3)"
)
TUNINGS = [Tuning(), Tuning(2, 256, 24), Tuning(2, 1000, 7, skip=False), Tuning(1, 8, 200)]


def advanced(stepper, scheme, steps):
    signals, sums = scheme.signals(*scheme.clock.steps(0, steps)), np.zeros(scheme.system.sums)
    return np.append(stepper.advance(scheme.initial.copy(), signals, sums), sums)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("cells", [3, 37, 9001])
def test_bit_identical_whatever_the_threads_tiles_and_skipping(name, cells):
    scheme = discrete(dflux.load(PROBLEMS[name], {"grid.cells": cells}))
    first, *others = (advanced(Kernel(scheme.system, tuning), scheme, 211) for tuning in TUNINGS)
    assert all(other.tobytes() == first.tobytes() for other in others)
    assert first.tobytes() == advanced(Interpreter(scheme.system), scheme, 211).tobytes()


@pytest.mark.slow
@pytest.mark.parametrize("tuning", TUNINGS[:2])
@pytest.mark.parametrize(("name", "cells"), [("fifth order", 9001), ("light", 37), ("stiff", 37)])
def test_recording_gives_the_states_of_single_calls(name, cells, tuning):
    stiff = tables(equation={"diffusion": "u"}, scheme={"diffusion": "implicit"})
    scheme = discrete(dflux.load(PROBLEMS.get(name, stiff), {"grid.cells": cells}))
    kernel, stops = Kernel(scheme.system, tuning), np.array([1, 2, 9, 120])
    signals, sums = scheme.signals(*scheme.clock.steps(0, 120)), np.zeros(scheme.system.sums)
    recorded = np.hstack(kernel.record(scheme.initial, signals, sums, stops))
    assert np.array_equal(recorded, [advanced(kernel, scheme, steps) for steps in stops])


@pytest.mark.parametrize("compiled", [False, True])
def test_a_fault_keeps_the_stops_before_it(compiled):
    scheme = discrete(PROBLEMS["light"])
    system = scheme.system
    stepper = Kernel(system, Tuning()) if compiled else Interpreter(system)
    signals, sums = scheme.signals(*scheme.clock.steps(0, 20)), np.zeros(system.sums)
    rings, _ = stepper.record(scheme.initial, signals, sums, np.arange(1, 21))
    bound = rings.max() / 2
    steps = 1 + int(np.argmax(rings.max(axis=1) > bound))
    stepper.restrict(np.full(len(system.stencils), -np.inf), np.full(len(system.stencils), bound))
    with pytest.raises(LeftBounds) as caught:
        stepper.record(scheme.initial, signals, sums, np.arange(1, 21))
    assert caught.value.steps == steps > 1
    assert np.array_equal(caught.value.rings, rings[: steps - 1])


def test_the_fluxes_of_a_whole_step_make_that_step():
    for name in ("fifth order", "three stages", "second order"):
        scheme = discrete(PROBLEMS[name])
        stepper, signals = Interpreter(scheme.system), scheme.signals(*scheme.clock.steps(0, 3))
        start, sums = scheme.initial, np.zeros(scheme.system.sums)
        rings = np.vstack([start, stepper.record(start, signals, sums, np.arange(1, 4))[0]])
        fluxes, gains = stepper.step_fluxes(rings[:-1], signals)
        change = signals[:, :1] * stepper.scales * (gains - stepper.differences(fluxes))
        assert np.diff(rings, axis=0) == pytest.approx(change, abs=1e-15)


@pytest.mark.slow
def test_every_function_compiles():
    scheme = discrete(tables(flux={"formula": EVERYTHING}))
    expected = advanced(Interpreter(scheme.system), scheme, 20)
    assert advanced(Kernel(scheme.system, Tuning()), scheme, 20).tobytes() == expected.tobytes()


def test_numpy_keeps_subnormal_numbers_after_stepping():
    scheme = discrete(PROBLEMS["tails"])
    for stepper in (Interpreter(scheme.system), Kernel(scheme.system, Tuning())):
        advanced(stepper, scheme, 3)
        assert (np.float64(1e-300) * 1e-10).view(np.int64)


def test_the_loops_pay_for_no_coefficient():
    scheme = discrete(tables(flux={"formula": "(2 + sin(x))*(u - x)^2"}))
    plain = discrete(tables(flux={"formula": "(2 + x)*(u - x)^2"}))
    assert Program(scheme.system).source == Program(plain.system).source


@pytest.mark.slow
@pytest.mark.parametrize(
    ("triple", "name", "lanes", "product"),
    [
        ("x86_64-linux-gnu", "haswell", 8, r"vmulpd.*ymm"),
        ("x86_64-linux-gnu", "x86-64", 4, r"mulpd.*xmm"),
        ("aarch64-linux-gnu", "neoverse-n1", 4, r"fmul\s+v\d+\.2d"),
    ],
)
def test_other_processors_get_vectors_and_no_fused_operations(triple, name, lanes, product):
    formulas = discrete(tables(flux={"formula": EVERYTHING})).system.explicit[0].formulas
    source = codegen.source((codegen.LoopKind(formulas, True, True),), lanes)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(cpu=name, opt=3)
    except RuntimeError:
        pytest.skip(f"this llvmlite cannot compile for {triple}")
    assembly = machine.emit_assembly(llvm.parse_assembly(source))
    assert re.search(product, assembly)
    assert not re.search(r"fn?m(add|sub|la|ls)", assembly)


@pytest.mark.parametrize("lanes", [4, 8])
def test_narrower_vectors_give_the_same_bits(lanes, monkeypatch):
    monkeypatch.setattr(objects, "lanes", lambda: lanes)
    for name in ("varying second order", "table"):
        scheme = discrete(PROBLEMS[name])
        expected = advanced(Interpreter(scheme.system), scheme, 30)
        assert advanced(Kernel(scheme.system, Tuning()), scheme, 30).tobytes() == expected.tobytes()


@pytest.mark.parametrize("tuning", TUNINGS[:2])
def test_a_nan_is_caught(tuning):
    scheme = discrete(tables(u=0.0, cells=9001))
    scheme.initial[7000] = np.nan
    with pytest.raises(LeftBounds) as caught:
        advanced(Kernel(scheme.system, tuning), scheme, 200)
    assert np.isnan(caught.value.value)


def test_a_sweep_shares_one_kernel():
    config = tables(
        parameters={"v": 1, "n": 2},
        flux={"g": "v*u^n*(1-u)", "f": "u*(1-u)/v"},
        connection={"flux": 0.01},
    )
    changes = [{}, {"parameters.v": 0.5}, {"parameters.n": 1}, {"grid.cells": 999}]
    changes += [{"connection.A": 0.9}, {"connection.type": "optimal"}]
    systems = [discrete(dflux.load(config, change)).system for change in changes]
    assert len({Program(system).source for system in systems}) == 1
