"""An experiment as a polynomial regression: probabilities = design @ monomials(x), with x in a semialgebraic set.

Two scales need care. An unknown rate is absorbed in the first unknown, so that the degree does not rise. Lossy
processes can trade scale, so all but the first are normalized, and only their product is required to lose.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from itertools import product
from math import ceil, comb, log2, prod, sqrt

import numpy as np
import sympy as sp

from polytomo.tomography import charts, constraints
from polytomo.tomography.chart import Chart
from polytomo.tomography.closed_form import share_transmission
from polytomo.tomography.constraints import Condition, Parts
from polytomo.tomography.costs import Squares
from polytomo.tomography.design import MAX_DESIGN_ENTRIES, MAX_JOINT_ENTRIES, Design, Values
from polytomo.tomography.operators import LEG_ROUNDINGS, NEGLIGIBLE, Array, rank_of
from polytomo.tomography.record import Description
from polytomo.tomography.units import Unit
from polytomo.tomography.unknown import Parameters, Unknown
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.api.problem import Problem
from polytomo_compiler.api.regression import Regression
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.results.result import Result

MAX_TERMS = 5000  # A proof has a Gram matrix over the monomials: 200 MB at this size.
MAX_INVERTED = 64  # Past this many monomials, inverting their matrix takes longer than many closed forms.
RATE_ROOM = 16  # A proof covers unknown rates up to one that predicts at least this many times the counts seen.
HIGHER_ORDERS = 1.01  # Widens a first-order bound on rounding errors to cover their products.
LEAST_TRANSMISSION = 1e-12  # A process that passes less is scaled as if it passed this, since 0 has no normal form.


def _variables(factor: Unknown) -> int:
    """The variables of the linear chart, whatever the priors. A family's size is checked with its monomials."""
    if factor.value is not None or factor.subset:
        return 0
    return factor.entries - (0 if factor.lossy else factor.legs[1] ** 2)


def _terms(factors: Sequence[Unknown]) -> int:
    return prod(comb(_variables(factor) + copies, copies) for factor, copies in Counter(factors).items())


def is_within_reach(factors: Sequence[Unknown], outcomes: int) -> bool:
    """Whether a `Model` of these factors can be formed."""
    return (
        _terms(factors) <= MAX_TERMS
        and prod(factor.entries for factor in factors) <= MAX_JOINT_ENTRIES
        and outcomes * prod(_variables(factor) + 1 for factor in factors) <= MAX_DESIGN_ENTRIES
    )


