"""Which states are empty and full, and the flows that depend on it, in any frame of reference."""

from dataclasses import dataclass
from itertools import cycle

import pytest

import dflux
from dflux.sides import Side
from helpers import cli, problem, tables, write_config
from verifying import violated

FLOOD = "v^2/(v^2 + (1-v)^2)"
METHODS = [{"type": "godunov"}, {"order": 2}, {"type": "front-tracking"}]


@dataclass(frozen=True)
class Frame:
    """A problem in v on [0, 1] is typed in u = zero + unit*v, with x mirrored if `way` is -1."""

    zero: float = 0.0
    unit: float = 1.0
    way: int = 1

    def u(self, v):
        return self.zero + self.unit * v

    def flow(self, q):
        return self.way * self.unit * q

    def x(self, x):
        return x if self.way > 0 else 1 - x

    def side(self, side):
        if isinstance(side, dict):
            return {"flux": self.flow(side["flux"])}
        return side if isinstance(side, str) else self.u(side)

    def config(self, flux, v, end, first="outflow", last="outflow", **changes):
        left, right = (first, last) if self.way > 0 else (last, first)
        return tables(
            functions={"v": f"(u - ({self.zero}))/({self.unit})"},
            flux={"formula": f"({self.flow(1)})*({flux})"},
            grid={
                "domain": [0, 1],
                "cells": 40,
                "boundary": {"left": self.side(left), "right": self.side(right)},
            },
            u=self.u(v),
            end=end,
            probes={"at": [self.x(x) for x in (0, 0.25, 0.75, 1)]},
            **changes,
        )

    def passed(self, config):
        return dflux.solve(config).probe_passed[-1] / self.flow(1)

    def final_flows(self, config):
        return dflux.solve(config).probe_flux[-1] / self.flow(1)


RISING = [Frame(0.2, 0.6), Frame(0.2, 0.6, -1), Frame(-3, 2), Frame(1e3, 150, -1)]
FALLING = [Frame(0, -1), Frame(5, -2, -1)]
each_rising_frame = pytest.mark.parametrize("frame", RISING, ids=str)
each_frame = pytest.mark.parametrize("frame", RISING + FALLING, ids=str)
# Each frame takes one method, in turn.
in_turn = pytest.mark.parametrize(("frame", "scheme"), list(zip(RISING, cycle(METHODS))), ids=str)
all_in_turn = pytest.mark.parametrize(
    ("frame", "scheme"), list(zip(RISING + FALLING, cycle(METHODS))), ids=str
)


@pytest.mark.slow
@in_turn
def test_a_flood_enters_at_the_residual_state(frame, scheme):
    config = frame.config(FLOOD, 0, 0.2, first={"flux": 0.9}, scheme=scheme)
    assert frame.passed(config)[0] == pytest.approx(0.18, rel=1e-9)


@pytest.mark.slow
@each_rising_frame
@pytest.mark.parametrize("gravity", [0.5, 5])
def test_a_flood_enters_against_gravity(frame, gravity):
    """With little gravity F has a false hump below the empty state. With much, its first hump
    runs against the flow."""
    config = frame.config(f"{FLOOD}*(1 - {gravity}*(1-v)^2)", 0, 0.1, first={"flux": 0.5})
    assert frame.passed(config)[0] == pytest.approx(0.05, rel=1e-9)


@pytest.mark.slow
@all_in_turn
def test_a_ramp_follows_the_road(frame, scheme):
    outlet = {"at": 0.5, "share": 0.25}
    config = frame.config("v*(1-v)", 0.2, 4, first=0.2, outlet=outlet, scheme=scheme)
    if frame.unit < 0:  # F is a hump of negative states, whose mass runs the other way
        config = frame.config("v*(1-v)", 0.8, 4, last=0.8, outlet=outlet, scheme=scheme)
        expected = [0.12, 0.16]
    else:
        expected = [0.16, 0.12]
    assert frame.final_flows(config)[1:3] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@in_turn
def test_an_on_ramp_adds_to_the_road(frame, scheme):
    inlet = {"at": 0.5, "flux": 0.02 * frame.unit, "priority": 0.5}
    config = frame.config("v*(0.6-v)", 0.1, 5, first=0.1, inlet=inlet, scheme=scheme)
    assert frame.final_flows(config)[1:3] == pytest.approx([0.05, 0.07], abs=1e-5)


@pytest.mark.slow
@in_turn
@pytest.mark.parametrize("flux", ["v^2", FLOOD])
def test_a_door_takes_nothing_from_an_empty_channel(frame, flux, scheme):
    config = frame.config(flux, 0, 1, first="closed", last={"flux": 0.1}, scheme=scheme)
    assert dflux.solve(config).u[-1] == pytest.approx(frame.zero, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("frame", "flux"), list(zip(RISING, ["v^2", "v^3", "v*(1-v)", "v"])))
