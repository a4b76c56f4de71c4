"""equation.storage, against closed forms, published figures and the problem inverted by hand."""

import numpy as np
import pytest

import dflux
from dflux.solvers.riemann import Riemann
from helpers import GRID_SCHEMES, final, last_figures, problem, refusal, tables

LANGMUIR = "u + u/(1 + u)"


def stored(solution, storage):
    return storage(solution.u) @ np.diff(solution.x_edges)


def langmuir(u):
    return u + u / (1 + u)


def pulse(scheme, cells):
    return tables(
        flux={"formula": "u"},
        equation={"storage": LANGMUIR},
        grid={"domain": [0, 1], "cells": cells, "boundary": {"left": "t < 0.2"}},
        probes={"at": 1, "every": 0.004},
        scheme=scheme,
        u=0,
        end=2.4,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "cells", "error"),
    [({"type": "front-tracking", "delta": 2e-3}, 10, 4e-3), ({"order": 2}, 400, 1e-2)],
)
def test_a_langmuir_pulse(scheme, cells, error):
    solution = dflux.solve(pulse(scheme, cells))
    t, u = solution.probe_t, solution.probe_u[:, 0]
    assert t[np.argmax(u > 0.4)] == pytest.approx(1.5055728, abs=error)
    assert u.max() == pytest.approx(0.8090170, abs=0.1 if cells > 10 else 0.01)
    tail = (t > 1.6) & (t < 2.15)
    assert u[tail] == pytest.approx(1 / np.sqrt(t[tail] - 1.2) - 1, abs=error)
    assert solution.probe_passed[-1, 0] == pytest.approx(0.2, abs=1e-6)
    inside = 0.2 - solution.probe_passed[:, 0]
    assert solution.probe_mass[t > 0.2] == pytest.approx(inside[t > 0.2], abs=1e-13)


def test_the_exact_waves_move_at_the_slope_of_f_over_b():
    def solved(left, right):
        config = tables(flux={"formula": "u"}, equation={"storage": LANGMUIR})
        return Riemann.of(problem(config | {"initial": {"u": {"left": left, "right": right}}}))

    (shock,), (fan,) = solved(1, 0).waves, solved(0, 1).waves
    assert (shock.kind, *shock.speeds) == ("shock", pytest.approx(2 / 3), pytest.approx(2 / 3))
    assert (fan.kind, *fan.speeds) == ("fan", pytest.approx(0.5), pytest.approx(0.8))
    x = np.array([0.55, 0.7])
    assert solved(0, 1).values(x, 1) == pytest.approx(np.sqrt(x / (1 - x)) - 1)
    assert solved(0, 1).averages(np.array([-1.0, 1]), 1) == pytest.approx((1.5 - 1) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["front-tracking", "godunov", "rusanov", "godunov-staggered"])
def test_all_solvers_tend_to_the_exact_solution_at_an_interface(tmp_path, scheme):
    config = tables(
        equation={"storage": ["u + sqrt(u)", "u + 2*u^3"]},
        connection={"type": "vanishing-viscosity"},
        study={"cells": [25, 100]},
        u={"left": 0.9, "right": 0},
        scheme=scheme,
    )
    coarse, fine = last_figures(dflux.run(config, tmp_path, jobs=1), "l1")
    assert fine < min(0.55 * coarse, 0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme", [{}, {"order": 2}, {"order": 5}, {"diffusion": "implicit"}], ids=str
)
def test_it_is_the_problem_inverted_by_hand(scheme):
    """With w = exp(u), the flux u² is log(w)², and the diffusion d is d/w."""
    diffusion = 0.05 * ("diffusion" in scheme)
    shared = {"scheme": scheme | {"lambda": 0.2}, "boundary": "periodic", "cells": 64, "end": 0.2}
    config = tables(
        flux={"formula": "u^2"},
        equation={"storage": "exp(u)", "diffusion": diffusion},
        u="log(2 + sin(pi*x)/2)",
        **shared,
    )
    by_hand = tables(
        flux={"formula": "log(u)^2"},
        equation={"diffusion": f"{diffusion}/u" if diffusion else 0},
        u="2 + sin(pi*x)/2",
        **shared,
    )
    assert np.exp(final(config)) == pytest.approx(final(by_hand), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", GRID_SCHEMES)
def test_a_linear_storage_is_a_capacity(scheme):
    def solved(**equation):
        method = {"type": scheme, "lambda": 0.1}
        return final(tables(equation=equation, scheme=method, u=0.3, cells=20, end=0.1))

    assert solved(storage="(2 + x)*u") == pytest.approx(solved(capacity="2 + x"), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "storage", "scheme"),
    [
        ("u + sqrt(u)", lambda x, u: u + np.sqrt(u), {"order": 2}),
        ("u + u/(2 + x + u)", lambda x, u: u + u / (2 + x + u), {"diffusion": "implicit"}),
    ],
)
def test_mass_is_conserved_beside_ramps_and_sources(formula, storage, scheme):
    config = tables(
        equation={"storage": formula, "diffusion": 0.01, "source": "0.1*(x > 0.5)"},
        inlet={"at": -0.5, "flux": 0.05, "priority": 0.5},
        boundary={"left": {"flux": 0.02}, "right": "closed"},
        scheme=scheme,
        u=0,
        cells=12,
        end=0.1,
    )
    solution = dflux.solve(config)
    found = stored(solution, lambda u: storage(solution.x, u.clip(0)))
    assert found[-1] == pytest.approx(0.1 * (0.05 + 0.05 + 0.02), abs=1e-13)


