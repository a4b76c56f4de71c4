"""The checks, and the verdicts on what they found.

A residual is by how much an equation or inequality fails, relative to the size of its terms.
"""

from collections.abc import Iterable, Mapping
from typing import Any

TOLERANCE = 1e-12
DEFINITION_TOLERANCE = 1e-9  # as closely as the levels of a typed A and B must agree

_OF_THE_SCHEME = {
    "mass": "Mass balance with the boundary fluxes",
    "bounds": "Bounds",
    "time_continuity": "Time continuity (BTK Lemma 5.2)",
    "kruzhkov": "Kruzhkov entropy, away from interfaces",
    "adapted_btk": "Entropy adapted to A|B (BTK 5.9)",
    "adapted_kt": "Entropy with a source term (KT 5.1)",
    "adapted_gtv": "Entropy adapted to stationary states (GTV 2.19)",
    "tv_beta": "TV of beta does not grow (GTV 3.29)",
}
_OF_THE_DEFINITION = {
    "update": "Each cell changes by what passes its faces",
    "clock": "The steps add up to the snapshot times",
    "flux": "The flux is that of the formulas",
    "connection": "Interfaces and ramps pass what the config says",
    "boundary": "The ends pass what the boundary says",
    "terms": "The other terms are those of the formulas",
}
TITLES = _OF_THE_SCHEME | _OF_THE_DEFINITION

Findings = dict[str, float | str]  # each check's worst residual, or why it does not apply
Obstacles = dict[str, dict[str, bool]]  # each check's reasons not to apply, and whether each holds


def before_any_step(obstacles: Obstacles) -> Findings:
    return {
        check: next((why for why, holds in reasons.items() if holds), 0.0)
        for check, reasons in obstacles.items()
    }


def note(findings: Findings, check: str, residual: float) -> None:
    """Keeps the worst residual. One that is no number is a violation."""
    worst = findings[check]
    residual = float(residual) if abs(residual) < 1e300 else 1.0
    findings[check] = max(residual, worst if isinstance(worst, float) else 0.0)


def verdicts(levels: Iterable[Mapping[str, float | str]], tolerance: float) -> list[dict[str, Any]]:
    """The findings of all levels, as one entry for each check."""
    levels = list(levels)
    entries = []
    for check, title in TITLES.items():
        residuals = [found for level in levels if isinstance(found := level[check], float)]
        worst = max(residuals, default=None)
        allowed = DEFINITION_TOLERANCE if check in _OF_THE_DEFINITION else tolerance
        entries.append(
            {
                "name": check,
                "title": title,
                "applies": worst is not None,
                "residual": worst,
                "tolerance": allowed,
                "passed": None if worst is None else worst <= allowed,
                "reason": levels[0][check] if worst is None else None,
            }
        )
    return entries
