"""Accuracy against time: front tracking, second order and first order."""

from pathlib import Path

import numpy as np
import tomli

from dflux.report.canvas import GREY, add_legend, new_figure, rendered, style_of, styled
from harness import CONFIGS, table, target

FIGURE = Path("results/benchmarks/accuracy.png")
GOAL = 1e-5
JUDGED_CELLS = 200_000  # front tracking is judged on a grid far finer than its fans' steps

# The fan from x = -0.6 passes into the faster road, and there catches the shock from x = 0.1.
OVERTAKING = {
    "flux": {"g": "u*(1-u)", "f": "1.5*u*(1-u)"},
    "initial": {"u": {"breaks": [-0.6, 0.1], "values": [0.4, 0.1, 0.7]}},
    "grid": {"domain": [-2, 2]},
    "time": {"end": 3},
    "study": {"reference": {"delta": 2e-6}},
}


def problems():
    example = tomli.loads((CONFIGS / "btk_example4.toml").read_text("utf-8"))
    example |= {"grid": {"domain": [-2, 2]}, "time": {"end": 1.5}, "study": {}}
    return {"BTK Example 4": example, "A fan overtakes a shock": OVERTAKING}


def curve(bench, config, scheme, cells):
    """Rows of seconds and L1 error. The first run warms the cache."""
    config = config | {"scheme": scheme, "study": config["study"] | {"cells": cells}}
    levels = [bench.run(config, "--threads", "1", "--jobs", "1") for _ in range(2)][1].result.levels
    return np.array([[level["seconds"], level["snapshots"][-1]["l1"]] for level in levels])


def tracked(bench, config, delta):
    scheme = {"type": "front-tracking", "delta": delta}
    return curve(bench, config, scheme, [JUDGED_CELLS])[0]


@styled()
def against_time(bench):
    figure, axes = new_figure("Accuracy against time, on one thread", 2, sharey=True)
    rows, targets = [], []
    for axis, (name, config) in zip(axes, problems().items()):
        grid_scheme = config.get("scheme", {}).get("type", "godunov")
        sizes = [4000 * 2**level for level in range(6)]
        curves = {
            "first order": curve(bench, config, {"type": grid_scheme, "cfl": 1}, sizes),
            "second order": curve(bench, config, {"type": grid_scheme, "order": 2}, sizes[:4]),
            "front tracking": np.array([tracked(bench, config, 1e-2 / 3**k) for k in range(7)]),
        }
        for index, (label, points) in enumerate(curves.items()):
            axis.loglog(*points.T, marker="o", markersize=4, label=label, **style_of(index, 3))
        axis.axhline(GOAL, color=GREY, linewidth=0.7)
        axis.set(xlabel="seconds", title=name)
        seconds, error = next(point for point in curves["front tracking"] if point[1] <= GOAL)
        times, errors = np.log(curves["first order"][-3:]).T
        course = float(np.exp(np.polyval(np.polyfit(errors, times, 1), np.log(GOAL))))
        rows.append([name, f"{error:.1e}", f"{seconds:.2g}", f"{course:.3g}"])
        targets.append(target(f"{name}: seconds to L1 1e-5", seconds, most=2))
        targets.append(target(f"{name}: first order's time / that", course / seconds, 100))
    axes[0].set_ylabel("$L^1$ error")
    add_legend(figure, axes)
    FIGURE.parent.mkdir(parents=True, exist_ok=True)
    FIGURE.write_bytes(rendered(figure, "png", dpi=120))
    headings = ["Problem", "Front tracking: L1", "Seconds", "First order to 1e-5, extrapolated"]
    table("Time to an L1 error of 1e-5", headings, rows)
    print(f"\nThe figure is {FIGURE}")
    return targets
