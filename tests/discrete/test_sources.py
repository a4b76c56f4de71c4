"""Sources that switch at a threshold, move, or are narrower than a cell."""

import numpy as np
import pytest

import dflux
from helpers import final, mass, refusal, tables


def ring(source, u, speed=0.001, cells=40, **changes):
    return tables(
        flux={"formula": f"{speed}*u"},
        equation={"source": source, **changes.pop("equation", {})},
        grid={"domain": [0, 1], "cells": cells, "boundary": "periodic"},
        u=u,
        end=1,
        **changes,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "start", "threshold"),
    [
        ("-1000*(u > 0.3)", 1, 0.3),
        ("-1000*(u >= -40)", 7, -40),
        ("500*sign(293 - u)", 280, 293),
        ("where(u^2 < 0.25, 100, 0)", 0, 0.5),
        ("-100*sqrt(max(u - 0.3, 0))", 1, 0.3),
        ("-1000*floor(4u)", 1, 0.25),
        ("-20*(u - 0.3)/abs(u - 0.3)", 1, 0.3),
        ("-20*u/abs(u)", 1, 0),
        ("-20*sqrt(u + 0.5)", 0.4, -0.5),
    ],
)
def test_a_source_stops_at_its_threshold(source, start, threshold):
    u = dflux.solve(ring(source, start, time={"end": 1, "snapshots": 20}, cells=100)).u
    assert u[-1] == pytest.approx(threshold, abs=1e-6)
    assert (np.sign(start - threshold) * (u - threshold)).min() > -1e-9


@pytest.mark.parametrize("sign", ["u/abs(u)", "abs(u)/u"])
def test_friction_that_is_typed_as_a_quotient_brings_u_to_rest(sign):
    config = tables(flux={"formula": "0.1*u"}, equation={"source": f"-2*{sign}"}, u=1, end=1)
    assert final(config) == pytest.approx(0, abs=1e-9)


def test_an_unstable_scheme_with_a_source_stops():
    config = tables(
        flux={"formula": "u*(1 - u)"},
        equation={"source": "2*(abs(x) < 0.2)*(u < 0.9)"},
        scheme={"type": "custom", "flux": "F(uL)"},
        u=0.1,
        cells=60,
    )
    with pytest.raises(dflux.RunError, match="has blown up"):
        dflux.solve(config)


@pytest.mark.parametrize("base", ["u + 0.5", "max(u + 0.5, 0)"])
@pytest.mark.parametrize("limits", [{}, {"range": [-0.5, 0.5]}])
def test_a_steep_sink_whose_empty_state_lies_below_zero_though_the_data_do_not(base, limits):
    """The root of u + 0.5 falls at a constant rate."""
    flux = {"formula": "(u + 0.5)*(0.5 - u)"} | limits
    equation = {"source": f"-1.5*sqrt({base})"}
    config = tables(flux=flux, equation=equation, u=0.5, boundary="periodic", end=1, cells=200)
    assert final(config) == pytest.approx(0.25**2 - 0.5, abs=3e-3)


@pytest.mark.parametrize("equation", [{"capacity": 0.2}, {"storage": "u + u^3"}])
def test_so_it_does_beside_a_capacity_or_a_storage(equation):
    assert final(ring("-1000*(u > 0.3)", 1, equation=equation)) == pytest.approx(0.3, abs=1e-5)


def test_a_threshold_may_vary_in_x_and_t():
    solution = dflux.solve(ring("-1000*(u > 0.5 + 0.2*x - 0.1*t)", 1, speed=0))
    assert solution.u[-1] == pytest.approx(0.4 + 0.2 * solution.x, abs=1e-2)


def test_a_source_that_starts_at_its_threshold_is_not_held_there():
    assert final(ring("2*(u >= 0.3)", 0.3)) == pytest.approx(2.3)


