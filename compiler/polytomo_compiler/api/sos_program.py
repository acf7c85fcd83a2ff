"""`SOSProgram`: find decision variables for which polynomials are nonnegative, and prove it."""

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp

from polytomo_compiler.algebra.exact import rounded
from polytomo_compiler.certificates.solution import SOSCertificate
from polytomo_compiler.certificates.symbolic import rational
from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.read import reading
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.sos.options import Options
from polytomo_compiler.sos.rungs import Rung, Rungs
from polytomo_compiler.sos.scaling import scaled
from polytomo_compiler.sos.solution import SOSSolution, exact_values
from polytomo_compiler.sos.solving import Found, Solving
from polytomo_compiler.sos.statement import Statement
from polytomo_compiler.sos.symbols import as_symbols
from polytomo_compiler.support.arguments import as_plain
from polytomo_compiler.support.errand import run_within
from polytomo_compiler.support.limits import Limits
from polytomo_compiler.support.writing import replacing
from polytomo_compiler.workbench.handover import check_export_path
from polytomo_solvers.formats import statement as formats
from polytomo_solvers.formats.export import export
from polytomo_solvers.worker import Stopped

Values = Mapping[sp.Symbol, object]

_NO_PROOF = "That is no proof that none exists."


class SOSProgram:
    """Constraints that are affine in the decision variables, with a linear objective or none.

    Constraints are `nonnegative(...)`, `a >= b`, `a <= b`, `sympy.Eq(a, b)` and `psd(matrix)`. The variables of the
    polynomials are those of any `nonnegative` or `polynomial`, and those in `variables`; a constraint holds for all
    their values. `parameters` get their `values` at each solve. Every other symbol is a decision variable.
    """

    def __init__(
        self,
        constraints: object,
        *,
        minimize: object = None,
        maximize: object = None,
        parameters: Iterable[sp.Symbol] = (),
        variables: Iterable[sp.Symbol] = (),
    ) -> None:
        if minimize is not None and maximize is not None:
            raise InputError("give minimize= or maximize=, not both")
        sense = "minimize" if minimize is not None else "maximize" if maximize is not None else None
        objective = sp.S.Zero if sense is None else reading.as_expression(maximize if minimize is None else minimize)
        self.constraints = reading.as_constraints(constraints)
        self.parameters = as_symbols("parameters", parameters)
        listed = as_symbols("variables", variables)
        self._statement = Statement(self.constraints, objective, sense, self.parameters, listed)
        self._planners: dict[int, Planner] = {}

    @property
    def decisions(self) -> tuple[sp.Symbol, ...]:
        return self._statement.decisions.symbols

    def __repr__(self) -> str:
        return f"<SOSProgram: {len(self.decisions)} decision variables, {len(self.constraints)} constraints>"

    def solve(self, *, values: Values | None = None, **options: Any) -> SOSSolution:
        """Return a solution in rational numbers that meets every constraint exactly, or say that none was found.

        The options are `order`, `sparsity`, `solver`, `tolerance`, `time_limit`, `memory_limit` and `max_size`.
        """
        started, chosen = time.monotonic(), Options.of(options)
        self._statement.numbers(values)  # bad ones are refused under any limit
        try:
            return run_within(partial(self._solve, as_plain(values), chosen), chosen.limits(started))
        except Stopped as stop:
            reason, seconds = f"No solution was found, since {stop}. {_NO_PROOF}", time.monotonic() - started
            return SOSSolution("no_solution", reason, None, None, seconds, None, self._statement.decisions, {}, ())

    def _solve(self, values: Values | None, options: Options, limits: Limits) -> SOSSolution:
        solving = self._solving(values, options)
        found = solving.run()
        is_unbounded = solving.seems_unbounded and _has_ray(solving)
        rung = found.rung if found else solving.last
        numbers = list(map(rational, self._statement.numbers(values)))
        solution = SOSSolution(
            "no_solution" if found is None else "unbounded" if is_unbounded else "certified",
            _success(solving, found, is_unbounded, self._statement.is_rounded(values)) if found else _failure(solving),
            rung.order if rung else None,
            found.solver if found else None,
            time.monotonic() - limits.started,
            SOSCertificate(found.data) if found else None,
            self._statement.decisions,
            exact_values(Variables.of(self.parameters), numbers),
            tuple(item.own for item in self._statement.readings),
        )
        if solution and (broken := _broken_assumption(solution.values)):
            return replace(solution, status="no_solution", reason=broken, solver=None, certificate=None)
        return solution

    def export(
        self, path: str | os.PathLike[str], *, values: Values | None = None, compact: bool = False, **options: Any
    ) -> None:
        """Write the SDP, whose optimal value is the program's, in the format of the suffix.

        Where the order or the sparsity is left open, the program is solved to choose them as `solve` does.
        """
        suffix, chosen = check_export_path(path), Options.of(options)
        solving = self._solving(values, chosen)
        rungs = list(islice(solving.rungs, 2))
        if not rungs:
            raise solving.rungs.refusal or AssertionError
        rung = rungs[0]
        if len(rungs) > 1:
            with suppress(Stopped):
                place = run_within(partial(self._solved_at, as_plain(values), chosen), chosen.limits(time.monotonic()))
                rung = (place and solving.rungs.rung(*place)) or rung
        with replacing(path) as scratch:
            export(_exported(solving, rung), scratch, suffix, compact=compact)

    def _solved_at(self, values: Values | None, options: Options, _: Limits) -> tuple[int, str] | None:
        found = self._solving(values, options).run()
        return (found.rung.rise, found.rung.sparsity) if found else None

    def _solving(self, values: Values | None, options: Options) -> Solving:
        model = self._statement.model(self._statement.numbers(values))
        restated = scaled(model)
        return Solving(model, restated, Rungs(restated.model, options, self._planners), options)


