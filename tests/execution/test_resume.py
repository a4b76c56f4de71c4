import signal
import subprocess

import numpy as np
import psutil
import pytest

import dflux
from dflux.execution import batch, case_run
from dflux.execution.executors import Executor
from helpers import COMMAND, command, tables, wait_for, write_config

LONG = tables(study={"cells": [100, 200_000]}, time={"end": 0.4, "snapshots": [0.01, 0.3]})


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return dflux.run(LONG, tmp_path_factory.mktemp("whole"), jobs=1)


def same(result, other):
    tables_match = (result.path / "convergence.csv").read_bytes() == (
        other.path / "convergence.csv"
    ).read_bytes()
    return tables_match and np.array_equal(result.solution().u, other.solution().u)


@pytest.mark.parametrize(
    ("how", "status", "jobs"),
    [("SIGKILL", -9, 1), ("SIGINT", 130, 1), ("SIGKILL", -9, 2), ("SIGINT", 130, 2)],
)
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, uninterrupted, how, status, jobs):
    path = write_config(tmp_path / "a.toml", tables(title="earlier"))
    earlier = dflux.run(path, tmp_path)
    before = earlier.solution().u
    arguments = ["run", write_config(path, LONG), "--out", tmp_path, "--jobs", str(jobs)]
    with subprocess.Popen([*COMMAND, *arguments, "--threads", "1"], stderr=-1, text=True) as run:
        try:
            wait_for(lambda: any(tmp_path.glob("a/.dflux/*/cells-200000.checkpoint")))
            workers = psutil.Process(run.pid).children()
            run.send_signal(getattr(signal, how))
            assert "Traceback" not in run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == status
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert dflux.load_result(earlier.path).summary == earlier.summary
    assert np.array_equal(earlier.solution().u, before)
    assert command(*arguments, "--resume").returncode == 0
    assert same(dflux.load_result(earlier.path), uninterrupted)


def test_a_local_worker_that_dies_is_replaced(tmp_path, uninterrupted):
    arguments = ["run", write_config(tmp_path / "a.toml", LONG), "--out", tmp_path, "--jobs", "2"]
    with subprocess.Popen([*COMMAND, *arguments, "--threads", "1"]) as run:
        try:
            wait_for(lambda: any(tmp_path.glob("a/.dflux/*/cells-200000.checkpoint")))
            for child in psutil.Process(run.pid).children():
                if "popen_loky" in " ".join(child.cmdline()):
                    child.kill()
            assert run.wait(timeout=120) == 0
        finally:
            run.kill()
    assert same(dflux.load_result(tmp_path / "a"), uninterrupted)


class Legs:
    """Makes every stage a leg of its own, and notes the step at which each starts."""

    def __init__(self, monkeypatch):
        self.starts, self.stop_after = [], None
        submit = Executor.submit

        def counted(executor, job, leg):
            if len(self.starts) == self.stop_after:
                raise KeyboardInterrupt
            self.starts.append((sum(leg.level.counts), leg.progress.stored))
            return submit(executor, job, leg)

        monkeypatch.setattr(Executor, "submit", counted)
        monkeypatch.setattr(Executor, "leg_seconds", 0)
        monkeypatch.setattr(batch, "_SECONDS_PER_CELL", 0)

    def interrupt(self, config, out, after, **options):
        self.stop_after = after
        with pytest.raises(KeyboardInterrupt):
            dflux.run(config, out, **options)
        self.starts, self.stop_after = [], None


@pytest.fixture
def legs(monkeypatch):
    return Legs(monkeypatch)


def short(**changes):
    return tables(study={"cells": [20, 40]}, time={"end": 0.2, "snapshots": 4}, **changes)


@pytest.mark.parametrize("scheme", ["godunov", "front-tracking"])
def test_resume_skips_what_is_done(tmp_path, legs, scheme):
    config = short(scheme=scheme)
    legs.interrupt(config, tmp_path, after=8, verify=True)
    resumed = dflux.run(config, tmp_path, resume=True, verify=True)
    assert legs.starts == [(40, 3), (40, 4)]
    assert dflux.run(config, tmp_path, resume=True, verify=True) == resumed
    assert len(legs.starts) == 2
    whole = dflux.run(config, tmp_path / "whole", verify=True)
    assert same(resumed, whole)
    assert resumed.summary["verification"] == whole.summary["verification"]


@pytest.mark.parametrize("change", ["config", "data", "version", "snapshots", "checkpoint"])
def test_resume_never_reuses_other_or_damaged_work(tmp_path, legs, monkeypatch, change):
    data = tmp_path / "u.csv"
    data.write_text("-1,0.1\n1,0.9\n")
    config = short(u={"file": str(data)})
    legs.interrupt(config, tmp_path, after=3)
    if change == "config":
        config["flux"]["f"] = "0.9*u*(1-u)"
    elif change == "data":
        data.write_text("-1,0.1\n1,0.8\n")
    elif change == "version":
        monkeypatch.setattr(case_run, "code_digest", lambda: "another")
    else:
        (file,) = tmp_path.glob(f"config/.dflux/*/*.{change}")
        file.write_bytes(file.read_bytes()[:150] + bytes(50) + file.read_bytes()[200:])
    resumed = dflux.run(config, tmp_path, resume=True)
    assert legs.starts[0] == (20, 0)
    assert same(resumed, dflux.run(config, tmp_path / "whole"))


def test_an_unwritable_folder_gives_a_clear_error(tmp_path):
    path = write_config(tmp_path / "a.toml", tables())
    done = command("run", path, "--out", path / "below a file")
    assert done.returncode == 1
    assert "cannot write to" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("room", [1000, 50_000])
def test_a_full_disk_gives_a_clear_error_and_keeps_the_earlier_result(tmp_path, room):
    resource = pytest.importorskip("resource")
    path = write_config(tmp_path / "a.toml", tables())
    earlier = dflux.run(path, tmp_path)
    done = command(
        *("run", path, "--out", tmp_path, "--set", "grid.cells=2000"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1
    assert "free some disk space" in done.stderr
    assert "Traceback" not in done.stderr
    assert dflux.load_result(earlier.path).solution().u.shape == (2, 100)
