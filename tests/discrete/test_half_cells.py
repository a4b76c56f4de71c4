"""Interfaces with diffusion, against steady states and similarity solutions in closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

import dflux
from helpers import final, last_figures, mass, tables
from verifying import violated

WAYS = ["explicit", "implicit"]
pytestmark = pytest.mark.slow


def column(domain, cells, left, right="outflow"):
    return {"domain": domain, "cells": cells, "boundary": {"left": left, "right": right}}


@pytest.mark.parametrize(("cells", "factor", "potential"), [(200, "1", 1), (20, "(1 + u)", 1.5)])
def test_a_declared_membrane_resists_in_series(cells, factor, potential):
    config = tables(
        flux={"formula": "0*u", "interfaces": [0.4995, 0.5005]},
        equation={"diffusion": [factor, f"1e-4*{factor}", factor]},
        scheme={"diffusion": "implicit", "lambda": 50},
        grid=column([0, 1], cells, 1, 0),
        probes={"at": 0.25},
        u=0,
        end=20,
    )
    assert dflux.solve(config).probe_flux[-1, 0] == pytest.approx(potential / 10.999, rel=1e-6)


@pytest.mark.parametrize(("small", "way"), [(1e-6, 1), (0, -1)])
def test_a_flow_with_hardly_any_diffusion_carries_off_what_diffuses_to_it(small, way):
    """In the steady state q = 1 - u(0) = u(0)."""
    ends = ["outflow", "outflow"]
    ends[way < 0] = 1
    config = tables(
        flux={"pieces": ["0*u", f"{way}*u"][::way], "interfaces": [0]},
        equation={"diffusion": [1, small][::way]},
        scheme={"diffusion": "implicit"},
        grid=column([-1, 1], 40, *ends),
        probes={"at": 0},
        u=0,
        end=10,
    )
    assert dflux.solve(config).probe_flux[-1, 0] == pytest.approx(way / 2, rel=1e-6)


def test_steady_infiltration_through_two_gardner_soils_is_of_second_order(tmp_path):
    steady = ["0.9 + 0.1*exp(-x/10)", "0.09 + 0.81*exp(-(x - 100)/10)"]
    config = tables(
        coefficients={"K": {"left": 1, "right": 10}},
        flux={"formula": "-K*u", "interfaces": [100]},
        equation={"capacity": 0.34, "diffusion": "10*K"},
        exact={"u": {"breaks": [100], "values": steady}},
        scheme={"order": 2},
        grid=column([0, 200], 100, 1, {"flux": -0.9}),
        study={"levels": 2},
        u=0.5,
        end=300,
    )
    result = dflux.run(config, tmp_path, jobs=1)
    assert last_figures(result, "l1")[-1] < 0.025
    assert last_figures(result, "order")[-1] > 1.8
    assert result.solution().u[-1, 100] == pytest.approx(0.860, abs=2e-3)


@pytest.mark.parametrize("way", WAYS)
def test_a_wave_that_passes_two_layers_is_of_second_order(tmp_path, way):
    """u = exp(-t) (2 + sin(x)) on the left, and u/2 is continued as exp(-t) (2 + x/4) on the
    right. The total flux at x = 0 is then exp(-t) (2 - 1) on both sides."""
    left, right = "exp(-t)*(2 + sin(x))", "2*exp(-t)*(2 + x/4)"
    config = tables(
        flux={"pieces": ["u", "u/2"], "interfaces": [0]},
        connection={"continuous": {"left": "u", "right": "u/2"}},
        equation={
            "diffusion": [1, 2],
            "source": ["exp(-t)*(cos(x) - 2)", f"exp(-t)/4 - {right}"],
        },
        exact={"u": {"breaks": [0], "values": [left, right]}},
        scheme={"order": 2, "diffusion": way},
        grid=column([-1, 1], 16, left.replace("(x)", "(-1)"), right.replace("x/4", "1/4")),
        study={"levels": 3},
        u={"left": "2 + sin(x)", "right": "4 + x/2"},
        end=0.3,
    )
    assert last_figures(dflux.run(config, tmp_path, jobs=1), "order")[-1] > 1.8


@pytest.mark.parametrize("way", WAYS)
def test_a_forced_inlet_between_two_conductors(way):
    """With both ends at 0, u(0) = r/(1 + 3), and the flow parts as 1 to 3."""
    config = tables(
        flux={"formula": 0},
        equation={"diffusion": "where(x < 0, 1, 3)"},
        inlet={"at": 0, "flux": 2},
        scheme={"diffusion": way},
        grid=column([-1, 1], 6, 0, 0),
        u=0,
        end=4,
    )
    solution = dflux.solve(config)
    assert solution.u[-1] == pytest.approx(0.5 * (1 - np.abs(solution.x)), rel=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_a_jump_in_the_continuous_quantity(way):
    config = tables(
        flux={"formula": 0, "interfaces": [0]},
        equation={"diffusion": [1, 4]},
        connection={"continuous": {"left": "u", "right": "u/2"}},
        scheme={"diffusion": way},
        probes={"at": 0},
        u={"left": 1, "right": 0},
        cells=200,
        end=0.01,
    )
    solution = dflux.solve(config)
    u = solution.u[-1]
    traces = 1.5 * u[99] - 0.5 * u[98], 1.5 * u[100] - 0.5 * u[101]
    assert traces == pytest.approx((0.2, 0.4), abs=1e-3)
    assert solution.probe_passed[-1, 0] == pytest.approx(1.6 * np.sqrt(0.01 / np.pi), rel=2e-3)


def two_rocks(left, right, p=("u", "0.4 + 0.6u"), way="implicit", **changes):
    config = tables(
        flux={"formula": 0, "interfaces": [0], "range": [0, 1]},
        equation={"diffusion": 1},
        connection={"continuous": {"left": p[0], "right": p[1]}},
        scheme={"diffusion": way},
        u={"left": left, "right": right},
        boundary="closed",
        cells=8,
        end=12,
    )
    return config | changes


@pytest.mark.parametrize("way", WAYS)
def test_oil_is_trapped_below_a_rock_with_an_entry_pressure(way):
    assert final(two_rocks(0.9, 0.1, way=way)) == pytest.approx([0.625] * 4 + [0.375] * 4)
    assert final(two_rocks(0.3, 0, way=way)).tolist() == [0.3] * 4 + [0] * 4


@pytest.mark.parametrize(
    ("p", "start", "settled"),
    [
        (("u", "u + 0.4*(u > 0.1)"), (0.5, 0), (0.4, 0.1)),  # The right side stays in its jump.
        (("-u", "-max(u, 0.4)"), (0.6, 0), (0.4, 0.2)),  # It moves along its flat part.
        (("u", "u/2"), (0.9, 0.9), (0.8, 1)),  # It is full.
        (("log(u)", "log(u) - log(3)"), (0.8, 0), (0.2, 0.6)),
    ],
)
def test_pressures_that_jump_are_flat_or_end(p, start, settled):
    assert final(two_rocks(*start, p)) == pytest.approx(np.repeat(settled, 4), abs=1e-6)


def test_a_solute_needs_no_full_state_and_says_nothing():
    config = two_rocks(300, 0, ("u", "u/5"), flux={"formula": 0, "interfaces": [0]})
    assert final(config) == pytest.approx([50] * 4 + [250] * 4)


def test_a_full_state_that_only_the_range_gives_is_named():
    notes = dflux.solve(two_rocks(0.9, 0.9, ("u", "u/2"))).notes
    assert "no full state for the continuous quantity, so u = 1 is taken" in " ".join(notes)


@pytest.mark.parametrize(
    ("diffusion", "factor"), [([1e-7, 0], "1"), ([0, 1e-7], "1"), ([1e-7, 1e-7], "(1 + t)")]
)
def test_a_trace_of_diffusion_keeps_a_capillary_barrier(diffusion, factor):
    config = tables(
        flux={"formula": f"{factor}*u*(1 - u)", "interfaces": [0]},
        equation={"diffusion": diffusion},
        connection={"continuous": {"left": "u", "right": "u + 0.95"}},
        probes={"at": 0},
        u={"left": 0.1, "right": 0},
        cells=8,
    )
    duration = 0.5 if factor == "1" else 0.625
    passed = dflux.solve(config).probe_passed[-1, 0]
    assert passed == pytest.approx(0.975 * 0.025 * duration, rel=1e-3)


def test_each_side_has_its_own_full_state():
    """The pressures are never equal, so the left side is full at the interface, and only what
    diffuses back from there keeps it from filling at once."""
    config = tables(
        flux={"pieces": ["u*(2 - u)", "u*(1 - u)"], "interfaces": [0]},
        equation={"diffusion": 0.5},
        connection={"continuous": {"left": "u", "right": "u + 5"}},
        scheme={"diffusion": "implicit"},
        u={"left": 1.5, "right": 0},
        boundary="closed",
        cells=20,
    )
    solution = dflux.solve(config)
    assert np.abs(solution.u[-1, 10:]).max() < 1e-12
    assert mass(solution)[-1] == pytest.approx(1.5, rel=1e-12)


def test_the_steady_flow_between_nonlinear_layers_keeps_the_pressure_continuous():
    """Φ is u²/2 on the left and 3u on the right, and u on the left is u² on the right."""
    trace = brentq(lambda c: (1 - c**4) / 2 - 3 * c, 0, 1)
    config = two_rocks(1, 0, ("u", "u^2"), equation={"diffusion": ["u", 3]}, probes={"at": 0})
    config["grid"]["boundary"] = {"left": 1, "right": 0}
    assert dflux.solve(config).probe_flux[-1, 0] == pytest.approx(3 * trace, rel=1e-6)


def test_the_seam_of_a_ring_may_have_a_continuous_quantity_too():
    config = two_rocks(0.6, 0)
    config["grid"]["boundary"] = "periodic"
    config["connection"] = [
        {"at": 0, "continuous": {"left": "u", "right": "u/2"}},
        {"at": 1, "continuous": {"left": "u/2", "right": "u"}},
    ]
    assert final(config) == pytest.approx([0.2] * 4 + [0.4] * 4)


@pytest.mark.parametrize("interfaces", [[], [0.5]])
@pytest.mark.parametrize("layer", ["x < 0.001", "x > 0.999", "abs(x - 0.002) < 0.0005"])
@pytest.mark.parametrize("form", ["where({}, 1e-4, 1)*(1 + u)", "where({}, 1e-4*(1 + u), 1 + u)"])
def test_a_thin_layer_beside_the_seam_of_a_ring_resists_as_it_does_elsewhere(
    interfaces, layer, form
):
    def solved(turn):
        x = f"mod(x - {turn}, 1)"
        config = tables(
            flux={"formula": "0*u", "interfaces": interfaces},
            equation={"diffusion": form.format(layer.replace("x", x))},
            scheme={"diffusion": "explicit", "lambda": 0.005},
            grid={"domain": [0, 1], "cells": 20, "boundary": "periodic"},
            u=f"{x} < 0.5",
            end=0.02,
        )
        return final(config)

    assert solved(0) == pytest.approx(np.roll(solved(0.25), -5), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("resistivity", "interfaces", "resistance"),
    [
        ("1e4*exp(-((x - 0.5)/0.001)^2)", [0.5], 10 * np.sqrt(np.pi)),
        ("1e4*exp(-((x - 0.501)/0.001)^2)", [0.5], 10 * np.sqrt(np.pi)),
        ("1e4*exp(-abs(x - 0.5)/1e-4)", [0.5], 2),
        ("1e4*exp(-x/1e-4)", [], 1),
        ("20*sin(200*pi*x)^2", [], 10),
        ("1e4*exp((x - 1)/1e-3)", [], 10),
        ("1e4*max(0, min(1, 2 - x/0.001))", [], 15),
        ("where(x > 0.3, 1e4*exp((0.3 - x)/1e-3), 0)", [], 10),
        ("(x > 0.3) + 1e4*exp(-((x - 0.31)/0.001)^2)", [], 0.7 + 10 * np.sqrt(np.pi)),
    ],
)
def test_a_smooth_skin_at_an_end_an_interface_or_a_jump_resists_in_full(
    resistivity, interfaces, resistance
):
    config = tables(
        flux={"formula": "0*u", "interfaces": interfaces},
        equation={"diffusion": f"1/(1 + {resistivity})"},
        grid={"domain": [0, 1], "cells": 20, "boundary": {"left": 1, "right": 0}},
        probes={"at": [0.8]},
        u=0,
        end=20,
    )
    assert dflux.solve(config).probe_flux[-1] == pytest.approx(1 / (1 + resistance), rel=0.01)


@pytest.mark.parametrize("layer", ["x < 1e-5", "x > 1 - 1e-5"])
def test_the_staggered_scheme_counts_a_layer_at_a_held_end_once(layer):
    config = tables(
        flux={"formula": "0*u"},
        equation={"diffusion": f"where({layer}, 1e-6, 1)"},
        grid={"domain": [0, 1], "cells": 20, "boundary": {"left": 1, "right": 0}},
        probes={"at": [0.5]},
        scheme="godunov-staggered",
        u=0,
        end=20,
    )
    assert dflux.solve(config).probe_flux[-1] == pytest.approx(1 / 11, rel=0.02)
    assert violated(config) == set()


@pytest.mark.parametrize("empty", [-2, 273])
def test_a_rock_that_starts_full_diffuses_at_an_interface_wherever_its_states_lie(empty):
    def drained(empty):
        config = tables(
            functions={"v": f"u - {empty}"},
            flux={"g": "v^2/(v^2 + (1 - v)^2)", "f": "v^2/(v^2 + 2*(1 - v)^2)"},
            equation={"diffusion": ["0.1*v*(1 - v)", 0]},
            scheme={"lambda": 0.1, "diffusion": "explicit"},
            boundary={"left": {"flux": 0.1}},
            u=empty + 1,
            cells=20,
            end=2,
        )
        return dflux.solve(config).u[-1] - empty

    assert drained(empty) == pytest.approx(drained(0), abs=1e-6)


@pytest.mark.slow
def test_implicit_steps_cross_an_interface_in_a_dry_channel():
    def channel(steps):
        return tables(
            flux={"g": "0.3*u^1.5", "f": "u^1.5", "interface": 1},
            equation={"diffusion": 0.05},
            scheme={"diffusion": steps},
            grid={"domain": [0, 2], "cells": 100, "boundary": {"left": 0.2}},
            u=0,
            end=8,
        )

    assert final(channel("implicit")) == pytest.approx(final(channel("explicit")), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["fixed", "adaptive"])
def test_a_flow_into_two_dry_aquifers_passes_their_interface(step):
    def aquifers(**flux):
        return tables(
            flux={"formula": 0, "interfaces": [0.5], **flux},
            equation={"diffusion": "u"},
            connection={"continuous": {"left": "u", "right": "u + 0.2"}},
            scheme={"step": step},
            grid={"domain": [0, 1], "cells": 40, "boundary": {"left": {"flux": 1}}},
            u=0,
            end=1,
        )

    u = final(aquifers())
    assert u.mean() == pytest.approx(1) and u[20:].min() > 0.5
    assert u == pytest.approx(final(aquifers(range=[0, 10])), abs=1e-3)
