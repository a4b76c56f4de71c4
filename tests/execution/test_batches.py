import csv
import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Client

import dflux
from helpers import COMMAND, cli, tables, wait_for, write_config

SWEEP = tables(sweep={"connection.flux": [0.1, 0.15], "scheme.order": [1, 2]}, study={"levels": 2})


def numbers(folder):
    results = dflux.load_result(folder)
    arrays = [result.solution().u.tobytes() for result in results]
    return (folder / "sweep.csv").read_text(), arrays


def test_a_sweep_gives_each_case_its_own_numbers(tmp_path):
    results = dflux.run(SWEEP, tmp_path)
    rows = list(csv.DictReader((tmp_path / "config/sweep.csv").read_text().splitlines()))
    assert len(rows) == 4 * 2 * 2
    assert (rows[-1]["connection.flux"], rows[-1]["scheme.order"]) == ("0.15", "2")
    alone = dflux.solve(dflux.load(SWEEP, {"connection.flux": 0.15, "scheme.order": 1}))
    assert np.array_equal(results[2].solution(100).u, alone.u)
    assert [each.path for each in dflux.load_result(tmp_path / "config")] == [
        r.path for r in results
    ]


def test_local_workers_give_the_serial_numbers(tmp_path):
    dflux.run(SWEEP, tmp_path / "serial", jobs=1)
    dflux.run(SWEEP, tmp_path / "local", jobs=2)
    assert numbers(tmp_path / "local/config") == numbers(tmp_path / "serial/config")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_case_does_not_stop_the_rest(tmp_path, jobs):
    config = tables(
        flux={"g": "2*u", "f": "u", "range": [0, 1]}, sweep={"initial.u": [0.1, 0.8, 0.2]}
    )
    path = write_config(tmp_path / "a.toml", config)
    done = cli("run", path, "--out", tmp_path, "--jobs", jobs, "--json")
    assert done.exit_code == 1
    assert "1 of 3 failed:\nerror: a/02_u-0.8: the solution left the range" in done.stderr
    assert [each["varied"]["initial.u"] for each in json.loads(done.stdout)] == [0.1, 0.2]


def test_all_cases_are_validated_before_any_runs(tmp_path):
    write_config(tmp_path / "a.toml", tables())
    write_config(tmp_path / "b.toml", tables(sweep={"scheme.lambda": [0.5, 5]}))
    done = cli("run", tmp_path, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "(case 02_lambda-5): scheme.lambda" in done.stderr
    assert not (tmp_path / "out").exists()


def test_configs_of_one_name_are_refused(tmp_path):
    with pytest.raises(dflux.ConfigError, match="rename one"):
        dflux.run([tables(), tables(cells=5)], tmp_path)


def test_a_dry_run_predicts_the_work_and_the_disk(tmp_path):
    path = write_config(tmp_path / "a.toml", tables(cells=2000, study={"levels": 2}))
    arguments = ["run", path, "--out", tmp_path / "out", "--json"]
    (case,) = json.loads(cli(*arguments, "--dry-run").stdout)
    assert not (tmp_path / "out").exists()
    levels = json.loads(cli(*arguments).stdout)["levels"]
    assert case["cell_updates"] == sum(level["cells"] * level["steps"] for level in levels)
    size = sum(file.stat().st_size for file in tmp_path.glob("out/a/*.*") if file.is_file())
    assert case["disk_bytes"] == pytest.approx(size, rel=0.4)
    assert "hours" in cli("run", path, "--dry-run", "--set", "grid.cells=3e6").stderr


def test_a_cluster_that_loses_a_worker_gives_the_serial_numbers(tmp_path):
    """The workers run in another folder, and never see the config, its data or the results."""
    (tmp_path / "u.csv").write_text("-1,0.1\n0.3,0.9\n1,0.2\n")
    sweep = {"connection.flux": [0.1, 0.12, 0.14, 0.16]}
    config = tables(u={"file": "u.csv"}, cells=50_000, sweep=sweep)
    path = write_config(tmp_path / "a.toml", config)
    dflux.run(path, tmp_path / "serial", jobs=1)
    (tmp_path / "elsewhere").mkdir()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(*arguments, cwd=tmp_path / "elsewhere"):
            process = stack.enter_context(subprocess.Popen(arguments, cwd=cwd))
            stack.callback(process.kill)
            return process

        dask = [sys.executable, "-m", "dask"]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start(*dask, "scheduler", "--port", str(port), *local)
        workers = {
            name: start(
                *dask, "worker", address, "--nthreads=1", "--no-nanny", "--name", name, *local
            )
            for name in ("one", "two")
        }
        client = stack.enter_context(Client(address, timeout=60))
        client.wait_for_workers(2, timeout=60)
        names = {at: info["name"] for at, info in client.scheduler_info()["workers"].items()}
        arguments = ["run", "a.toml", "--out", "cluster", "--scheduler", address, "--quiet"]
        run = start(*COMMAND, *arguments, cwd=tmp_path)
        busy = []
        wait_for(
            lambda: busy.extend(at for at, tasks in client.processing().items() if tasks) or busy
        )
        workers[names[busy[0]]].kill()
        assert run.wait(timeout=300) == 0
    assert numbers(tmp_path / "cluster/a") == numbers(tmp_path / "serial/a")
