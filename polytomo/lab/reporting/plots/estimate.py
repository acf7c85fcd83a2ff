"""The figure for a paper: a state's bars, a process's transfer or χ matrix, or a detector's assignment matrix."""

from typing import TYPE_CHECKING

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.convert import convert_process
from polytomo.lab.reporting.estimates import Reconstruction
from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.merit import assignment_matrix
from polytomo.lab.reporting.plots.captions import caption, doubts, level_names
from polytomo.lab.reporting.plots.matrices import MOST_TICKS, draw_bars, draw_cells
from polytomo.lab.reporting.plots.sphere import draw_sphere
from polytomo.tomography.operators import labelled_basis
from polytomo_compiler.support.figures import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

MOST_PANELS = 4  # More unknowns than this are shown as points against their number.
_SERIES = (("P(1|0)", "P(0|1)"), ("X", "Y", "Z"), ("fidelity",), ("assignment fidelity",), ("purity",))
_LEAST_SCALE = 1e-12  # Of the colours and bars, so that a zero matrix still has a range.


def estimate_figure(report: Findings, chi: bool) -> "Figure":
    estimates, unknowns = report.estimates, report.fit.experiment.unknowns
    if len(estimates) > MOST_PANELS:
        figure = new_figure(min(11, 5 + len(estimates) / 4), 3.6)
        _series(figure, report)
    else:
        kind, side = estimates[0].kind, max(estimate.matrix.shape[-1] for estimate in estimates)
        qubits = all(_is_of_qubits(estimate, unknown.dimension) for estimate, unknown in zip(estimates, unknowns))
        single = kind == "detector" or (kind == "process" and qubits and not chi)
        width, height = (4.4, 4.1) if single else (11, 3.7) if side == 2 else (9, 4.2)
        scale = 1.35 if side > 8 or (kind == "detector" and side > 4) else 1
        rows, columns = (1, len(estimates)) if single else (len(estimates), 1)
        figure = new_figure(scale * width * columns, scale * height * rows + 0.3 * bool(doubts(report)))
        figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
        for number, panel in enumerate(figure.subfigures(rows, columns, squeeze=False).flat):
            panel.suptitle(caption(report, estimates[number], "\n" if single else ",   "), fontsize=11)
            if kind == "state":
                _state(panel, report, number)
            elif kind == "detector":
                _detector(panel, estimates[number], report.levels)
            else:
                _process(panel, estimates[number], unknowns[number].dimension, chi)
    if doubts(report):
        figure.suptitle(doubts(report), fontsize=9, color="0.35")
    return figure


def _is_of_qubits(estimate: Reconstruction, dimension: int) -> bool:
    return not dimension & (dimension - 1) and len(estimate.matrix) == dimension**2


def _state(panel: "SubFigure", report: Findings, number: int) -> None:
    estimate = report.estimates[number]
    side = len(estimate.matrix)
    _complex_matrix(panel, estimate.matrix, estimate.target, level_names(side, report.levels), "ρ", 2 + (side == 2))
    if side == 2:
        draw_sphere(panel.add_subplot(1, 3, 3, projection="3d"), [report], only=number)


def _complex_matrix(
    panel: "SubFigure", matrix: ComplexArray, target: ComplexArray | None, names: list[str], symbol: str, slots: int = 2
) -> None:
    """The real and the imaginary part, on one scale."""
    shown = np.array([matrix, matrix if target is None else target])
    parts = np.array([shown.real, shown.imag])
    top = max(float(np.abs(parts).max()), _LEAST_SCALE)
    for slot, (title, part) in enumerate((("Re", np.real), ("Im", np.imag)), 1):
        ideal = None if target is None else part(target)
        if len(matrix) <= MOST_TICKS:
            axes = panel.add_subplot(1, slots, slot, projection="3d")
            draw_bars(axes, part(matrix), ideal, names, (min(float(parts.min()), 0), top))
        else:
            axes = panel.add_subplot(1, slots, slot)
            image = draw_cells(axes, part(matrix), names, names, (-top, top), ideal)
        axes.set_title(f"{title} {symbol}", fontsize=11, pad=2 if len(matrix) <= MOST_TICKS else 6)
    if len(matrix) > MOST_TICKS:
        panel.colorbar(image, ax=panel.axes, shrink=0.75)


def _process(panel: "SubFigure", estimate: Reconstruction, dimension: int, chi: bool) -> None:
    matrix, target = estimate.matrix, estimate.target
    if not _is_of_qubits(estimate, dimension):
        names = [f"{output}{given}" for output in range(len(matrix) // dimension) for given in range(dimension)]
        _complex_matrix(panel, matrix, target, names, "of the Choi matrix (output ⊗ input)")
        return
    names, form = list(labelled_basis(dimension)[0]), "chi" if chi else "ptm"
    matrix, target = convert_process(matrix, to=form), None if target is None else convert_process(target, to=form)
    if chi:
        _complex_matrix(panel, matrix, target, names, "χ")
        return
    axes = panel.add_subplot()
    image = draw_cells(axes, matrix.real, names, names, (-1, 1), None if target is None else target.real)
    axes.set(xlabel="input Pauli operator", ylabel="output Pauli operator")
    panel.colorbar(image, ax=axes, shrink=0.8, ticks=(-1, 0, 1), label="Pauli transfer matrix")


def _detector(panel: "SubFigure", estimate: Reconstruction, levels: str) -> None:
    matrix, axes = assignment_matrix(estimate.matrix), panel.add_subplot()
    states = [f"|{name}⟩" for name in level_names(matrix.shape[1], levels)]
    image = draw_cells(axes, matrix, level_names(len(matrix), "01"), states, (0, 1))
    axes.set(xlabel="prepared state", ylabel="outcome")
    panel.colorbar(image, ax=axes, shrink=0.8, label="probability")


def _series(figure: "Figure", report: Findings) -> None:
    """The first of the `_SERIES` that all unknowns have."""
    estimates, axes = report.estimates, figure.add_subplot()
    shared = set.intersection(*(set(estimate.quantities) for estimate in estimates))
    names = next((series for series in _SERIES if shared.issuperset(series)), sorted(shared)[:4])
    if "fidelity" in shared and estimates[0].kind != "detector":
        names = ("fidelity",)
    for index, name in enumerate(names):
        quantities = [estimate.quantities[name] for estimate in estimates]
        places = np.arange(1, len(estimates) + 1) + 0.18 * (index - (len(names) - 1) / 2)
        values, errors = [q.value for q in quantities], [q.finite_error for q in quantities]
        axes.errorbar(places, values, errors, fmt="os^D"[index], ms=4, lw=1, color=COLOURS[index], label=name)
    axes.locator_params(axis="x", integer=True)
    axes.set(
        xlabel=estimates[0].kind,
        ylabel={"P(1|0)": "readout error", "X": "Bloch vector"}.get(names[0], names[0]) if names else "",
    )
    if names[:1] == ("P(1|0)",):
        axes.set_ylim(bottom=0)
    if len(names) > 1:
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for name in ("fidelity", "assignment fidelity"):
        if name in shared:
            mean = np.mean([estimate.quantities[name].value for estimate in estimates])
            axes.set_title(f"mean {name} {mean:.4f}", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
