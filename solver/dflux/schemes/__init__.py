"""Numerical fluxes, one scheme a file."""

from dflux.schemes import (
    engquist_osher,
    godunov,
    godunov_mixed,
    godunov_staggered,
    lax_friedrichs,
    rusanov,
)
from dflux.schemes.scheme import Scheme

# The config has its formulas, which take the place of these on each face.
CUSTOM = "custom"

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        engquist_osher.SCHEME,
        godunov.SCHEME,
        godunov_mixed.SCHEME,
        godunov_staggered.SCHEME,
        lax_friedrichs.SCHEME,
        rusanov.SCHEME,
        Scheme(CUSTOM, godunov.plain, connected=godunov.connected, upwind=False),
    )
}

# Not a grid scheme: it takes its interface fluxes from `godunov`, and has no time step.
FRONT_TRACKING = "front-tracking"
