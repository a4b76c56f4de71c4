"""Order 5: its accuracy on smooth solutions, its bounds, and the solution that it converges to."""

import numpy as np
import pytest

import dflux
from dflux.discrete.remap import remapped
from dflux.discrete.whole_step import kept_bounds
from helpers import P, Q, last_figures, mass, problem, random_problem, refusal, tables

FIFTH = {"order": 5}
SHORT_STEPS = {"order": 5, "cfl": 0.05}


def means(function, edges):
    nodes, weights = np.polynomial.legendre.leggauss(5)
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    return sum(w / 2 * function(middles + z * halves) for z, w in zip(nodes, weights))


def error(config, exact, cells):
    solution = dflux.solve(dflux.load(config, {"grid.cells": cells}))
    return np.abs(solution.u[-1] - means(exact, solution.x_edges)) @ np.diff(solution.x_edges)


def order(config, exact, cells):
    return np.log2(error(config, exact, cells) / error(config, exact, 2 * cells))


def along_characteristics(start, speed, x, t):
    u = start(x + 0 * t)
    for _ in range(80):
        u = start(x - speed(u) * t)
    return u


def bump(x):
    return 2 + 0.1 * np.exp(-100 * (x + 0.5) ** 2)


def crossed(x, t=0.5):
    """Burgers' equation on the left. On the right, F = u carries on the flux that has passed."""
    passed = along_characteristics(bump, lambda u: u, 0 * x, np.maximum(t - x, 0)) ** 2 / 2
    return np.where(x < 0, along_characteristics(bump, lambda u: u, x, t), passed)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "most"), [(200, 2.8e-4), (400, 2.2e-5), (800, 3.5e-7), (1600, 1.5e-8)]
)
def test_a_smooth_wave_crosses_an_interface(cells, most):
    """The figures are those of a plain WENO5 code."""
    assert crossed(np.array(0.25)) == pytest.approx(2.19359982, abs=1e-8)
    config = tables(flux={"g": "u^2/2", "f": "u"}, u="2 + 0.1*exp(-100*(x + 0.5)^2)", scheme=FIFTH)
    assert error(config, crossed, cells) <= most


def riemann_means(flux, left, right, edges, t):
    """The entropy solution, whose integral is the Legendre transform of F (Hopf's formula)."""
    u = np.linspace(left, right, 20001)
    extreme, values = (np.max if left < right else np.min), t * flux(u)
    return np.diff([extreme(x * u - values) for x in edges]) / np.diff(edges)


def riemann_error(formula, flux, left, right, t, cells, **scheme):
    data = {"breaks": [0], "values": [left, right]}
    config = tables(flux={"formula": formula}, u=data, end=t, cells=cells, scheme=FIFTH | scheme)
    solution = dflux.solve(config)
    u, slack = solution.u[-1], 1e-13 * max(abs(left), abs(right))
    assert min(left, right) - slack <= u.min() and u.max() <= max(left, right) + slack
    return np.abs(u - riemann_means(flux, left, right, solution.x_edges, t)).mean() * 2


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "most"), [(200, 8.2e-3), (800, 2.4e-3)])
def test_a_flux_with_many_inflections(cells, most):
    assert riemann_error("sin(u)", np.sin, 0, 12, 0.9, cells) <= most


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_fluxes_with_up_to_five_inflections_in_any_units(seed):
    rng = np.random.default_rng(seed)
    shift, size = rng.choice([0, -40.0, 7.0]), 10.0 ** rng.integers(-5, 6)
    waves, phase, tilt = rng.uniform(3, 15), rng.uniform(0, 6), rng.uniform(-0.4, 0.4)
    left, right = (size * (shift + rng.permutation([0.0, 1.0]))).tolist()

    def flux(u):
        s = u / size - shift
        return size * (np.sin(waves * s + phase) / waves + tilt * s)

    scaled = f"(u/{size} - ({shift}))"
    formula = f"{size}*(sin({waves}*{scaled} + {phase})/{waves} + ({tilt})*{scaled})"
    coarse, fine = (riemann_error(formula, flux, left, right, 0.6, n) / size for n in (50, 800))
    assert fine < coarse / 4 and fine < 2 / 800  # as for a jump that is smeared over a cell


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_connections(seed, tmp_path):
    data = {"breaks": [0], "values": np.random.default_rng(seed).uniform(0, 1, 2).tolist()}
    config = random_problem(seed, "godunov", u=data, end=0.25, cells=400)
    first, fifth = (
        last_figures(dflux.run(dflux.load(config, {"scheme.order": n}), out=tmp_path), "l1")[0]
        for n in (1, 5)
    )
    assert fifth < 2 / 400 and fifth <= first + 1e-12


