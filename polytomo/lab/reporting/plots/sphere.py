"""Qubit states on the Bloch sphere."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polytomo.lab.reporting.findings import Findings
from polytomo.tomography.operators import bloch_vector
from polytomo_compiler.support.figures import COLOURS, plain

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D


def draw_sphere(axes: "Axes3D", reports: Sequence[Findings], only: int | None = None) -> None:
    """`only` is the number of the one unknown to show."""
    ends = ("+X", "−X", "+Y", "−Y", "|0⟩", "|1⟩") if reports[0].levels == "01" else ("D", "A", "+Y", "−Y", "H", "V")
    turn = np.linspace(0, 2 * np.pi, 97)
    circle = np.array([np.cos(turn), np.sin(turn), 0 * turn])
    for axis, (positive, negative) in enumerate(zip(ends[::2], ends[1::2])):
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
                if matrix.shape != (2, 2) or only not in (None, index):
                    continue
                tip, colour = bloch_vector(matrix), COLOURS[index % len(COLOURS) if only is None else 0]
                name = estimate.name + ", other optimum" * bool(rank)
                name = name if only is None else ("estimate", "other")[bool(rank)]
                (legend[plain(name)],) = axes.plot(*tip[:, None], "o", color=colour, mfc="white" if rank else colour)
                if only is not None and estimate.target is not None:
                    (legend["target"],) = axes.plot(
                        *bloch_vector(estimate.target)[:, None], "o", color="k", mfc="none", ms=10
                    )
                if len(reports) == 1:
                    axes.plot(*np.array([0 * tip, tip]).T, color=colour, lw=2, ls="--" if rank else "-")
                    axes.plot(*np.array([tip, tip * (1, 1, 0), 0 * tip]).T, color=colour, lw=0.7, ls=":")
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), proj_type="ortho")
    axes.set_box_aspect((1, 1, 1), zoom=1.35 if only is None else 1.2)
    axes.view_init(*np.degrees([elevation, azimuth]))
    axes.set_axis_off()
    if len(legend) > 1:
        axes.legend(legend.values(), legend, loc="upper left", bbox_to_anchor=(-0.08, 1.02), fontsize=8, frameon=False)
