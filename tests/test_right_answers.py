"""Small problems at ends, ramps and layers, and with sources, whose answers are known in closed
form or by quadrature. Each must give that answer, and `--verify` must raise no alarm at it."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import dflux
from helpers import mass

pytestmark = pytest.mark.slow


def problem(flux, u, end, boundary="outflow", cells=200, domain=(0, 1), probes=None, **others):
    config = {
        "flux": flux if isinstance(flux, dict) else {"formula": flux},
        "initial": {"u": u},
        "grid": {"domain": list(domain), "cells": cells, "boundary": boundary},
        "time": {"end": end},
    }
    return config | others | ({"probes": {"at": probes}} if probes else {})


@pytest.fixture
def verified(tmp_path):
    """Solves a config, and raises RunError if one of the checks fails."""
    return lambda config: dflux.run(config, tmp_path, verify=True, jobs=1).solution()


def test_all_of_a_given_inflow_enters_a_rock_at_connate_water(verified):
    flux = "(u - 0.2)^2/((u - 0.2)^2 + (0.8 - u)^2)"
    flood = verified(problem(flux, 0.2, 0.2, {"left": {"flux": 0.9}}, probes=[0]))
    assert flood.probe_passed[-1] == pytest.approx([0.9 * 0.2])


def test_an_on_ramp_adds_its_flow_to_a_road_that_is_empty_above_zero(verified):
    ramp = {"at": 0.5, "flux": 0.02, "priority": 0.5}
    road = problem("(u - 0.2)*(0.8 - u)", 0.3, 5, {"left": 0.3}, probes=[0.25, 0.75], inlet=ramp)
    assert verified(road).probe_flux[-1] == pytest.approx([0.05, 0.07])


def test_an_off_ramp_takes_its_share_beside_diffusion(verified):
    terms = {"equation": {"diffusion": 0.01}, "outlet": {"at": 0.5, "share": 0.5}}
    road = problem("u*(1 - u)", 0.2, 10, {"left": {"flux": 0.16}}, probes=[0.25, 0.75], **terms)
    assert verified(road).probe_flux[-1] == pytest.approx([0.16, 0.08])


def test_a_continuous_quantity_from_an_empty_start_in_any_units(verified):
    def road(jam):
        pieces = [f"u*(1 - u/{jam})", f"2*u*(1 - u/{jam})"]
        return problem(
            {"pieces": pieces, "interfaces": [0.5]},
            0,
            1,
            {"left": {"flux": jam / 5}},
            cells=100,
            connection={"continuous": {"left": "u", "right": "2*u"}},
        )

    u = verified(road(5)).u[-1]
    assert u[0] == pytest.approx((5 - math.sqrt(5)) / 2)  # This state carries the inflow.
    assert u == pytest.approx(5 * dflux.solve(road(1)).u[-1], abs=1e-9)


@pytest.mark.thorough
def test_a_membrane_between_two_interfaces_resists_in_series(verified):
    flux = {"formula": "0*u", "interfaces": [0.4995, 0.5005]}
    terms = {"equation": {"diffusion": [1, 1e-4, 1]}}
    wall = verified(problem(flux, 0, 20, {"left": 1, "right": 0}, probes=[0.25], **terms))
    assert wall.probe_flux[-1] == pytest.approx([1 / (0.999 + 10)])


def test_so_does_one_that_is_typed_within_where():
    terms = {"equation": {"diffusion": "where(abs(x - 0.5) < 0.0005, 1e-4*(1 + u), 1 + u)"}}
    wall = dflux.solve(problem("0*u", 0, 20, {"left": 1, "right": 0}, probes=[0.25], **terms))
    assert wall.probe_flux[-1] == pytest.approx([1.5 / (0.999 + 10)])


@pytest.mark.thorough
def test_a_trace_of_diffusion_does_not_seal_an_interface(verified):
    flux = {"pieces": ["0*u", "u"], "interfaces": [0]}
    terms = {"equation": {"diffusion": [1, 1e-6]}}
    column = verified(problem(flux, 0, 10, {"left": 1}, domain=(-1, 1), probes=[0], **terms))
    assert column.probe_flux[-1] == pytest.approx([0.5], abs=1e-5)


@pytest.mark.thorough
def test_the_layer_above_the_boundary_of_two_gardner_soils_is_resolved(verified):
    soils = problem(
        {"pieces": ["-u", "-10*u"], "interfaces": [100]},
        0.5,
        300,
        {"left": 1, "right": {"flux": -0.9}},
        domain=(0, 200),
        equation={"capacity": 0.34, "diffusion": [10, 100]},
        scheme={"order": 2},
    )
    solution = verified(soils)
    x = solution.x
    steady = np.where(x < 100, 0.9 + 0.1 * np.exp(-x / 10), 0.09 + 0.81 * np.exp((100 - x) / 10))
    assert solution.u[-1] == pytest.approx(steady, abs=1.5e-3)


@pytest.mark.thorough
def test_a_saturated_sand_passes_the_integral_of_its_conductivity(verified):
    """Van Genuchten's diffusivity is K dh/dθ, so the steady flow is ∫ K dh over the length."""
    n, m, alpha, saturated = 6, 5 / 6, 0.05, 20

    def conductivity(suction):
        u = (1 + (alpha * suction) ** n) ** -m
        return saturated * math.sqrt(u) * (1 - (1 - u ** (1 / m)) ** m) ** 2

    suction_at_dry_end = (0.2 ** (-1 / m) - 1) ** (1 / n) / alpha
    diffusion = "Ks*(1 - m)/(alpha*m)*u^(0.5 - 1/m)*((1 - u^(1/m))^(-m) + (1 - u^(1/m))^m - 2)"
    sand = problem(
        "0*u",
        0.2,
        1,
        {"left": 1, "right": 0.2},
        cells=100,
        domain=(0, 10),
        probes=[5],
        parameters={"m": m, "alpha": alpha, "Ks": saturated},
        equation={"capacity": 0.35, "diffusion": diffusion},
    )
    expected = quad(conductivity, 0, suction_at_dry_end)[0] / 10
    assert verified(sand).probe_flux[-1] == pytest.approx([expected], rel=1e-4)


