"""The mean squared error against N, on logarithmic axes, with the bounds and a count of the fits not certified."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.studies.curves import Curve
from polytomo.studies.plan import BOUND_TITLES, UNITS
from polytomo_compiler.support.figures import COLOURS, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.figure import Figure

_DASHES = dict(zip(BOUND_TITLES, ("--", "-", ":", "-.")))
_CLEARLY_LOWER = 0.9  # of the MSE: above this, the curve of the nearest optimum would hide behind the first


def _draw(axes: "Axes", curve: Curve, colour: str, marker: str) -> list["ErrorbarContainer"]:
    sizes = [point.n for point in curve.points]
    notes = [] if np.isnan(curve.slope) else [f"slope {curve.slope:.2f}"]
    if curve.certified_share or curve.uncertified:
        certified = sum(point.certified for point in curve.points)
        notes.append(f"{certified}/{certified + curve.uncertified} certified")
    style: dict[str, Any] = {
        "color": colour,
        "marker": marker,
        "markerfacecolor": "none",
        "linewidth": 1.1,
        "capsize": 2,
    }
    means, errors = np.nan_to_num([(point.mse, point.error) for point in curve.points], posinf=0).T
    label = plain(curve.name) + (f" ({', '.join(notes)})" if notes else "")
    handles = [axes.errorbar(sizes, means, errors, label=label, **style)]
    if any(point.nearest_mse < _CLEARLY_LOWER * point.mse for point in curve.points):
        means, errors = np.nan_to_num([(point.nearest_mse, point.nearest_error) for point in curve.points], posinf=0).T
        label = f"{plain(curve.name)}: the optimum nearest the truth"
        handles.append(axes.errorbar(sizes, means, errors, label=label, linestyle=":", **style))
    for point in curve.points:
        if point.uncertified:
            text, place = f"{point.uncertified} uncertified", (point.n, point.mse)
            axes.annotate(text, place, xytext=(3, 6), textcoords="offset points", color=colour, fontsize=7)
    return handles


def study_figure(
    curves: Mapping[str, Curve], bounds: Mapping[str, Sequence[float]], sizes: Sequence[int], unit: str, title: str
) -> "Figure":
    figure = new_figure(5.4, 3.7 + 0.17 * (len(curves) + len(bounds)))
    axes = figure.subplots()
    handles: list[ErrorbarContainer | Artist] = []
    for curve, colour, marker in zip(curves.values(), cycle(COLOURS), cycle("os^vDPX")):
        handles += _draw(axes, curve, colour, marker)
    for name, values in bounds.items():
        if np.isfinite(values).all():
            dashes, label, marker = _DASHES[name], BOUND_TITLES[name], "_" if len(values) == 1 else ""
            handles += axes.plot(
                sizes, values, linestyle=dashes, label=label, color="0.2", linewidth=0.9, marker=marker, markersize=20
            )
    axes.set(xscale="log", yscale="log", xlabel=f"N ({UNITS[unit]})", ylabel="mean squared error")
    if sizes[-1] < 30 * sizes[0]:  # Too few powers of ten to label the axis with.
        ticks = sizes[:: 1 + len(sizes) // 7]
        axes.set_xticks(ticks, [f"{n:,}" for n in ticks])
        axes.set_xticks([], minor=True)
    axes.set_title(plain(title), fontsize=10)
    axes.grid(alpha=0.25)
    figure.legend(handles=handles, loc="outside lower center", fontsize=8, frameon=False)
    return figure
