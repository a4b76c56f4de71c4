"""The checks by name, and the verdict on what each has found.

A residual is by how much an equation or inequality fails, relative to the size of its terms.
"""

from collections.abc import Iterable, Mapping
from typing import Any

THEOREM_TOLERANCE = 1e-12
TRACKING_TOLERANCE = 1e-10  # for the theorems in front tracking, whose rounding errors accumulate
CONFIG_TOLERANCE = 1e-9  # no tighter, since a config's g(A) and f(B) may differ by this much

_THEOREMS = {
    "mass": "Mass balance with the boundary fluxes",
    "bounds": "Bounds",
    "time_continuity": "Time continuity (BTK Lemma 5.2)",
    "kruzhkov": "Kruzhkov entropy, away from interfaces",
    "adapted_btk": "Entropy adapted to A|B (BTK 5.9)",
    "adapted_kt": "Entropy with a source term (KT 5.1)",
    "adapted_gtv": "Entropy adapted to stationary states (GTV 2.19)",
    "tv_beta": "TV of beta does not grow (GTV 3.29)",
}
_AGAINST_THE_CONFIG = {
    "update": "Each cell changes by what passes its faces",
    "clock": "The steps add up to the snapshot times",
    "flux": "The flux is that of the formulas",
    "connection": "Interfaces and ramps pass what the config says",
    "boundary": "The ends pass what the boundary says",
    "terms": "The other terms are those of the formulas",
    "convergence": "Convergence to the entropy solution",
}
TITLES = _THEOREMS | _AGAINST_THE_CONFIG

# For each check, its worst residual so far, or the reason why it does not apply.
Findings = dict[str, float | str]

# For each check, the possible reasons not to apply it, and whether each of them holds.
Obstacles = dict[str, dict[str, bool]]


def before_any_step(obstacles: Obstacles) -> Findings:
    """The initial findings: for each check, the first reason not to apply it, or else 0."""
    return {
        check: next((reason for reason, holds in reasons.items() if holds), 0.0)
        for check, reasons in obstacles.items()
    }


def keep_worst(findings: Findings, check: str, residual: float) -> None:
    """Records a residual, if it is the worst so far. One that is not finite counts as 1."""
    if not abs(residual) < 1e300:  # This form of the test catches NaN too.
        residual = 1.0
    earlier = findings[check]
    findings[check] = max(float(residual), earlier if isinstance(earlier, float) else 0.0)


def verdicts(levels: Iterable[Mapping[str, float | str]], tracking: bool) -> list[dict[str, Any]]:
    """The findings of all levels of a study, as one entry for each check."""
    levels = list(levels)
    entries = []
    for check, title in TITLES.items():
        found = [level[check] for level in levels if check in level]
        worst = max((each for each in found if isinstance(each, float)), default=None)
        if check in _AGAINST_THE_CONFIG:
            tolerance = CONFIG_TOLERANCE
        else:
            tolerance = TRACKING_TOLERANCE if tracking else THEOREM_TOLERANCE
        entries.append(
            {
                "name": check,
                "title": title,
                "applies": worst is not None,
                "residual": worst,
                "tolerance": tolerance,
                "passed": None if worst is None else worst <= tolerance,
                "reason": found[0] if worst is None else None,
            }
        )
    return entries
