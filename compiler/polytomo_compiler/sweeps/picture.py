"""The picture of a sweep: its bounds against the order."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from polytomo_compiler.support.figures import COLOURS, new_figure, plain
from polytomo_compiler.sweeps.row import SweepRow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_HEIGHT = 0.01  # of the bounds, on each side of their axis: those that differ by rounding alone must look equal


def sweep_figure(curves: dict[str, list[SweepRow]]) -> "Figure":
    """A filled marker is a certified row. A row without a finite bound leaves a hole in its curve."""
    figure = new_figure(10, 4.4)
    left, right = figure.subplots(1, 2, sharex=True)
    rows = [row for curve in curves.values() for row in curve]
    maximize = any(row.maximize for row in rows)
    best = (max if maximize else min)((row.value for row in rows if row.value is not None), default=np.nan)
    for (label, curve), colour, marker in zip(curves.items(), cycle(COLOURS), cycle("osD^vP<")):
        curve = sorted(curve, key=lambda row: row.order or 0)
        orders, certified = np.array([row.order for row in curve]), [row.status == "certified" for row in curve]
        bounds = np.array([row.bound if np.isfinite(row.bound) else np.nan for row in curve])
        distances = np.where(bounds == best, np.nan, np.abs(best - bounds))
        for axes, heights in ((left, bounds), (right, distances)):
            axes.plot(orders, heights, marker=marker, color=colour, markerfacecolor="white", label=plain(label))
            axes.plot(orders[certified], heights[certified], marker, color=colour)
        if np.isfinite(distances).any():
            right.set_yscale("log")
    if np.isfinite(best):
        left.axhline(best, color="0.4", linestyle="dotted", zorder=0, label="best value found")
    low, high = left.get_ylim()
    margin = max(0.0, _LEAST_HEIGHT * max(abs(low), abs(high)) - (high - low) / 2)
    left.set_ylim(low - margin, high + margin)
    left.plot([], [], "o", color="0.3", label="filled: certified")
    left.legend(frameon=False)
    orders = np.unique([row.order or 0 for row in rows] or [1])
    left.set(ylabel="upper bound" if maximize else "lower bound", xlim=(orders[0] - 0.3, orders[-1] + 0.3))
    right.set(ylabel="distance of the bound from the best value found")
    for axes in (left, right):
        axes.set(xlabel="order", xticks=orders)
        axes.grid(alpha=0.3)
    return figure