def wave(x):
    return 0.5 + 0.3 * np.sin(np.pi * x)


def periodic(formula, scheme=SHORT_STEPS, end=0.2, **changes):
    return tables(flux={"formula": formula}, boundary="periodic", scheme=scheme, end=end, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["godunov", "rusanov"])
def test_the_order_is_five_with_short_steps_though_the_extrema_touch_the_bounds(kind):
    def exact(x):
        return along_characteristics(wave, lambda u: 1 - 2 * u, x, 0.2)

    assert order(periodic("u*(1-u)", SHORT_STEPS | {"type": kind}), exact, 80) > 4.5


@pytest.mark.slow
def test_the_bounds_cost_no_accuracy_at_the_usual_step():
    """SSP-RK3 alone damps the wave by (π dt)⁴/24 in each step."""
    dt = 0.4 * 2 / 160
    damping = (np.pi * dt) ** 4 / 24 * (2 / dt) * 0.3 * 4 / np.pi
    assert error(periodic("u", FIFTH, end=2), wave, 160) < 1.05 * damping


def speeding(x, t=0.2):
    """F = k u with 1/k = 1 + cos(πx)/2: the flux is carried along s = x + sin(πx)/(2π)."""

    def slowness(x):
        return 1 + np.cos(np.pi * x) / 2

    start, goal = x - t, x + np.sin(np.pi * x) / (2 * np.pi) - t
    for _ in range(30):
        start = start - (start + np.sin(np.pi * start) / (2 * np.pi) - goal) / slowness(start)
    return wave(start) / slowness(start) * slowness(x)


def stored_wave(x):
    u = along_characteristics(wave, lambda u: 1 / (1 + u), x, 0.2)
    return u + u * u / 2


SMOOTH = {
    "flux in x": (periodic("u/(1 + cos(pi*x)/2)"), speeding),
    "flux in t": (periodic("u*(1 + cos(9*t)/2)"), lambda x: wave(x - 0.2 - np.sin(1.8) / 18)),
    "capacity": (periodic("u", equation={"capacity": 2}), lambda x: wave(x - 0.1)),
    "source in x": (
        periodic("u", equation={"source": "pi*cos(pi*x)"}),
        lambda x: wave(x - 0.2) + np.sin(np.pi * x) - np.sin(np.pi * (x - 0.2)),
    ),
    "linear source": (
        periodic("u", equation={"source": "-2*t*u"}),
        lambda x: wave(x - 0.2) * np.exp(-0.04),
    ),
}


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("name", SMOOTH)
def test_what_keeps_the_order(name):
    config, exact = SMOOTH[name]
    assert order(config, exact, 40) > 4.5
    assert not any("order in space" in note for note in dflux.solve(config).notes)


@pytest.mark.slow
def test_a_storage_keeps_the_order():
    def stored_error(cells):
        config = periodic("u", equation={"storage": "u + u^2/2"}, cells=cells)
        solution = dflux.solve(config)
        u = solution.u[-1]
        return np.abs(u + u * u / 2 - means(stored_wave, solution.x_edges)).mean()

    assert np.log2(stored_error(60) / stored_error(120)) > 4.5


