"""Cells of labels as one state or basis for each qubit, and those as matrices."""

from collections.abc import Callable

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus, Key, Measurement
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.outcome_keys import order_note
from polytomo.notes import note
from polytomo_compiler.errors import InputError

SAME_STATE = 1e-6  # Projectors closer than this are one: no printed ket or angle tells them apart.


class LabelReader:
    """A state is an axis and a sign, as in `labels`. The apparatus's kets add axes of their own: "K1+", "K1-"."""

    def __init__(self, options: Options, apparatus: Apparatus) -> None:
        self.options = options
        self.axes = {axis: labels.projector((axis + "+",)) for axis in "XYZ"}
        self.kets = {name: self._state_of(matrix) for name, matrix in apparatus.kets.items()}

    def _state_of(self, matrix: ComplexArray) -> str:
        for axis, plus in self.axes.items():
            for sign, known in (("+", plus), ("-", np.eye(2) - plus)):
                if np.abs(matrix - known).max() < SAME_STATE:
                    return axis + sign
        axis = f"K{len(self.axes) - 2}"
        self.axes[axis] = matrix
        return axis + "+"

    def matrix(self, state: str) -> ComplexArray:
        plus = self.axes[state[:-1]]
        return plus if state[-1] == "+" else np.eye(2) - plus

    def measurement(self, name: str) -> Measurement:
        """`name` is an axis, or the state of outcome 0, or I."""
        if name == "I":
            return Measurement(np.eye(2, dtype=complex)[None])
        first = self.matrix(name if name[-1] in "+-" else name + "+")
        return Measurement(np.array([first, np.eye(2) - first]))

    def states(self, cells: Key) -> Key:
        def split(cell: str) -> Key | None:
            return (self.kets[cell],) if cell in self.kets else labels.states(cell)

        return self._labels(cells, split, "state", labels.KNOWN_STATES)

    def bases(self, cells: Key, pairs: bool) -> Key:
        return self._labels(cells, lambda cell: labels.bases(cell, pairs=pairs), "basis", "X Y Z I or H/V D/A R/L")

    def _labels(self, cells: Key, split: Callable[[str], Key | None], what: str, known: str) -> Key:
        found: list[str] = []
        for cell in cells:
            parts = split(cell)
            if parts is None:
                hint = ". A spreadsheet took the label for a formula: write Y+ and Y- for +i and -i" * ("#" in cell)
                raise InputError(f"{cell!r} is not a {what}; the labels are {known}{hint}")
            order = self.options.label_order or self.options.bit_order
            if len(parts) > 1:
                note(order_note("label", order))
            found += parts[::-1] if order == "right" else parts
        return tuple(map(self._resolve, found))

    def _resolve(self, state: str) -> str:
        if state in ("R", "L"):
            r, l, other = ("i", "-i", "minus") if self.options.r_sign == "plus" else ("-i", "i", "plus")  # noqa: E741
            note(f"R is (1, {r})/√2 and L is (1, {l})/√2 (--r-sign {other} for the opposite sign).")
        return labels.resolve(state, self.options.r_sign or "minus")
