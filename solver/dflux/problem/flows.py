"""Checks of the flows at the ends, the inlets and the outlets."""

from collections.abc import Iterator

from dflux.config.model import Settings
from dflux.config.tables.grid import FlowTable
from dflux.config.tables.ramps import InletTable
from dflux.errors import Faults
from dflux.flux.profile import Profile
from dflux.formula.tree import Node
from dflux.schemes.scheme import Scheme


def _signals(settings: Settings) -> Iterator[tuple[str, Node, tuple[float, float] | None]]:
    """Each key, its formula in t, and the values that it may take."""
    for word, side in vars(settings.grid.boundary).items():
        if isinstance(side, FlowTable):
            yield f"grid.boundary.{word}.flux", side.flux, None
    for key, ramp in settings.ramps.items():
        if isinstance(ramp, InletTable):
            yield f"{key}.flux", ramp.flux, None if ramp.priority is None else (0, float("inf"))
        else:
            yield f"{key}.share", ramp.share, (0, 1)


def check_flows(settings: Settings, scheme: Scheme) -> None:
    faults = Faults()
    for key, tree, allowed in _signals(settings):
        signal = Profile.in_time(tree, settings.time.end)
        if (t := signal.not_finite_at()) is not None:
            faults.add(key, f"it is not finite at t = {round(t, 9):.6g}; correct the formula")
        elif allowed:
            slack = 1e-12 * max(map(abs, signal.extent))
            for value in signal.extent:
                if not allowed[0] - slack <= value <= allowed[1] + slack:
                    cure = "from 0 to 1" if allowed[1] == 1 else "at 0 or more, or remove priority"
                    faults.add(key, f"it reaches {value:.6g}; keep it {cure}")
        if scheme.staggered and (allowed or key.startswith("grid")):
            faults.add(
                key,
                f"{scheme.name} has no face there for a flow to pass; "
                'set scheme.type = "godunov" or "engquist-osher"',
            )
    a, b = settings.grid.domain
    taken: dict[int, str] = {}
    for key, ramp in settings.ramps.items():
        if not a < ramp.at < b:
            faults.add(
                f"{key}.at",
                f"{ramp.at:g} is not inside the domain [{a:g}, {b:g}]; move it, or for a flow "
                "at an end type grid.boundary.left = { flux = ... }",
            )
        elif (other := taken.setdefault(settings.interface_at(ramp.at), key)) != key:
            faults.add(f"{key}.at", f"{other} is there too; move one a cell away, or join them")
        if settings.viscosity and settings.viscosity.delta:
            faults.add("viscosity.delta", f"the interface of {key} cannot be smoothed; set it to 0")
    faults.raise_any()
