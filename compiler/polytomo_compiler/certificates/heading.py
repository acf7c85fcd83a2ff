"""What every certificate opens with: its format, its claim and its problem, in exact numbers."""

from collections.abc import Callable
from typing import Any

from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.algebra.program import Constraint, Program

_EXACT_INTEGERS = 2**53  # a smaller whole number survives a JSON reader that holds all numbers as floats


def heading(
    program: Program, version: int, infeasible: bool, maximize: bool, objective: dict[str, Any] | None
) -> dict[str, Any]:
    stated = program.constraints[: None if program.cut is None else -1]
    return {
        "format": "polytomo-certificate",
        "version": version,
        "claim": "infeasible" if infeasible else "bound",
        "problem": {
            "variables": list(program.names),
            **({"integers": sorted(program.integers)} if program.integers else {}),
            "sense": "maximize" if maximize else "minimize",
            **({} if objective is None else {"objective": objective}),
            "constraints": [constraint_data(constraint, _polynomial) for constraint in stated],
        },
    }


def objective_data(program: Program) -> dict[str, Any]:
    squares = [{"weight": number(weight), "polynomial": _polynomial(part)} for weight, part in program.squares]
    return {"polynomial": _polynomial(program.objective), "squares": squares}


def number(value: fmpq) -> int | float | str:
    if value.q == 1 and abs(value) < _EXACT_INTEGERS:
        return int(value.p)
    nearest = exact.rounded(value)
    return nearest if exact.rational(nearest) == value else f"{value.p}/{value.q}"


def _polynomial(polynomial: Polynomial) -> list[Any]:
    return [[list(monomial), number(value)] for monomial, value in sorted(polynomial.items())]


def constraint_data(constraint: Constraint, written: Callable[[Polynomial], list[Any]]) -> dict[str, Any]:
    if constraint.kind == "psd":
        return {"kind": "psd", "matrix": [list(map(written, row)) for row in constraint.matrix]}
    return {"kind": constraint.kind, "polynomial": written(constraint.entries[0])}
