"""Whether dflux and the reference solver head for the same solution of a random problem."""

import random
import tempfile

import numpy as np

import dflux
from soak.generator import Generator
from soak.reference import Reference
from soak.units import Units

GRIDS = (96, 288, 864, 2592)
CLOSE = 2e-3  # The mean distance in v, which lies between 0 and 1, at which two solutions agree.
SHRINKS = 0.7  # A smeared contact gains the factor 0.58 on a grid that is three times as fine.


def config_of(seed, cells, narrow=False):
    """With `narrow`, flux.range ends short of the full state."""
    units = Units.random(seed)
    config = units.config(Generator(seed).model(), cells)
    if narrow:
        top = random.Random(f"range {seed}").choice([0.45, 0.7, 0.9, 0.97])
        config["flux"]["range"] = [units.empty, units.empty + top * units.size]
    return config


def distance(seed, cells, narrow):
    """The mean distance between the two solutions at the final time."""
    u = dflux.solve(config_of(seed, cells, narrow), threads=1).u[-1]
    v = np.array(Units.random(seed).scaled_states(u))
    return float(np.abs(v - Reference(Generator(seed).model(), cells).solve()).mean())


def disagreement(seed, narrow=False):
    """None if the solutions agree closely, or if their distance shrinks as that of two convergent
    schemes does. Otherwise the distances, in words."""
    distances = []
    for cells in GRIDS:
        distances.append(distance(seed, cells, narrow))
        shrunk = len(distances) > 1 and distances[-1] < SHRINKS * distances[-2]
        if distances[-1] < CLOSE or (shrunk and distances[-1] < 10 * CLOSE):
            return None
    return "the distances are " + ", ".join(f"{each:.2g}" for each in distances)


def fault_in(seed, verify=False):
    """What is wrong with dflux's answer to a problem, or None. With `verify`, dflux's own checks
    must hold too."""
    try:
        if distances := disagreement(seed):
            return f"wrong: {distances}"
        if verify:
            with tempfile.TemporaryDirectory() as folder:
                dflux.run(config_of(seed, 32), folder, verify=True, jobs=1, threads=1)
    except dflux.ConfigError as error:
        return f"refused: {error}"
    except dflux.RunError as error:
        return f"stopped: {error}"
    return fault_with_narrow_range(seed)


def fault_with_narrow_range(seed):
    """The run may stop, but it must not give another answer. Problems whose empty and full states
    the range decides are left out."""
    if Generator(seed).model().needs_range:
        return None
    try:
        distances = disagreement(seed, narrow=True)
    except dflux.ConfigError, dflux.RunError:
        return None
    return distances and f"wrong with a narrow range: {distances}"
