"""Implicit steps of degenerate diffusion: the settling tank, with a steady feed."""

import tomli

from harness import CONFIGS, table, target

CELLS, HOURS, FINE_HOURS = 400, 800, 20


def _config(cells, hours, diffusion="auto"):
    config = tomli.loads((CONFIGS / "settling_tank.toml").read_text("utf-8"))
    config["functions"]["Qf"] = {"x": [0, HOURS], "values": [250, 250]}
    config["grid"] = {"domain": config["grid"]["domain"], "cells": cells}
    config |= {"time": {"end": hours}, "scheme": {"diffusion": diffusion}}
    return {title: keys for title, keys in config.items() if title not in ("study", "probes")}


def tank(bench):
    runs = {
        "coarse": (CELLS, FINE_HOURS),
        "fine": (10 * CELLS, FINE_HOURS),
        "explicit": (CELLS, FINE_HOURS, "explicit"),
        "long": (CELLS, HOURS),
    }
    configs = {name: _config(*run) for name, run in runs.items()}
    configs["long"]["initial"] = {"u": 0}
    found = {name: bench.run(config, "--threads", "1") for name, config in configs.items()}
    rows = [
        [cells, hours, *(way or ["implicit"]), level["steps"], f"{level['seconds']:.3g}"]
        for (cells, hours, *way), level in zip(runs.values(), (run.level for run in found.values()))
    ]
    table("The settling tank", ["Cells", "Hours", "Diffusion", "Steps", "Seconds"], rows)
    growth = found["fine"].level["seconds"] / found["coarse"].level["seconds"]
    return [
        target("Settling: 800 h on 400 cells, whole command, seconds", found["long"].wall, most=10),
        target("Settling: ten times the cells, time", growth, most=150),
    ]
