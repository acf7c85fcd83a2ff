"""A polynomial optimization problem, stated in sympy."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.api import solving
from polytomo_compiler.api.relaxation import Relaxation
from polytomo_compiler.errors import InputError
from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.hierarchy.recipes import first_recipe
from polytomo_compiler.hierarchy.restatements import along_valleys, with_integers_stated
from polytomo_compiler.plan.chordal import EXTENSIONS
from polytomo_compiler.plan.cliques import Clique
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.plan.planning import MAX_SIZE
from polytomo_compiler.plan.term_sparsity import CLOSURES
from polytomo_compiler.read import reading
from polytomo_compiler.read.variables import Variables, find_variables
from polytomo_compiler.reduce.repeats import without_repeats
from polytomo_compiler.results.limiting import within_limits
from polytomo_compiler.results.result import Result
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.options import Options
from polytomo_compiler.search.state import Search
from polytomo_compiler.search.task import Task
from polytomo_compiler.strategies import lineup
from polytomo_compiler.support.arguments import as_plain, require_choice, require_whole
from polytomo_compiler.support.limits import Limits
from polytomo_compiler.sweeps import sweeping
from polytomo_compiler.sweeps.sweep import Sweep

_MOST_VALUES = 12  # of an integer in an explicit relaxation, whose order is then 6 already


class Problem:
    """Minimize (or maximize) a polynomial under polynomial constraints.

    Constraints are `a >= b`, `a <= b`, `sympy.Eq(a, b)` and `psd(matrix)`. Every symbol is a variable, except the
    `parameters`, which get their `values` at each solve: the problem is read and planned only once.
    """

    _lineup = staticmethod(lineup.for_problem)

    def __init__(
        self, objective: Any, constraints: Any = (), *, parameters: Sequence[sp.Symbol] = (), maximize: bool = False
    ) -> None:
        self._objective = reading.as_expression(objective)
        self.constraints = reading.as_constraints(constraints)
        self.parameters = reading.as_constraints(parameters)
        self.maximize = bool(maximize)
        are_symbols = all(isinstance(p, sp.Symbol | sp.Indexed) for p in self.parameters)
        if not are_symbols or len(set(self.parameters)) < len(self.parameters):
            raise InputError(f"parameters must be distinct symbols, not {list(self.parameters)}")
        self._variables = Variables.of(find_variables(self._objective, self.constraints, self.parameters))
        everything = Variables.of([*self.variables, *self.parameters])
        self._program = reading.read(
            self._objective, self.constraints, everything, parameters=len(self.parameters), negate=self.maximize
        )
        self._planner = Planner()

    @property
    def objective(self) -> sp.Expr:
        return self._objective

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self._variables.symbols

    def __repr__(self) -> str:
        sense, count = "maximize" if self.maximize else "minimize", len(self.constraints)
        return f"<Problem: {sense} over {len(self.variables)} variables, with {count} constraint{'s' * (count != 1)}>"

    def solve(self, *, values: Mapping[sp.Symbol, Any] | None = None, **options: Any) -> Result:
        """Return the optimum with a proof, or the best that could be had. The options are those of `minimize`."""
        return within_limits(Options.of(options), partial(self._solve, as_plain(values)))

    def _solve(self, values: Mapping[sp.Symbol, Any] | None, options: Options, limits: Limits) -> Result:
        task = self._task(values, options)
        if task.cliques is None and task.groups is None:
            task = along_valleys(task)
        task.order()  # a bad one is refused before any work is done
        return solving.solve(Search(task, limits), self._lineup, Log(), self._variables, maximize=self.maximize)

    def relax(
        self,
        order: int | str = "auto",
        *,
        sparsity: str = "auto",
        values: Mapping[sp.Symbol, Any] | None = None,
        cliques: Sequence[Sequence[sp.Symbol]] | None = None,
        groups: Sequence[Sequence[sp.Symbol]] | None = None,
        extension: str = "min_fill",
        term_steps: int = 1,
        closure: str = "chordal",
        max_size: float = MAX_SIZE,
    ) -> Relaxation:
        """Return one relaxation, by default of the lowest order. Past `max_size` it raises `TooLargeError`.

        `extension` makes the variable graph chordal. `term_steps` and `closure` apply to term sparsity.
        """
        require_choice("extension", extension, EXTENSIONS)
        require_choice("closure", closure, CLOSURES)
        require_whole("term_steps", term_steps)
        chosen = {"order": order, "sparsity": sparsity, "cliques": cliques, "groups": groups, "max_size": max_size}
        started, task = time.monotonic(), self._relaxable(values, Options.of(chosen | {"method": "hierarchy"}))
        recipe = first_recipe(task, task.order() or task.lowest_order)
        recipe = replace(recipe, extension=extension, term_steps=recipe.term_steps and term_steps, closure=closure)
        return Relaxation(task, recipe, self._variables, started, maximize=self.maximize)

    def sweep(self, orders: Any = None, **options: Any) -> Sweep:
        """Solve one relaxation for each order (by default the lowest three), and return the results as a table.

        `sparsities` ("none", the textbook relaxation) and `solvers` ("auto") take one name or several. `workers` is
        a number of processes or a Dask client. Other options are those of `relax` and `solve`, for each row.
        """
        return sweeping.sweep(lambda _: self, [None], orders, **options)

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(without_repeats(self._program), self._planner)

    def _compiled_for(self, values: Mapping[sp.Symbol, Any] | None) -> Compiled:
        if not isinstance(values := {} if values is None else values, Mapping):
            raise InputError(f"values must map each parameter to a number, not {values!r}")
        if strays := [str(symbol) for symbol in values if symbol not in self.parameters]:
            raise InputError(
                f"values has {', '.join(strays)}, but the parameters are the symbols {list(self.parameters)}"
            )
        if missing := [str(symbol) for symbol in self.parameters if symbol not in values]:
            raise InputError(f"values has no number for the parameter {', '.join(missing)}")
        if not self.parameters:
            return self._compiled
        ordered = {symbol: values[symbol] for symbol in self.parameters}
        program = reading.with_values(self._program, len(self._variables.names), ordered)
        return Compiled(without_repeats(program), self._planner)

    def _task(self, values: Mapping[sp.Symbol, Any] | None, options: Options) -> Task:
        compiled = self._compiled_for(values)
        cliques = None if options.cliques is None else self._cliques(options.cliques, compiled)
        groups = None if options.groups is None else self._indices("groups", options.groups, compiled)
        return Task(compiled, options, cliques, groups)

    def _relaxable(self, values: Mapping[sp.Symbol, Any] | None, options: Options) -> Task:
        task, others = with_integers_stated(self._task(values, options), _MOST_VALUES)
        if others:
            raise InputError(
                f"a relaxation states an integer as a root of a polynomial, so {others[0]} needs bounds that leave it "
                f"at most {_MOST_VALUES} values; minimize has no such limit"
            )
        return task

    def _cliques(self, sets: Sequence[Sequence[sp.Symbol]], compiled: Compiled) -> tuple[Clique, ...] | None:
        """A ratio joins each clique that holds its variables, or makes one with them. A variable in none is alone."""
        cliques, reduction = list(map(set, self._indices("cliques", sets, compiled))), compiled.reduction
        for ratio in range(len(self._variables.names), len(reduction.original.names)):
            others = exact.variables_of(reduction.original.definition(ratio)) - {ratio}
            needed = exact.variables_of(monomial for other in others for monomial in reduction.images[other])
            if not any(needed <= clique for clique in cliques):
                cliques.append(set(needed))
            for clique in filter(needed.issubset, cliques):
                clique |= exact.variables_of(reduction.images[ratio])
        cliques += [{variable} for variable in sorted(set(range(len(reduction.free))).difference(*cliques))]
        return tuple(tuple(sorted(clique)) for clique in cliques if clique) or None

    def _indices(self, name: str, sets: Sequence[Sequence[sp.Symbol]], compiled: Compiled) -> tuple[Clique, ...]:
        """Return sets of symbols as sets of free variables; an eliminated one stands for those that replace it."""
        slots, images = dict(zip(self.variables, self._variables.slots)), compiled.reduction.images
        try:
            found = [
                exact.variables_of(m for symbol in part for slot in slots[symbol] for m in images[slot])
                for part in sets
            ]
        except KeyError as error:
            raise InputError(f"{name} has {error.args[0]!r}, which is not a variable of the problem") from None
        except TypeError:
            raise InputError(f"{name} must be a list of lists of symbols, not {sets!r}") from None
        return tuple(tuple(sorted(part)) for part in found if part)


def minimize(objective: Any, constraints: Any = (), **options: Any) -> Result:
    """Return the global minimum of a polynomial under polynomial constraints, with its minimizers and a proof.

    order: "auto" rises until the minimum is certified, or a limit is met; or a whole number.
    sparsity: "auto", "none", "correlative", "term" or "both".
    solver: "auto", "cvxopt", "mosek", "qics", "clarabel" or "scs".
    method: "auto", "hierarchy", "branch", "direct", or "local" for a descent without a proof.
    tolerance, absolute_tolerance: certified means gap ≤ tolerance·|value| + absolute_tolerance. By default the
        first is 1e-6, and the second applies only to a value of zero, and is the first or less.
    time_limit: in seconds, 60 unless an order is given. memory_limit: in GB, 4 by default.
    max_size: the most matrix entries that a relaxation may have.
    max_minimizers: the most points to list. starts: points to descend from, as {symbol: number}.
    cliques, groups: lists of lists of symbols, for correlative sparsity and for bases by degree per group.
    progress: True, False, or a function that takes each message.
    """
    return _optimize(objective, constraints, options, maximize=False)


def maximize(objective: Any, constraints: Any = (), **options: Any) -> Result:
    """Return the global maximum, as `minimize` returns the minimum. The proved side is `upper_bound`."""
    return _optimize(objective, constraints, options, maximize=True)


def _optimize(objective: Any, constraints: Any, options: dict[str, Any], *, maximize: bool) -> Result:
    """Reading the problem counts toward the time limit."""
    values, chosen = options.pop("values", None), Options.of(options)
    stated = reading.as_expression(objective), reading.as_constraints(constraints)
    return within_limits(chosen, partial(_read_and_solve, stated, maximize, as_plain(values)))


def _read_and_solve(stated: tuple[Any, Any], maximize: bool, values: Any, options: Options, limits: Limits) -> Result:
    return Problem(*stated, maximize=maximize)._solve(values, options, limits)
