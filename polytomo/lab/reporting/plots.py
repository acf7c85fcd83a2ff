"""One figure for a report: qubit states on the Bloch sphere, every matrix, and the residuals."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.lab.reporting.findings import Findings, group_name
from polytomo.tomography.operators import bloch_vector
from polytomo_compiler.support.figures import COLOURS, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MATRICES = 8


def report_figure(report: Findings) -> "Figure":
    matrices = [
        (f"{estimate.name}, outcome {index}" if estimate.kind == "detector" else estimate.name, estimate.kind, matrix)
        for estimate in report.estimates
        for index, matrix in enumerate(estimate.matrix.reshape(-1, *estimate.matrix.shape[-2:]))
    ]
    shown = matrices[:_MOST_MATRICES]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    height = 2.7 if columns == 2 else 4.2
    figure = new_figure(11, 4.4 + height * rows)
    verdict = "certified global optimum" if report.fit.status == "certified" else "not certified"
    parts = [group_name(report.group), verdict, "not unique" * (report.fit.unique is False)]
    parts += ["poor fit" * report.fit.goodness.poor_fit, f"first {len(shown)} matrices" * (len(shown) < len(matrices))]
    figure.suptitle(plain("; ".join(filter(None, parts))))
    top, bottom = figure.subfigures(2, 1, height_ratios=(4.2, height * rows), squeeze=False).flat
    if _qubits(report):
        grid = top.add_gridspec(1, 2, width_ratios=(2, 3))
        _bloch(top.add_subplot(grid[0], projection="3d"), [report])
        _residuals(top.add_subplot(grid[1]), report)
    else:
        _residuals(top.add_subplot(), report)
    for panel, (name, kind, matrix) in zip(bottom.subfigures(rows, columns, squeeze=False).flat, shown):
        _matrix(panel, name, kind, matrix)
    return figure


def overview_figure(reports: Sequence[Findings]) -> "Figure":
    """All groups at once: the figures of merit, and the test of the model, against the group."""
    figure = new_figure(11, 6)
    sphere = all(map(_qubits, reports))
    grid = figure.add_gridspec(2, 1 + sphere, height_ratios=(2, 1))
    if sphere:
        _bloch(figure.add_subplot(grid[:, 0], projection="3d"), reports)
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
            for name, quantity in list(estimate.quantities.items())[:4]:
                error = quantity.error if quantity.error is not None and np.isfinite(quantity.error) else np.nan
                curves.setdefault((estimate.name, name), []).append((place, quantity.value, error))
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


def _qubits(report: Findings) -> bool:
    return any(estimate.matrix.shape == (2, 2) for estimate in report.estimates)


def _bloch(axes: Any, reports: Sequence[Findings]) -> None:
    turn = np.linspace(0, 2 * np.pi, 97)
    circle = np.array([np.cos(turn), np.sin(turn), 0 * turn])
    for axis, (positive, negative) in enumerate((("+X", "-X"), ("+Y", "-Y"), ("+Z  |0⟩", "-Z  |1⟩"))):
        end = np.eye(3)[axis]
        axes.plot(*np.roll(circle, axis, axis=0), color="0.8", lw=0.7)
        axes.plot(*np.array([-end, end]).T, color="0.6", lw=0.7)
        for label, sign in ((positive, 1), (negative, -1)):
            axes.text(*(sign * (1.35, 1.27, 1.16)[axis] * end), label, ha="center", va="center", color="0.3")
    elevation, azimuth = np.radians([18, 20])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    up = np.array([-np.sin(elevation) * np.cos(azimuth), -np.sin(elevation) * np.sin(azimuth), np.cos(elevation)])
    axes.plot(*(np.outer(right, circle[0]) + np.outer(up, circle[1])), color="0.5", lw=0.9)  # the outline
    legend = {}
    for report in reports:
        for rank, optimum in enumerate(report.fit.optima):
            for index, (estimate, matrix) in enumerate(zip(report.estimates, optimum.values())):
                if matrix.shape != (2, 2):
                    continue
                tip, colour = bloch_vector(matrix), COLOURS[index % len(COLOURS)]
                name = estimate.name + ", other optimum" * bool(rank)
                (legend[plain(name)],) = axes.plot(*tip[:, None], "o", color=colour, mfc="white" if rank else colour)
                if len(reports) == 1:
                    axes.plot(*np.array([0 * tip, tip]).T, color=colour, lw=2, ls="--" if rank else "-")
                    axes.plot(*np.array([tip, tip * (1, 1, 0), 0 * tip]).T, color=colour, lw=0.7, ls=":")
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), proj_type="ortho")
    axes.set_box_aspect((1, 1, 1), zoom=1.35)
    axes.view_init(*np.degrees([elevation, azimuth]))
    axes.set_axis_off()
    axes.legend(legend.values(), legend, loc="upper left", bbox_to_anchor=(-0.08, 1.02), fontsize=8, frameon=False)


def _matrix(panel: Any, name: str, kind: str, matrix: Any) -> None:
    side, limit = len(matrix), max(float(np.abs(matrix).max()), 1e-12)
    bits = ["".join(word) for word in product("01", repeat=side.bit_length() - 1)]
    ticks = bits if len(bits) == side else list(map(str, range(side)))
    pair = panel.subplots(1, 2)
    for axes, part, values in zip(pair, ("real", "imaginary"), (matrix.real, matrix.imag)):
        image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set_title(f"{part} part", fontsize=9)
        if side <= 16:
            axes.set_xticks(range(side), ticks, fontsize=8, rotation=90 * (side > 8))
            axes.set_yticks(range(side), ticks, fontsize=8)
        for (row, column), value in np.ndenumerate(values if side <= 4 else np.empty((0, 0))):
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, f"{round(value, 3) + 0:.3f}", ha="center", va="center", fontsize=8, color=colour)
    panel.colorbar(image, ax=pair, shrink=0.8)
    panel.suptitle(plain(name) + " (Choi matrix, output ⊗ input)" * (kind == "process"), fontsize=10)


def _residuals(axes: Any, report: Findings) -> None:
    fit, layout = report.fit, report.fit.experiment.layout
    shots = fit.data.shots
    values = fit.residuals
    if fit.data.totals.max() > 1 + 1e-6:
        expected = shots * fit.predicted
        values = shots * values / np.sqrt(np.maximum(expected * (1 - fit.predicted), 1))
        axes.axhspan(-2, 2, color="0.92", zorder=0)
        axes.set_ylabel("(observed − fitted) / shot noise")
    else:
        axes.set_ylabel("observed − fitted frequency")
    places = np.flatnonzero(fit.data.used)
    axes.axhline(0, color="0.5", lw=0.8)
    colours = np.array(["0.15", "0.55"])[layout.setting[places] % 2]
    axes.scatter(places, values[places], s=14 if len(places) < 300 else 3, c=list(colours))
    if 1 < layout.settings <= 36 and report.settings:
        names = [plain(name.replace("setting ", "").replace("probe ", "")) for name in report.settings]
        centres = (layout.starts + np.append(layout.starts[1:], layout.size) - 1) / 2
        axes.set_xticks(centres, names, fontsize=8, rotation=90 * (sum(map(len, names)) > 60))
        axes.set_xlabel(", ".join(word for word in ("probe", "setting") if f"{word} " in report.settings[0]))
    else:
        axes.set_xlabel("outcome")
        axes.xaxis.get_major_locator().set_params(integer=True)
    test = fit.goodness
    tested = f"; the model's χ² is {test.chi_squared:.1f} on {test.degrees_of_freedom} degrees of freedom"
    axes.set_title("Residuals" + tested * (test.p_value is not None), fontsize=10)
