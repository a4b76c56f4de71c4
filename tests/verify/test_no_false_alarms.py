"""Right solutions pass, with each feature and in any units."""

import tomllib

import pytest

import dflux
from helpers import CONFIGS, GRID_SCHEMES, random_problem, tables
from solving import solved
from verifying import COLUMN, ROAD, checks_of, step_with_numpy, violated

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def nothing_is_compiled(monkeypatch):
    step_with_numpy(monkeypatch)


def checks(config):
    return checks_of(dflux.load(config)._plans[0])


@pytest.mark.thorough
@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_bundled_config_passes(monkeypatch, path):
    """The start of its first case, without what only looks at the solution."""
    monkeypatch.chdir(CONFIGS)
    config = tomllib.loads(path.read_text("utf-8"))
    for title in (
        "quantities",
        "measured",
        "fit",
        "probes",
        "labels",
        "exact",
        "study",
        "ensemble",
    ):
        config.pop(title, None)
    config["time"] = {"end": f"({config['time']['end']})/200"}
    found = list(checks_of(dflux.load(config)._plans[0], updates=2e3).values())
    assert found.count(True) >= 3
    assert False not in found


@pytest.mark.thorough
@pytest.mark.parametrize("scheme", GRID_SCHEMES)
@pytest.mark.parametrize("seed", [0, 2, 5, 7, 11])
def test_on_random_problems(scheme, seed):
    config = random_problem(
        seed,
        scheme,
        (-0.5, -0.45, 0.31),
        u="0.5 + 0.5*sin(40*x^2)",
        boundary=["periodic", "closed", "outflow", {"left": "t", "right": 0.9}][seed % 4],
        cells=37,
        time={"end": 0.1, "snapshots": 2},
    )
    if seed in (6, 7, 8):
        config |= {"viscosity": {"epsilon": 0.01, "delta": 0.02 * (seed > 6)}, "connection": {}}
    config["scheme"]["order"] = 2 if seed > 9 else 1
    assert violated(config) == set()


def test_between_a_monotone_and_a_convex_flux():
    config = tables(
        flux={"g": "u", "f": "u^2/2", "range": [-2, 3]}, u="-sign(x)", scheme="engquist-osher"
    )
    assert violated(config) == set()


@pytest.mark.parametrize("scheme", GRID_SCHEMES)
def test_on_stretches_of_one_cell(scheme):
    flux = {"formula": "(2 + x + H(x))*u*(1-u)", "interfaces": [-0.4, 0, 0.3]}
    assert violated(tables(flux=flux, scheme=scheme, cells=4)) == set()


@pytest.mark.parametrize(
    ("formula", "boundary"), [("(2+x)*u", {"left": 1}), ("(x-2)*u^2", {"right": "1 + sin(9t)"})]
)
def test_from_a_held_state_where_the_flux_varies(formula, boundary):
    config = tables(flux={"formula": formula}, u=0, boundary=boundary, end=1, cells=30)
    assert violated(config) == set()


def test_beyond_the_last_physical_state():
    """The range reaches past the saturation 1, where the fractional flows turn again."""
    flow = "u^2/(u^2 + 0.7*(1-u)^2)*(1 - {}*(1-u)^2)".format
    config = tables(
        flux={"pieces": [flow(2.35), flow(1.12) + "*(1 + sin(4x)/2)"], "interfaces": [-0.3]},
        connection={"type": "vanishing-viscosity"},
        u=0,
        boundary={"left": 0.65},
        cells=20,
    )
    assert violated(config) == set()


@pytest.mark.thorough
@pytest.mark.parametrize(
    "scheme",
    [
        {},
        {"type": "engquist-osher", "order": 2},
        {"order": 5},
        {"step": "adaptive"},
        {"type": "front-tracking"},
    ],
    ids=str,
)
def test_a_road_with_ramps_and_queues(scheme):
    found = checks(ROAD | {"scheme": scheme})
    assert [found[check] for check in ("mass", "clock", "connection", "boundary")] == [True] * 4


@pytest.mark.parametrize("diffusion", ["explicit", "implicit"])
def test_a_column_with_every_term(diffusion):
    found = checks(COLUMN | {"scheme": {"diffusion": diffusion}})
    assert [found[check] for check in ("mass", "clock", "flux", "terms")] == [True] * 4
    assert ("implicit" if diffusion == "implicit" else "source") in found["kruzhkov"]


def test_no_alarm_where_nothing_diffuses():
    config = tables(
        flux={"formula": "(1 + 0.3*sin(4t))*u"},
        equation={"diffusion": "0.03*(u > 0.9)"},
        u="0.2 + 0.1*(x > 0)",
        grid={"domain": [-1, 1], "cells": 10},
        end=1,
    )
    assert checks(config)["terms"] is True


