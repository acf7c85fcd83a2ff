"""Guessing the rational kernel that every solution's Gram matrix has, from one floating-point solution.

A polynomial with a zero has no definite Gram matrix, and rounding one leaves the cone. An interior-point method ends
at a solution of the highest rank, so its kernel is common to all. In echelon form its entries are usually short
fractions. A wrong guess costs only time, since the solution is checked at the end.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import linalg

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, ZERO, rounded
from polytomo_compiler.sos.building import Built
from polytomo_compiler.sos.equations import Cone, Equations, Kernel
from polytomo_compiler.sos.numerics import Estimate
from polytomo_solvers.sdp import FloatArray, IntArray

_SMALL = 1e-4  # of the largest eigenvalue: a degenerate zero is approached only as a root of the solver's accuracy
_GAP = 100  # the least ratio between the eigenvalues beside a cut
_FLOOR = 1e-10  # of the largest eigenvalue: below it, gaps are noise
_TOLERANCES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)  # each is tried, as the true error is not known
_CHANCE = 0.2  # a number lies within e of a fraction of denominator q by chance about e·q² of the time
_ERROR_MARGIN = 10  # a kernel's vectors err by about the inverse root of the gap, and may by so many times that


def simple_fractions(numbers: FloatArray, error: float) -> list[fmpq] | None:
    """Return the fractions that are least likely to be within `error` of the numbers by chance, if unlikely enough."""
    best, least = None, _CHANCE
    for tolerance in sorted({min(tolerance, error) for tolerance in _TOLERANCES}):
        limit, fractions = max(1, math.isqrt(int(_CHANCE / tolerance))), []
        for number in numbers.tolist():
            whole = round(number)
            fraction = Fraction(whole if abs(number - whole) <= tolerance else number).limit_denominator(limit)
            if abs(fraction - number) > tolerance:
                break
            fractions.append(fraction)
        else:
            off = max((abs(fraction - number) for fraction, number in zip(fractions, numbers.tolist())), default=0.0)
            if (chance := off * max((fraction.denominator for fraction in fractions), default=1) ** 2) < least:
                best, least = fractions, chance
    return None if best is None else [fmpq(fraction.numerator, fraction.denominator) for fraction in best]


def guessed_kernels(built: Built, equations: Equations, estimate: Estimate) -> dict[int, Kernel]:
    """Return the kernel of each block for which one is found."""
    largest = max([1.0, *(np.linalg.eigvalsh(estimate.point.grams[cone.block])[-1] for cone in equations.cones)])
    kernels = {}
    for cone in equations.cones:
        if kernel := next(filter(None, _guesses(built, cone, estimate, largest)), None):
            kernels[cone.block] = kernel
    return kernels


def _guesses(built: Built, cone: Cone, estimate: Estimate, largest: float) -> Iterator[Kernel | None]:
    """A principal submatrix's kernel is part of the whole one. Where the whole is blurred by a degenerate zero, at
    infinity or at the origin, the rows of the highest or of the lowest degree still show theirs clearly."""
    gram = estimate.point.grams[cone.block] / largest
    meaning = built.blocks[cone.block]
    width = built.sides[cone.block] // len(meaning.basis)
    monomials = [meaning.basis[next(iter(row)) // width] for row in cone.rows]
    degrees = np.array(list(map(len, monomials)))

    def in_any_units(vectors: FloatArray, error: float, rows: IntArray) -> Kernel | None:
        if kernel := _in_echelon_form(vectors, error, dict.fromkeys(rows.tolist(), ONE)):
            return kernel
        units = built.model.requirements[meaning.requirement].short_units
        return _in_echelon_form(vectors, error, {i: exact.evaluate({monomials[i]: ONE}, units) for i in rows.tolist()})

    values, vectors = np.linalg.eigh(gram)
    for count, error in _cuts(values):
        if count == 1 and width == 1:
            yield _at_a_point(built, cone, estimate, vectors[:, 0], error)
        yield in_any_units(vectors[:, :count], error, np.arange(len(gram)))
    for degree in (degrees.max(), degrees.min()):
        rows = np.flatnonzero(degrees == degree)
        values, vectors = np.linalg.eigh(gram[np.ix_(rows, rows)])
        for count, error in _cuts(values):
            yield in_any_units(vectors[:, :count], error, rows)
    for count, _ in _cuts(np.sort(gram.diagonal())):
        yield {row: {} for row in np.argsort(gram.diagonal())[:count].tolist()}


def _cuts(values: FloatArray) -> Iterator[tuple[int, float]]:
    """Yield how many of the rising values may be zero, the clearest gap first, and the error of their vectors."""
    levels = np.append(np.maximum(values, max(_FLOOR, -values[0])), 1.0)
    gaps = levels[1:] / levels[:-1]
    for last in np.argsort(-gaps, kind="stable").tolist():
        if gaps[last] >= _GAP and levels[last] <= _SMALL:
            yield last + 1, _ERROR_MARGIN / math.sqrt(gaps[last])


def _in_echelon_form(vectors: FloatArray, error: float, units: dict[int, fmpq]) -> Kernel | None:
    """`units` lists the block's row for each entry of the vectors, with the unit in which that entry may be short."""
    names, count = list(units), vectors.shape[1]
    vectors = vectors / np.array(list(map(rounded, units.values())))[:, None]
    order = linalg.qr(vectors.T, mode="r", pivoting=True)[1].tolist()
    pivots, others = order[:count], order[count:]
    fractions = simple_fractions(np.linalg.solve(vectors[pivots].T, vectors[others].T).ravel(), error)
    if fractions is None:
        return None
    kernel, columns = {}, [names[place] for place in others]
    for k, pivot in enumerate(names[place] for place in pivots):
        row = fractions[k * len(columns) : (k + 1) * len(columns)]
        kernel[pivot] = {i: value * units[i] / units[pivot] for i, value in zip(columns, row) if value}
    return kernel


def _at_a_point(built: Built, cone: Cone, estimate: Estimate, vector: FloatArray, error: float) -> Kernel | None:
    """At a zero such as 0.37 the kernel holds its powers, which are too long to guess. The moments tell the zero."""
    meaning = built.blocks[cone.block]
    requirement = built.model.requirements[meaning.requirement]
    monomials = [(), *((variable,) for variable in range(len(requirement.names)))]
    mass, *means = (estimate.moments.get(built.numbers.get((meaning.requirement, m), -1), 0.0) for m in monomials)
    if requirement.side > 1 or mass <= 0 or (zero := simple_fractions(np.array(means) / mass, error)) is None:
        return None
    values = [exact.evaluate({meaning.basis[row]: c for row, c in rows.items()}, zero) for rows in cone.rows]
    pivot = int(np.abs(vector).argmax())
    if values[pivot] == ZERO:
        return None
    ratios = [value / values[pivot] for value in values]
    if np.abs(np.array(list(map(rounded, ratios))) - vector / vector[pivot]).max() > error:
        return None
    return {pivot: {i: ratio for i, ratio in enumerate(ratios) if ratio and i != pivot}}
