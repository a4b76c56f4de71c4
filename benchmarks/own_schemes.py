"""Schemes typed in the config, beside the same schemes built in."""

from harness import table, target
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
            known, own = (
                bench.fastest(problem(CELLS, steps_for(CELLS) // 3, scheme=scheme, flux=fluxes))
                for scheme in (
                    {"type": name},
                    {"type": "custom", "flux": flux, "interface": interface},
                )
            )
            shares.append(own.rate / known.rate)
            rows.append([name, label, f"{known.rate:.0f}", f"{own.rate:.0f}", f"{shares[-1]:.2f}"])
    table(
        "Typed schemes: million cell updates a second",
        ["Scheme", "Flux", "Built in", "Typed", "Ratio"],
        rows,
    )
    return [target("Typed schemes over built-in ones, at worst", min(shares), least=0.8)]
