import numpy as np
import pytest
import xarray

import dflux
from helpers import tables

X = [-1, 0, 0.5, 1]


@pytest.mark.parametrize(
    ("key", "given", "plain"),
    [
        ("grid.cells", np.int32(30), 30),
        ("grid.cells", np.array(30), 30),
        ("grid.domain", np.array([-1, 2], np.longdouble), [-1.0, 2.0]),
        ("time", {"end": 0.1, "snapshots": np.float32([0.1])}, {"end": 0.1, "snapshots": [0.1]}),
        ("initial.u", {"x": xarray.DataArray(X), "values": np.abs(X)}, None),
        ("initial.u", {"breaks": (np.float64(0),), "values": [np.float16(0.5), 0]}, None),
        ("connection", np.array([{"flux": np.float64(0.1)}]), [{"flux": 0.1}]),
        ("scheme.type", np.str_("engquist-osher"), "engquist-osher"),
    ],
)
def test_numpy_stands_for_lists_and_numbers(key, given, plain):
    plain = plain or {name: [float(each) for each in column] for name, column in given.items()}
    found, expected = (dflux.solve(dflux.load(tables(), {key: each})) for each in (given, plain))
    assert np.array_equal(found.t, expected.t)
    assert np.array_equal(found.u, expected.u)


def test_a_sweep_over_an_array_is_stored(tmp_path):
    results = dflux.run(tables(sweep={"grid.cells": 10 * np.arange(1, 3)}), tmp_path)
    assert [each.summary["varied"] for each in results] == [{"grid.cells": 10}, {"grid.cells": 20}]
