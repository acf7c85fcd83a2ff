"""The units in which the coefficients of some polynomials are shortest.

A frame scales by powers of two. Where the user's unit is 10⁶ times the natural one, that leaves a factor of 10⁶/2²⁰ on
the variable, and no zero has short coordinates. The powers of 5 in the coefficients show that factor.
"""

import math
from collections.abc import Iterable

import numpy as np
from flint import fmpq, fmpz
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.support import limits

_PRIMES = (3, 5)  # with 2, those of 10 and of 60
_PULL = 1e-3  # toward no change, which decides only where the coefficients do not
_FACTOR_SECONDS, _FACTOR_BYTES = 3e-6, 600  # predicted for the linear program, for each factor of each term


def short_units(given: Iterable[Polynomial], count: int) -> list[fmpq]:
    """Return a unit near 1 for each variable."""
    polynomials, units = [polynomial for polynomial in given if len(polynomial) > 1], [ONE] * count
    factors = sum(len(monomial) + 1 for polynomial in polynomials for monomial in polynomial)
    limits.require(_FACTOR_SECONDS * factors, _FACTOR_BYTES * factors)
    for prime in _PRIMES if polynomials else ():
        units = [unit * fmpq(prime) ** power for unit, power in zip(units, _powers(prime, polynomials, count))]
    return [unit / fmpq(2) ** round(math.log2(int(unit.p)) - math.log2(int(unit.q))) for unit in units]


def _powers(prime: int, polynomials: list[Polynomial], count: int) -> list[int]:
    """Scale each variable and each polynomial by powers of the prime, so that it is in no coefficient's denominator,
    and in their numerators as seldom as can be. That is a linear program."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    values = [value for polynomial in polynomials for value in polynomial.values()]
    present = np.array([_multiplicity(prime, value.p) - _multiplicity(prime, value.q) for value in values])
    monomials = mono.to_array([monomial for polynomial in polynomials for monomial in polynomial])
    rows, places = np.nonzero(monomials >= 0)
    exponents = sparse.csr_array((np.ones(len(rows)), (rows, monomials[rows, places])), shape=(len(values), count))
    owner = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
    levels = sparse.csr_array((np.ones(len(values)), (np.arange(len(values)), owner)))
    added = sparse.hstack([exponents, -exponents, levels, -levels], format="csr")
    cost = added.sum(axis=0)
    cost[: 2 * count] += _PULL
    found = linprog(cost, A_ub=-added, b_ub=present)
    return np.round(found.x[:count] - found.x[count : 2 * count]).astype(int).tolist() if found.success else [0] * count


def _multiplicity(prime: int, number: fmpz) -> int:
    count = 0
    while number % prime == 0:
        number, count = number // prime, count + 1
    return count
