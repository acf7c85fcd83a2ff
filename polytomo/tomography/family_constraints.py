"""The constraints that a user states for a family, as conditions on real polynomials."""

from collections.abc import Iterable

import sympy as sp

from polytomo.tomography import constraints
from polytomo.tomography.constraints import Condition
from polytomo.tomography.radicals import RealVariables
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.symbols import MatrixInequality, psd


def flat_constraints(given: object) -> list[Condition]:
    if isinstance(given, sp.And):
        given = given.args
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [item for member in given for item in flat_constraints(member)]
    if given is sp.true or given is None:
        return []
    if not isinstance(given, MatrixInequality | sp.Eq | sp.GreaterThan | sp.LessThan):
        raise InputError(f"the family's constraint {given!r} must be a >= b, a <= b, Eq(a, b) or psd(matrix)")
    return [given]


def expression_of(condition: Condition) -> sp.Basic:
    return condition.matrix if isinstance(condition, MatrixInequality) else condition


def _real_and_imaginary(polynomial: sp.Expr) -> list[sp.Expr]:
    return list(polynomial.as_independent(sp.I, as_Add=True)[:1]) + [polynomial.coeff(sp.I)]


def real_conditions(reader: RealVariables, symbols: Iterable[sp.Symbol], given: list[Condition]) -> list[Condition]:
    """Return the constraints, and the signs that the symbols assume, in the reader's variables."""
    conditions = []
    for symbol in symbols:
        if symbol.is_nonnegative or symbol.is_nonpositive:
            conditions.append(constraints.nonnegative(reader.real[symbol] * (1 if symbol.is_nonnegative else -1)))
    for item in given:
        if isinstance(item, MatrixInequality):
            conditions.append(psd(item.matrix.applyfunc(lambda entry: reader.polynomial(reader.convert(entry)))))
            continue
        difference = item.lhs - item.rhs if isinstance(item, sp.Eq) else item.gts - item.lts
        for entry in difference if difference.is_Matrix else [difference]:
            real, imaginary = _real_and_imaginary(reader.polynomial(reader.convert(entry)))
            if isinstance(item, sp.Eq):
                conditions += constraints.vanishing([real, imaginary])
            elif imaginary != 0:
                raise InputError(f"the family's constraint {item} compares numbers that are not real")
            else:
                conditions.append(constraints.nonnegative(real))
    return conditions