def test_a_steep_but_smooth_switch_limits_the_step():
    assert final(ring("-1 - tanh((u - 0.3007)/5e-4)", 1)) == pytest.approx(0.299, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", ["(abs(x - 0.205 - 0.01*t) < 0.01)", "exp(-((x - 0.205 - 0.01*t)/0.005)^2)"]
)
def test_a_moving_sink_limits_the_step(shape):
    solution = dflux.solve(ring(f"-235*u*{shape}", 1, speed=0.01, cells=200))
    assert solution.u.min() >= 0 and solution.u.max() <= 1 + 1e-12
    assert mass(solution)[-1] == pytest.approx(0.975, abs=0.01)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("exp(-((x - 0.2)/5e-4)^2 - t)/(5e-4*sqrt(pi))", 1 - np.exp(-1)),
        ("exp(-((x - 0.213)/1e-6)^2 - t)/(1e-6*sqrt(pi))", 1 - np.exp(-1)),
        ("exp(-((x - 0.2 - t/2)/2e-3)^2)/(2e-3*sqrt(pi))", 1),
        ("500*(abs(x - 0.31) < 0.001*(1 + t))", 1.5),
        ("max(0, 1e4 - 1e8*abs(x - 0.2) - 1e-3*u)", 1),
    ],
)
def test_a_narrow_source_that_is_no_product_gives_its_mass(source, total):
    assert mass(dflux.solve(ring(source, 0, speed=0.1)))[-1] == pytest.approx(total, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "(abs(x - 0.2 - t/2) < 5e-6)/1e-5",
        "where(0.2 + t/2 < x < 0.2001 + t/2, 1e4, 0)",
        "exp(-((x - 0.5 - 0.3*sin(3t))/1e-6)^2)/(1e-6*sqrt(pi))",
    ],
)
def test_a_moving_source_far_narrower_than_a_cell_gives_its_mass_with_no_warning(source):
    solution = dflux.solve(ring(source, 0, speed=0.1))
    assert mass(solution)[-1] == pytest.approx(1, rel=2e-3)
    assert not solution.notes


@pytest.mark.slow
def test_a_moving_point_source_leaves_an_even_trail():
    u = final(ring("(abs(x - 0.2 - t/2) < 5e-6)/1e-5", 0, speed=0, cells=100))
    assert u[20:70].reshape(5, 10).mean(axis=1) == pytest.approx(2, rel=0.05)


def test_a_source_that_no_part_of_a_cell_could_catch_is_refused():
    assert "too narrow" in refusal(ring("exp(-((x^2 - 0.2 - t/2)/1e-6)^2)", 0))


@pytest.mark.parametrize(
    "scheme",
    [
        {"type": "lax-friedrichs"},
        {"type": "lax-friedrichs", "order": 2},
        pytest.param({"type": "lax-friedrichs", "step": "adaptive"}, marks=pytest.mark.slow),
        {"cfl": 1},
        {"lambda": 1},
        {"order": 2, "cfl": 0.5},
        {"order": 5},
    ],
    ids=str,
)
def test_a_threshold_source_acts_when_the_faces_could_take_the_whole_step(scheme):
    """The drain lowers u at the rate 2 until it is 0.3, which it is everywhere by t = 0.3."""
    times = {"end": 0.5, "snapshots": [0.05, 0.5]}
    config = ring("-2*(u > 0.3)", "0.7 + 0.2*sin(2*pi*x)", 1, 400, scheme=scheme, time=times)
    early, late = dflux.solve(config).u[-2:]
    assert early.mean() == pytest.approx(0.6, abs=2e-3)
    assert late == pytest.approx(0.3, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [{}, {"order": 2}, {"step": "adaptive"}, {"cfl": 0.9}], ids=str)
def test_infiltration_dries_a_slope_on_time(scheme):
    """Rain of 3 falls until t = 0.3, and wet ground takes 2. So u = 0.9 - 2t until it is 0."""
    times = {"end": 0.6, "snapshots": [0.4, 0.5, 0.6]}
    config = ring("3*(t < 0.3) - 2*(u > 0)", 0, scheme=scheme, time=times)
    u = dflux.solve(config | {"flux": {"formula": "u^(5/3)"}}).u
    assert u[-3:, 0] == pytest.approx([0.1, 0, 0], abs=1e-3)
    assert u.min() >= 0


@pytest.mark.parametrize("order", [1, 2])
def test_a_flow_rests_on_each_threshold_that_can_hold_it(order):
    """The steady u falls with the slopes 4 and 2, and stays at 0.25 once it has reached that."""
    config = ring("-2*(u > 0.25) - 2*(u > 0.6)", 1, speed=1, cells=100, scheme={"order": order})
    config["grid"]["boundary"] = {"left": 1}
    solution = dflux.solve(config | {"time": {"end": 2}})
    exact = np.interp(solution.x, [0, 0.1, 0.275], [1, 0.6, 0.25])
    assert solution.u[-1] == pytest.approx(exact, abs=0.021)
    assert solution.u[-1, 30:] == pytest.approx(0.25, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["fixed", "adaptive"])
