"""A problem in variables that were declared, whether or not they occur."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy as sp

from polytomo_compiler.api.problem import Problem
from polytomo_compiler.read.symbols import MatrixInequality
from polytomo_compiler.read.variables import find_variables

Condition: TypeAlias = sp.Rel | MatrixInequality


def problem_in(
    symbols: Iterable[sp.Symbol], objective: sp.Expr, constraints: Sequence[Condition], *, maximize: bool
) -> Problem:
    """A variable that occurs nowhere stays one, with the coefficient 0: it makes the minimizer not unique."""
    used = set(find_variables(objective, constraints, ()))
    idle = [sp.Mul(0, symbol, evaluate=False) for symbol in symbols if symbol not in used]
    return Problem(sp.Add(objective, *idle, evaluate=False) if idle else objective, constraints, maximize=maximize)


def binary_bounds(symbol: sp.Symbol) -> list[sp.Rel]:
    return [symbol >= 0, symbol <= 1]
