"""Numerical fluxes, one scheme a file."""

from dflux.schemes import engquist_osher, godunov, godunov_mixed, godunov_staggered

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        engquist_osher.SCHEME,
        godunov.SCHEME,
        godunov_mixed.SCHEME,
        godunov_staggered.SCHEME,
    )
}

# Not a grid scheme: it takes its interface fluxes from `godunov`, and has no time step.
FRONT_TRACKING = "front-tracking"
