"""The scheme of Karlsen and Towers (4.4): Godunov's flux for F at each face.

An interface is the centre of a cell, whose left face uses g and whose right face uses f. Only
order 2, which cuts that cell in two, needs an interface flux.
"""

from dflux.schemes import godunov
from dflux.schemes.scheme import Scheme

SCHEME = Scheme(
    "godunov-staggered",
    godunov.plain,
    connected=godunov.connected,
    viscous=godunov.viscous,
    staggered=True,
)
