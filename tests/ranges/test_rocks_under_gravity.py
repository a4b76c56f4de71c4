"""Two rocks whose formulas go on, with no meaning, beyond their residual states 0.2 and 0.8."""

import pytest

import dflux
from helpers import tables

pytestmark = pytest.mark.slow


def flood(exponents, gravity, start, clamp=False, **changes):
    saturation = "min(max((u - 0.2)/0.6, 0), 1)" if clamp else "(u - 0.2)/0.6"
    water, oil = exponents
    return tables(
        functions={"Se": saturation, "mw": f"Se^{water}", "mo": f"(1 - Se)^{oil}"},
        coefficients={"G": dict(zip(("left", "right"), gravity))},
        flux={"formula": "mw/(mw + mo)*(1 + G*mo)", "interfaces": [0.5]},
        grid={"domain": [0, 1], "cells": 80, "boundary": {"left": {"flux": 0.5}}},
        u=start,
        end=0.6,
        **changes,
    )


@pytest.mark.parametrize(
    ("exponents", "gravity", "start"),
    [
        ((4, 2), (-4, -2), 0.2),
        ((2, 2), (-4, -1), 0.2),
        ((3, 3), (-4, 0), 0.2),
        ((1, 1), (-0.5, -4), 0.2),
        ((2.5, 2), (2, 1), 0.8),
    ],
)
def test_the_formula_beyond_the_residual_states_has_no_effect(exponents, gravity, start):
    typed = dflux.solve(flood(exponents, gravity, start)).u[-1]
    viscous = {"type": "vanishing-viscosity"}
    clamped = dflux.solve(flood(exponents, gravity, start, clamp=True, connection=viscous)).u[-1]
    assert typed.min() >= 0.2 - 1e-9 and typed.max() <= 0.8 + 1e-9
    assert abs(typed - clamped).mean() < 2e-3