def test_the_mass_is_the_integral_of_the_storage_even_where_the_data_jump_in_a_cell(tmp_path):
    config = tables(equation={"storage": LANGMUIR}, u="x < 0.13", boundary="closed", cells=10)
    masses = [each["mass"] for each in dflux.run(config, tmp_path, jobs=1).levels[0]["snapshots"]]
    assert masses == pytest.approx([1.13 * 1.5] * 2, rel=1e-13)


@pytest.mark.slow
def test_the_infiltration_test_of_celia_bouloutas_and_zarba():
    conductivity = "0.00944*1.175e6/(1.175e6 + abs(u)^4.74)"
    config = tables(
        flux={"formula": conductivity},
        equation={
            "storage": "0.075 + 0.212*1.611e6/(1.611e6 + abs(u)^3.96)",
            "diffusion": conductivity,
        },
        scheme={"order": 2},
        grid={"domain": [0, 40], "cells": 200, "boundary": {"left": -20.7, "right": -61.5}},
        probes={"at": [0, 5, 10, 15], "every": 360},
        u=-61.5,
        end=360,
    )
    solution = dflux.solve(config)
    assert solution.probe_passed[-1, 0] == pytest.approx(2.381, abs=3e-3)
    assert solution.probe_u[-1, 1:] == pytest.approx([-21.943, -25.075, -37.13], rel=3e-3)


def loam_over_sand(functions, **changes):
    """Van Genuchten and Mualem's soils, in cm and days, under steady rain."""
    soils = {"tr": (0.08, 0.045), "al": (0.04, 0.15), "n": (1.6, 3), "Ks": (50, 1000)}
    return tables(
        coefficients={word: {"left": a, "right": b} for word, (a, b) in soils.items()},
        functions={"m": "1 - 1/n", "K": "Ks*Se^0.5*(1 - (1 - Se^(1/m))^m)^2", **functions},
        flux={"formula": "K", "interfaces": [50]},
        scheme={"diffusion": "implicit", "order": 2, "step": "adaptive"},
        grid={"domain": [0, 200], "cells": 100, "boundary": {"left": {"flux": 0.5}}},
        end=100,
        **changes,
    )


@pytest.mark.slow
def test_loam_over_sand_in_water_content():
    config = loam_over_sand(
        {"Se": "(u - tr)/(0.43 - tr)", "head": "-(Se^(-1/m) - 1)^(1/n)/al"},
        equation={"diffusion": "K*(1 - m)/(al*m*(0.43 - tr))*Se^(-1/m)*(1 - Se^(1/m))^(-m)"},
        connection={"continuous": "head"},
        u={"left": 0.2, "right": 0.09},
    )
    expected = [0.30162, 0.31991, 0.37333, 0.10004]
    assert final(config)[[0, 12, 24, 50]] == pytest.approx(expected, abs=2e-4)


