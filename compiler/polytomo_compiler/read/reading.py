"""From a sympy objective and constraints to a `Program`. A complex variable becomes two real ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.constraints import assumed, read_constraint
from polytomo_compiler.read.expressions import ExpressionReader, shorten
from polytomo_compiler.read.objective import read_objective
from polytomo_compiler.read.products import Complex
from polytomo_compiler.read.ratios import Ratios
from polytomo_compiler.read.variables import Variables

_TINY, _HUGE = fmpq(1, 10**100), fmpq(10**100)  # a product of three such coefficients is still a float


def as_expression(objective: object) -> sp.Expr:
    if isinstance(objective, sp.MatrixBase) and objective.shape == (1, 1):
        objective = objective[0, 0]
    try:
        expression = objective.as_expr() if isinstance(objective, sp.Poly) else sp.sympify(objective, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise InputError(f"the objective must be a scalar sympy expression or a number, not {shorten(repr(objective))}")
    return expression


def as_constraints(constraints: Any) -> tuple[Any, ...]:
    if constraints is None:
        return ()
    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        return (constraints,)
    return tuple(constraints)


def read(
    objective: sp.Expr, constraints: Sequence[Any], variables: Variables, *, parameters: int = 0, negate: bool = False
) -> Program:
    """The last `parameters` symbols are read as variables, but their assumptions make no constraints."""
    pairs = list(zip(variables.symbols, variables.slots))
    own, ratios = pairs[: len(pairs) - parameters], Ratios(len(variables.names))
    reader = ExpressionReader(
        {symbol: Complex({(slot[0],): ONE}, {(slot[1],): ONE} if slot[1:] else {}) for symbol, slot in pairs}, ratios
    )
    found = []
    for number, item in enumerate(constraints):
        parts = read_constraint(reader, item, number)
        found += [replace(part, rounding=reader.rounding, given=number) for part in parts]
        reader.rounding = 0.0
    found += [constraint for symbol, slot in own for constraint in assumed(symbol, slot)]
    polynomial, squares = read_objective(reader, objective, -ONE if negate else ONE)
    program = Program(
        (*variables.names, *ratios.names),
        polynomial,
        squares,
        (),
        complex_pairs=tuple((slot[0], slot[1]) for _, slot in own if slot[1:]),
        integers=frozenset(slot[0] for symbol, slot in own if symbol.is_integer),
        denominators=tuple(ratios.denominators.items()),
        rounding=reader.rounding,
        remarks=tuple(_already_false(number) for number, item in enumerate(constraints) if item is sp.false),
    )
    return check_range(program.extended(found + ratios.definitions))


def _already_false(number: int) -> str:
    return (
        f"sympy had already made constraint {number} False, from its numbers or its symbols' assumptions. "
        "It takes positive=True to exclude 0; if 0 is meant to count, write nonnegative=True."
    )


def with_values(program: Program, first: int, values: Mapping[sp.Symbol, object]) -> Program:
    """Put in the parameters' values. They are the variables from `first` on, and the ratios come after them."""
    reader, parameters = ExpressionReader({}), Variables.of(list(values))
    numbers = [part for pair in zip(values.items(), parameters.slots) for part in _read_value(reader, *pair)]
    names = program.names[:first] + program.names[first + len(numbers) :]
    variables: list[Polynomial] = [{(variable,): ONE} for variable in range(len(names))]
    places = range(first, first + len(numbers))
    constraints = tuple(
        c if c.variables.isdisjoint(places) else replace(c, rounding=max(c.rounding, reader.rounding))
        for c in program.constraints
    )
    program = replace(program, constraints=constraints, rounding=max(program.rounding, reader.rounding))
    program = program.substituted(dict(enumerate(variables[:first] + numbers + variables[first:])), names)
    if zero := [text for text, denominator in program.denominators if not denominator]:
        raise InputError(f"with these values of the parameters, the denominator {zero[0]} is zero")
    return check_range(program)


def _read_value(reader: ExpressionReader, given: tuple[sp.Symbol, object], slot: tuple[int, ...]) -> list[Polynomial]:
    """Return a parameter's value as constant polynomials. sympy has relied on its assumptions, so they must hold."""
    symbol, value = given
    try:
        number = sp.sympify(value, strict=True)
        real, imaginary = reader.read(number)
    except (sp.SympifyError, InputError, AttributeError):
        raise InputError(f"the parameter {symbol} needs a finite number, not {value!r}") from None
    plain = sp.nsimplify(number, rational=True) if len(symbol.assumptions0) > 1 else number
    broken = [fact for fact, holds in symbol.assumptions0.items() if holds and getattr(plain, f"is_{fact}") is False]
    if broken or (imaginary and len(slot) == 1):
        raise InputError(f"the parameter {symbol} must be {min(broken, key=len, default='real')}, and {value!r} is not")
    return [real, imaginary][: len(slot)]


def check_range(program: Program) -> Program:
    """Refuse coefficients whose products would overflow or vanish in floating point."""

    def check(polynomial: Polynomial) -> Polynomial:
        for monomial, value in polynomial.items():
            if not _TINY < abs(value) < _HUGE:
                term = "*".join(program.names[variable] for variable in monomial)
                what = f"the coefficient of {term}" if term else "a constant"
                raise InputError(f"{what} is not between 1e-100 and 1e100; rescale the problem")
        return polynomial

    for weight, _ in program.squares:
        check({(): weight})
    program.mapped(check)
    return program
