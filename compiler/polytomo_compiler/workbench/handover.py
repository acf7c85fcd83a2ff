"""A relaxation's SDP for other programs, in the units of the objective: as a file, or live in PICOS."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.read.expressions import shorten
from polytomo_compiler.support.writing import replacing
from polytomo_compiler.workbench.blocks import meanings
from polytomo_compiler.workbench.coordinates import Coordinates, linear_forms
from polytomo_compiler.workbench.legend import Legend
from polytomo_solvers.choice import refusal
from polytomo_solvers.formats.export import SUFFIXES, export
from polytomo_solvers.formats.statement import Statement, trimmed
from polytomo_solvers.presolve import Presolved

_MOST_STEPS = 200  # of an interior-point method in PICOS: one that takes more has stalled


def check_export_path(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike) or (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        known = ", ".join(f"{suffix} ({name})" for suffix, name in SUFFIXES.items())
        raise InputError(f"cannot export to {path}: the name must end in {known}")
    return suffix


class Handover:
    def __init__(self, assembly: Assembly, coordinates: Coordinates, *, order: int, maximize: bool) -> None:
        self.assembly, self.coordinates, self.order, self.maximize = assembly, coordinates, order, maximize
        sdp, self.columns = trimmed(assembly.sdp)
        self.sdp = replace(sdp, cost=sdp.cost * assembly.size)
        self.monomials = mono.to_tuples(assembly.monomials[self.columns])
        self._made: set[int] = set()

    def export(self, path: str | os.PathLike[str], *, compact: bool) -> None:
        suffix, legend = check_export_path(path), Legend(self.coordinates)
        claim = "an upper bound on a maximum" if self.maximize else "a lower bound on a minimum"
        statement = Statement(
            self.sdp,
            self.maximize,
            [legend.monomial(monomial) for monomial in self.monomials],
            [legend.block(meaning) for meaning in meanings(self.assembly)],
            [f"polytomo's moment relaxation of order {self.order}, which gives {claim}.", *legend.notes()],
        )
        with replacing(path) as scratch:
            export(statement, scratch, suffix, compact=compact)

    def to_picos(self) -> Any:
        from picos import RealVariable

        from polytomo_solvers.backends.picos import to_picos

        problem = to_picos(self.sdp)
        if self.maximize:
            problem.set_objective("max", -problem.objective.function)
        if "y" not in problem.variables:
            problem.add_constraint(RealVariable("y") >= 0)  # no moment is left, but PICOS needs a variable
        # Left to itself, PICOS picks MOSEK even without a licence, and lets CVXOPT take a million steps.
        problem.options.solver = "cvxopt" if refusal("mosek") else "mosek"
        problem.options.max_iterations = _MOST_STEPS
        self._made.add(problem.variables["y"].id)
        return problem

    def has_made(self, problem: Any) -> bool:
        variables = getattr(problem, "variables", None)
        return isinstance(variables, Mapping) and "y" in variables and variables["y"].id in self._made

    def picos_moment(self, problem: Any, polynomial: Any) -> Any:
        from polytomo_solvers.backends.picos import affine

        variable = problem.variables["y"]
        real, imaginary, shape = self.coordinates.read(polynomial)
        rows, columns = shape or (1, 1)
        by_columns = np.arange(rows * columns).reshape(rows, columns).T.ravel()

        def expression(parts: list[Polynomial], name: str) -> Any:
            forms = self._forms(parts, polynomial)[by_columns]
            forms.resize((len(parts), variable.dim + 1))
            return affine(forms, variable, (rows, columns), name)

        name = f"L({shorten(polynomial)})"
        if not any(imaginary):
            return expression(real, name)
        return expression(real, f"Re {name}") + 1j * expression(imaginary, f"Im {name}")

    def _forms(self, parts: list[Polynomial], polynomial: Any) -> sparse.csr_array:
        """Refuse a moment that the SDP does not hold: a constraint on it would be a constraint on something else."""
        whole = self.assembly.sdp
        matrix, monomials = linear_forms(parts)
        places = mono.find(monomials, self.assembly.monomials)
        if held := bool((places >= 0).all()):
            forms = sparse.csr_array(
                (matrix.data, places[matrix.indices], matrix.indptr), (len(parts), len(whole.cost))
            )
            if len(self.columns) < len(whole.cost):
                blend = np.random.default_rng(0).uniform(1, 2, len(parts)) @ forms
                held = not Presolved(replace(whole, cost=blend)).unbounded
        if not held:
            raise InputError(
                f"this SDP has no moment of {shorten(polynomial)}; relax with sparsity='none' or at a higher order, "
                "and use to_picos(prune=False)"
            )
        return forms[:, self.columns]
