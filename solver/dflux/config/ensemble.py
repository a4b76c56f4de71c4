"""Reading `[ensemble]`, and drawing its samples."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dflux import limits
from dflux.arrays import Array
from dflux.config.fields import Context, count
from dflux.config.keys import Key, join_key
from dflux.config.sweep import Changes, blaming, is_fixed, leaves
from dflux.errors import fault, nearest, quoted

_ARGUMENTS = {"uniform": "[low, high]", "normal": "[mean, sd]", "lognormal": "[mu, sigma]"}
_FORMS = ", ".join(f"{{ {name} = {pair} }}" for name, pair in _ARGUMENTS.items())
_DEFAULTS = {"samples": 256, "seed": 0}
_REPLICATES = 8  # fewer make the error's estimate erratic, and more make the error larger
_BITS = 30


class Distribution(NamedTuple):
    name: str
    a: float
    b: float

    def quantiles(self, shares: Array) -> Array:
        from scipy.special import ndtri

        if self.name == "uniform":
            return self.a + (self.b - self.a) * shares
        normal = self.a + self.b * ndtri(shares)
        with np.errstate(over="ignore"):  # an infinite value is refused with its sample
            return np.exp(normal) if self.name == "lognormal" else normal


@dataclass(frozen=True)
class Ensemble:
    """Randomised quasi-Monte Carlo. Sample i belongs to replicate i mod `replicates`. Each
    replicate is a Sobol sequence, scrambled on its own, so that their means are independent."""

    samples: int
    seed: int
    distributions: dict[Key, Distribution]

    @property
    def replicates(self) -> int:
        return min(_REPLICATES, self.samples)

    @property
    def table(self) -> dict[str, Any]:
        """As a config would give it."""
        drawn = {join_key(key): {name: [a, b]} for key, (name, a, b) in self.distributions.items()}
        return {"samples": self.samples, "seed": self.seed} | drawn

    def draw(self) -> list[Changes]:
        from scipy.stats.qmc import Sobol

        shares = np.empty((self.samples, len(self.distributions)))
        for index, seed in enumerate(np.random.SeedSequence(self.seed).spawn(self.replicates)):
            rows = shares[index :: self.replicates]
            sequence = Sobol(rows.shape[1], bits=_BITS, seed=np.random.default_rng(seed))
            rows[:] = sequence.random_base2((len(rows) - 1).bit_length())[: len(rows)]
        shares += 0.5 ** (_BITS + 1)  # a point may be 0, where a normal has no value
        columns = [
            each.quantiles(column).tolist()
            for each, column in zip(self.distributions.values(), shares.T)
        ]
        return [dict(zip(self.distributions, values)) for values in zip(*columns)]


def read_ensemble(table: Any, fixed: set[Key], context: Context) -> Ensemble | None:
    """None if the user has set every uncertain key: those in `fixed` are not sampled."""
    if not isinstance(table, dict):
        raise fault("ensemble", "it is not a table; type [ensemble] and then its keys")
    with blaming("ensemble.samples"):
        samples = count((_DEFAULTS | table)["samples"], context)
        if not 2 <= samples <= limits.SAMPLES:
            raise ValueError(f"it is {samples:,}; give from 2 to the limit of {limits.SAMPLES:,}")
    seed = (_DEFAULTS | table)["seed"]
    if type(seed) is not int or seed < 0:
        raise fault("ensemble.seed", f"it is {quoted(seed)}; give a whole number, 0 or more")
    distributions: dict[Key, Distribution] = {}
    uncertain = {word: item for word, item in table.items() if word not in _DEFAULTS}
    for key, value in leaves(uncertain).items():
        with blaming(f"ensemble.{join_key(key)}"):
            if key[:-1] in distributions:
                raise ValueError(f"{join_key(key[:-1])} has a distribution already; keep one")
            distributions[key[:-1]] = _distribution(key, value, context)
    if not distributions:
        raise fault("ensemble", "nothing is uncertain; add parameters.a = { uniform = [0, 1] }")
    # In the order of their names, so that the order of the lines does not change the samples.
    free = sorted((key for key in distributions if not is_fixed(key, fixed)), key=join_key)
    return Ensemble(samples, seed, {key: distributions[key] for key in free}) if free else None


def _distribution(key: Key, value: Any, context: Context) -> Distribution:
    name = str(key[-1])
    if len(key) < 2 or name not in _ARGUMENTS:
        match = nearest(name, _ARGUMENTS if len(key) > 1 else _DEFAULTS)
        guess = f'did you mean "{match}"? ' if match else ""
        raise ValueError(f"it is no distribution; {guess}give a dotted key one of {_FORMS}")
    if not (isinstance(value, list) and len(value) == 2):
        raise ValueError(f"{quoted(value)} is not a pair; type {_ARGUMENTS[name]}")
    a, b = map(context.number, value)
    if b < (a if name == "uniform" else 0):
        raise ValueError(f"[{a:g}, {b:g}] has a negative spread; type {_ARGUMENTS[name]}")
    return Distribution(name, a, b)
