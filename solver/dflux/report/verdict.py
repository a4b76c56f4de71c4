"""The verdict of `--verify` for people: for one case, or for all the cases of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

from dflux.report.sheet import VIOLATED, Sheet, number

Verification = Mapping[str, Any]

_CONDITIONS = {
    "ab": "the (A,B) connection",
    "gamma": "vanishing viscosity",
    "strong": "the strong characteristic condition",
    "weak": "the weak characteristic condition",
}


def verdict_sheets(verifications: Sequence[Verification]) -> list[Sheet]:
    """What does not apply, the traces of a single case, and last the checks that were made."""
    if not verifications:
        return []
    checks = _worst_of_each(verifications)
    sheets = []
    if left_out := [check for check in checks if not check["applies"]]:
        rows = [[f"{check['title']}: {check['reason']}"] for check in left_out]
        sheets.append(Sheet("", ["what does not apply, and why"], rows, words=(0,)))
    if len(verifications) == 1 and verifications[0]["traces"]:
        sheets.append(_traces(verifications[0]["traces"]))
    return [*sheets, _made([check for check in checks if check["applies"]])]


def verdict_lines(verifications: Sequence[Verification]) -> list[str]:
    """Which solution the run has found. In a sweep, each answer with its number of cases."""
    answers = [each["solution"] for each in verifications if "solution" in each]
    distinct = list(dict.fromkeys(answers))
    if len(distinct) == 1:
        return distinct
    total = len(answers)
    return [f"In {answers.count(text)} of {total} cases: {text}" for text in distinct[:8]]


def _worst_of_each(verifications: Sequence[Verification]) -> list[Mapping[str, Any]]:
    """For each check, the case that did worst."""

    def badness(check: Mapping[str, Any]) -> tuple[bool, bool, float]:
        return check["passed"] is False, check["applies"], check["residual"] or 0.0

    return [max(row, key=badness) for row in zip(*(each["checks"] for each in verifications))]


def _made(checks: Sequence[Mapping[str, Any]]) -> Sheet:
    rows = [
        [check["title"], number(check["residual"], ".1e"), "holds" if check["passed"] else VIOLATED]
        for check in checks
    ]
    failed = sum(not check["passed"] for check in checks)
    outcome = f"{failed} of {len(rows)} checks failed" if failed else f"all {len(rows)} checks hold"
    return Sheet(f"Verification: {outcome}", ["check", "worst residual", "verdict"], rows, (0, 2))


def _traces(traces: Sequence[Mapping[str, Any]]) -> Sheet:
    """Each connection has its own condition. One that is not met is no fault, and is left out."""
    rows = []
    for trace in traces:
        met = [key for key in _CONDITIONS if trace[key]]
        if "strong" in met:
            met.remove("weak")  # which follows from it
        states = [f"{trace[key]:.6g}" for key in ("at", "left_trace", "right_trace")]
        words = (
            "; ".join(_CONDITIONS[key] for key in met)
            or "none, as at a ramp, with diffusion or on a coarse grid"
        )
        rows.append([*states, f"{trace['rankine_hugoniot']:.1e}", words])
    headings = ["x", "u left", "u right", "flux jump", "they fit"]
    return Sheet("For information: the final states beside each interface", headings, rows, (4,))
