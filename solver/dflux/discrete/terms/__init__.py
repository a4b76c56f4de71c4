"""The terms of the equation other than F_x: storage, viscosity, diffusion and source."""

from dflux.discrete.terms.diffusion import Diffusion
from dflux.discrete.terms.source import Source
from dflux.discrete.terms.storage import Storage
from dflux.discrete.terms.viscosity import Viscosity

TERMS = (Storage, Viscosity, Diffusion, Source)
