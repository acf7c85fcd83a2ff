"""Figures without pyplot: they need no display, leave no global state, and the same data give the same file."""

import io
import os
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.settings import SharedSetting
from polytomo_compiler.support.writing import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DOTS_PER_INCH = 150


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    # A notebook knows how to show figures only once pyplot has been used.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure") -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def check_plot_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"cannot plot to {path}: the name must end in {', '.join(PLOT_SUFFIXES)}")


def _fixed_salt() -> AbstractContextManager[None]:
    import matplotlib

    return matplotlib.rc_context({"svg.hashsalt": "polytomo"})


_repeatable_names = SharedSetting(_fixed_salt)


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    check_plot_path(path)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(Path(path).suffix.lower())
    with replacing(path) as scratch, _repeatable_names:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH, metadata=undated)
