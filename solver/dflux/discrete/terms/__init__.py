"""The terms of the equation beside u_t and F_x, one a file."""

from dflux.discrete.terms.viscosity import Viscosity

TERMS = (Viscosity,)
