"""Several groups in one figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polytomo.lab.reporting.estimates import Quantity
from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.plots.sphere import draw_sphere
from polytomo_compiler.support.figures import COLOURS, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview_figure(reports: Sequence[Findings]) -> "Figure":
    """All groups at once: the figures of merit, and the test of the model, against the group."""
    figure = new_figure(11, 6)
    sphere = all(map(_qubits, reports))
    grid = figure.add_gridspec(2, 1 + sphere, height_ratios=(2, 1))
    if sphere:
        draw_sphere(figure.add_subplot(grid[:, 0], projection="3d"), reports)
    upper = figure.add_subplot(grid[0, -1])
    lower = figure.add_subplot(grid[1, -1], sharex=upper)
    values = [list(report.group.values()) for report in reports]
    if all(len(value) == 1 and not isinstance(value[0], str) for value in values):
        places = np.array([value[0] for value in values])
    else:
        places = np.arange(len(reports))
        names = [plain(", ".join(map(str, value)) or str(index)) for index, value in enumerate(values)]
        step = -(-len(names) // 12)
        lower.set_xticks(places[::step], names[::step], rotation=30, ha="right")
    curves: dict[tuple[str, str], list[tuple[float, float, float]]] = {}
    for place, report in zip(places, reports):
        for estimate in report.estimates:
            for name, quantity in _leading(estimate.quantities).items():
                curves.setdefault((estimate.name, name), []).append((place, quantity.value, quantity.finite_error))
    owners, kinds = (list(dict.fromkeys(part)) for part in zip(*curves))
    for (owner, name), points in curves.items():
        colour, marker = COLOURS[owners.index(owner) % len(COLOURS)], "os^xD"[kinds.index(name) % 5]
        across, value, errors = np.array(points).T
        upper.errorbar(across, value, errors, fmt=marker, ms=4, color=colour, label=plain(f"{owner}: {name}"))
    upper.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    upper.tick_params(labelbottom=False)
    tests = [report.fit.goodness for report in reports]
    ratios = [np.nan if test.p_value is None else test.chi_squared / test.degrees_of_freedom for test in tests]
    lower.scatter(places, ratios, s=18, c=["#B2182B" if test.poor_fit else "0.3" for test in tests])
    lower.axhline(1, color="0.6", lw=0.8)
    if np.isnan(ratios).all():
        lower.text(0.5, 0.7, "the model cannot be tested", ha="center", transform=lower.transAxes)
    lower.set(xlabel=plain(", ".join(reports[0].group)), ylabel="reduced χ²\n(red: poor fit)")
    lower.set_ylim(bottom=0)
    certified = sum(report.fit.status == "certified" for report in reports)
    figure.suptitle(f"{certified} of {len(reports)} fits certified")
    return figure


def _leading(quantities: dict[str, Quantity]) -> dict[str, Quantity]:
    """The few that say most, in this order of preference."""
    preferred = (
        "fidelity",
        "X",
        "Y",
        "Z",
        "P(1|0)",
        "P(0|1)",
        "assignment fidelity",
        "concurrence",
        "purity",
        "transmission",
    )
    names = [name for name in preferred if name in quantities] or list(quantities)
    return {name: quantities[name] for name in names[:4]}


def _qubits(report: Findings) -> bool:
    return any(estimate.matrix.shape == (2, 2) for estimate in report.estimates)
