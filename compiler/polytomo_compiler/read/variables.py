"""The user's symbols: which they are, in what order, and the real variables behind them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import shorten
from polytomo_compiler.read.symbols import MatrixInequality
from polytomo_solvers.sdp import FloatArray


@dataclass(frozen=True)
class Variables:
    """The user's symbols, and the real variables behind them."""

    symbols: tuple[sp.Symbol, ...]
    slots: tuple[tuple[int, ...], ...]
    auxiliary: int = 0  # how many of the last symbols are not the user's

    @classmethod
    def of(cls, symbols: Sequence[sp.Symbol]) -> "Variables":
        slots, count = [], 0
        for symbol in symbols:
            width = 2 if symbol.is_complex and not symbol.is_real else 1
            slots.append(tuple(range(count, count + width)))
            count += width
        return cls(tuple(symbols), tuple(slots))

    def within(self, names: Sequence[str]) -> "Variables":
        """Add the variables that the compiler has put after these, given the names of all."""
        added = names[sum(map(len, self.slots)) :]
        return replace(Variables.of([*self.symbols, *map(sp.Symbol, added)]), auxiliary=len(added)) if added else self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(
            name
            for symbol, slot in zip(self.symbols, self.slots)
            for name in ((symbol.name,) if len(slot) == 1 else (f"re({symbol.name})", f"im({symbol.name})"))
        )

    def assignment(self, point: FloatArray) -> dict[sp.Symbol, Any]:
        values = (point + 0.0).tolist()
        return {
            symbol: complex(values[slot[0]], values[slot[1]]) if slot[1:] else kind(values[slot[0]])
            for symbol, slot, kind in zip(self.symbols, self.slots, self._kinds)
        }

    @cached_property
    def _kinds(self) -> list[type]:
        """Only the user's own symbols have one."""
        return [int if symbol.is_integer else float for symbol in self.symbols[: len(self.symbols) - self.auxiliary]]

    def point(self, assignment: Any) -> FloatArray:
        """Return the real coordinates of {symbol: number}, or of numbers in the order of the symbols."""
        try:
            numbers = [assignment[symbol] for symbol in self.symbols] if isinstance(assignment, dict) else assignment
            parts = [
                part
                for number, slot in zip(numbers, self.slots, strict=True)
                for part in ((float(number),) if len(slot) == 1 else (complex(number).real, complex(number).imag))
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"each of {shorten(list(self.symbols))} needs one number; got {shorten(assignment)}"
            ) from error
        if not np.isfinite(point := np.array(parts, dtype=float)).all():
            raise InputError(f"{shorten(assignment)} has a value that is not finite")
        return point


def find_variables(objective: sp.Expr, constraints: Sequence[Any], parameters: Sequence[sp.Symbol]) -> list[sp.Symbol]:
    """Return the symbols that are not parameters, with x2 before x10."""
    found = set()
    pending = [objective, *(item.matrix if isinstance(item, MatrixInequality) else item for item in constraints)]
    while pending:
        node = pending.pop()
        if isinstance(node, sp.Symbol) or (isinstance(node, sp.Indexed) and all(i.is_Integer for i in node.indices)):
            found.add(node)
        elif isinstance(node, sp.Basic):
            pending.extend(node.args)
    for name, count in Counter(str(symbol.name) for symbol in found.union(parameters)).items():
        if count > 1:
            raise InputError(f"two different symbols are named {name}; create it once, with one set of assumptions")
    return sorted(
        found.difference(parameters),
        key=lambda symbol: (
            [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", symbol.name))],
            symbol.name,
        ),
    )