def _has_ray(solving: Solving) -> bool:
    """A solver takes a very large optimum for none, so its word counts only with an exact direction of descent."""
    rays = solving.model.rays()
    restated = scaled(rays)
    return Solving(rays, restated, Rungs(restated.model, solving.options, {}), solving.options).run() is not None


def _broken_assumption(values: Mapping[sp.Symbol, sp.Expr]) -> str | None:
    """Only closed conditions can be imposed. But sympy has relied on the open ones too: it makes `a > 0` True."""
    for symbol, value in values.items():
        facts = [fact for fact, holds in symbol.assumptions0.items() if holds and getattr(value, f"is_{fact}") is False]
        if facts:
            plainest = min(facts, key=lambda fact: ("_" in fact, "non" in fact, fact))
            return (
                f"The solution that was found has {symbol} = {value}, but {symbol} is declared {plainest}, which "
                f"cannot be imposed. Keep it from {value} by a margin, or weaken its assumption. {_NO_PROOF}"
            )
    return None


def _success(solving: Solving, found: Found, is_unbounded: bool, is_rounded: bool) -> str:
    proviso = ", once irrational constants and computed floats are rounded to fractions" * is_rounded
    sentences = [f"The solution meets every constraint exactly{proviso}."]
    if is_unbounded:
        sentences.append("The objective can be improved without end.")
    elif solving.seems_unbounded:
        sentences.append(
            "Its value is not optimized: the solver saw no end to the objective, which could not be confirmed. "
            "If the optimum is very large, rescale the program."
        )
    elif solving.model.sense is not None:
        degree = f"these degrees (order {found.rung.order}{', sparse' * (found.rung.sparsity != 'none')})"
        if found.shortfall:
            sentences.append(f"Its value is {found.shortfall:.2g} short of the numerical optimum for {degree}.")
        else:
            sentences.append(f"Its value is optimal only for {degree}, and only numerically.")
    return " ".join(sentences)


def _failure(solving: Solving) -> str:
    if solving.last is None:
        return f"No solution was sought, since {solving.obstacle or solving.rungs.refusal}."
    where = f"at these degrees (up to order {solving.last.order})"
    if solving.obstacle:
        return f"No solution was found {where}: {solving.obstacle}. {_NO_PROOF}"
    if solving.seems_feasible:
        return (
            f"Floating point finds a solution {where}, but it could not be made exact: the constraints seem to hold "
            f"only just, as at an irrational zero. Add a small margin. {_NO_PROOF}"
        )
    advice = "Try a higher degree for the unknown polynomials, or a higher order."
    return f"No solution was found {where}. {_NO_PROOF} {advice}"


def _exported(solving: Solving, rung: Rung) -> formats.Statement:
    """The SDP's variables are the moments of each constraint. The program is its dual."""
    built, model = rung.built, solving.model
    equations = rung.equations or built.equations
    sdp, columns = formats.trimmed(equations.sdp)
    labels = {0: "1"}
    for (place, monomial), equation in built.numbers.items():
        requirement = model.requirements[place]
        names = [*requirement.names, *(f"y[{row}]" for row in range(requirement.side))]
        labels[equation] = f"constraint {requirement.given}: {'*'.join(names[v] for v in monomial) or 1}"
    blocks = [built.blocks[cone.block] for cone in equations.cones]
    return formats.Statement(
        replace(sdp, cost=sdp.cost * rounded(solving.scaled.objective_size)),
        model.sense != "maximize",
        [labels[equations.columns[column]] for column in columns],
        [f"constraint {model.requirements[b.requirement].given}, times {list(b.factor)} of its set" for b in blocks],
        [
            f"polytomo's sum-of-squares program at order {rung.order}. The bound is the program's optimal value.",
            "The moments belong to each constraint's variables, shifted and scaled to be of order one.",
        ],
    )