@pytest.mark.parametrize(
    ("source", "given"),
    [
        ("exp(-((x - 0.333)/1e-3)^2 - ((t - 0.4321)/1e-4)^2)", np.pi * 1e-7),
        ("exp(-((x - 0.333)/1e-3)^2)*exp(-((t - 0.4321)/1e-4)^2)", np.pi * 1e-7),
        ("exp(-((x - 0.4321)/1e-6)^2)*exp(-((t - 0.4321)/1e-4)^2)", np.pi * 1e-10),
        ("exp(-((t - 0.4321)/1e-6)^2)", np.sqrt(np.pi) * 1e-6),
        ("exp(-((x - 0.3)/1e-3)^2 - t/1e-4)", np.sqrt(np.pi) * 1e-7),
        ("(x - 0.31)^2 + (t - 0.5)^2 < 0.002^2", np.pi * 4e-6),
        ("exp(-((x - 0.3)/1e-3)^2 - (sin(4*pi*t)/3e-3)^2)", 3e-6),
    ],
)
def test_a_spill_that_is_shorter_than_a_step_gives_its_mass(source, given, step):
    solution = dflux.solve(ring(source, 0, speed=0.1, scheme={"step": step}))
    assert mass(solution)[-1] == pytest.approx(given, rel=0.01)


def test_a_brief_factor_beside_a_narrow_one_is_warned_of_if_the_steps_are_not_cut():
    source = "exp(-((x - 0.2)/0.0005)^2)*sin(200*t)^2"
    assert any("too quickly" in note for note in dflux.solve(ring(source, 0)).notes)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["min(dripper(x), 1e4 + t)", "dripper(x - 0.01*t)"])
def test_a_narrow_source_late_in_a_table_gives_its_mass(source):
    rows = [*np.linspace(0, 0.6, 13), 0.7013, 0.7015, 0.7017]
    dripper = {"x": rows, "values": [0] * 14 + [5000, 0]}
    solution = dflux.solve(ring(source, 0, cells=400, functions={"dripper": dripper}))
    assert mass(solution)[-1] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_source_fills_an_empty_road_whose_flux_is_a_table(sign):
    config = tables(
        functions={"measured": {"x": [0, 0.4, 1], "values": [0, 0.2, 0]}},
        flux={"formula": f"{sign}*measured(u)"},
        equation={"source": "0.1*(abs(x) < 0.5)"},
        boundary="closed",
        u=0,
    )
    assert mass(dflux.solve(config))[-1] == pytest.approx(0.1 * 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["-2*(u > 0.2)", "2*(u < 0.2)"])
def test_a_source_that_is_off_stays_off_beside_an_interface_under_implicit_steps(source):
    config = tables(
        flux={"formula": "0.1*u", "interfaces": [1]},
        equation={"diffusion": 0.1, "source": source},
        scheme={"diffusion": "implicit"},
        grid={"domain": [0, 2], "cells": 100, "boundary": {"left": 0.2}},
        u=0.2,
        end=60,
    )
    assert final(config) == pytest.approx(0.2, abs=1e-9)


@pytest.mark.slow
def test_a_heated_layer_that_starts_at_0_reaches_its_steady_state_with_adaptive_steps():
    config = tables(
        flux={"formula": 0, "interfaces": [1]},
        equation={"diffusion": [1, 0.01], "source": [0, 1]},
        scheme={"step": "adaptive"},
        grid={"domain": [0, 1.1], "cells": 22, "boundary": {"left": 0, "right": "closed"}},
        u=0,
        end=60,
    )
    solution = dflux.solve(config)
    assert solution.u[-1, :20] == pytest.approx(0.1 * solution.x[:20], rel=1e-5)


@pytest.mark.slow
def test_long_implicit_steps_do_not_shift_the_steady_state_of_a_sink_that_switches_off():
    """The steady state is (1 - 2x)² up to x = 1/2, and 0 beyond."""
    config = tables(
        flux={"formula": 0},
        equation={"diffusion": 1, "source": "-8*(u > 0)"},
        scheme={"step": "adaptive", "diffusion": "implicit"},
        grid={"domain": [0, 1], "cells": 50, "boundary": {"left": 1, "right": "closed"}},
        u=1,
        end=5,
    )
    assert mass(dflux.solve(config))[-1] == pytest.approx(1 / 6, rel=0.005)
