"""The terms of the equation beside u_t and F_x, one a file."""

from dflux.discrete.terms.capacity import Capacity
from dflux.discrete.terms.diffusion import Diffusion
from dflux.discrete.terms.source import Source
from dflux.discrete.terms.viscosity import Viscosity

TERMS = (Capacity, Viscosity, Diffusion, Source)
