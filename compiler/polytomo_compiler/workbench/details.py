"""A solved relaxation, for those who study it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.algebra.numeric import Table
from polytomo_compiler.errors import InputError
from polytomo_compiler.hierarchy.attempt import Attempt, moments_of
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT
from polytomo_compiler.points.moments import CliqueMoments, Moments, analyse
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.workbench.blocks import SHOWN_SIZES, as_stated, pruned, sizes_in_words
from polytomo_compiler.workbench.coordinates import Coordinates, linear_forms, product
from polytomo_compiler.workbench.matrices import MomentMatrix, matrices_of
from polytomo_compiler.workbench.multipliers import Multiplier, multipliers_of
from polytomo_solvers.choice import ranked_solvers
from polytomo_solvers.sdp import FloatArray
from polytomo_solvers.solve import solve

_AGREEMENT = 1e-4  # of two solves of one SDP, in units of its largest cost


@dataclass(frozen=True, eq=False, repr=False)
class Details:
    """The last relaxation of a solve. This is the solver's floating-point output: only a certificate is proof."""

    _attempt: Attempt
    _variables: Variables
    compile_seconds: float
    solve_seconds: float

    @cached_property
    def _assembly(self) -> Assembly:
        return as_stated(self._attempt.assembly, self._attempt.plan.recipe)

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self._attempt.reduction, self._variables, self._attempt.assembly.system.frame)

    @property
    def block_sizes(self) -> list[int]:
        return self._assembly.sdp.blocks.sizes.tolist()

    @property
    def cliques(self) -> list[tuple[sp.Expr, ...]]:
        return self._coordinates.named(self._attempt.plan.cliques)

    @cached_property
    def _cliques(self) -> list[CliqueMoments]:
        moments, plan = self._attempt.moments, self._attempt.plan
        return [] if moments is None else analyse(moments, plan.cliques, plan.recipe.order)

    @property
    def ranks(self) -> list[list[int]]:
        """For each clique, the numerical ranks of M₀, M₁, … as far as the relaxation fixes them."""
        return [part.ranks for part in self._cliques]

    @property
    def singular_values(self) -> list[list[FloatArray]]:
        """The singular values behind each of `ranks`. They are those of the matrices in the scaled variables."""
        return [[values.copy() for values in part.singular_values] for part in self._cliques]

    @property
    def flat(self) -> bool:
        """Whether every clique has rank Mₜ = rank Mₜ₋ₐ for some t, with a the constraints' largest half degree."""
        step = max([1, *((constraint.degree + 1) // 2 for constraint in self._attempt.reduction.program.constraints)])
        return bool(self._cliques) and all(part.flat_degree(step) is not None for part in self._cliques)

    @cached_property
    def _moments(self) -> Moments:
        """A solve leaves out the rows that cannot change the bound. For the textbook relaxation, solve it whole."""
        attempt, assembly = self._attempt, self._assembly
        if attempt.moments is None:
            raise InputError(f"the relaxation has no moments: the solver calls it {attempt.solution.status!r}")
        if attempt.plan.recipe.newton or pruned(assembly) is assembly:
            return attempt.moments
        sdp = assembly.sdp
        for solver in dict.fromkeys([attempt.solver, *ranked_solvers(sdp.blocks.sizes.tolist(), len(sdp.cost))]):
            if whole := moments_of(attempt.plan, assembly, solve(sdp, solver)):
                value = sdp.cost @ np.nan_to_num(whole.values)
                if math.isclose(value, attempt.estimate / assembly.size, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT):
                    return whole
        return attempt.moments

    def _evaluate(self, polynomials: list[Polynomial]) -> FloatArray:
        matrix, monomials = linear_forms(polynomials)
        return matrix @ self._moments.of(monomials)

    def moment(self, polynomial: Any) -> Any:
        """Return the moment of a sympy polynomial, or of each entry of a matrix; NaN where the SDP leaves it free."""
        real, imaginary, shape = self._coordinates.read(polynomial)
        values: Any = self._evaluate(real)
        if any(imaginary):
            values = values + 1j * self._evaluate(imaginary)
        return values.reshape(shape) if shape else values.item()

    @property
    def moments(self) -> dict[sp.Expr, float]:
        """{monomial: moment}, for the SDP's monomials and their divisors, in the variables that are not eliminated."""
        coordinates = self._coordinates
        monomials = Table(self._moments.monomials, len(coordinates.free)).divisors.tuples
        values = self._evaluate([exact.substitute({monomial: exact.ONE}, coordinates.images) for monomial in monomials])
        return {product(monomial, coordinates.free): value for monomial, value in zip(monomials, values.tolist())}

    @cached_property
    def _matrices(self) -> list[MomentMatrix]:
        return matrices_of(self._assembly, self._moments.values, self._coordinates)

    @property
    def moment_matrices(self) -> list[MomentMatrix]:
        """The blocks without a constraint, each with its `basis` and `matrix`. A dense relaxation has one."""
        return [part for part, factor in zip(self._matrices, self._assembly.factors) if factor == MOMENT]

    @property
    def localizing_matrices(self) -> list[MomentMatrix]:
        """The blocks of the inequalities, each with its `factor`, `basis` and `matrix`."""
        return [part for part, factor in zip(self._matrices, self._assembly.factors) if factor != MOMENT]

    @cached_property
    def multipliers(self) -> list[Multiplier]:
        """The terms of this relaxation's proof, each a `polynomial` times a `factor`; none if it gave no bound."""
        proof = self._attempt.proof
        return [] if proof is None else multipliers_of(proof, self._coordinates)

    def __repr__(self) -> str:
        ranks = f"ranks {self.ranks[0]}, " if len(self.ranks) == 1 else ""
        blocks = sizes_in_words(self.block_sizes, SHOWN_SIZES)
        return (
            f"<Details of order {self._attempt.plan.recipe.order}: blocks {blocks}; "
            f"{ranks}{'flat' if self.flat else 'not flat'}>"
        )
