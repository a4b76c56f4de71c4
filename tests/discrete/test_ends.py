"""The kinds of boundary."""

import numpy as np
import pytest

import dflux
from helpers import GRID_SCHEMES, tables


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("scheme", GRID_SCHEMES)
@pytest.mark.parametrize("side", [1, -1])
def test_where_waves_enter_an_outflow_end_keeps_its_state(scheme, order, side):
    flux = {"formula": f"{side}*(1 + {side}*x/2)*u*(1-u)"}
    config = tables(flux=flux, u=0.8, end=1, cells=400, scheme={"type": scheme, "order": order})
    solution = dflux.solve(config)
    assert solution.u[-1, -1 if side > 0 else 0] == pytest.approx(0.8, abs=1e-12)
    assert solution.u[-1] @ np.diff(solution.x_edges.clip(-1, 1)) == pytest.approx(1.452, abs=2e-3)


@pytest.mark.parametrize("cells", [100, 3000])
def test_a_domain_that_starts_and_ends_empty_passes_its_mass_check(cells):
    grid = {"domain": [0, 2], "cells": cells, "boundary": {"left": "where(t < 0.1, 20, 0)"}}
    solution = dflux.solve(tables(flux={"formula": "100u(1-u/150)"}, u=0, end=0.3, grid=grid))
    assert solution.u[-1] == pytest.approx(0, abs=1e-12)
