"""What a relaxation may use: the monomials that become its columns, and the products and squares that become its rows.

Products of range factors tie each monomial to its variables; for a product of two these are McCormick's inequalities.
A constraint is multiplied by a range factor, or by another constraint, where that needs few new monomials or none.
Only the `core` is in every relaxation. The rest joins one when its solution violates it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, combinations_with_replacement, compress, product
from typing import TypeVar

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.divisors import divisions, divisor_count
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.ties import tied_groups
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.checker.tree import Product
from polytomo_compiler.support import limits

T = TypeVar("T")

_ALL_FACTORS = 36  # a monomial with more divisors than this gets only the products with one or two falling factors
_HIGHEST_POWER = 8  # likewise one with a higher power, whose binomial coefficients would upset the solver
_MOST_CORE = 600  # products of range factors; beyond this, those in several variables wait until they are violated
_MOST_ENTRIES = 60_000  # in each family of optional rows, all of which are computed at every node
_NEW = 5  # a linear equality times a variable may bring so many new monomials for each that is already there
_BINOMIAL_SIZE = 300  # what the square of a binomial counts for: it is short, but is in every first relaxation
_LARGEST_FORM = 50  # variables in a quadratic form that is split into squares
_NEGATIVE = 1e-9  # of a form's largest eigenvalue: one nearer to zero may be rounding, and its square adds nothing
_DECIMALS = 12  # of an eigenvector, so that rounding noise leaves its zeros zero and equal directions equal


def times(first: Monomial, second: Monomial) -> Monomial:
    return tuple(sorted(first + second)) if first and second else first or second


def closure(monomials: Iterable[Monomial]) -> set[Monomial]:
    """Return the monomials with all their divisors."""
    found, waiting = {(), *monomials}, list(monomials)
    while waiting:
        monomial = waiting.pop()
        new = {monomial[:place] + monomial[place + 1 :] for place in range(len(monomial))} - found
        found |= new
        waiting += new
    return found


class Menu:
    """`roots` are polynomials q in x, each of which offers the rows (q - a)² ≥ 0 for every number a."""

    def __init__(self, statement: Statement, extra: Iterable[Monomial] = ()) -> None:
        self._statement = statement
        self._scalars = [j for j, c in enumerate(statement.constraints) if c.side == 1 and not statement.is_range(j)]
        self._scalars.remove(statement.cut)
        self.monomials = closure({*statement.monomials, *extra, *((i,) for i in range(statement.size))})
        multiples = _affordable(self._multiples())
        pairs = _affordable(self._pairs())
        self.core = [Product((j,)) for j in (statement.cut, *self._scalars)]
        needed, implied = self._range_products()
        is_core = [len(needed) <= _MOST_CORE or len({*p.rising, *p.falling}) == 1 for p in needed]
        self.core += compress(needed, is_core)
        self.optional = [*(p for p, taken in zip(needed, is_core) if not taken), *implied, *multiples, *pairs]
        self.roots = [*self._powers(), *self._binomials(), *self._residuals(), *self._eigenvectors()]
        for root in self.roots:
            self.monomials |= closure({times(*pair) for pair in combinations_with_replacement(root, 2)})

    def _multiples(self) -> Iterator[tuple[Product, int]]:
        """Yield constraints times range factors, and admit the monomials that they need."""
        partners: dict[Monomial, list[int]] = defaultdict(list)
        for monomial in self.monomials:
            for i in set(monomial):
                place = monomial.index(i)
                partners[monomial[:place] + monomial[place + 1 :]].append(i)
        for j in self._scalars:
            constraint = self._statement.constraints[j]
            support = constraint.support - {()}
            for i, present in sorted(Counter(i for monomial in support for i in partners[monomial]).items()):
                is_equality = constraint.kind == "equality"
                if len(support) - present > (_NEW * present if constraint.degree == 1 and is_equality else 0):
                    continue
                self.monomials.update(times(monomial, (i,)) for monomial in support)
                yield Product((j,), (i,)), len(support)
                if not is_equality:
                    yield Product((j,), (), (i,)), 2 * len(support)

    def _pairs(self) -> Iterator[tuple[Product, int]]:
        constraints, nonlinear = self._statement.constraints, {i for m in self.monomials if len(m) > 1 for i in m}
        linear = [j for j in self._scalars if constraints[j].degree == 1 and constraints[j].kind == "inequality"]
        linear = [j for j in linear if constraints[j].variables <= nonlinear][: math.isqrt(_MOST_ENTRIES)]
        for j, k in combinations(linear, 2):
            if all(times(*pair) in self.monomials for pair in product(constraints[j].support, constraints[k].support)):
                yield Product((j, k)), len(constraints[j].support) * len(constraints[k].support)

    def _range_products(self) -> tuple[list[Product], list[Product]]:
        """Return those of the problem's largest monomials, and the others: mostly implied where ranges are finite."""
        own = closure(self._statement.monomials)
        nonlinear = sorted((monomial for monomial in self.monomials if len(monomial) > 1), key=lambda m: (len(m), m))
        small = {m for m in nonlinear if divisor_count(m) <= _ALL_FACTORS and max(map(m.count, m)) <= _HIGHEST_POWER}
        largest = (small & own) - {m[:place] + m[place + 1 :] for m in small & own for place in range(len(m))}
        needed = [Product((), a, b) for m in nonlinear if m in largest for a, b, _ in divisions(m) if b]
        others = (
            (Product((), rising, falling), divisor_count(falling))
            for m in nonlinear
            if m not in largest
            for rising, falling, _ in divisions(m)
            if falling and (m in small or len(falling) <= 2)
        )
        return needed, _affordable(others)

    def _powers(self) -> list[Polynomial]:
        halves = (m[::2] for m in sorted(self.monomials) if m and m[::2] == m[1::2] and len(m) <= _HIGHEST_POWER)
        return [{half: exact.ONE} for half in halves]

    def _binomials(self) -> list[Polynomial]:
        """Return a ± b for the objective's terms a·b that no range bounds, where a² and b² may."""
        statement = self._statement
        terms = [
            m for m in statement.constraints[statement.cut].support if len(set(m)) > 1 and set(m) & statement.loose
        ]
        pairs = (
            (a, b)
            for monomial in sorted(terms)
            for a, b, _ in divisions(monomial)
            if () < a < b and times(a, a) in self.monomials and times(b, b) in self.monomials
        )
        offers = (({a: exact.ONE, b: sign * exact.ONE}, _BINOMIAL_SIZE) for a, b in pairs for sign in (1, -1))
        return _affordable(offers)

    def _residuals(self) -> list[Polynomial]:
        squares = self._statement.program.squares
        return _affordable(
            (root, len(root) ** 2) for weight, root in squares if weight > 0 and len(set(root) - {()}) > 1
        )

    def _eigenvectors(self) -> list[Polynomial]:
        """Return the directions in which the quadratic constraints and the objective are convex."""
        statement = self._statement
        sides = [
            side
            for j in (statement.cut, *self._scalars)
            if statement.constraints[j].degree == 2 and not (j == statement.cut and statement.program.squares)
            for side in statement.sides(j)
        ]
        found = {tuple(root.items()): root for side in sides for root in _concave_directions(side)}
        return _affordable((root, len(root) ** 2) for root in found.values())


def _concave_directions(side: Polynomial) -> Iterator[Polynomial]:
    """Yield the eigenvectors of negative eigenvalue, for each group of coupled variables that all have squares."""
    coupled = [m for m in side if len(m) == 2 and m[0] != m[1] and (m[0],) * 2 in side and (m[1],) * 2 in side]
    for group in tied_groups(coupled):
        if len(group) > _LARGEST_FORM:
            continue
        form = np.array([[exact.rounded(side.get(times((i,), (k,)), exact.ZERO)) for k in group] for i in group])
        values, vectors = np.linalg.eigh(form + np.diag(form.diagonal()))
        for vector in vectors.T[values < -_NEGATIVE * np.abs(values).max()]:
            vector = np.round(vector / vector[np.argmax(np.abs(vector))], _DECIMALS)
            yield {(i,): exact.rational(entry) for i, entry in zip(group, vector) if entry}


def _affordable(offers: Iterable[tuple[T, int]]) -> list[T]:
    """Take the offers in turn until their entries add up to the limit."""
    taken, entries = [], 0
    for offer, size in offers:
        if (entries := entries + size) > _MOST_ENTRIES:
            break
        taken.append(offer)
        limits.check()
    return taken
