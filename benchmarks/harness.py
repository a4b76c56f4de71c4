"""Running the real command, and printing what was measured."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

import dflux

CONFIGS = Path(__file__).parent.parent / "configs"
COMMAND = [sys.executable, "-m", "dflux_cli"]


@dataclass
class Measured:
    result: dflux.Result
    wall: float
    peak_bytes: int

    @property
    def level(self):
        return self.result.levels[-1]

    @property
    def rate(self):
        """Million cell updates a second."""
        return self.level["cells"] * self.level["steps"] / self.level["seconds"] / 1e6


class Bench:
    def __init__(self, folder):
        self.folder = folder
        os.environ["DFLUX_CACHE"] = str(folder / "cache")
        # An installed package has its bytecode, so the runs must be free to keep theirs.
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        # As after any earlier use, the driver is in the cache.
        self.run(CONFIGS / "btk_example3.toml", "--no-study", "--set", "grid.cells=20000")

    def run(self, config, *flags, **environment):
        """`dflux run` on a path, or on a dict of tables."""
        if isinstance(config, dict):
            (self.folder / "case.toml").write_text(tomli_w.dumps(config))
            config = self.folder / "case.toml"
        arguments = [*COMMAND, "run", config, "--out", self.folder, "--quiet", "--json", *flags]
        started = time.perf_counter()
        with subprocess.Popen(arguments, stdout=-1, env=os.environ | environment) as process:
            summary = json.load(process.stdout)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        result = dflux.Result(self.folder / config.stem, summary)
        return Measured(result, time.perf_counter() - started, peak)

    def rate(self, config, threads=1):
        return self.run(config, "--threads", str(threads)).rate

    def rival(self, name, solve, config):
        """A measure of the rate of `solve(u, steps)`, which must match dflux on the config."""
        run = self.run(config)
        (start, expected), steps = run.result.solution().u, run.level["steps"]
        if (difference := np.abs(solve(start, steps)[0] - expected).max()) > 1e-11:
            sys.exit(f"{name} and dflux differ by {difference:.3g} on {config}")
        return lambda: len(start) * steps / solve(start, steps)[1] / 1e6


def in_turn(measures, rounds, summary=max):
    """Takes the measures of a dict in turn, so that a machine whose speed drifts slows them
    alike. Returns the summary of each over the rounds."""
    taken = [[measure() for measure in measures.values()] for _ in range(rounds)]
    return dict(zip(measures, map(summary, zip(*taken))))


def target(what, value, least=None, most=None):
    """A row of a table of targets."""
    met = value >= least if most is None else value <= most
    goal = f"at least {least:.3g}" if most is None else f"at most {most:.3g}"
    return [what, f"{value:.3g}", goal, "met" if met else "missed"]


def table(title, headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    print(f"\n## {title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n")
    sys.stdout.flush()
