"""Whatever Numba's settings, what is cached runs without Numba."""

import os

import pytest

import dflux
from dflux.kernel import abi, cache
from helpers import command, tables, write_config

CALLER = """
declare double @{0}(double)
declare void @numba_unused()
define double @{1}(double %x) {{
  %y = call double @{0}(double %x)
  ret double %y
}}
"""


def test_settings_of_numba_break_neither_this_run_nor_the_next(tmp_path):
    config = tables(flux={"formula": "u*exp(-u)"}, cells=8000)
    path, clean = write_config(tmp_path / "a.toml", config), {"DFLUX_CACHE": str(tmp_path / "c")}
    settings = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "1", "NUMBA_NUM_THREADS": "0"}
    arrays = []
    for environment in (clean | settings, clean):
        done = command("run", path, "--out", tmp_path, env=os.environ | environment)
        assert done.returncode == 0, done.stderr
        arrays.append(dflux.load_result(tmp_path / "a").solution().u.tobytes())
    assert arrays[0] == arrays[1]
    assert list(tmp_path.glob("c/*.kernel"))


def test_code_with_a_symbol_of_numbas_is_never_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("DFLUX_CACHE", str(tmp_path))
    with pytest.raises(dflux.RunError, match="needs __svml_exp4, which"):
        cache.address_of(CALLER.format("__svml_exp4", abi.ENTRY))
    assert not list(tmp_path.glob("*.kernel"))
