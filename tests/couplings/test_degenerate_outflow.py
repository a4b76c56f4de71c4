"""A given outflow where nothing is convected, and the diffusion vanishes at some states."""

import pytest

import dflux
from helpers import final, mass, tables

pytestmark = pytest.mark.slow


def drained(diffusion, left, start=0.2, **scheme):
    grid = {"domain": [0, 1], "cells": 40, "boundary": {"left": left, "right": "closed"}}
    equation = {"diffusion": diffusion}
    return tables(flux={"formula": 0}, equation=equation, scheme=scheme, grid=grid, u=start, end=1)


@pytest.mark.parametrize("step", ["fixed", "adaptive"])
@pytest.mark.parametrize(("diffusion", "dry"), [("u^2", 0), ("0.1*u^3", 0), ("(u - 0.05)^2", 0.05)])
def test_a_pump_that_is_too_strong_holds_the_end_at_the_dry_state(diffusion, dry, step):
    pumped = final(drained(diffusion, {"flux": -1}, step=step, cfl=0.05))
    assert pumped == pytest.approx(final(drained(diffusion, dry, cfl=0.05)), abs=1e-3)


@pytest.mark.parametrize("start", [0.2, 0.05, 0])
def test_cooling_goes_on_through_the_latent_heat(start):
    solution = dflux.solve(drained("where(0 < u < 0.1, 0, 1)", {"flux": -1}, start))
    assert mass(solution)[-1] == pytest.approx(start - 1)


@pytest.mark.parametrize("diffusion", ["u*(1 - u)", "u^2*(1 - u)^2", "1 - u"])
def test_a_full_medium_drains_although_its_diffusion_vanishes_there(diffusion):
    assert mass(dflux.solve(drained(diffusion, {"flux": -0.02}, 1)))[-1] == pytest.approx(0.98)
