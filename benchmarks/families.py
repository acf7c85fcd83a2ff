"""Scalable problems. Each function returns its variables and its objective."""

from itertools import combinations_with_replacement

import numpy as np
import sympy as sp


def rosenbrock(n):
    x = sp.symbols(f"x1:{n + 1}")
    return x, sp.Add(1, *(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in zip(x, x[1:])))


def broyden_tridiagonal(n):
    x = sp.symbols(f"x1:{n + 1}")
    padded = (0, *x, 0)
    return x, sp.Add(*(((3 - 2 * b) * b - a - 2 * c + 1) ** 2 for a, b, c in zip(padded, x, padded[2:])))


def chained_wood(n):
    x = sp.symbols(f"x1:{n + 1}")
    terms = [
        100 * (b - a**2) ** 2
        + (1 - a) ** 2
        + 90 * (d - c**2) ** 2
        + (1 - c) ** 2
        + 10 * (b + d - 2) ** 2
        + (b - d) ** 2 / 10
        for a, b, c, d in zip(x[::2], x[1::2], x[2::2], x[3::2])
    ]
    return x, sp.Add(1, *terms)


def broyden_banded(n):
    x = sp.symbols(f"x1:{n + 1}")
    band = [[x[j] * (1 + x[j]) for j in range(max(0, i - 5), min(n, i + 2)) if j != i] for i in range(n)]
    return x, sp.Add(*((a * (2 + 5 * a**2) + 1 - sp.Add(*near)) ** 2 for a, near in zip(x, band)))


def dense_quartic(n, seed=0):
    """Every monomial up to degree four, with standard normal coefficients."""
    x = sp.symbols(f"x1:{n + 1}")
    random = np.random.default_rng(seed)
    return x, sp.Add(*(sp.Mul(random.normal(), *factors) for factors in combinations_with_replacement((1, *x), 4)))


def balls(x, width=20):
    """One unit ball for each run of `width` variables."""
    return [sp.Add(*(v**2 for v in x[start : start + width])) <= 1 for start in range(0, len(x), width)]