def test_evaporation_against_the_flow_stops_at_the_empty_state(frame, flux):
    """The column holds 0.1, and 1 is asked for."""
    ends = {"first": {"flux": -0.1}, "last": "closed"}
    config = frame.config(flux, 0.1, 10, **ends, equation={"diffusion": 1})
    assert frame.passed(config)[0] == pytest.approx(-0.1, rel=1e-6)


@pytest.mark.slow
@each_frame
def test_on_a_simple_root_the_hump_beside_it_is_physical(frame):
    empty, full = sorted([frame.u(0), frame.u(1)])
    for v in (0, 1):
        found = problem(frame.config("v*(1-v)", v, 1, first={"flux": 0.1}))
        states = found.physical_states(0)
        assert (states.empty, states.full) == pytest.approx((empty, full), abs=1e-12)
        assert found.coupling_notes == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zero", "v", "limits", "entered", "note"),
    [
        (0, 0, None, 0.1, None),
        (0, 1, None, 0, "u = 1 is taken as full (by convention)"),
        (2, 0, None, 0.1, "u = 2 is taken as empty (by convention)"),
        (2, 1, [2, 3], 0, "u = 3 is taken as full (by flux.range)"),
    ],
)
def test_on_a_double_root_the_run_says_what_it_took(zero, v, limits, entered, note):
    config = Frame(zero).config("8*v^2*(1-v)^2", v, 1, first={"flux": 0.1})
    loaded = dflux.load(config, {"flux.range": limits})
    assert dflux.solve(loaded).probe_passed[-1, 0] == pytest.approx(entered, abs=1e-12)
    said = [each for each in loaded.notes if "is taken as" in each]
    assert [note in each for each in said] == ([] if note is None else [True])


@pytest.mark.parametrize("flux", [FLOOD, "v^3/(v^3 + 0.2*(1-v)^3)"])
def test_a_fractional_flow_is_full_where_it_stops_rising(flux):
    states = problem(Frame(0.2, 0.6).config(flux, 0, 1)).physical_states(0)
    assert (states.empty, states.full) == pytest.approx((0.2, 0.8), abs=1e-10)


def test_each_rock_has_its_own_residual_state():
    rocks = [f"((u-{r})/0.6)^2/(((u-{r})/0.6)^2 + (1 - (u-{r})/0.6)^2)" for r in (0.1, 0.3)]
    config = tables(flux={"g": rocks[0], "f": rocks[1]}, u="where(x < 0, 0.25, 0.3)")
    states = [problem(config).physical_states(index) for index in (0, 1)]
    assert [each.empty for each in states] == pytest.approx([0.1, 0.3])
    assert [each.full for each in states] == pytest.approx([0.7, 0.9])


def test_a_residual_state_may_vary_along_a_stretch():
    """The states at the left lie on the false branch of the flux at the door."""
    residual = "(0.2 + 0.1*x)"
    ends = {"left": "closed", "right": {"flux": 0.1}}
    config = tables(flux={"formula": f"(u - {residual})^2"}, u=residual, boundary=ends)
    assert problem(config).physical_states(0, Side.RIGHT).empty == pytest.approx(0.3)


def test_a_ramp_follows_a_road_whose_jam_varies():
    config = tables(
        flux={"formula": "u*(1 - u/where(x < -0.5, 4, 1))"},
        u="where(x < -0.5, 3.9, 0.2)",
        outlet={"at": 0, "share": 0.25},
        probes={"at": 0},
        end=0.2,
    )
    assert dflux.solve(config).probe_flux[-1, 0] == pytest.approx(0.12, abs=1e-4)