@pytest.mark.slow
def test_loam_over_sand_in_head():
    config = loam_over_sand(
        {"Se": "(1 + abs(al*u)^n)^(-m)"},
        equation={"storage": "tr + (0.43 - tr)*Se", "diffusion": "K"},
        u={"left": -140, "right": -18.3},
    )
    expected = [-43.011, -35.313, -18.198, -17.309]
    assert final(config)[[0, 12, 24, 50]] == pytest.approx(expected, abs=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{}, {"range": [-1, 5]}])
@pytest.mark.parametrize("storage", ["min(u, 1)", "1 - max(1 - u, 0)^2"])
def test_a_run_stops_where_the_storage_stops_rising(storage, limits):
    config = tables(
        flux={"formula": 0, **limits}, equation={"storage": storage, "source": 1}, u=0, end=2
    )
    with pytest.raises(dflux.RunError, match=r"storage stops rising at u = 1\b"):
        dflux.solve(config)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equation.capacity": "1 + u"}, "equation.storage instead"),
        ({"equation.storage": 0.3}, "does not use u"),
        ({"equation.storage": "min(u, 0.5)"}, "does not rise with u at u = 0.5"),
        ({"equation.storage": "u + (u > 0.6)"}, "jumps at u = 0.6"),
        ({"equation.storage": "u*t"}, "equation.storage: "),
        ({"equation.storage": "(2 + x)*u", "scheme.type": "front-tracking"}, "varies in x"),
    ],
)
def test_refusals(changes, words):
    assert words in refusal(tables(), changes)


def test_a_storage_and_a_capacity_are_alternatives():
    assert "alternatives" in refusal(tables(equation={"capacity": 1, "storage": "u"}))


def test_a_boundary_may_not_hold_a_state_past_saturation():
    config = tables(equation={"storage": "1 - max(1 - u, 0)^2"}, boundary={"left": 2})
    assert "stops rising at u = 1, and a boundary holds u = 2" in refusal(config)


@pytest.mark.parametrize(("flux", "storage", "u"), [("u", "u^2", 0), (0, "1 - (1 - u)^2", 1)])
def test_a_run_may_not_start_saturated_or_at_an_infinite_speed(flux, storage, u):
    config = tables(flux={"formula": flux}, equation={"storage": storage}, u=u)
    assert f"stops rising at u = {u}, which the initial data take" in refusal(config)


@pytest.mark.slow
def test_a_channel_may_start_dry_and_run_dry():
    """u is the depth of a V-shaped channel, and u² its area."""
    config = tables(
        flux={"formula": "u^3"},
        equation={"storage": "u^2"},
        grid={"domain": [0, 1], "cells": 40, "boundary": {"left": {"flux": "t < 1"}}},
        probes={"at": 1},
        u=0,
        end=100,
    )
    solution = dflux.solve(config)
    assert solution.probe_passed[-1, 0] + solution.probe_mass[-1] == pytest.approx(1, rel=1e-12)
    assert solution.u[-1, -1] == pytest.approx(1 / (1.5 * 99), rel=0.15)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_scheme_that_overshoots_the_range_still_conserves_the_typed_storage():
    config = pulse({"reconstruction": "u[0] + (u[1] - u[-1])/4"}, 20)
    solution = dflux.solve(config | {"time": {"end": 0.2}, "probes": {"at": [0, 1]}})
    assert solution.u.min() < -0.01
    entered, left = solution.probe_passed[-1]
    assert stored(solution, langmuir)[-1] == pytest.approx(entered - left, rel=1e-12)


@pytest.mark.parametrize("storage", ["u/2 + u/(1 + u)", "u/2 + u^2"])
def test_a_diffusion_that_turns_negative_is_watched_in_u_and_not_in_what_is_stored(storage):
    def solved(source):
        config = tables(
            flux={"formula": "u", "range": [0, 3]},
            equation={"storage": storage, "diffusion": "0.01*u*(1 - u)", "source": source},
            boundary="periodic",
            cells=20,
            u=0.9,
        )
        return dflux.solve(config).u[-1]

    assert 0.9 < solved(0.1).min() < 1
    with pytest.raises(dflux.RunError, match="diffusion is negative or undefined beyond u = 1,"):
        solved(1)
