"""A fit made ready for a paper: error bars, figures of merit, the test of the model, and what was assumed."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.choices import ERRORS
from polytomo.files.text import FilePath
from polytomo.lab.reporting import plots, wording
from polytomo.lab.reporting.estimates import reconstruct
from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.saving import save_reports
from polytomo.lab.reporting.targets import read_target
from polytomo.statistics import error_bars
from polytomo.tomography import Experiment, Fit
from polytomo.tomography.inputs import one_of
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.figures import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report(Findings):
    """Findings that print, save and plot themselves."""

    def __repr__(self) -> str:
        return f"{wording.preamble(self, self.notes)}\n\n{wording.findings(self, self.notes)}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def save(self, path: FilePath) -> None:
        """Write everything as .json, which `load_reports` reads, or a table of the values as .csv."""
        save_reports([self], path)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Return a matplotlib figure, and write it if a path is given."""
        return plot_reports([self], path)


def plot_reports(reports: Sequence[Report], path: FilePath | None = None) -> "Figure":
    """Draw one report in full, or several as an overview."""
    if not reports:
        raise InputError("there are no reports to plot")
    figure = plots.report_figure(reports[0]) if len(reports) == 1 else plots.overview_figure(reports)
    if path is not None:
        save_figure(figure, path)
    return figure


def read_targets(targets: Any, experiment: Experiment, r_sign: str | None = None) -> dict[Any, Any]:
    """Checked targets by unknown, from a dictionary, a name, or a list with one for all or one for each."""
    unknowns = experiment.unknowns
    if targets is None:
        return {}
    if not isinstance(targets, Mapping):
        given = list(targets) if isinstance(targets, list | tuple) else [targets]
        if len(given) not in (1, len(unknowns)):
            raise InputError(f"give one target, or one for each of the {len(unknowns)} unknowns, not {len(given)}")
        targets = dict(zip(unknowns, given * len(unknowns)))
    if not all(key in unknowns for key in targets):
        raise InputError("the keys of targets must be among the experiment's unknowns")
    return {unknown: read_target(target, unknown, r_sign) for unknown, target in targets.items()}


def report(fit: Fit, *, errors: str = "auto", resamples: int = 200, seed: int = 0, targets: Any = None) -> Report:
    """Add error bars to a fit, and the fidelities to `targets`.

    `errors` is "none" or a method of `error_bars`: "auto", "fisher" or "bootstrap".
    """
    if not isinstance(fit, Fit):
        raise InputError(f"report needs the result of a fit, not {type(fit).__name__}")
    one_of(errors, "errors", ERRORS)
    checked = read_targets(targets, fit.experiment)
    bars = None if errors == "none" else error_bars(fit, method=errors, resamples=resamples, seed=seed)
    cautions = bars.caveats if bars else ()
    if not fit.data.are_counts:
        bars = None
    elif np.any(fit.data.counts % 1):
        cautions += ("Some counts are not whole numbers. If they were scaled, chi-squared and errors are wrong.",)
    estimates = tuple(reconstruct(fit, unknown, checked.get(unknown), bars) for unknown in fit.estimates)
    return Report(fit, estimates, bars.method if bars else None, cautions)
