"""Polynomial least squares on a fixed design: compiled once, and solved for any observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import ONE, Monomial
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.algebra.numeric import Polynomials, Table
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.api.problem import Problem
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.read import reading
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.fit_task import FitTask
from polytomo_compiler.search.options import Options
from polytomo_compiler.search.task import Task
from polytomo_compiler.strategies import lineup
from polytomo_solvers.sdp import FloatArray


class Regression:
    """Minimize Σ weights·(observed − design·m(x))² under sympy constraints, where m(x) lists `monomials`.

    `design_error` bounds the error of each entry of the design, and an observation may be off by a few roundings.
    `bounds` are ranges that the constraints imply: they bound the rounding, and make no blocks of their own.
    `groups` lists the variables of each factor, for bases by degree per group.
    `has_correction` says that the caller has a formula for a feasible point beside a nearly feasible one.
    """

    def __init__(
        self,
        variables: Sequence[sp.Symbol],
        monomials: Sequence[Monomial],
        design: FloatArray,
        constraints: Sequence[Any],
        *,
        design_error: float,
        bounds: Sequence[tuple[float, float] | None] | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        has_correction: bool = False,
    ) -> None:
        self.has_correction = has_correction
        self.variables, self.constraints = Variables.of(variables), tuple(constraints)
        self.groups = tuple(tuple(group) for group in groups) if groups and len(groups) > 1 else ()
        given = mono.to_array(monomials)
        self.table = Table(mono.unique(np.full((1, 1), -1), given)[0], len(variables)).divisors
        columns = mono.find(given, self.table.monomials)
        if np.array_equal(columns, np.arange(len(self.table))):
            self.design = design
        else:
            self.design = np.zeros((len(design), len(self.table)))
            self.design[:, columns] = design
        self.entry_errors = np.zeros(len(self.table))
        self.entry_errors[columns] = design_error
        program = reading.read(sp.S.Zero, self.constraints, self.variables)
        sides = [
            exact.add_to({(variable,): sign}, {(): exact.rational(end)}, -sign)
            for variable, ends in enumerate(() if bounds is None else bounds)
            for end, sign in zip(() if ends is None else ends, (ONE, -ONE))
        ]
        implied = [
            Constraint("inequality", (side,), {"constraint": number}, implied=True)
            for number, side in enumerate(sides, len(program.constraints))
        ]
        program = replace(program, constraints=(*program.constraints, *implied))
        self.compiled = Compiled(program, Planner(), design=Polynomials(self.table, self.design))

    def problem(self, observed: FloatArray, weights: FloatArray | None = None) -> Problem:
        matrix = self.design.copy()
        matrix[:, 0] -= observed
        total = float(len(matrix))
        if weights is not None:
            roots = np.sqrt(weights)
            matrix *= roots[:, None]
            observed, total = observed * roots, float(weights.sum())
        errors = self.entry_errors * (1.01 * total**0.5)
        errors[0] += 6 * ROUNDOFF * float(observed @ observed) ** 0.5
        return _RegressionProblem(self, Squares(self.table, matrix, errors))


class _RegressionProblem(Problem):
    _lineup = staticmethod(lineup.for_fit)

    def __init__(self, regression: Regression, data: Squares) -> None:
        self._variables, self._compiled, self._regression = regression.variables, regression.compiled, regression
        self._data, self.constraints, self.parameters, self.maximize = data, regression.constraints, (), False

    def _task(self, values: Mapping[sp.Symbol, Any] | None, options: Options) -> Task:
        task, regression = super()._task(values, options), self._regression
        groups = regression.groups if task.groups is None else task.groups
        return FitTask(
            task.compiled, options, task.cliques, groups, data=self._data, has_correction=regression.has_correction
        )

    @cached_property
    def objective(self) -> sp.Expr:  # type: ignore[override]
        monomials = [sp.Mul(*(self.variables[v] for v in monomial)) for monomial in self._data.table.tuples]
        residuals = (
            sp.Add(*(value * m for value, m in zip(row, monomials) if value)) for row in self._data.matrix.tolist()
        )
        return sp.Add(*(residual**2 for residual in residuals))
