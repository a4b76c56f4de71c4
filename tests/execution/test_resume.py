import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import dflux
from dflux.execution import destination, jobs, tasks
from dflux.execution.workers import Workers
from helpers import cli, command, tables, wait_for, write_config

LONG = tables(study={"cells": [100, 8000]}, time={"end": 0.1, "snapshots": 12})

# The command, with a checkpoint at every snapshot, after which it lingers to be killed.
LINGERING = """
import signal, time, dflux_cli
from dflux.execution import jobs, workers
from dflux.store.records import StoredRecord as Record

# A shell starts its background jobs with SIGINT ignored, and the tests may run as one.
signal.signal(signal.SIGINT, signal.default_int_handler)
jobs._SMALL_SECONDS = jobs._SECONDS_PER_CELL = workers.Workers.seconds = 0
add = Record.add
Record.add = lambda self, *new: (add(self, *new), time.sleep(0.2 * (self.cells > 100)))
dflux_cli.main()
"""


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return dflux.run(LONG, tmp_path_factory.mktemp("whole"), jobs=1)


def lingering(arguments):
    return subprocess.Popen([sys.executable, "-c", LINGERING, *arguments], stderr=-1, text=True)


def same(result, other):
    tables_match = (result.path / "convergence.csv").read_bytes() == (
        other.path / "convergence.csv"
    ).read_bytes()
    return tables_match and np.array_equal(result.solution().u, other.solution().u)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("how", "status", "workers"),
    [("SIGKILL", -9, 1), ("SIGINT", 130, 1), ("SIGKILL", -9, 2), ("SIGINT", 130, 2)],
)
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, uninterrupted, how, status, workers):
    path = write_config(tmp_path / "a.toml", tables(title="earlier"))
    earlier = dflux.run(path, tmp_path)
    before = earlier.solution().u
    arguments = ["run", write_config(path, LONG), "--out", tmp_path, "--jobs", str(workers)]
    with lingering(arguments) as run:
        try:
            wait_for(lambda: any(tmp_path.glob("a/.dflux/*/*/cells-8000.checkpoint")))
            children = psutil.Process(run.pid).children()
            run.send_signal(getattr(signal, how))
            assert "Traceback" not in run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == status
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in children))
    assert dflux.load_result(earlier.path).summary == earlier.summary
    assert np.array_equal(earlier.solution().u, before)
    assert cli(*arguments[:-2], "--resume").exit_code == 0
    assert same(dflux.load_result(earlier.path), uninterrupted)


@pytest.mark.thorough
@pytest.mark.slow
def test_a_local_worker_that_dies_is_replaced(tmp_path, uninterrupted):
    arguments = ["run", write_config(tmp_path / "a.toml", LONG), "--out", tmp_path, "--jobs", "2"]
    with lingering(arguments) as run:
        try:
            wait_for(lambda: any(tmp_path.glob("a/.dflux/*/*/cells-8000.checkpoint")))
            for child in psutil.Process(run.pid).children():
                if "resource_tracker" not in " ".join(child.cmdline()):
                    child.kill()
            assert run.wait(timeout=120) == 0
        finally:
            run.kill()
    assert same(dflux.load_result(tmp_path / "a"), uninterrupted)


class Stages:
    """Makes every stage a task of its own, and notes the snapshot at which each starts."""

    def __init__(self, monkeypatch):
        self.starts, self.stop_after = [], None
        advance = tasks.advance_level

        def counted(plan, level, progress, terms):
            if len(self.starts) == self.stop_after:
                raise KeyboardInterrupt
            self.starts.append((sum(level.counts), progress.stored))
            return advance(plan, level, progress, terms)

        monkeypatch.setattr(tasks, "advance_level", counted)
        monkeypatch.setattr(Workers, "seconds", 0)
        monkeypatch.setattr(jobs, "_SECONDS_PER_CELL", 0)

    def interrupt(self, config, out, after, **options):
        self.stop_after = after
        with pytest.raises(KeyboardInterrupt):
            dflux.run(config, out, **options)
        self.starts, self.stop_after = [], None


@pytest.fixture
def stages(monkeypatch):
    return Stages(monkeypatch)


def short(**changes):
    return tables(study={"cells": [20, 40]}, time={"end": 0.2, "snapshots": 4}, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["godunov", "front-tracking"])
