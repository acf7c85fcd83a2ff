"""Reading an objective, whose squares stay factored where that helps."""

import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import ExpressionReader, shorten, whole_number
from polytomo_compiler.read.products import Complex, require_affordable, times


def read_objective(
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
    if not reader.is_negligible(rest.imaginary, real):
        culprits = [term for term in sp.Add.make_args(objective) if reader.read(term).imaginary]
        raise InputError(f"the objective is not real because of {shorten(sp.Add(*culprits))}; take re(…) or Abs(…)**2")
    if exact.degree(real) <= 1:
        return real, tuple(squares)
    require_affordable(max((len(root) for _, root in squares), default=0) ** 2)
    return reader.cleaned(Program((), real, tuple(squares), ()).expanded_objective(), objective), ()


def _square_roots(reader: ExpressionReader, term: sp.Expr, weight: fmpq) -> list[tuple[fmpq, Polynomial]]:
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
