"""What a problem's coefficients tell of the scale and the center of its variables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_solvers.sdp import FloatArray

_MAX_PRODUCTS = 2000  # of terms, up to which squares are multiplied out only to learn the scale
_BALANCED_BITS = 4  # coefficients that differ by no more need no scaling
_DENSE_ENTRIES = 200_000  # of the regression, up to which it is solved directly
_LSQR_STEPS = 100  # for a larger one: its answer is rounded to whole bits, so a rough one will do
_RIDGE = 0.03  # a weak pull toward the scale 1, which decides only where the coefficients do not
_REWEIGHTINGS = 4  # the first fit shows the odd coefficients, and the later ones discount them
_ODD_MISFIT = 4  # bits squared, at which a coefficient counts half
_MOST_BITS = 333  # of a scale, either way: as many as a coefficient may have


def balanced_scale(polynomials: Sequence[Polynomial], count: int) -> FloatArray:
    """Return the scales that make the coefficients within each polynomial most alike.

    This is a regression on their logarithms, reweighted so that a few odd coefficients do not count.
    A variable on which it has no opinion keeps the scale 1.
    """
    polynomials = [polynomial for polynomial in polynomials if len(polynomial) > 1]
    if not polynomials or not count:
        return np.ones(count)
    lengths = np.array([len(polynomial) for polynomial in polynomials])
    logs = np.array([float(v.p.bit_length() - v.q.bit_length()) for p in polynomials for v in p.values()])
    owner = np.repeat(np.arange(len(polynomials)), lengths)
    starts = np.cumsum(lengths) - lengths
    if np.max(np.maximum.reduceat(logs, starts) - np.minimum.reduceat(logs, starts)) <= _BALANCED_BITS:
        return np.ones(count)
    monomials = mono.to_array([monomial for polynomial in polynomials for monomial in polynomial])
    rows, places = np.nonzero(monomials >= 0)
    exponents = sparse.csr_array((np.ones(len(rows)), (rows, monomials[rows, places])), shape=(len(logs), count))
    levels = sparse.csr_array((np.ones(len(logs)), (np.arange(len(logs)), owner)))
    ridge = _RIDGE * sparse.eye_array(count, count + len(lengths))
    design = sparse.vstack([sparse.hstack([exponents, levels]), ridge])
    target = np.concatenate([(np.bincount(owner, logs) / lengths)[owner] - logs, np.zeros(count)])
    weights, small = np.ones(len(target)), design.shape[0] * design.shape[1] <= _DENSE_ENTRIES
    design = design.toarray() if small else sparse.csr_array(design)
    for _ in range(_REWEIGHTINGS):
        weighted = design * weights[:, None]
        fit = (
            np.linalg.lstsq(weighted, weights * target)[0]
            if small
            else lsqr(weighted, weights * target, iter_lim=_LSQR_STEPS)[0]
        )
        weights[: len(logs)] = 1 / np.sqrt(1 + np.abs(design @ fit - target)[: len(logs)] ** 2 / _ODD_MISFIT)
    return np.exp2(np.clip(np.round(fit[:count]), -_MOST_BITS, _MOST_BITS))


def weighed(program: Program) -> Program:
    """Multiply the squares out where that is cheap: how they weigh against each other tells the scale too."""
    if not program.squares or sum(len(residual) ** 2 for _, residual in program.squares) > _MAX_PRODUCTS:
        return program
    return replace(program, objective=program.expanded_objective(), squares=())


def shape_polynomials(program: Program) -> list[Polynomial]:
    """The polynomials that tell the scale of the variables. The objective's constant does not."""
    program = weighed(program)
    objective = {monomial: value for monomial, value in program.objective.items() if monomial}
    merged: list[Polynomial] = [{m: v for entry in c.entries for m, v in entry.items()} for c in program.constraints]
    return [objective, *(residual for _, residual in program.squares), *merged]


def without_noise(polynomial: Polynomial, doubts: FloatArray) -> Polynomial:
    """Drop the terms that a shift by `doubts` could account for. They would pass for a tiny scale."""
    noise: dict[Monomial, float] = defaultdict(float)
    for monomial in sorted(polynomial, key=len, reverse=True):
        size = abs(exact.rounded(polynomial[monomial])) + noise[monomial]
        for place, variable in enumerate(monomial):
            noise[monomial[:place] + monomial[place + 1 :]] += size * doubts[variable]
    return {monomial: value for monomial, value in polynomial.items() if abs(exact.rounded(value)) > noise[monomial]}


def centroid(polynomials: Sequence[Polynomial], scale: FloatArray) -> FloatArray:
    """Return the shift that best cancels the terms just below the highest ones: in one variable, the roots' mean."""
    rows, targets = [], []
    for polynomial in (p for p in polynomials if exact.degree(p) > 1):
        above: dict[Monomial, set[int]] = {}
        for monomial in polynomial:
            for place, variable in enumerate(monomial):
                above.setdefault(monomial[:place] + monomial[place + 1 :], set()).add(variable)
        for monomial, variables in above.items():
            multiples = {variable: tuple(sorted((*monomial, variable))) for variable in variables}
            if monomial and not any(multiple in above for multiple in multiples.values()):
                row = np.zeros(len(scale))
                for variable, multiple in multiples.items():
                    row[variable] = multiple.count(variable) * exact.rounded(polynomial[multiple]) * scale[variable]
                rows.append(row / np.abs(row).max())
                targets.append(-exact.rounded(polynomial.get(monomial, exact.ZERO)) / np.abs(row).max())
    return scale * np.linalg.lstsq(np.array(rows), np.array(targets))[0] if rows else np.zeros(len(scale))