class Model:
    """The regression behind the fits of one design, in one formulation. `chosen` charts replace the linear ones."""

    def __init__(self, design: Design, formulation: str, chosen: Mapping[Unknown, Chart]) -> None:
        self.design = design
        if (terms := _terms(design.factors)) > MAX_TERMS:  # Refuse before any sympy work.
            raise TooLargeError(f"the model has {terms:,} terms; the limit is {MAX_TERMS:,}")
        design.check_size(terms)
        self.rate_limit = self._rate_limit() if design.layout.pooled and not chosen else None
        trading = design.trading()
        units: dict[sp.Symbol, Unit] = {}
        self.families = {u: u.subset.sharing(u, units) for u in design.unknowns if u.subset}
        self.charts: dict[Unknown, Chart] = {}
        for number, factor in enumerate(dict.fromkeys(design.factors), 1):
            prefix = f"{factor.kind}{number}"
            rated = self.rate_limit if factor is design.unknowns[0] else None
            if factor.value is not None:
                chart = charts.known_chart(factor.value)
            elif factor.subset:
                chart = self.families[factor].chart
                chart = charts.with_rate(chart, prefix, rated) if rated else chart
            elif factor in chosen:
                chart = chosen[factor]
            else:
                scale = "rate" if rated else "normalized" if factor in trading[1:] else None
                chart = charts.linear_chart(factor, prefix, formulation, scale, rated)
            self.charts[factor] = chart
        self.variables = list(dict.fromkeys(x for chart in self.charts.values() for x in chart.variables))
        position = {x: index for index, x in enumerate(self.variables)}
        self.indices = {factor: [position[x] for x in chart.variables] for factor, chart in self.charts.items()}
        self._trading = [factor for factor in design.factors if factor in trading]
        self.description = Description(formulation, self.charts, self.indices, self.rate_limit)

    def _rate_limit(self) -> float:
        """Return a power of two for the first unknown's scale, beyond which the model predicts far too many counts."""
        design = self.design
        limit = max(RATE_ROOM, sqrt(design.layout.size)) / (len(design.probes) * design.least_detection())
        return 2.0 ** max(0, ceil(log2(limit) / design.factors.count(design.unknowns[0])))

    def constraints(self) -> list[Condition]:
        found = [constraint for chart in self.charts.values() for constraint in chart.constraints]
        if self._trading:
            passed = reduce(Parts.kron, (self.charts[factor].marginal(factor.dimension) for factor in self._trading))
            found += constraints.semidefinite(passed.complement(), semialgebraic=False)
        return found

    @cached_property
    def regression(self) -> Regression:
        monomials, matrix, error = self._matrix
        bounds = {x: bound for chart in self.charts.values() for x, bound in zip(chart.variables, chart.bounds)}
        groups = [self.indices[unknown] for unknown in self.design.unknowns]
        return Regression(
            self.variables,
            monomials,
            matrix,
            self.constraints(),
            design_error=error,
            bounds=[bounds[x] for x in self.variables],
            groups=groups if sum(map(len, groups)) == len(self.variables) else None,
            has_correction=not any(unknown.subset for unknown in self.design.unknowns),
        )

    @cached_property
    def _matrix(self) -> tuple[list[Monomial], Array, float]:
        return self.design_matrix()

    @cached_property
    def inversion(self) -> tuple[Array, Array] | None:
        """A and b such that A·frequencies + b is a start: the variables, with each monomial fitted as if it were free.

        None where a prior or a scale makes that a poor start, and for states that it leaves undetermined: their closed
        form may have the roots of the frequencies to go by.
        """
        design = self.design
        if design.layout.pooled or any(u.restricted or u.lossy for u in design.unknowns):
            return None
        monomials, matrix, _ = self._matrix
        if len(monomials) > MAX_INVERTED:
            return None
        left, sizes, right = np.linalg.svd(matrix[:, 1:], full_matrices=False)
        rank = rank_of(sizes)
        if rank < len(monomials) - 1 and design.factors[0].kind == "state":
            return None
        linear = right[:rank, : len(self.variables)]  # The monomials of degree 1 come first.
        rows = (linear.T / sizes[:rank]) @ left[:, :rank].T
        return rows, -rows @ matrix[:, 0]

    def problem(self, cost: Squares) -> Problem:
        return self.regression.problem(cost.data.frequencies, None if (cost.weights == 1).all() else cost.weights)

    def design_matrix(self) -> tuple[list[Monomial], Array, float]:
        """Return the monomials, their coefficients in each probability, and a bound on the coefficients' errors."""
        design = self.design
        stacks = {
            factor: factor.transfer(chart.numerators.reshape(-1, *factor.shape) / chart.denominator)
            for factor, chart in self.charts.items()
        }
        choices = [
            [tuple(self.indices[factor][index] for index in monomial) for monomial in self.charts[factor].monomials]
            for factor in design.factors
        ]
        products = [tuple(sorted(sum(choice, ()))) for choice in product(*choices)]
        # In the compiler's order, by degree, the matrix need not be copied.
        columns = {monomial: k for k, monomial in enumerate(sorted(set(products), key=lambda m: (len(m), m)))}
        column = np.array([columns[monomial] for monomial in products])
        matrix, merged = design.contract([stacks[factor] for factor in design.factors], column), np.bincount(column)

        # Each leg's change to coordinates is an isometry, but for its roundings. The inner product adds one rounding
        # per term, relative to the norms by Cauchy and Schwarz.
        size = prod(sqrt(np.einsum("ij,ij->i", rows, rows).max()) for rows in (design.effects, design.probes))
        size, roundings = size * merged.max(), merged.max() + 1
        for factor in design.factors:
            blocks = stacks[factor].reshape(len(stacks[factor]) * factor.outcomes, -1)
            size *= np.linalg.norm(blocks, axis=1).max()
            roundings += (
                LEG_ROUNDINGS * sum(leg > 1 for leg in factor.legs) + 1 + np.count_nonzero(blocks, axis=1).max()
            )
        error = HIGHER_ORDERS * roundings * ROUNDOFF * size
        if design.layout.lossy:
            if () not in columns:
                columns[()] = len(columns)
                matrix = np.pad(matrix, ((0, 0), (0, 1)))
            matrix = design.layout.with_lost(matrix, np.arange(len(columns)) == columns[()])
            outcomes = max(design.layout.sizes)
            error = outcomes * (error + HIGHER_ORDERS * ROUNDOFF * (1 + outcomes * np.abs(matrix).max()))
        return list(columns), matrix, float(error)

    def encode(self, values: Values) -> Array:
        """Return the variables of physical values. For a family they are those of a near member."""
        design, first = self.design, self.design.unknowns[0]
        scales = dict.fromkeys(design.unknowns, 1.0)
        if self.rate_limit:
            rate = 1 / design.born(values).sum()
            scales[first] = min(rate ** (1 / design.factors.count(first)), self.rate_limit)
        for factor in self._trading:
            if factor is not self._trading[0]:
                transmission = max(np.trace(values[factor]).real / factor.dimension, LEAST_TRANSMISSION)
                scales[factor] = 1 / transmission
                scales[self._trading[0]] *= transmission ** (1 / self._trading.count(self._trading[0]))
        point = np.zeros(len(self.variables))
        for unknown, scale in scales.items():
            chart, value = self.charts[unknown], values[unknown]
            if unknown.subset:
                part = np.concatenate([[scale] * (chart.scale == "rate"), self.families[unknown].locate(value)])
            elif chart.form == "amplitudes":
                part = charts.amplitude_point(unknown, chart.pivots, value)
            else:
                part = chart.linear_point(scale * value)
            point[self.indices[unknown]] = part
        return point

    def minimizers(self, result: Result) -> list[tuple[dict[Unknown, Array], Parameters]]:
        return [self.decode(np.array([point[x] for x in self.variables])) for point in result.minimizers]

    def decode(self, point: Array) -> tuple[dict[Unknown, Array], Parameters]:
        """Return values that are physical to rounding, and the values of the families' symbols."""
        values, parameters = {}, {}
        for unknown in self.design.unknowns:
            chart, part = self.charts[unknown], point[self.indices[unknown]]
            if unknown.subset:
                part = part[chart.scale == "rate" :]
                parameters.update(self.families[unknown].parameters(part))
                values[unknown] = self.families[unknown].value(part).reshape(unknown.shape)
            else:
                values[unknown] = chart.value(part).reshape(unknown.shape)
                if chart.scale == "rate":
                    values[unknown] /= max(part[0], NEGLIGIBLE)
        shares = share_transmission(self._trading, [values[f] for f in self._trading]) if self._trading else []
        for factor, share in dict(zip(self._trading, shares)).items():
            values[factor] = values[factor] * share
        return {u: self._physical(u, value) for u, value in values.items()}, parameters

    def _physical(self, unknown: Unknown, value: Array) -> Array:
        """A linear chart meets the equalities by itself."""
        plain = not (unknown.restricted or unknown.lossy or self.rate_limit)
        if plain and np.linalg.eigvalsh(value).min() >= 0:
            return value
        return unknown.make_physical(value) if unknown.subset else unknown.correct(value)
