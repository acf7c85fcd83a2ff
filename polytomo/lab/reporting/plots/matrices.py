"""A matrix as bars in three dimensions, or as a grid of coloured cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polytomo.files.arrays import RealArray
from polytomo_compiler.support.figures import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage
    from mpl_toolkits.mplot3d import Axes3D

MOST_TICKS = 16
_HALF_WIDTH = 0.34
_VIEW = {"elev": 24, "azim": 30}
_CORNERS = _HALF_WIDTH * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
_VISIBLE = 1e-3  # of the axis: the outline of a lower target would only blot the floor
_ZERO = 1e-9  # a target's entry below this is rounding, and gets no frame
_MOST_FRAMES = 4 * MOST_TICKS**2  # each is an object of its own, and slow to draw


def draw_bars(
    axes: "Axes3D", values: RealArray, target: RealArray | None, names: Sequence[str], limits: tuple[float, float]
) -> None:
    """Rows run towards the viewer's left and columns to the right, so that the first entry stands at the back."""
    side = len(values)
    axes.computed_zorder = False
    towards = np.array([np.cos(np.radians(_VIEW["azim"])), np.sin(np.radians(_VIEW["azim"]))])
    for (row, column), height in np.ndenumerate(values):
        # Whatever is nearer, or higher, is drawn later. Bars below the floor come before all that stand on it.
        depth = 10 + 2 * side * (height >= 0) + towards @ (row, column)
        corner = (row - _HALF_WIDTH, column - _HALF_WIDTH, min(height, 0))
        size = (2 * _HALF_WIDTH, 2 * _HALF_WIDTH, abs(height))
        colour = _shade(height, max(map(abs, limits)))
        axes.bar3d(
            *corner,
            *size,
            color=colour,
            edgecolor="0.35",
            linewidth=0.3 if side < 9 else 0.1,
            zorder=depth,
            shade=False,
        )
        if target is not None and abs(target[row, column]) > _VISIBLE * limits[1]:
            above = 10 + 2 * side * (target[row, column] >= 0) + towards @ (row, column)
            _outline(axes, row, column, float(target[row, column]), max(depth, above) + 0.01)
    points = 9 if side <= 4 else 7 if side <= 8 else 5.5
    axes.set_xticks(range(side), names, fontsize=points, ha="left", va="center")
    axes.set_yticks(range(side), names, fontsize=points, ha="center", va="top", rotation=60 * (side > 8))
    axes.set(xlim=(-0.6, side - 0.4), ylim=(-0.6, side - 0.4), zlim=limits, proj_type="ortho")
    axes.zaxis.get_major_locator().set_params(nbins=5)
    axes.tick_params(pad=-1)
    axes.tick_params(axis="z", labelsize=9, pad=2)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
    axes.xaxis.gridlines.set_alpha(0)
    axes.yaxis.gridlines.set_alpha(0)
    axes.set_box_aspect((1, 1, 0.72), zoom=1.0)
    axes.view_init(**_VIEW)


def _shade(height: float, reach: float) -> list[RealArray]:
    """A colour for each face: bottom, top and the four sides. Low bars are pale, so that noise stays quiet."""
    from matplotlib.colors import to_rgb

    strength = 0.12 + 0.7 * min(abs(height) / reach, 1) ** 0.6
    colour = 1 - strength * (1 - np.array(to_rgb(COLOURS[int(height < 0)])))
    return [colour * light for light in (1, 1, 0.92, 0.92, 0.78, 0.78)]


def _outline(axes: "Axes3D", row: int, column: int, height: float, depth: float) -> None:
    across, along = (_CORNERS + (row, column)).T
    style = {"color": "black", "linewidth": 0.8, "zorder": depth}
    axes.plot(across, along, height, **style, gid="target")
    for x, y in zip(across[1:4], along[1:4]):  # the three edges that face the viewer
        axes.plot([x, x], [y, y], [0, height], **style)


def draw_cells(
    axes: "Axes",
    values: RealArray,
    rows: Sequence[str],
    columns: Sequence[str],
    limits: tuple[float, float],
    target: RealArray | None = None,
) -> "AxesImage":
    """Small matrices show their numbers. The cells in which the target is large get a frame."""
    from matplotlib.patches import Rectangle

    image = axes.imshow(values, cmap="RdBu" if limits[0] < 0 else "Blues", vmin=limits[0], vmax=limits[1])
    for set_ticks, names, turned in ((axes.set_xticks, columns, len(columns) > 8), (axes.set_yticks, rows, False)):
        shown = [
            *range(0, len(names) - 1, max(1, len(names) // (MOST_TICKS if len(names) <= MOST_TICKS else 8))),
            len(names) - 1,
        ]
        set_ticks(shown, [names[k] for k in shown], fontsize=10 if len(names) <= 4 else 8, rotation=90 * turned)
    axes.tick_params(length=0)
    for (row, column), value in np.ndenumerate(values if max(values.shape) <= 8 else np.empty((0, 0))):
        colour = "white" if abs(value) > 0.55 * limits[1] else "black"
        text = f"{round(value, 3) + 0:.3f}".replace("-", "−")
        axes.text(column, row, text, ha="center", va="center", fontsize=10 if len(values) <= 4 else 7, color=colour)
    if target is not None:
        is_large = np.abs(target) > max(np.abs(target).max() / 2, _ZERO)
        for row, column in np.argwhere(is_large)[:_MOST_FRAMES]:
            frame = Rectangle(
                (column - 0.5, row - 0.5),
                1,
                1,
                fill=False,
                lw=1.2 if len(values) <= 16 else 0.5,
                clip_on=False,
                zorder=3,
            )
            axes.add_patch(frame)
    return image
