"""An open boundary, by zero-order extrapolation: the flux is F(u), with no diffusive part.

Waves leave freely. Where the characteristics point inwards, the outermost cell keeps its state.
"""

from dflux.couplings.coupling import Boundary, Exchange, PortFlux
from dflux.couplings.ports import Surroundings


class OutflowEnd(Boundary):
    def exchange(self, around: Surroundings) -> Exchange:
        (port,) = around.ports
        return Exchange((PortFlux(port.outflow_flux()),))
