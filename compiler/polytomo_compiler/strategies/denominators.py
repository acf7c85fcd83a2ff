"""Bounds on unbounded sets: (1 + |u|²)ᵏ·(f − b) ≥ 0, as a sum-of-squares program that is solved exactly.

Two things stop the plain hierarchy there. f − b may be no sum of squares, which the denominator mends (Reznick). And a
zero at infinity makes every Gram matrix singular, so that only rational arithmetic on the right face can prove it.
"""

import math
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.hierarchy.question import Question
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.search.point import Point
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.sos.units import short_units

_ATTEMPTS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (3, 0), (2, 1))  # the power k, and orders above the lowest
_HEAD_START = 0.3  # predicted seconds that the plain hierarchy gets first
_MOST_VARIABLES = 12  # with more, the denominator's degree makes the blocks too large for rational arithmetic
_LEVEL_PARTS = 100  # the level is within one such part of the allowed gap from the best value, so it costs little


def denominators(descents: Descents) -> Steps:
    search, task, ledger = descents.search, descents.task, descents.ledger
    unbounded = np.flatnonzero(np.isinf(task.first_system.reach)).tolist()
    if not unbounded or task.first_system.variables > _MOST_VARIABLES:
        return None
    yield _HEAD_START
    if ledger.best is None or ledger.is_settled:
        return None
    program = task.compiled.frame.apply(task.compiled.reduction.program)
    objective = program.expanded_objective()
    base, degree = _base(objective, program, unbounded), exact.degree(objective)
    for power, rise in _ATTEMPTS:
        if ledger.best is None or ledger.is_settled:
            break
        if rise and not task.first_system.constraints:
            continue
        question = _question(ledger.best, base, degree, power, rise)
        if not question.is_affordable:
            break
        yield question.seconds
        if not ledger.is_settled and (bound := question.answer()):
            ledger.offer_bound(bound)
        if ledger.is_settled:
            descents.look_for_others()
        search.report(f"denominator of degree {2 * power}: bound {ledger.lower:.8g}, best value {ledger.upper:.8g}")
    return None


def _base(objective: Polynomial, program: Program, unbounded: list[int]) -> Polynomial:
    """Return 1 + |u|², in the units in which the problem's coefficients are shortest."""
    polynomials = [objective, *(entry for c in program.constraints for entry in c.entries)]
    units = short_units(polynomials, len(program.names))
    return {(): ONE} | {(variable, variable): units[variable] ** -2 for variable in unbounded}


def _question(best: Point, base: Polynomial, degree: int, power: int, rise: int) -> Question:
    program = best.task.compiled.reduction.program
    denominator: Polynomial = reduce(exact.multiply, [base] * power, {(): ONE})
    degrees = [degree + 2 * power, *(c.degree for c in program.constraints)]
    order = max(math.ceil(max(degrees) / 2), 1) + rise
    level = _short_fraction(best.value, best.allowed / _LEVEL_PARTS)
    return Question(best.task, denominator, level, order, leeway=best.allowed)


def _short_fraction(value: float, error: float) -> fmpq:
    given, limit = Fraction(value), 1
    while abs((short := given.limit_denominator(limit)) - given) > error:
        limit *= 10
    return fmpq(short.numerator, short.denominator)