@pytest.mark.slow
def test_a_wave_enters_through_a_boundary_and_leaves_through_the_other():
    boundary = {"left": "0.5 + 0.3*sin(pi*(-1 - t))", "right": "outflow"}
    config = tables(flux={"formula": "u"}, boundary=boundary, scheme=SHORT_STEPS)
    assert order(config, lambda x: wave(x - 0.5), 80) > 3.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "steps", "exact"),
    [
        ({"diffusion": 0.05}, "explicit", lambda u: 0.5 + (u - 0.5) * np.exp(-0.01 * np.pi**2)),
        ({"diffusion": 0.05}, "implicit", lambda u: 0.5 + (u - 0.5) * np.exp(-0.01 * np.pi**2)),
        ({"source": "sin(pi*(x - t))"}, "auto", lambda u: u + 0.2 * (u - 0.5) / 0.3),
        ({"source": "-u^2"}, "auto", lambda u: u / (1 + 0.2 * u)),
    ],
)
def test_other_terms_are_of_second_order_and_the_run_says_so(equation, steps, exact):
    config = periodic("u", FIFTH | {"diffusion": steps}, equation=equation)
    assert order(config, lambda x: exact(wave(x - 0.2)), 80) > 1.7
    assert any("The order in space is 2 here" in note for note in dflux.solve(config).notes)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["godunov", "lax-friedrichs"])
def test_adaptive_steps_keep_the_bounds_and_the_accuracy(kind):
    burgers = "u^2/2", lambda u: u * u / 2, 1, -0.2, 0.8, 100
    fixed = riemann_error(*burgers, type=kind)
    assert riemann_error(*burgers, type=kind, step="adaptive") < 1.2 * fixed < 0.02


def test_a_finer_run_serves_as_a_reference_though_its_faces_lie_elsewhere():
    stated = problem(tables(scheme=FIFTH))
    fine, coarse = stated.grid((173, 160)), stated.grid((50, 40))
    found = remapped(stated, fine, means(wave, fine.edges()), coarse)
    assert found == pytest.approx(means(wave, coarse.edges()), abs=1e-10)


@pytest.mark.slow
def test_the_state_of_a_connection_stays():
    config = tables(flux={"g": P, "f": Q}, connection={"A": 0.8}, cells=20, end=0.1, scheme=FIFTH)
    config["initial"]["u"] = {"breaks": [0], "values": [0.8, 0.2]}
    start, end = dflux.solve(config).u
    assert end == pytest.approx(start, abs=1e-14)


def test_an_outflow_boundary_keeps_its_state_where_waves_enter():
    solution = dflux.solve(tables(flux={"formula": "u"}, cells=20, end=0.3, scheme=FIFTH))
    assert solution.u[-1, 0] == solution.u[0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("cells", [3, 4, 7])
def test_short_stretches_have_a_lower_order(cells):
    flux = {"pieces": ["u*(1-u)", "0.5*u*(1-u)", "u*(1-u)"], "interfaces": [-0.3, 0.3]}
    solution = dflux.solve(tables(flux=flux, boundary="closed", cells=cells, scheme=FIFTH))
    assert solution.u.min() >= 0 and solution.u.max() <= 1
    assert mass(solution)[-1] == pytest.approx(mass(solution)[0], rel=1e-14)


ROAD = {
    "flux": {"g": "u*(1-u)", "f": "0.6*u*(1-u)"},
    "u": {"breaks": [-0.6, -0.3, 0.4], "values": [0, 1, 0, 1]},
    "end": 1.5,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"inlet": [{"at": -0.45, "flux": 0.1, "priority": 0.5}], "boundary": "closed"},
        {"outlet": [{"at": -0.45, "share": 0.3}], "boundary": {"left": 0.3, "right": "closed"}},
        {"boundary": {"left": {"flux": "0.2*H(1 - t)", "queue": True}, "right": {"flux": 0.05}}},
    ],
)
def test_ramps_and_flows_keep_the_bounds_and_agree_with_a_finer_run_of_order_two(changes):
    fifth = dflux.solve(tables(**ROAD, **changes, cells=200, scheme=FIFTH))
    second = dflux.solve(tables(**ROAD, **changes, cells=800, scheme={"order": 2}))
    assert fifth.u.min() >= -1e-15 and fifth.u.max() <= 1 + 1e-15
    assert mass(fifth)[-1] == pytest.approx(mass(second)[-1], abs=1e-3)
    reference = np.interp(
        fifth.x_edges, second.x_edges[1:], np.cumsum(second.u[-1] * np.diff(second.x_edges)), left=0
    )
    assert np.abs(np.diff(reference) - fifth.u[-1] * np.diff(fifth.x_edges)).sum() < 8e-3


