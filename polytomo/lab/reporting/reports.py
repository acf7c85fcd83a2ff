"""A fit made ready for a paper: error bars, figures of merit, the test of the model, and what was assumed."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polytomo.choices import ERRORS
from polytomo.files.text import FilePath
from polytomo.lab.reporting import wording
from polytomo.lab.reporting.estimates import reconstruct
from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.plots.estimate import estimate_figure
from polytomo.lab.reporting.plots.overview import overview_figure
from polytomo.lab.reporting.plots.residuals import residual_figure
from polytomo.lab.reporting.saving import save_reports
from polytomo.lab.reporting.targets import read_targets
from polytomo.notes import gathered
from polytomo.statistics import error_bars
from polytomo.tomography import Fit
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice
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

    def plot(self, path: FilePath | None = None, *, kind: str = "estimate") -> "Figure":
        """Return a matplotlib figure, and write it if a path is given. `kind` is as in `plot_reports`."""
        return plot_reports([self], path, kind=kind)


def plot_reports(reports: Sequence[Report], path: FilePath | None = None, *, kind: str = "estimate") -> "Figure":
    """Draw one report's estimate, or several reports as an overview.

    `kind` "chi" shows a process as its χ matrix, not its Pauli transfer matrix. "residuals" is the diagnostic figure.
    """
    require_choice("kind", kind, ("estimate", "chi", "residuals"))
    if not reports:
        raise InputError("there are no reports to plot")
    if kind == "residuals":
        figure = residual_figure(reports)
    else:
        figure = estimate_figure(reports[0], kind == "chi") if len(reports) == 1 else overview_figure(reports)
    if path is not None:
        save_figure(figure, path)
    return figure


def report(fit: Fit, *, errors: str = "auto", resamples: int = 200, seed: int = 0, targets: object = None) -> Report:
    """Add error bars to a fit, and the fidelities to `targets`.

    `errors` is "none" or a method of `error_bars`: "auto", "fisher" or "bootstrap".
    """
    if not isinstance(fit, Fit):
        raise InputError(f"report needs the result of a fit, not {type(fit).__name__}")
    require_choice("errors", errors, ERRORS)
    with gathered() as notes:
        checked = read_targets(targets, fit.experiment)
    bars = None if errors == "none" else error_bars(fit, method=errors, resamples=resamples, seed=seed)
    cautions = bars.caveats if bars else ()
    if not fit.data.are_counts:
        bars = None
    elif np.any(fit.data.counts % 1):
        cautions += ("Some counts are not whole numbers. If they were scaled, chi-squared and errors are wrong.",)
    estimates = tuple(reconstruct(fit, unknown, checked.get(unknown), bars) for unknown in fit.estimates)
    return Report(fit, estimates, bars.method if bars else None, cautions, notes=tuple(notes))
