"""Schemes typed in the config, beside the same schemes built in."""

from functools import partial

from harness import in_turn, table, target
from throughput import problem, steps_for

CELLS = 10**5
TYPED = {
    "godunov": (
        "min(F(min(uL, theta)), F(max(uR, theta)))",
        "min(g(min(uL, theta_g)), f(max(uR, theta_f)), level)",
    ),
    "engquist-osher": (
        "F(min(uL, theta)) + F(max(uR, theta)) - F(theta)",
        "min(g(min(uL, theta_g)), level) + min(f(max(uR, theta_f)), level) - level",
    ),
}
FLUXES = {
    "traffic": {"g": "u*(1-u)", "f": "0.8*u*(1-u)"},
    "two-phase": {"g": "u^2*(1-u)^2/(u^2 + (1-u)^2)", "f": "u^2*(1-u)^2/(u^2 + 2*(1-u)^2)"},
}


def beside_built_in(bench):
    rows, shares = [], []
    for name, (flux, interface) in TYPED.items():
        for label, fluxes in FLUXES.items():
            measures = {}
            for scheme in (
                {"type": name},
                {"type": "custom", "flux": flux, "interface": interface},
            ):
                config = problem(CELLS, steps_for(CELLS) // 3, scheme=scheme, flux=fluxes)
                measures[scheme["type"]] = partial(bench.rate, config)
            known, own = in_turn(measures, 5).values()
            shares.append(own / known)
            rows.append([name, label, f"{known:.0f}", f"{own:.0f}", f"{shares[-1]:.2f}"])
    table(
        "Typed schemes: million cell updates a second",
        ["Scheme", "Flux", "Built in", "Typed", "Ratio"],
        rows,
    )
    return [target("Typed schemes over built-in ones, at worst", min(shares), least=0.8)]