@pytest.mark.slow
def test_the_limiter_takes_no_mass_from_a_ramp():
    inlet = [{"at": -0.45, "flux": 0.02}]
    data = {"breaks": [-0.9, -0.6], "values": [0, 0.3, 0]}
    config = tables(u=data, inlet=inlet, boundary="closed", end=0.8, scheme=FIFTH)
    start, end = mass(dflux.solve(config))
    assert end - start == pytest.approx(0.02 * 0.8, rel=1e-12)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        ({"order": 5, "type": "godunov-staggered"}, 'use order 2, or one of the types "engquist'),
        ({"order": 5, "type": "front-tracking"}, "use a grid scheme"),
        ({"order": 5, "cfl": 1.01}, "set cfl = 1 or less"),
        ({"order": 3}, "scheme.order"),
        ({"integrator": "ssp-rk3", "diffusion": "implicit"}, '"euler" and "heun"'),
    ],
)
def test_refusals_name_what_can(scheme, words):
    assert words in refusal(tables(scheme=scheme))


@pytest.mark.slow
@pytest.mark.parametrize(("integrator", "expected"), [("euler", 1), ("heun", 2), ("ssp-rk3", 3)])
def test_each_integrator_has_its_order_in_time(integrator, expected):
    def miss(ratio):
        scheme = {"integrator": integrator, "lambda": ratio}
        equation = {"source": "-(1 + t)*u^2"}
        config = periodic("u/100", scheme, end=1, u=0.5, cells=4, equation=equation)
        return abs(dflux.solve(config).u[-1, 0] - 1 / 3.5)

    assert np.log2(miss(0.1) / miss(0.05)) == pytest.approx(expected, abs=0.15)


@pytest.mark.slow
@pytest.mark.thorough
def test_an_empty_road_that_fills_at_a_ramp_does_not_pass_its_jam():
    config = tables(
        flux={"formula": "u*(1 - u)"},
        inlet={"at": 0, "flux": 0.2, "priority": 0.9},
        boundary={"left": {"flux": 0.2}},
        scheme={"order": 5},
        quantities={"most": "peak(highest(u))"},
        u=0,
        cells=20,
        end=4,
    )
    assert 0.9 < dflux.solve(config).quantities["most"] <= 1 + 1e-9


def test_each_stretch_keeps_its_own_empty_state_whatever_the_sink_of_the_other_does():
    config = tables(
        functions={"v": "u - 0.25"},
        flux={"g": "u*(1 - u)", "f": "v^2*(1 - v)"},
        equation={"source": ["-0.8*(u > 0)", "-0.8*(v > 0)"]},
        u="0.25 + 0.5*(abs(x - 0.4) < 0.2)",
        scheme={"order": 5},
        cells=40,
    )
    assert kept_bounds(problem(config), 1)[0] == pytest.approx(0.25)
    assert dflux.solve(config).u[-1, 20:].min() > 0.25 - 1e-9