def test_the_road_before_a_jam_shows_that_it_is_one():
    """Alone, the double root at 3 would be taken as empty."""
    config = tables(
        flux={"formula": "(u-2)*(3-u)^2"},
        u="where(x < 0, 2.2, 3)",
        inlet={"at": 0, "flux": 0.1, "priority": 0.5},
    )
    assert dflux.solve(config).u[-1, 50:] == pytest.approx(3, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("frame", RISING[1:3], ids=str)
def test_a_flux_in_time_has_its_residual_state_too(frame):
    flood = frame.config(f"(1 + t)*{FLOOD}", 0, 0.2, first={"flux": 0.9})
    assert frame.passed(flood)[0] == pytest.approx(0.18, rel=1e-9)
    # The capacity (1 + t/2)/4 moves with the jam, and is all that can enter.
    road = frame.config("v*(1 - v/(1 + t/2))", 0, 0.5, first={"flux": 1})
    assert frame.passed(road)[0] == pytest.approx(0.25 * (0.5 + 0.25 / 4), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zero", "scheme"), [(0, "godunov"), (0.5, "front-tracking"), (-2, "godunov-staggered")]
)
@pytest.mark.parametrize(("withdrawn", "warned"), [(0.05, False), (0.2, True)])
def test_a_withdrawal_below_empty_gets_a_warning(tmp_path, scheme, zero, withdrawn, warned):
    """0.09 arrives. By the end, all that was below empty has left the domain."""
    inlet = {"at": 0.5, "flux": f"-{withdrawn}*(t < 0.3)"}
    config = Frame(zero).config("v*(1-v)", 0.1, 2, inlet=inlet, scheme=scheme)
    notes = dflux.run(config, tmp_path).summary["notes"]
    assert any(f"below the empty state {zero:g}" in note for note in notes) == warned


@pytest.mark.slow
@pytest.mark.parametrize(("way", "order", "share"), [(1, 1, 0.5), (-1, 1, 1), (-1, 2, 0.5)])
def test_nothing_diffuses_past_an_off_ramp(way, order, share):
    frame = Frame(0.2, 0.6, way)
    extra = {"outlet": {"at": 0.5, "share": share}, "equation": {"diffusion": 0.01}}
    config = frame.config("v*(1-v)", 0.2, 10, {"flux": 0.16}, scheme={"order": order}, **extra)
    assert frame.final_flows(config)[1:3] == pytest.approx([0.16, 0.16 * (1 - share)], abs=1e-5)


def test_viscosity_acts_across_a_ramp_and_the_run_says_so():
    """A jam on the right lets nothing pass by convection, so one step moves just ε (b - a)/dx."""
    config = tables(
        flux={"formula": "u*(1-u)"},
        u="where(x < 0, 0, 1)",
        outlet={"at": 0, "share": 0.5},
        viscosity={"epsilon": 0.05},
        end=1e-4,
    )
    solution = dflux.solve(config)
    assert solution.u[-1, 49] == pytest.approx(1e-4 * 0.05 / 0.02**2)
    assert any("[viscosity] acts across" in note for note in solution.notes)


def test_nothing_diffuses_into_a_jam_past_an_on_ramp():
    inlet = {"at": 0, "flux": 0.1, "priority": 0.5}
    config = tables(
        flux={"formula": "u*(1-u)"},
        u="where(x < 0, 0.2, 1)",
        inlet=inlet,
        equation={"diffusion": 0.05},
        boundary="closed",
    )
    assert dflux.solve(config).u[-1, 50:] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("way", [1, -1])
def test_an_empty_channel_takes_its_inflow_though_its_flux_has_a_hump_below_zero(way, tmp_path):
    frame = Frame(way=way)
    config = frame.config("v + v^2", 0, 0.2, first={"flux": 0.3})
    assert frame.passed(config)[0] == pytest.approx(0.06)
    path = write_config(tmp_path / "channel.toml", config)
    assert cli("run", path, "--verify", "--out", tmp_path / "out").exit_code == 0


def test_a_shifted_channel_with_such_a_hump_is_questioned_and_its_range_decides():
    frame = Frame(5)
    config = frame.config("v + v^2", 0, 0.2, first={"flux": 0.3})
    assert any("u = 5 is taken as full" in note for note in dflux.solve(config).notes)
    config["flux"]["range"] = [5, 6]
    assert frame.passed(config)[0] == pytest.approx(0.06)


@pytest.mark.parametrize("way", [1, -1])
def test_a_road_whose_jam_is_at_zero_takes_nothing_in(way):
    frame = Frame(-1, way=way)
    assert frame.passed(frame.config("v*(1 - v)", 1, 0.2, first={"flux": 0.1}))[0] == 0


def test_a_pump_that_overdraws_an_aquifer_gets_a_warning():
    def notes(flow):
        config = tables(
            flux={"formula": "0*u"},
            equation={"diffusion": "max(u, 0)"},
            inlet=[{"at": 0, "flux": -flow}],
            boundary="closed",
            cells=20,
            u=0.1,
            end=1,
        )
        return " ".join(dflux.solve(config).notes)

    assert "below the empty state 0" in notes(0.5)
    assert "empty" not in notes(0.001)


@pytest.mark.parametrize(
    ("flux", "source", "warning"),
    [
        ("(u - 2)*(3 - u)", "-1", "below the empty state 2"),
        ("(u - 2)*(3 - u)", "1", "above the full state 3"),
        ("max(u - 2, 0)^(5/3)", "-1", "below the empty state 2"),
        ("(u - 2)^2/((u - 2)^2 + (3 - u)^2)", "1", "above the full state 3"),
        ("(u - 2)*(3 - u)", "-(u > 2)", None),
        ("(u - 2)*(3 - u)", "-0.4", None),
        ("(u - 2)^2/2", "-1", None),
    ],
)
def test_a_source_that_passes_the_empty_or_the_full_state_gets_a_warning(flux, source, warning):
    changes = {"equation": {"source": source}, "boundary": "periodic", "cells": 10}
    notes = dflux.solve(tables(flux={"formula": flux}, u=2.5, end=1, **changes)).notes
    assert [warning in note for note in notes] == ([True] if warning else [])


@pytest.mark.parametrize("flux", ["t*u", "x*u", "sin(2*pi*t)*u"])
def test_a_withdrawal_gets_its_warning_where_the_flux_vanishes_for_a_moment_or_at_the_inlet(flux):
    config = tables(flux={"formula": flux}, inlet={"at": 0, "flux": -0.3}, u=0.1, cells=40)
    solution = dflux.solve(config)
    assert solution.u.min() < -0.1
    assert any("below the empty state 0" in note for note in solution.notes)


@pytest.mark.parametrize(("flow", "warned"), [(0.5, True), (0.01, False)])
@pytest.mark.parametrize(("side", "sign"), [("left", -1), ("right", 1)])
def test_a_door_that_overdraws_an_aquifer_gets_a_warning(side, sign, flow, warned):
    config = tables(
        flux={"formula": "0*u"},
        equation={"diffusion": 0.1},
        boundary={side: {"flux": sign * flow}},
        cells=20,
        u=0.1,
    )
    solution = dflux.solve(config)
    assert (solution.u.min() < 0) == warned
    assert any("below the empty state 0" in note for note in solution.notes) == warned


@pytest.mark.parametrize("frame", [Frame(), Frame(0.2, 0.6, -1)])
@pytest.mark.parametrize(
    ("formula", "start"), [("v^3/(v^3 + (1-v)^3)", 0), ("v^2/(v^2 + (1-v)^2)*(1 + 5*(1-v)^2)", 1)]
)
def test_a_rock_turns_away_more_than_it_carries_when_full(frame, formula, start):
    solution = dflux.solve(frame.config(formula, start, 0.5, {"flux": 1.2}))
    assert solution.u.max() <= frame.u(1 + 1e-9)
    assert any("turned away" in note for note in solution.notes)


@pytest.mark.parametrize("frame", [Frame(), Frame(0.2, 0.6, -1)])
@pytest.mark.parametrize(("flow", "warned"), [(1.2, True), (1, False)])
def test_an_offer_past_full_gets_a_warning_if_the_formula_shows_no_mobilities(frame, flow, warned):
    solution = dflux.solve(frame.config("v^3/(1 - 3*v + 3*v^2)", 0, 0.5, {"flux": flow}))
    assert (solution.u.max() > frame.u(1.01)) == warned
    assert any("looks like the full state" in note for note in solution.notes) == warned


@pytest.mark.parametrize("frame", [Frame(), Frame(0.2, 0.6, -1)])
@pytest.mark.parametrize(
    "ramp",
    [{"outlet": {"at": 0.5, "share": 0}}, {"inlet": {"at": 0.5, "flux": 0, "priority": 0.5}}],
)
def test_an_idle_ramp_lets_a_flood_against_gravity_pass_and_says_which_way(frame, ramp):
    flux = "v^2/(v^2 + (1-v)^2/2)*(1 - 4*(1-v)^2)"
    config = frame.config(flux, 0, 3, {"flux": 0.5}, **ramp)
    assert frame.final_flows(config) == pytest.approx(0.5, abs=1e-6)
    assert any("is taken to run" in note for note in dflux.solve(config).notes)
    assert violated(config) == set()


@pytest.mark.parametrize("frame", [Frame(), Frame(way=-1), Frame(0.2, 0.6, -1)])
def test_a_gate_holds_on_an_empty_road_whose_flux_is_odd(frame):
    config = frame.config("v*(1 - v^2)", 0, 3, {"flux": 0.3}, connection={"flux": frame.flow(0.1)})
    config["flux"]["interfaces"] = [0.5]
    assert frame.final_flows(config)[2] == pytest.approx(0.1)


@pytest.mark.parametrize("way", [1, -1])
def test_so_does_the_capacity_of_a_lane_drop(way):
    frame = Frame(way=way)
    config = frame.config("0", 0, 5, {"flux": 0.4})
    pieces = [f"{way}*u*(1 - (u/2)^2)^2", f"{way}*u*(1 - u^2)^2"]
    config["flux"] = {"pieces": pieces[::way], "interfaces": [0.5]}
    config["probes"] = {"at": [0.5]}
    assert frame.final_flows(config) == pytest.approx(0.8**2 / 5**0.5, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("inlet", [{"flux": 1}, 0.8])
@pytest.mark.parametrize("diffusion", [0, 0.002])
def test_a_flood_against_gravity_crosses_into_a_rock_with_another_pressure(inlet, diffusion):
    """F changes sign at a low saturation, which is not the rock's full state. Clamping the
    saturations says so, and must change little."""

    def crossed(clamp):
        config = tables(
            functions={
                "S1": clamp.format("(u - 0.1)/0.7"),
                "S2": clamp.format("(u - 0.25)/0.65"),
                "flow(s, G)": "s^2/(s^2 + (1 - s)^2/2)*(1 - G*(1 - s)^2)",
            },
            flux={"pieces": ["flow(S1, 4)", "flow(S2, 2)"], "interfaces": [0.5]},
            connection={"continuous": {"left": "1 - S1", "right": "2.3 - 2*S2"}},
            equation={"diffusion": diffusion},
            grid={"domain": [0, 1], "cells": 40, "boundary": {"left": inlet}},
            probes={"at": [0.5]},
            u={"left": 0.1, "right": 0.25},
        )
        assert violated(config) == set()
        return dflux.solve(config).probe_passed[-1, 0]

    assert crossed("{}") == pytest.approx(crossed("max(0, min(1, {}))"), abs=5e-3)
    assert crossed("{}") > 0.1


GRAVITY = "v^{n}/(v^{n} + (1 - v)^{n}/2)*(1 + {G}*(1 - v)^{n})"


@pytest.mark.parametrize("start", [0, 0.9, 1])
@pytest.mark.parametrize("gravity", [-4, 4])
@pytest.mark.parametrize("exponent", [1, 2, 2.5, 3])
def test_a_rock_is_empty_and_full_where_its_mobilities_vanish(exponent, gravity, start):
    config = Frame(0.2, 0.6).config(GRAVITY.format(n=exponent, G=gravity), start, 0.1)
    states = problem(config).physical_states(0)
    assert (states.driest, states.full) == pytest.approx((0.2, 0.8))


@pytest.mark.parametrize("exponent", [1, 2.5, 3])
def test_a_flood_enters_against_gravity_whatever_its_corey_exponent(exponent):
    frame = Frame()
    config = frame.config(GRAVITY.format(n=exponent, G=-1.2), 0, 0.2, {"flux": 0.9})
    assert frame.passed(config)[0] == pytest.approx(0.9 * 0.2)
    assert violated(config) == set()


def test_a_full_rock_stays_full_at_a_capillary_barrier():
    config = tables(
        functions={"v": "(u - 0.2)/0.6"},
        flux={"pieces": [GRAVITY.format(n=2, G=G) for G in (-1, -4)], "interfaces": [0]},
        connection={"continuous": {"left": "2/sqrt(v)", "right": "1/sqrt(v)"}},
        u=0.8,
    )
    assert dflux.solve(config).u[-1] == pytest.approx(0.8)


def test_a_denominator_that_is_multiplied_out_gives_no_false_full_state():
    typed = ["v^2/(1 - 2*v + 2*v^2)", "v^2/(v^2 + (1-v)^2)"]
    expanded, plain = (dflux.solve(Frame().config(each, 0, 0.5, {"flux": 0.9})) for each in typed)
    assert expanded.u == pytest.approx(plain.u, abs=1e-9)
    assert not expanded.notes


@pytest.mark.parametrize("frame", [Frame(), Frame(0.2, 0.6, -1)])
@pytest.mark.parametrize(
    ("water", "oil", "gravity"),
    [("v^4", "(1-v)^2*(1-v^2)", 3), ("v^2", "(1-v^2)/2", 0), ("v^2", "(1 - 1.5*v + v^2/2)", 3)],
)
def test_a_dry_rock_takes_a_flood_although_its_oil_mobility_has_a_second_zero(
    frame, water, oil, gravity
):
    formula = f"{water}/({water} + {oil})*(1 - {gravity}*{oil})"
    u = dflux.solve(frame.config(formula, 0, 0.3, {"flux": 1.3})).u[-1]
    # A full rock carries 1, so that much enters for a time of 0.3.
    assert u.mean() == pytest.approx(frame.u(0.3)) and u.max() <= frame.u(1 + 1e-9)
