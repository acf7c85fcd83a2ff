"""The schedule of one solve: climb the rungs, and make the best one's solution exact. The checker has the last word."""

import math
from collections.abc import Iterator, Sized
from dataclasses import dataclass, replace
from typing import Any

from polytomo_compiler.algebra.exact import rounded
from polytomo_compiler.checker import sos as checker
from polytomo_compiler.checker.proof import Unproved
from polytomo_compiler.sos import record
from polytomo_compiler.sos.exactness import Exactness, value_of
from polytomo_compiler.sos.model import CONSTANT, Model
from polytomo_compiler.sos.numerics import ACCURACY, Estimate, Numerics
from polytomo_compiler.sos.options import Options
from polytomo_compiler.sos.rounding import Exact
from polytomo_compiler.sos.rungs import Rung, Rungs
from polytomo_compiler.sos.scaling import Scaled
from polytomo_compiler.support import limits
from polytomo_solvers.choice import ranked_solvers
from polytomo_solvers.worker import FULL, LATE, Stopped

_TO_IMPROVE = 2.0  # predicted seconds for a higher order that is tried though a lower one has a solution
_TO_FIND = 10.0  # and for one that is tried because no lower one has


@dataclass(frozen=True, eq=False)
class Found:
    """An exact solution that the checker accepts. `shortfall` is its distance from the numerical optimum, if more
    than the tolerance."""

    data: dict[str, Any]
    rung: Rung
    solver: str
    shortfall: float = 0.0


class Solving:
    def __init__(self, model: Model, scaled: Scaled, rungs: Rungs, options: Options) -> None:
        self.model, self.scaled, self.rungs, self.options = model, scaled, rungs, options
        self.last: Rung | None = None  # the last that was tried
        self.obstacle: str | None = None  # a limit, or a solver's failure
        self.seems_feasible = self.seems_unbounded = False

    def run(self) -> Found | None:
        if self.model.objective.keys() <= {CONSTANT}:
            return next(filter(None, (self._exact(rung, None) for rung in self._climb([]))), None)
        for rung, optimum in self.optima():
            if found := self._exact(rung, optimum):
                self.seems_unbounded = optimum is None
                return found
        return None

    def optima(self) -> list[tuple[Rung, tuple[str, Estimate] | None]]:
        """Rise until the value stops improving. Return the rungs that seem feasible, the best first, each with its
        solver and optimum, or with None if it seems unbounded."""
        found: list[tuple[Rung, tuple[str, Estimate] | None]] = []
        best = None
        for rung in self._climb(found):
            outcome = self._optimum(rung)
            if outcome == "unbounded":
                return [(rung, None), *found]
            if isinstance(outcome, str) or rung.equations is None:
                continue
            value = rung.equations.objective(outcome[1].point)
            if best is not None and value >= best - self._allowed(value) and rung.order > found[0][0].order:
                return [*found, (rung, outcome)]
            found.insert(0, (rung, outcome))
            best = value
        return found

    def _climb(self, found: Sized) -> Iterator[Rung]:
        """Yield the rungs that are worth their cost, which depends on whether anything has been `found` by then."""
        lowest = None
        try:
            for rung in self.rungs:
                lowest = lowest or rung.order
                # At the lowest order, the dense SDP is the one that the program asks for.
                worth = math.inf if rung.order == lowest else _TO_IMPROVE if found else _TO_FIND
                if rung.seconds > (min(worth, limits.current().seconds_left / 2) if found else worth):
                    return
                rung.announce()
                self.last = rung
                if rung.equations is not None:
                    yield rung
        except Stopped as stop:
            self.obstacle = str(stop)

    def _solvers(self, rung: Rung) -> list[str]:
        if self.options.solver != "auto":
            return [self.options.solver]
        assert rung.equations is not None
        sdp = rung.equations.sdp
        variables = max(len(sdp.cost) - sdp.equalities.shape[0], 1)
        solvers = ranked_solvers(sdp.blocks.sizes.tolist(), variables, limits.current().bytes_left)
        self.obstacle = self.obstacle if solvers else FULL
        return solvers

    def _optimum(self, rung: Rung) -> tuple[str, Estimate] | str:
        for solver in self._solvers(rung):
            assert rung.equations is not None
            try:
                outcome = Numerics(solver).optimum(rung.equations)
            except Stopped as stop:
                self._note(solver, stop)
            else:
                return outcome if isinstance(outcome, str) else (solver, outcome)
        return "infeasible"

    def _allowed(self, value: float) -> float:
        """The objective is in units in which it is expected to be of order one, so a value of 0 has a tolerance."""
        return max(self.options.tolerance * abs(value), min(self.options.tolerance, ACCURACY))

    def _exact(self, rung: Rung, optimum: tuple[str, Estimate] | None) -> Found | None:
        """Try the solvers in turn, until one gives a solution within the tolerance or finds that there is none."""
        best: tuple[float, Found] | None = None
        lowest, unit = math.inf, rounded(self.scaled.objective_size)
        for solver in self._solvers(rung):
            exactness = Exactness(rung.built, Numerics(solver))
            try:
                solution = self._attempt(rung, exactness, optimum, unit)
            except Stopped as stop:
                self._note(solver, stop)
                continue
            self.seems_feasible |= exactness.seems_feasible
            if solution is None:
                if exactness.seems_infeasible and best is None:
                    return None
                continue
            if (best is None or value_of(solution) < best[0]) and (data := self._checked(rung, solution)):
                best = value_of(solution), Found(data, rung, solver)
            lowest = min(lowest, exactness.optimal_value)
            if best and best[0] <= lowest + self._allowed(best[0]):
                return best[1]
        return replace(best[1], shortfall=(best[0] - lowest) * unit) if best else None

    def _attempt(
        self, rung: Rung, exactness: Exactness, optimum: tuple[str, Estimate] | None, unit: float
    ) -> Exact | None:
        equations, numerics = rung.equations, exactness.numerics
        assert equations is not None
        if optimum is None:
            return exactness.feasible(equations)
        estimate = optimum[1] if optimum[0] == numerics.solver else numerics.optimum(equations)
        if isinstance(estimate, str):
            return None
        return exactness.optimal(equations, estimate, self._allowed(equations.objective(estimate.point)), unit)

    def _checked(self, rung: Rung, solution: Exact) -> dict[str, Any] | None:
        data = record.to_data(self.model, self.scaled, rung.built, solution)
        try:
            checker.prove(checker.read(data))
        except Unproved:
            self.seems_feasible = True
            return None
        return data

    def _note(self, solver: str, stop: Stopped) -> None:
        self.obstacle = str(stop) if str(stop) in (LATE, FULL) else f"{solver} failed: {stop}"