def test_a_drain_stops_at_its_threshold(verified):
    ring = problem("0.001*u", 1, 1, "periodic", equation={"source": "-1000*(u > 0.3)"})
    assert verified(ring).u[-1] == pytest.approx(0.3)


def test_a_sink_that_moves_with_the_flow_takes_what_lies_within_it(verified):
    sink = {"source": "-235*u*(abs(x - 0.205 - 0.01*t) < 0.01)"}
    coarse = verified(problem("0.01*u", 1, 1, "periodic", equation=sink))
    fine = dflux.solve(problem("0.01*u", 1, 1, "periodic", cells=3200, equation=sink))
    assert coarse.u.min() >= 0 and coarse.u.max() <= 1
    assert abs(mass(fine)[-1] - 0.98) < abs(mass(coarse)[-1] - 0.98) / 4 < 0.004


def test_a_narrow_source_that_is_no_product_gives_all_its_mass(verified):
    source = {"source": "exp(-((x - 0.2)/0.0005)^2 - t)/(0.0005*sqrt(pi))"}
    channel = verified(problem("0.1*u", 0, 1, equation=source))
    assert mass(channel)[-1] == pytest.approx(1 - math.exp(-1), rel=2e-3)


def test_lax_friedrichs_keeps_the_state_where_waves_enter(verified):
    channel = verified(problem("(1 + x)*u", 1, 2, scheme={"type": "lax-friedrichs"}))
    assert channel.u[-1, 0] == pytest.approx(1)
    assert channel.u[-1] == pytest.approx(1 / (1 + channel.x), abs=0.01)


def test_a_capillary_barrier_holds_and_a_range_too_narrow_for_it_stops_the_run(verified):
    def barrier(**limits):
        flux = {"pieces": ["u*(1 - u)"] * 2, "interfaces": [0.5]} | limits
        pressures = {"continuous": {"left": "u", "right": "u + 0.95"}}
        return problem(flux, {"left": 0.1, "right": 0}, 0.5, probes=[0.5], connection=pressures)

    assert verified(barrier()).probe_flux[-1] == pytest.approx([0.975 * 0.025])
    with pytest.raises(dflux.RunError, match=r"give a wider flux\.range"):
        dflux.solve(barrier(range=[0, 0.5]))


def test_a_flux_that_levels_off_passes_its_asymptote(verified):
    flux = {"pieces": ["u*(1 - u/10)", "u/(1 + u)"], "interfaces": [0.5]}
    assert verified(problem(flux, 0, 2, {"left": 2}, probes=[0.5])).probe_flux[-1] == pytest.approx(
        [1]
    )


def test_a_diffusion_may_be_negative_where_the_solution_never_goes(verified):
    pieces = ["u^2/(u^2 + 2.9*(0.7 - u)^2)", "u^2/(u^2 + 1.31*(0.7 - u)^2)"]
    flood = problem(
        {"pieces": pieces, "interfaces": [0.2]},
        "0.18 - 0.1*sin(2*pi*x)^2",
        0.5,
        {"left": 0.3},
        cells=40,
        equation={"diffusion": "0.04*(1 + x)*u*(0.7 - u)"},
    )
    assert verified(flood).u.min() > 0


def test_roes_expansion_shock_fails_verification(verified):
    roe = {"type": "custom", "lambda": 0.4, "flux": "where(uL + uR > 0, F(uL), F(uR))"}
    flux, jump = {"formula": "u^2/2", "range": [-1, 1]}, {"left": -1, "right": 1}
    with pytest.raises(dflux.RunError, match="Convergence to the entropy solution"):
        verified(problem(flux, jump, 0.2, cells=50, domain=(-1, 1), scheme=roe))