def test_a_diffusion_that_is_negative_where_the_solution_never_goes():
    flow = "u^2/(u^2 + {}*(0.7 - u)^2)".format
    config = tables(
        flux={"pieces": [flow(2.9), flow(1.31)], "interfaces": [0.2]},
        equation={"diffusion": "0.04*(1 + x)*u*(0.7 - u)"},
        u="0.18 - 0.1*sin(2*pi*x)^2",
        grid={"domain": [0, 1], "cells": 40, "boundary": {"left": 0.3}},
        end=0.1,
    )
    assert violated(config) == set()


@pytest.mark.parametrize("scheme", [{}, {"step": "adaptive"}, {"type": "front-tracking"}], ids=str)
def test_a_run_that_stops_on_a_condition(scheme):
    time = {"end": 2, "snapshots": 7, "until": "at(u, 0.1) > 0.25"}
    config = tables(flux={"formula": "u"}, u="H(-x - 0.3)", cells=20, time=time, scheme=scheme)
    found = checks(config)
    assert found["clock"] is found["flux"] is True
    assert False not in found.values()


@pytest.mark.parametrize("scheme", [{}, {"type": "front-tracking"}], ids=str)
def test_a_run_that_starts_with_the_queues_of_another(tmp_path, scheme):
    first = dflux.run(ROAD | {"time": {"end": 50}}, tmp_path)
    assert first.levels[0]["waiting"] > 1
    assert violated(ROAD | {"initial": {"from": str(first.path)}, "scheme": scheme}) == set()


def test_the_findings_survive_pauses():
    whole, paused = (solved(ROAD, verify=True, paused=each)[0].findings for each in (False, True))
    assert whole == paused
    assert whole["boundary"] < 1e-9


def test_waves_that_pile_up_from_both_sides():
    assert violated(tables(flux={"formula": "-x*u"}, u=1, cells=20, end=0.6)) == set()


def test_states_that_rest_on_the_threshold_of_a_source():
    changes = {"flux": {"formula": "u"}, "u": "0.1*(x > 0)", "boundary": {"left": 0}, "cells": 20}
    assert violated(tables(**changes, equation={"source": "50*(u < 0.7)"})) == set()


def test_a_jam_that_moves_below_the_data():
    flux, boundary = {"formula": "u*(1 - u/(1 - 0.6*t))"}, {"left": {"flux": 0.01}}
    config = tables(flux=flux, u="0.8*H(x + 0.9)", boundary=boundary, cells=20, end=0.6)
    assert violated(config) == set()


def test_a_typed_reconstruction_that_overshoots_at_an_end():
    config = tables(
        flux={"formula": "u^2/(u^2 + (1 - u)^2)"},
        u="H(-x - 0.9)",
        boundary={"left": 1, "right": 0},
        scheme={"reconstruction": "(-u[-1] + 5*u[0] + 2*u[1])/6"},
        cells=20,
    )
    assert violated(config) == set()


def test_a_forced_inlet_in_a_staggered_cell():
    inlet = [{"at": 0.3, "flux": 0.05}]
    assert violated(tables(inlet=inlet, scheme="godunov-staggered", cells=16)) == set()


def test_waves_that_enter_under_rusanovs_flux():
    assert violated(tables(flux={"formula": "x*u*(1 - u)"}, scheme="rusanov", cells=16)) == set()


def test_a_door_with_diffusion_at_an_empty_state_that_is_a_double_root():
    config = tables(
        flux={"formula": "(u + 3)^2/((u + 3)^2 + (1 + u)^2/2)"},
        equation={"diffusion": 0.01},
        scheme={"diffusion": "explicit"},
        u="-1 - 2*H(x)",
        boundary={"right": {"flux": 1.2}},
        cells=24,
        end=1,
    )
    assert violated(config) == set()


def test_the_thin_tail_of_a_front_at_a_weak_pole_of_the_diffusion():
    config = tables(
        flux={"formula": "u*(1 - u)"},
        equation={"diffusion": "0.001*abs(u)^(-0.25)"},
        scheme={"diffusion": "explicit"},
        u=0,
        boundary={"left": 0.26, "right": 1},
        cells=32,
    )
    assert violated(config) == set()


@pytest.mark.parametrize("empty", [0, 273])
def test_a_flux_that_is_exponentially_large_below_its_empty_state(empty):
    config = tables(
        flux={"formula": f"10*(u - {empty})*exp(-0.45*(u - {empty}))", "interfaces": [0]},
        u={"left": empty, "right": empty + 4},
        boundary={"right": "closed"},
        cells=40,
        end=1,
    )
    assert violated(config) == set()


@pytest.mark.parametrize("speed", [0, 0.1])
def test_a_threshold_that_varies_in_x(speed):
    source = {"source": "-2*(u > 0.3 + 0.1*x)"}
    config = tables(flux={"formula": f"{speed}*u"}, equation=source, u=1, cells=20, end=1)
    assert violated(config) == set()


