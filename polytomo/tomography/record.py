"""The description of a fit that goes into its certificate, from which a checker rebuilds the cost exactly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from polytomo.tomography.chart import Chart
from polytomo.tomography.constraints import Condition
from polytomo.tomography.data import Data
from polytomo.tomography.design import Design
from polytomo.tomography.operators import Array, as_pairs
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.read.symbols import MatrixInequality

Terms = list[list[list[int] | int | str]]  # A polynomial, as pairs of a monomial and its exact coefficient.


@dataclass(frozen=True, eq=False)
class Description:
    """How a model's variables make its factors. `products`, for a lifted model, gives the monomial that each of the
    problem's variables stands for; `indices` then number variables that the problem does not have."""

    formulation: str
    charts: Mapping[Unknown, Chart]
    indices: Mapping[Unknown, list[int]]
    rate_limit: float | None
    products: list[list[int]] | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """Costs nothing until `to_data` is called."""

    design: Design
    names: Mapping[Unknown, str]
    model: Description
    data: Data
    weights: Array

    def to_data(self) -> dict[str, object]:
        factors, layout, distinct = self.design.factors, self.design.layout, list(self.model.charts)
        probes, povms = self.design.sent, self.design.measured
        if layout.pooled and povms is not None:
            povms = (np.concatenate(list(povms)),)
        tables = {"counts": self.data.counts, "weights": self.weights}
        for name in ("exposures", "background"):
            if isinstance(getattr(self.data, name), np.ndarray):
                tables[name] = getattr(self.data, name)
        return {
            "kind": factors[0].kind,
            "factors": [distinct.index(factor) for factor in factors],
            "unknowns": [self._unknown(factor) for factor in distinct],
            "formulation": self.model.formulation,
            "probes": None if probes is None else as_pairs(np.asarray(probes)),
            "measurements": None if povms is None else [as_pairs(povm) for povm in povms],
            "lost": layout.lossy,
            "rate_limit": self.model.rate_limit,
            "products": self.model.products,
        } | {name: [row.tolist() for row in np.split(flat, layout.starts[1:])] for name, flat in tables.items()}

    def _unknown(self, factor: Unknown) -> dict[str, object]:
        chart, indices = self.model.charts[factor], self.model.indices[factor]
        monomials = [sorted(indices[index] for index in monomial) for monomial in chart.monomials]

        def polynomial(column: Array) -> Terms:
            return [[monomials[m], _number(Fraction(column[m]) / chart.denominator)] for m in np.flatnonzero(column)]

        prior = {
            "rank_one": factor.rank_one or None,
            "purity": factor.purity,
            "trace_preserving": False if factor.lossy else None,
            "transmission": factor.transmission,
        }
        data: dict[str, object] = {
            "name": self.names[factor],
            "dimension": factor.dimension,
            "outcomes": factor.outcomes,
            "form": chart.form,
            "prior": {key: value for key, value in prior.items() if value is not None},
            "scale": chart.scale,
            "variables": indices,
            "matrices": [
                [[[polynomial(column.real), polynomial(column.imag)] for column in row] for row in block]
                for block in np.moveaxis(chart.numerators, 0, -1)
            ],
        }
        if factor.output_dimension != factor.dimension:
            data["output_dimension"] = factor.output_dimension
        if chart.form == "amplitudes":
            data["pivots"] = list(chart.pivots)
        if chart.form == "family":
            data["conditions"] = [_condition(item, chart.variables, indices) for item in chart.constraints]
        return data


def _number(value: Fraction | sp.Rational) -> int | str:
    return int(value.numerator) if value.denominator == 1 else f"{value.numerator}/{value.denominator}"


def _condition(constraint: Condition, variables: list[sp.Symbol], indices: list[int]) -> dict[str, object]:
    index = dict(zip(variables, indices))

    def polynomial(expression: sp.Expr, part: Callable[[sp.Expr], sp.Expr] = sp.re) -> Terms:
        present = sorted(expression.free_symbols, key=index.__getitem__) or variables[:1]
        own = [index[x] for x in present]
        return [
            [sorted(np.repeat(own, powers).tolist()), _number(part(coefficient))]
            for powers, coefficient in sp.Poly(expression, *present).terms()
            if part(coefficient)
        ]

    if isinstance(constraint, MatrixInequality):
        rows = [[[polynomial(entry), polynomial(entry, sp.im)] for entry in row] for row in constraint.matrix.tolist()]
        return {"kind": "psd", "matrix": rows}
    kind = "equality" if isinstance(constraint, sp.Eq) else "inequality"
    return {"kind": kind, "polynomial": polynomial(constraint.lhs)}
