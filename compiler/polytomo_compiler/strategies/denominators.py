"""Bounds on unbounded sets: (1 + |u|²)ᵏ·(f − b) ≥ 0, as a sum-of-squares program that is solved exactly.

Two things stop the plain hierarchy there. f − b may be no sum of squares, which the denominator mends (Reznick). And a
zero at infinity makes every Gram matrix singular, so that only rational arithmetic on the right face can prove it.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.prove.proof import Proof, Term
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.point import Point
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.search.state import Search
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement
from polytomo_compiler.sos.options import Options
from polytomo_compiler.sos.rungs import Rungs
from polytomo_compiler.sos.scaling import scaled
from polytomo_compiler.sos.solving import Solving

_ATTEMPTS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (3, 0), (2, 1))  # the power k, and orders above the lowest
_HEAD_START = 0.3  # predicted seconds that the plain hierarchy gets first
_SOLVES = 5  # SDPs that an exact solution takes
_MOST_SECONDS = 10.0  # predicted, for one attempt: this is a last resort, and may well fail
_MOST_VARIABLES = 12  # with more, the denominator's degree makes the blocks too large for rational arithmetic
_LEVEL_PARTS = 100  # the level is within one such part of the allowed gap from the best value, so it costs little


def denominators(descents: Descents) -> Steps:
    search, task, ledger = descents.search, descents.task, descents.ledger
    unbounded = np.flatnonzero(np.isinf(task.first_system.reach)).tolist()
    if not unbounded or task.first_system.variables > _MOST_VARIABLES:
        return None
    yield _HEAD_START
    for power, rise in _ATTEMPTS:
        if ledger.best is None or ledger.is_settled:
            break
        if rise and not task.first_system.constraints:
            continue
        question = _Question(search, ledger.best, _denominator(unbounded, power))
        solving = question.solving(rise)
        seconds = _SOLVES * min((rung.seconds for rung in solving.rungs), default=np.inf)
        if seconds > _MOST_SECONDS:
            break
        yield seconds
        if not ledger.is_settled and (found := solving.run()):
            proof = question.proof(found.data)
            bound = Bound(proof.bound, "hierarchy", task.record(proof), False, found.rung.order, found.solver)
            ledger.offer_bound(bound)
        if ledger.is_settled:
            descents.look_for_others()
        search.report(f"denominator of degree {2 * power}: bound {ledger.lower:.8g}, best value {ledger.upper:.8g}")
    return None


def _denominator(variables: list[int], power: int) -> Polynomial:
    base: Polynomial = {(): ONE} | {(variable, variable): ONE for variable in variables}
    return reduce(exact.multiply, [base] * power, {(): ONE})


class _Question:
    """The least t with D·(f − level + t) ≥ 0, for a short fraction `level` near the best value."""

    def __init__(self, search: Search, best: Point, denominator: Polynomial) -> None:
        self.options, self.allowed, self.denominator = search.task.options, best.allowed, denominator
        self.frame = search.task.compiled.frame
        self.program: Program = self.frame.apply(search.task.compiled.reduction.program)
        self.level = _short_fraction(best.value, best.allowed / _LEVEL_PARTS)

    def solving(self, rise: int) -> Solving:
        above = exact.add_to(self.program.expanded_objective(), {(): self.level}, -ONE)
        parts: dict[int, tuple[Polynomial, ...]] = {0: (self.denominator,)}
        parts[CONSTANT] = (exact.multiply(self.denominator, above),)
        on = tuple(replace(c, origin={"factor": [number]}) for number, c in enumerate(self.program.constraints))
        degree = max(exact.degree(part) for part in (*parts[CONSTANT], self.denominator, *(c.support for c in on)))
        order = max((degree + 1) // 2, 1) + rise
        model = Model(("t",), (Requirement(0, False, self.program.names, 1, parts, on, order),), {0: ONE}, "minimize")
        restated = scaled(model)
        share = exact.rational(self.allowed) / (2 * restated.objective_size)
        tolerance = exact.rounded(min(share, exact.rational(self.options.tolerance)))
        options = Options(solver=self.options.solver, tolerance=tolerance, max_size=self.options.max_size)
        return Solving(model, restated, Rungs(restated.model, options, {0: Planner()}), options)

    def proof(self, data: dict[str, Any]) -> Proof:
        """Turn a solution's data into a proof in this problem's own terms."""
        (stated,), least = data["constraints"], self.level - fmpq(data["values"][0])
        center, scale = (np.array([exact.rounded(fmpq(text)) for text in stated[key]]) for key in ("center", "scale"))
        denominator = exact.substitute(self.denominator, Frame(center, scale).images())
        bound = exact.rounded_down(least)
        spare = [(least - exact.rational(bound)) * value for value in denominator.values()]
        terms = [*map(self._term, stated["terms"]), Term(None, [m[::2] for m in denominator], np.diag(spare))]
        multipliers = {
            self._number(item["constraint"]): {tuple(monomial): fmpq(value) for monomial, value in item["polynomial"]}
            for item in stated["multipliers"]
        }
        frame, identity = Frame(self.frame.center, self.frame.scale * scale), _ExactIdentity(terms, multipliers)
        return Proof(bound, False, frame, identity, center / scale, denominator=denominator if spare[1:] else None)

    def _number(self, place: int) -> int:
        return self.program.constraints[place].origin["constraint"]

    def _term(self, stated: dict[str, Any]) -> Term:
        """The stored Gram matrix is the lower triangle of one on a face, whose `rows` combine those of the block."""
        numbers, basis = list(map(self._number, stated["factor"])), list(map(tuple, stated["basis"]))
        factor = None if not numbers else {"product": numbers} if numbers[1:] else {"constraint": numbers[0]}
        width = len(basis) * (self.program.constraints[stated["factor"][0]].side if numbers else 1)
        triangle, side = stated["gram"], len(stated["gram"])
        rows = fmpq_mat([[fmpq(dict(row).get(place, "0")) for place in range(width)] for row in stated["rows"]])
        gram = fmpq_mat([[fmpq(triangle[max(i, j)][min(i, j)]) for j in range(side)] for i in range(side)])
        return Term(factor, basis, np.array((rows.transpose() * gram * rows).tolist(), dtype=object))


@dataclass(frozen=True)
class _ExactIdentity:
    squares: list[Term]
    multiples: dict[int, dict[Monomial, Any]]

    def terms(self) -> list[Term]:
        return self.squares

    def multipliers(self) -> dict[int, dict[Monomial, Any]]:
        return self.multiples


def _short_fraction(value: float, error: float) -> fmpq:
    given, limit = Fraction(value), 1
    while abs((short := given.limit_denominator(limit)) - given) > error:
        limit *= 10
    return fmpq(short.numerator, short.denominator)