@pytest.mark.parametrize(
    ("flux", "u", "boundary"),
    [
        ("1 - exp(-2*u)", 0, {"left": "closed", "right": {"flux": 3}}),
        ("u*(1 - u/(1 + 0.2*x))", "1 + 0.2*x", {"left": {"flux": 0.1}, "right": {"flux": 0.2}}),
        (
            "max(u - 0.2 - 0.1*x, 0)^(5/3)",
            "0.2 + 0.1*x",
            {"left": {"flux": 0.3}, "right": {"flux": 5}},
        ),
    ],
    ids=["an empty channel", "a jam that varies in x", "an empty state that varies in x"],
)
def test_flows_at_the_ends_of_a_domain_that_starts_empty_or_full(flux, u, boundary):
    config = tables(flux={"formula": flux}, u=u, boundary=boundary, cells=20)
    assert violated(config) == set()
    assert not any("has drawn u" in note for note in dflux.solve(config).notes)


def test_a_source_that_is_narrower_than_the_even_points_of_the_check():
    source = {"source": "exp(-((x - 0.4321)/1e-5)^2)"}
    assert violated(tables(flux={"formula": "u"}, equation=source, u=0, cells=20)) == set()


@pytest.mark.parametrize("capacity", [0.57, 0.61, 0.73])
def test_lax_friedrichs_on_a_step_limit_that_is_rounded(capacity):
    config = tables(
        flux={"g": "1.1*u*(1 - u)^2", "f": "1.05*min(u, (1 - u)/2)"},
        equation={"capacity": [capacity, 1.409]},
        u="0.5 + 0.25*sin(25*x)",
        scheme="lax-friedrichs",
        cells=32,
    )
    assert violated(config) == set()


def test_a_smooth_layer_that_is_far_thinner_than_a_cell():
    config = tables(
        flux={"formula": "0*u"},
        equation={"diffusion": "1 - 0.9999*exp(-((x - 0.413)/1e-3)^2)"},
        u="H(0.4 - x)",
        cells=20,
    )
    assert violated(config) == set()


def test_a_source_that_jumps_at_the_final_time():
    source = {"source": "10*(mod(t, 1) < 0.1) - u"}
    grid = {"domain": [0, 1], "cells": 40, "boundary": "closed"}
    config = tables(flux={"formula": "0*u"}, equation=source, grid=grid, u=0, end=5)
    assert False not in checks_of(dflux.load(config)._plans[0], updates=1e6).values()


def test_a_narrow_source_that_has_moved_out_of_a_stretch():
    config = tables(
        flux={"g": "u*(1 - u)", "f": "u*(1 - u)/2"},
        equation={"source": "20*(1 - u)*exp(-((x + 0.1 - 0.3*t)/0.002)^2)"},
        u=0.3,
        cells=32,
        end=0.5,
    )
    assert violated(config) == set()


def rock(residual, water=2, oil=2, ratio=1.5, gravity=0):
    saturation = f"(u - {residual})"
    mw, mo = f"{saturation}^{water}", f"(1 - {saturation})^{oil}"
    return f"{mw}/({mw} + {ratio}*{mo})*(1 + {gravity}*{mo})"


def test_a_dry_rock_with_linear_mobilities():
    grid = {"domain": [0, 1], "cells": 32, "boundary": {"left": {"flux": 1}}}
    formula = rock(0.2, water=1, oil=1, ratio=1, gravity=-0.5)
    assert violated(tables(flux={"formula": formula}, grid=grid, u=0.2, end=0.3)) == set()


def test_a_capillary_barrier_between_dry_rocks_that_dip_upwards():
    config = tables(
        flux={"g": rock(0, oil=3, gravity=-2), "f": rock(0.15, gravity=-5)},
        connection={"continuous": {"left": "u", "right": "0.155 + 0.845*(u - 0.15)"}},
        grid={"domain": [-0.5, 0.5], "cells": 32, "boundary": {"left": 1}},
        scheme="front-tracking",
        u="0.15*H(x)",
        end=0.2,
    )
    assert violated(config) == set()


def test_two_rocks_whose_formulas_cross_below_a_residual_state():
    pieces = [f"-{rock(0.05)}", f"-{rock(0.15)}", f"-{rock(0, oil=3, ratio=0.4)}"]
    pressures = {"left": "0.68 + 0.32*(u - 0.15)", "right": "u"}
    config = tables(
        flux={"pieces": pieces, "interfaces": [-0.125, 0.25]},
        connection=[{"at": 0.25, "continuous": pressures}],
        grid={"domain": [-0.5, 0.5], "cells": 32},
        u="0.7 + 0.2*sin(6*x)",
        end=0.2,
    )
    assert violated(config) == set()


def test_a_storage_that_starts_from_0_at_a_state_far_from_0():
    config = tables(
        flux={"formula": rock(3)},
        equation={"storage": "(u - 3)/2 + (u - 3)/(u - 2)", "diffusion": "1e-3*abs(u - 3)^(-0.25)"},
        scheme={"diffusion": "explicit"},
        grid={"domain": [0, 1], "cells": 32, "boundary": {"left": {"flux": 0.07}}},
        u=3,
        end=0.1,
    )
    assert violated(config) == set()
