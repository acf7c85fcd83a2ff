"""Reading constraints: relations, matrix inequalities, and what a symbol's assumptions say."""

from typing import Any

import numpy as np
import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import ExpressionReader, shorten
from polytomo_compiler.read.products import Complex
from polytomo_compiler.read.symbols import MatrixInequality

_FINER_INTEGERS = ("even", "odd", "prime", "composite")


def read_constraint(reader: ExpressionReader, item: Any, number: int) -> list[Constraint]:
    where = f"constraint {number}"
    if isinstance(item, bool | np.bool_):
        raise InputError(f"{where} is the Python value {item}: == and != compare at once. For x == y write Eq(x, y)")
    if item is sp.true:
        return []
    if item is sp.false:
        return [Constraint("inequality", ({(): -ONE},))]
    if isinstance(item, sp.And):
        return [part for clause in item.args for part in read_constraint(reader, clause, number)]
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
        if not reader.is_negligible(imaginary, real):
            raise InputError(f"{shorten(item)} compares numbers that are not real")
        return [Constraint("inequality", (real,))] if real else []
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _difference(reader: ExpressionReader, left: sp.Expr, right: sp.Expr) -> Complex:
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
            if not all(reader.is_negligible(part, size) for part in skew):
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


def assumed(symbol: sp.Symbol, slot: tuple[int, ...]) -> list[Constraint]:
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
