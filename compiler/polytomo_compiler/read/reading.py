"""From a sympy objective and constraints to a `Program`. A complex variable becomes two real ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import ExpressionReader, shorten, whole_number
from polytomo_compiler.read.products import Complex, require_affordable, times
from polytomo_compiler.read.ratios import Ratios
from polytomo_compiler.read.symbols import MatrixInequality
from polytomo_compiler.read.variables import Variables

_TINY, _HUGE = fmpq(1, 10**100), fmpq(10**100)
_FINER_INTEGERS = ("even", "odd", "prime", "composite")
_ASYMMETRY = fmpq(1, 10**13)  # float input that is Hermitian or real up to rounding is taken as such


def as_expression(objective: Any) -> sp.Expr:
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
        parts = _read_constraint(reader, item, number)
        found += [replace(part, rounding=reader.rounding, given=number) for part in parts]
        reader.rounding = 0.0
    found += [constraint for symbol, slot in own for constraint in _assumed(symbol, slot)]
    polynomial, squares = _read_objective(reader, objective, -ONE if negate else ONE)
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


def with_values(program: Program, first: int, values: Mapping[sp.Symbol, Any]) -> Program:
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


def _read_value(reader: ExpressionReader, given: tuple[sp.Symbol, Any], slot: tuple[int, ...]) -> list[Polynomial]:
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


def _read_objective(
    reader: ExpressionReader, objective: sp.Expr, sign: fmpq
) -> tuple[Polynomial, tuple[tuple[fmpq, Polynomial], ...]]:
    """Keep a sum of squares factored if all else is affine; otherwise multiply it out, so that terms cancel exactly."""
    rest, squares = Complex({}, {}), []
    pending = [(sign, objective)]
    while pending:
        weight, term = pending.pop()
        if term.is_Add:
            pending += [(weight, part) for part in reversed(term.args)]
        elif (plain := reader.monomial(term)) and (plain[0][::2] != plain[0][1::2] or not plain[0]):
            exact.add_to(rest.real, {plain[0]: plain[1]}, weight)  # it cannot be a square
        elif term.is_Mul and (term.args[0].is_Rational or term.args[0].is_Float) and len(term.args) == 2:
            pending.append((weight * reader.read(term.args[0]).real.get((), exact.ZERO), term.args[1]))
        elif roots := _square_roots(reader, term, weight):
            squares += roots
        else:
            for total, part in zip(rest, reader.read(term)):
                exact.add_to(total, part, weight)
    real = reader.cleaned(rest.real, objective)
    if not _negligible(reader, rest.imaginary, real):
        culprits = [term for term in sp.Add.make_args(objective) if reader.read(term).imaginary]
        raise InputError(f"the objective is not real because of {shorten(sp.Add(*culprits))}; take re(…) or Abs(…)**2")
    if exact.degree(real) <= 1:
        return real, tuple(squares)
    require_affordable(max((len(root) for _, root in squares), default=0) ** 2)
    return reader.cleaned(Program((), real, tuple(squares), ()).expanded_objective(), objective), ()


def _square_roots(reader: ExpressionReader, term: Any, weight: fmpq) -> list[tuple[fmpq, Polynomial]]:
    """Write weight·term as weighted squares if it is a positive number times even powers; else return nothing."""
    halves = []
    for factor in sp.Mul.make_args(term):
        if factor.is_Pow and not factor.base.is_number and (power := whole_number(factor.exp)) and power % 2 == 0:
            halves.append((factor.base, power // 2))
        elif factor.is_Rational or factor.is_Float:
            weight = weight * reader.read(factor).real.get((), exact.ZERO)
        else:
            return []
    if weight <= 0 or not halves:
        return []
    root = Complex({(): ONE}, {})
    for base, half in halves:
        inner = base.args[0] if isinstance(base, sp.Abs) else base
        value = reader.read(inner if half == 1 else sp.Pow(inner, half, evaluate=False))
        if value.imaginary and inner is base:
            return []
        root = times(root, value)
    return [(weight, part) for part in root if part]


def _negligible(reader: ExpressionReader, part: Polynomial, beside: Polynomial) -> bool:
    if not part or not reader.has_floats:
        return not part
    size = exact.largest_coefficient(beside)
    return all(abs(value) <= _ASYMMETRY * size for value in part.values())


def _read_constraint(reader: ExpressionReader, item: Any, number: int) -> list[Constraint]:
    where = f"constraint {number}"
    if isinstance(item, bool | np.bool_):
        raise InputError(f"{where} is the Python value {item}: == and != compare at once. For x == y write Eq(x, y)")
    if item is sp.true:
        return []
    if item is sp.false:
        return [Constraint("inequality", ({(): -ONE},))]
    if isinstance(item, sp.And):
        return [part for clause in item.args for part in _read_constraint(reader, clause, number)]
    if isinstance(item, sp.StrictGreaterThan | sp.StrictLessThan):
        raise InputError(f"{where}, {shorten(item)}, is strict, so a minimum need not exist; write >= or <=")
    if not isinstance(item, MatrixInequality | sp.Eq | sp.GreaterThan | sp.LessThan):
        raise InputError(f"{where}, {shorten(repr(item))}, must be a >= b, a <= b, Eq(a, b) or psd(matrix)")
    try:
        if isinstance(item, MatrixInequality):
            return _read_matrix(reader, item.matrix)
        if isinstance(item, sp.Eq):
            sides = zip(item.lhs, item.rhs) if isinstance(item.lhs, sp.MatrixBase) else [item.args]
            return [Constraint("equality", (part,)) for pair in sides for part in _difference(reader, *pair) if part]
        real, imaginary = _difference(reader, item.gts, item.lts)
        if not _negligible(reader, imaginary, real):
            raise InputError(f"{shorten(item)} compares numbers that are not real")
        return [Constraint("inequality", (real,))] if real else []
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _difference(reader: ExpressionReader, left: Any, right: Any) -> Complex:
    pairs = zip(reader.read(left), reader.read(right))
    return Complex(*(reader.cleaned(exact.add_to(dict(first), second, -ONE), left, right) for first, second in pairs))


def _read_matrix(reader: ExpressionReader, matrix: sp.ImmutableMatrix) -> list[Constraint]:
    """A Hermitian A + iB is positive semidefinite exactly when the real [[A, −B], [B, A]] is."""
    side = range(matrix.rows)
    entries = [[reader.read(entry) for entry in row] for row in matrix.tolist()]
    size: Polynomial = {(): max(exact.largest_coefficient(part) for row in entries for entry in row for part in entry)}
    for i in side:
        for j in range(i + 1):
            upper, lower = entries[j][i], entries[i][j]
            skew = (
                exact.add_to(dict(lower.real), upper.real, -ONE),
                exact.add_to(dict(lower.imaginary), upper.imaginary),
            )
            if not all(_negligible(reader, part, size) for part in skew):
                if matrix.rows == 1:
                    raise InputError(f"{shorten(matrix[0, 0])} is not real; take re(…) or Abs(…)**2")
                raise InputError(
                    f"the matrix is not symmetric or Hermitian: entry ({j}, {i}) is {shorten(matrix[j, i])} "
                    f"and entry ({i}, {j}) is {shorten(matrix[i, j])}"
                )
            entries[i][j] = Complex(upper.real, exact.add_to({}, upper.imaginary, -ONE) if i != j else {})
    rows = [[entry.real for entry in row] for row in entries]
    if any(entry.imaginary for row in entries for entry in row):
        top = [rows[i] + [entries[j][i].imaginary for j in side] for i in side]
        rows = top + [[entries[i][j].imaginary for j in side] + rows[i] for i in side]
    return [Constraint("psd" if len(rows) > 1 else "inequality", tuple(entry for row in rows for entry in row))]


def _assumed(symbol: sp.Symbol, slot: tuple[int, ...]) -> list[Constraint]:
    """sympy drops `p >= 0` for a non-negative p, so its assumptions are constraints. Open ones are closed."""
    if not symbol.is_commutative:
        raise InputError(f"a variable cannot be declared non-commutative, as {symbol} is")
    if symbol.is_integer and (kinds := [kind for kind in _FINER_INTEGERS if symbol.assumptions0.get(kind)]):
        raise InputError(f"an integer cannot be declared {kinds[0]}, as {symbol} is; write 2*n for an even one")
    if symbol.is_imaginary:
        return [Constraint("equality", ({(slot[0],): ONE},))]
    signs = [ONE] * bool(symbol.is_extended_nonnegative) + [-ONE] * bool(symbol.is_extended_nonpositive)
    if symbol.is_integer and symbol.is_nonzero and not signs:
        return [Constraint("inequality", ({(slot[0],) * 2: ONE, (): -ONE},))]
    least: Polynomial = {(): -ONE} if symbol.is_integer and symbol.is_nonzero else {}
    return [Constraint("inequality", ({(slot[0],): sign} | least,)) for sign in signs]
