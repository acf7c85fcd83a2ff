"""Whether D·(f − level) ≥ 0 on the feasible set, asked as a sum-of-squares program and answered in rationals."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.prove.proof import Proof, Term
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.task import Task
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement
from polytomo_compiler.sos.options import Options
from polytomo_compiler.sos.rungs import Rungs
from polytomo_compiler.sos.scaling import scaled
from polytomo_compiler.sos.solving import Solving

_SOLVES = 5  # SDPs that an exact solution takes
_MOST_SECONDS = 10.0  # predicted: this is a last resort, and may well fail


class Question:
    """With a `leeway`, it asks for the least t by which the level must be lowered, to within half of that."""

    def __init__(
        self, task: Task, denominator: Polynomial, level: fmpq, order: int, *, leeway: float = 0, sparsity: str = "auto"
    ) -> None:
        self.task, self.denominator, self.level = task, denominator, level
        self.frame = task.compiled.frame
        self.program = self.frame.apply(task.compiled.reduction.program)
        model = self._model(order, may_lower=bool(leeway))
        restated = scaled(model)
        options = Options(sparsity=sparsity, solver=task.options.solver, max_size=task.options.max_size)
        if leeway:
            share = exact.rational(leeway) / (2 * restated.objective_size)
            options = replace(options, tolerance=exact.rounded(min(share, exact.rational(task.options.tolerance))))
        self._solving = Solving(model, restated, Rungs(restated.model, options, {0: Planner()}), options)
        self.seconds = _SOLVES * min((rung.seconds for rung in self._solving.rungs), default=math.inf)

    @property
    def is_affordable(self) -> bool:
        return self.seconds <= _MOST_SECONDS

    def answer(self) -> Bound | None:
        """The bound is not called rigorous, so that the ledger has the checker read it in this problem's terms."""
        if (found := self._solving.run()) is None:
            return None
        proof = self._proof(found.data)
        return Bound(proof.bound, "hierarchy", self.task.record(proof), False, found.rung.order, found.solver)

    def _model(self, order: int, *, may_lower: bool) -> Model:
        above = exact.add_to(self.program.expanded_objective(), {(): self.level}, -ONE)
        parts: dict[int, tuple[Polynomial, ...]] = {0: (self.denominator,)} if may_lower else {}
        parts[CONSTANT] = (exact.multiply(self.denominator, above),)
        on = tuple(replace(c, origin={"factor": [number]}) for number, c in enumerate(self.program.constraints))
        requirements = (Requirement(0, False, self.program.names, 1, parts, on, order),)
        return Model(("t",), requirements, {0: ONE}, "minimize") if may_lower else Model((), requirements, {}, None)

    def _proof(self, data: dict[str, Any]) -> Proof:
        (stated,), least = data["constraints"], self.level - sum(map(fmpq, data["values"]))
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