def test_resume_skips_what_is_done(tmp_path, stages, scheme):
    config = short(scheme=scheme)
    stages.interrupt(config, tmp_path, after=8, verify=True)
    resumed = dflux.run(config, tmp_path, resume=True, verify=True)
    assert stages.starts == [(40, 3), (40, 4)]
    assert dflux.run(config, tmp_path, resume=True, verify=True) == resumed
    assert len(stages.starts) == 2
    whole = dflux.run(config, tmp_path / "whole", verify=True)
    assert same(resumed, whole)
    assert resumed.summary["verification"] == whole.summary["verification"]


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("scheme", [{}, {"step": "adaptive"}, {"type": "front-tracking"}])
def test_quantities_and_a_stop_survive_resuming_bit_for_bit(tmp_path, stages, scheme):
    quantities = {"flow": "F", "past": "passed(0.5)", "late": "total(past)"}
    quantities["half"] = "first(past > final(past)/2)"  # it takes a second run
    config = short(scheme=scheme, quantities=quantities, u={"left": 0.7, "right": 0.3})
    config["time"]["until"] = "past > 0.02"
    whole = dflux.run(config, tmp_path / "whole")
    starts, stages.starts = len(stages.starts), []
    stages.interrupt(config, tmp_path, after=starts - 1)
    resumed = dflux.run(config, tmp_path, resume=True)
    assert len(stages.starts) == 1
    assert 0.1 < resumed.levels[-1]["stopped_at"] < 0.15
    assert same(resumed, whole)
    assert (resumed.path / "curves.csv").read_bytes() == (whole.path / "curves.csv").read_bytes()
    assert np.array_equal(*(each.solution().quantities["flow"] for each in (resumed, whole)))


@pytest.mark.slow
@pytest.mark.parametrize("change", ["config", "data", "version", "snapshots", "checkpoint"])
def test_resume_never_reuses_other_or_damaged_work(tmp_path, stages, monkeypatch, change):
    data = tmp_path / "u.csv"
    data.write_text("-1,0.1\n1,0.9\n")
    config = short(u={"file": str(data)})
    stages.interrupt(config, tmp_path, after=3)
    if change == "config":
        config["flux"]["f"] = "0.9*u*(1-u)"
    elif change == "data":
        data.write_text("-1,0.1\n1,0.8\n")
    elif change == "version":
        monkeypatch.setattr(destination, "code_digest", lambda: "another")
    else:
        (file,) = tmp_path.glob(f"config/.dflux/*/*/cells-20.{change}")
        file.write_bytes(file.read_bytes()[:150] + bytes(50) + file.read_bytes()[200:])
    resumed = dflux.run(config, tmp_path, resume=True)
    assert stages.starts[0] == (20, 0)
    assert same(resumed, dflux.run(config, tmp_path / "whole"))


class StartsAgain:
    """A solver that goes back to t = 0 after three snapshots, and ends with totals and probes."""

    def go_on(self, progress, threads):
        while progress.stored < 5:
            if progress.steps == progress.stored == 3:
                progress.stored = 0
                yield None
            progress.steps += 1
            progress.stored += 1
            t, x = np.array([0, 0.2]), np.array([-0.5, 0, 0.5])
            progress.arrays = {"probe_t": t, "probe_x": x, "probe_mass": t + 1, "probe_waiting": t}
            progress.arrays |= dict.fromkeys(("probe_u", "probe_passed"), t[:, None] + x)
            progress.arrays["probe_flux"] = np.array([[np.nan] * 3, [1, 2, 3]])
            progress.finished = progress.stored == 5
            progress.totals, progress.notes = {"turned_away": 0.25}, ["0.25 was turned away."]
            yield np.full(20, float(progress.steps))


@pytest.mark.parametrize("seconds", [0, 10])
def test_what_a_solver_reports_reaches_the_result(tmp_path, monkeypatch, caplog, seconds):
    monkeypatch.setattr(tasks, "make_solver", lambda *_: StartsAgain())
    monkeypatch.setattr(Workers, "seconds", seconds)
    monkeypatch.setattr(jobs, "_SECONDS_PER_CELL", 0)
    config = tables(cells=20, time={"end": 0.2, "snapshots": 4})
    result = dflux.run(write_config(tmp_path / f"after{seconds}.toml", config), tmp_path)
    assert result.solution().u[:, 0].tolist() == [4, 5, 6, 7, 8]
    assert result.solution().probe_u[1].tolist() == [-0.3, 0.2, 0.7]
    assert result.levels[0]["turned_away"] == 0.25
    assert result.summary["notes"] == ["0.25 was turned away."]
    assert "0.25 was turned away." in caplog.text
    lines = (result.path / "probes.csv").read_text().splitlines()
    assert lines[:2] == ["t,x,u,flux,passed,mass,waiting", "0.0,-0.5,-0.5,,-0.5,1.0,0.0"]
    assert lines[-1] == "0.2,0.5,0.7,3.0,0.7,1.2,0.2"


def test_an_unwritable_folder_gives_a_clear_error(tmp_path):
    path = write_config(tmp_path / "a.toml", tables())
    done = cli("run", path, "--out", path / "below a file")
    assert done.exit_code == 1
    assert "cannot write to" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("room", [1000, 50_000])
@pytest.mark.slow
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
