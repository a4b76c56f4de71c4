"""Which figures a result has, and which several results have together. A new figure gets its name
here. Each is drawn only when it is asked for."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.report import overlays
from dflux.report.convergence_figure import convergence, has_convergence
from dflux.report.ensemble_figure import ensemble
from dflux.report.flux_figure import fluxes, has_flux
from dflux.report.measured_figure import has_measurements, measured
from dflux.report.probe_figure import probes
from dflux.report.profile_figure import profiles
from dflux.report.quantity_figures import curves, number_in_sweep, shared_curves, swept_numbers
from dflux.report.stored import Subject
from dflux.report.xt_figure import field_in_space_time, space_time

Catalogue = dict[str, Callable[[], Figure]]


def figures_of(subject: Subject, paths: Sequence[Array] = ()) -> Catalogue:
    """The figures of one result by their names, the most telling first."""
    figures: Catalogue = {}
    if has_measurements(subject):
        figures["measured"] = partial(measured, subject)
    if subject.is_ensemble:
        figures["ensemble"] = partial(ensemble, subject)
    if subject.shows_waves:
        figures["xt"] = partial(space_time, subject, paths)
    if shared_curves([subject]):
        figures["quantities"] = partial(curves, [subject])
    if not subject.is_ensemble:
        for name in subject.summary.get("fields", []) if subject.shows_waves else []:
            figures[f"xt-{name}"] = partial(field_in_space_time, subject, name)
        figures["profiles"] = partial(profiles, subject)
    if (problem := subject.problem) and has_flux(problem):
        figures["fluxes"] = lambda: fluxes(problem, subject.history, subject.title, subject.labels)
    if recorded := subject.datasets("probe_"):
        figures["probes"] = partial(
            probes, recorded, subject.title, subject.labels, subject.linear_below
        )
    if has_convergence([subject]):
        figures["convergence"] = partial(convergence, [subject])
    return figures


def overlays_of(group: Sequence[Subject]) -> Catalogue:
    """The figures of results that can share axes, the most telling first."""
    figures: Catalogue = {}
    for name in swept_numbers(group):
        figures[f"sweep-{name}"] = partial(number_in_sweep, group, name)
    if shared_curves(group):
        figures["overlay-quantities"] = partial(curves, group)
    figures["overlay-profiles"] = partial(overlays.profiles, group)
    if overlays.share_probes(group):
        figures["overlay-probes"] = partial(overlays.probe_states, group)
    if has_convergence(group):
        figures["overlay-convergence"] = partial(convergence, group)
    return figures
