"""AMG's Scheme II (21): interface fluxes at declared interfaces, elsewhere Godunov's for F_j."""

from dflux.schemes import godunov
from dflux.schemes.scheme import Scheme

SCHEME = Scheme(
    "godunov-mixed", godunov.plain, connected=godunov.connected, viscous=godunov.viscous
)
