"""`--verify`: a run checked against the definition of its problem, and against the theorems."""

from dflux.analysis.verify.findings import TITLES, TOLERANCE, verdicts
from dflux.analysis.verify.fronts import FrontChecks
from dflux.analysis.verify.verifier import Verifier

__all__ = ["TITLES", "TOLERANCE", "FrontChecks", "Verifier", "verdicts"]
