"""An unknown as a polynomial in real variables, with the constraints that make it physical.

The linear chart is that of `affine`. The amplitude chart writes each matrix of rank one as v v†; one entry of v, the
pivot, is made real and not negative, which removes the free phase.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from polytomo.tomography import constraints, physical
from polytomo.tomography.affine import affine
from polytomo.tomography.chart import Chart
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.algebra.exact import Monomial


def real_symbols(prefix: str, labels: list[str]) -> list[sp.Symbol]:
    return [sp.Symbol(f"{prefix}_{label}", real=True) for label in labels]


def known_chart(value: Array) -> Chart:
    return Chart("known", [], [()], value.reshape(1, -1, *value.shape[-2:]), 1)


def with_rate(chart: Chart, prefix: str, rate_limit: float) -> Chart:
    """Multiply a family by a new first variable."""
    return replace(
        chart,
        variables=real_symbols(prefix, ["rate"]) + chart.variables,
        monomials=[(0, *(index + 1 for index in monomial)) for monomial in chart.monomials],
        bounds=[(0.0, rate_limit), *chart.bounds],
        scale="rate",
    )


def linear_chart(unknown: Unknown, prefix: str, formulation: str, scale: str | None, rate_limit: float | None) -> Chart:
    """With `scale` "rate" the constant part is a variable; with "normalized" a lossy process has trace d."""
    form = affine(unknown, transmission=1.0 if scale == "normalized" else unknown.transmission)
    reach = rate_limit if scale == "rate" and rate_limit else float(unknown.dimension) if scale else 1.0
    variables = real_symbols(prefix, ["rate"] * (scale == "rate") + form.labels)
    monomials: list[Monomial] = [(index,) for index in range(len(variables))]
    chart = Chart("linear", variables, monomials, form.numerators, form.denominator, scale=scale)
    chart.bounds = [(-reach, reach)] * len(variables)
    unit = sp.Integer(1)
    if scale == "rate":
        unit, chart.bounds[0] = variables[0], (0.0, reach)
    else:
        monomials.insert(0, ())

    # For a qubit state the one k_p is the Bloch ball, whose multiplier adds curvature to the proof.
    ball = unknown.kind == "state" and unknown.dimension == 2 and scale is None
    semialgebraic = formulation == "semialgebraic" or (formulation == "auto" and ball)
    matrices = chart.matrices()
    if unknown.rank_one:
        # The second element of a projective qubit detector is of rank one if the first is.
        needed = matrices[:1] if unknown.dimension == 2 else matrices
        chart.constraints = [equality for matrix in needed for equality in constraints.rank_one(matrix)]
        chart.constraints += [constraints.nonnegative(unit)] * (scale == "rate")
    elif unknown.purity is not None:
        bloch = variables[-3:]
        excess = sum(x**2 for x in bloch) - (2 * constraints.exact(unknown.purity) - 1) * unit**2
        chart.constraints = constraints.vanishing(bloch if unknown.purity == 0.5 else [excess])
    else:
        if unknown.lossy and scale != "normalized":
            matrices.append(chart.marginal(unknown.dimension).complement())
        chart.constraints = [c for m in matrices for c in constraints.semidefinite(m, semialgebraic=semialgebraic)]
    return chart


def pivots_of(unknown: Unknown, value: Array) -> tuple[int, ...]:
    """Return the largest amplitude of each matrix, where the phase is best defined."""
    return tuple(np.einsum("lii->li", value.reshape(unknown.stack_shape)).real.argmax(axis=1).tolist())


def _amplitude_axes(side: int, pivot: int) -> list[tuple[int, complex]]:
    return [(entry, unit) for entry in range(side) for unit in (1, 1j)[: 1 + (entry != pivot)]]


def amplitude_chart(unknown: Unknown, prefix: str, pivots: tuple[int, ...]) -> Chart:
    side = unknown.stack_shape[1]
    axes = [(block, *axis) for block, pivot in enumerate(pivots) for axis in _amplitude_axes(side, pivot)]
    labels = [f"{'re' if unit == 1 else 'im'}{block * side + entry}" for block, entry, unit in axes]
    pairs = [(a, b) for a, b in combinations_with_replacement(range(len(axes)), 2) if axes[a][0] == axes[b][0]]
    numerators = np.zeros((len(pairs), *unknown.stack_shape), complex)
    for stack, pair in zip(numerators, pairs):
        for a, b in {pair, pair[::-1]}:
            stack[axes[a][0], axes[a][1], axes[b][1]] += axes[a][2] * np.conj(axes[b][2])
    present = numerators.any(axis=(1, 2, 3))
    monomials: list[Monomial] = [pairs[index] for index in np.flatnonzero(present)]
    chart = Chart("amplitudes", real_symbols(prefix, labels), monomials, numerators[present], 1, pivots=pivots)
    chart.bounds = [(-1.0, 1.0)] * len(axes)
    chart.constraints = constraints.vanishing(chart.marginal(unknown.legs[1]).complement().upper_triangle())
    if unknown.kind == "detector":
        chart.constraints += constraints.vanishing([np.trace(matrix.real) - 1 for matrix in chart.matrices()])
    chart.constraints += [constraints.nonnegative(chart.variables[axes.index((*at, 1))]) for at in enumerate(pivots)]
    return chart


def amplitude_point(unknown: Unknown, pivots: tuple[int, ...], value: Array) -> Array:
    point = []
    for vector, pivot in zip(physical.amplitudes(value.reshape(unknown.stack_shape), unknown.legs[1]), pivots):
        vector = vector * np.exp(-1j * np.angle(vector[pivot]))
        point += [(vector[entry] / unit).real for entry, unit in _amplitude_axes(len(vector), pivot)]
    return np.array(point)
