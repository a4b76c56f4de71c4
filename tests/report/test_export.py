import numpy as np

import dflux
from helpers import cli, tables


def read(path):
    return path.read_text().splitlines()[0], np.loadtxt(path, delimiter=",", skiprows=1)


def test_every_digit_is_exported(tmp_path, monkeypatch):
    monkeypatch.setattr("dflux.report.export._VALUES", 130)  # several blocks, the last one short
    config = tables(time={"end": 0.5, "snapshots": [0.1]}, study={"levels": 2})
    result = dflux.run(config, tmp_path)
    for flags, cells in (([], 200), (["--cells", 100], 100)):
        assert "profiles.csv" in cli("export", result.path, *flags).stdout
        headings, rows = read(result.path / "profiles.csv")
        solution = result.solution(cells)
        assert headings == "x,t=0,t=0.1,t=0.5"
        assert np.array_equal(rows.T, [solution.x, *solution.u])


def test_a_sweep_exports_every_case_or_none(tmp_path):
    dflux.run(tables(sweep={"grid.cells": [20, 40]}), tmp_path)
    refused = cli("export", tmp_path / "config", "--cells", 20)
    assert refused.exit_code == 2
    assert "--cells" in refused.stderr
    assert "choose from 40" in refused.stderr
    assert not list(tmp_path.rglob("profiles.csv"))
    assert cli("export", tmp_path / "config").exit_code == 0
    assert sorted(len(read(path)[1]) for path in tmp_path.rglob("profiles.csv")) == [20, 40]
