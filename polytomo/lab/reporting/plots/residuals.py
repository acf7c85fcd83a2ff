"""The diagnostic figure: how far each count is from the fit, in units of its noise."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.plots.captions import doubts
from polytomo_compiler.support.figures import new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_GROUPS = 12  # panels, one below the other, in a figure that can still be read


def residual_figure(reports: Sequence[Findings]) -> "Figure":
    """A panel for each group, or for those that fit worst if there are many."""
    worst = sorted(
        reports, key=lambda report: 1.0 if report.fit.goodness.p_value is None else report.fit.goodness.p_value
    )
    shown = [report for report in reports if report in worst[:MOST_GROUPS]]
    figure = new_figure(9, 0.6 + 3 * len(shown))
    for axes, report in zip(figure.subplots(len(shown), squeeze=False).flat, shown):
        _residuals(axes, report)
    if len(shown) < len(reports):
        figure.suptitle(f"the {len(shown)} of {len(reports)} groups that fit worst")
    return figure


def _residuals(axes: "Axes", report: Findings) -> None:
    fit, layout = report.fit, report.fit.experiment.layout
    data, values = fit.data, fit.residuals
    if data.are_counts:
        # The counts of a setting share their total, which takes a part of each one's variance away.
        values = data.shots * values / np.sqrt(np.maximum(data.means(fit.predicted) * (1 - fit.predicted), 1))
        axes.axhspan(-2, 2, color="0.92", zorder=0)
        axes.set_ylabel("(observed − fitted) / shot noise")
    else:
        axes.set_ylabel("observed − fitted frequency")
    places = np.flatnonzero(fit.data.used)
    axes.axhline(0, color="0.5", lw=0.8)
    colours = np.array(["0.15", "0.55"])[layout.setting[places] % 2]
    axes.scatter(places, values[places], s=14 if len(places) < 300 else 3, c=list(colours))
    if 1 < layout.settings <= 36 and len(report.settings) == layout.settings:
        names = [plain(name.replace("setting ", "").replace("probe ", "")) for name in report.settings]
        centres = (layout.starts + np.append(layout.starts[1:], layout.size) - 1) / 2
        axes.set_xticks(centres, names, fontsize=8, rotation=90 * (sum(map(len, names)) > 60))
        axes.set_xlabel(", ".join(word for word in ("probe", "setting") if f"{word} " in report.settings[0]))
    else:
        axes.set_xlabel("outcome")
        axes.locator_params(axis="x", integer=True)
    test = fit.goodness
    tested = f"; the model's χ² is {test.chi_squared:.1f} on {test.degrees_of_freedom} degrees of freedom"
    axes.set_title(
        "Residuals" + tested * (test.p_value is not None) + f" ({doubts(report)})" * bool(doubts(report)), fontsize=10
    )
