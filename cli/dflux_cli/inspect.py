"""`dflux inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dflux_cli.options import Json, Out, Settings, load_configs
from dflux_cli.terminal import exit_statuses, show, show_json, show_table, tell

Facts = dict[str, Any]


def inspect(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file.")],
    settings: Settings = None,
    as_json: Json = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the fluxes and the waves.")] = False,
    out: Out = Path("results"),
) -> None:
    """Show the connections, the step limit and the exact waves."""
    with exit_statuses():
        from dflux.analysis.inspection import inspection
        from dflux.study.plan import trial

        loaded = load_configs([config], settings, study=False)
        plans = [plan for each in loaded for plan in each._plans]
        if sampled := any(each._study.source.ensemble for each in loaded):
            plans = plans[:1]
            tell("This is the ensemble's first sample.")
        found = []
        for plan in plans:
            problem = plan.problem
            found.append(inspection(trial(problem, plan.own)))
            if not as_json:
                _show(found[-1])
            if plot:
                from dflux.report.present import draw_problem

                for path in draw_problem(problem, out / plan.case.path):
                    tell(f"Figure: {path}")
        if as_json:
            swept = not sampled and (len(plans) > 1 or plans[0].case.label)
            show_json(found if swept else found[0])


def _numbers(values: list[float], brackets: str = "") -> str:
    listed = ", ".join(f"{value + 0:.10g}" for value in values) or "none"
    return f"{brackets[:1]}{listed}{brackets[1:]}"


def _shape(q: Facts) -> str:
    parts = [q["kind"]]
    parts += [f"{each['type']} {each['flux']:.6g} at u = {each['u']:.10g}" for each in q["extrema"]]
    parts += [f"flat on {_numbers(flat, '[]')}" for flat in q["flat"]]
    parts += [f"kinks at {_numbers(q['kinks'])}"] * bool(q["kinks"])
    return "; ".join(parts)


def _when(part: Facts) -> str:
    return ", at t = 0" if part["varies_in_time"] else ""


def _show(facts: Facts) -> None:
    from dflux.analysis.theorems import coverage_lines
    from dflux.report.tables import heading

    show(heading(facts), "bold")
    if facts["terms"]:
        show(f"Further terms: {', '.join(facts['terms'])}")
    if facts["varies_in_time"]:
        show(f"Varies in time: {', '.join(facts['varies_in_time'])}")
    show(f"States: {_numbers(facts['range'], '[]')} ({facts['range_rule']})")
    for stretch in facts["stretches"]:
        if not (facts["interfaces"] and stretch["flux"]):
            shape = (
                _shape(stretch["flux"]) if stretch["flux"] else f"{stretch['kind']}; varies in x"
            )
            place = _numbers([stretch["from"], stretch["to"]], "[]")
            show(f"Flux on {place}{_when(stretch)}: {shape}")
    for stretch in facts["stretches"]:
        if stretch["range"] != facts["range"]:
            place = _numbers([stretch["from"], stretch["to"]], "[]")
            show(f"States on {place}: {_numbers(stretch['range'], '[]')}")
    for note in facts["notes"]:
        show(note)
    for interface in facts["interfaces"]:
        _show_interface(interface)
    show()
    show("Step limit", "bold")
    show(f"  largest speed L      {facts['max_speed']:.10g}")
    if facts["lambda"] is not None:
        limit = "none" if facts["max_lambda"] is None else f"{facts['max_lambda']:.10g}"
        show(f"  largest lambda       {limit}")
        show(f"  lambda in force      {facts['lambda']:.10g}")
        show(f"  lambda L <= 1/2      {'holds' if facts['half_cfl'] else 'fails'} (AMG and GTV)")
    if facts["diffusion"]:
        show(f"  steps of diffusion   {facts['diffusion']}")
    show()
    if facts["scheme_checks"]:
        _show_checks(facts["scheme_checks"])
    show("Convergence theorems", "bold")
    for line in coverage_lines(facts["theorems"]):
        show(f"  {line}")
    show()
    _show_riemann(facts)
    show()


def _show_checks(checks: Facts) -> None:
    show("Checks of the scheme", "bold")
    show("  consistent           yes")
    limit = f", up to lambda = {checks['max_lambda']:.10g}" if checks["max_lambda"] else ""
    monotone = f"yes{limit}" if checks["monotone"] else f"no: {checks['breaks']}"
    show(f"  monotone             {monotone}")
    unpaired = []
    for each in checks["selects"]:
        if None in (pair := [each["A"], each["B"]]):
            unpaired.append(each["at"])
            continue
        text = f"(A, B) = {_numbers(pair, '()')}, flux {each['flux']:.10g}"
        show(f"  selects              at x = {each['at']:g}: {text}")
    if unpaired:
        places = _numbers(unpaired)
        show(f"  selects              at x = {places}: no fixed (A, B) pair inside the range")
    for remark in checks["remarks"]:
        show(f"  {remark}")
    show()


def _show_interface(interface: Facts) -> None:
    lines = {
        "g, on the left": _shape(interface["g"]),
        "f, on the right": _shape(interface["f"]),
        "crossings": _numbers(interface["crossings"]),
        "crossing condition": "holds" if interface["crossing_condition"] else "fails",
        "admissible": "no (A, B) connection",
    }
    for index, (word, interval) in enumerate((interface["admissible"] or {}).items()):
        lines[" " * index or "admissible"] = f"{word} in {_numbers(interval, '[]')}"
    for key in ("optimal", "vanishing_viscosity"):
        if interface[key]:
            lines[key.replace("_", " ")] = f"(A, B) = {_numbers(interface[key], '()')}"
    lines["in force"] = interface["in_force"].partition(": ")[2]
    show()
    show(f"Interface at x = {interface['at']:g}{_when(interface)}", "bold")
    for label, text in lines.items():
        show(f"  {label:21}{text}")


def _show_riemann(facts: Facts) -> None:
    from dflux.report.tables import Sheet

    if not (riemann := facts["riemann"]):
        show(f"No exact Riemann solution: {facts['not_riemann']}.")
        return
    show(f"Exact Riemann solution at x = {riemann['at']:g}", "bold")
    show(f"  traces               {_numbers([riemann['left_trace'], riemann['right_trace']])}")
    show(f"  flux between them    {riemann['flux']:.10g}")
    rows = [
        [
            wave["type"],
            f"{wave['left']:.10g}",
            f"{wave['right']:.10g}",
            " to ".join(dict.fromkeys(f"{round(speed, 13) + 0:.8g}" for speed in wave["speeds"])),
        ]
        for wave in riemann["waves"]
    ]
    if rows:
        show()
        show_table(Sheet("", ["wave", "left state", "right state", "speed"], rows, words=(0,)))
    else:
        show("  no wave moves")
