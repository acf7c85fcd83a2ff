"""Sums of nonnegative products on a box, expanded exactly in the box's own coordinates t.

Each variable is x = anchor + unit·t. With two finite ends, t runs over [0, 1]; with one, over [0, ∞) away from that
end; with none, t is x. So a monomial in t is easy to bound, and a sum shows at a glance where it is negative.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq, fmpq_poly

from polytomo_compiler.checker.algebra import ONE, ZERO, Monomial, Polynomial, combine, multiply, sum_of_squares
from polytomo_compiler.checker.proof import Constraint, Range, Unproved
from polytomo_compiler.checker.tree import Narrowing, Product, Sum

_KEPT_PRODUCTS = 20_000  # in a cache: the same products of range factors recur from box to box
_LOW_POWER = 4  # higher powers of one variable are quicker to shift all together


class Local:
    """The constraints as seen from one box, which must not be empty."""

    def __init__(self, constraints: Sequence[Constraint], box: Sequence[Range]) -> None:
        self._constraints, self._box = constraints, box
        self.unbounded = {i for i, (low, high) in enumerate(box) if low is None or high is None}
        self._free = {i for i in self.unbounded if box[i][0] is None and box[i][1] is None}
        self._monomials: dict[Monomial, Polynomial] = {(): {(): ONE}}
        self._matrices: dict[int, list[list[Polynomial]]] = {}

    def axis(self, i: int) -> tuple[fmpq, fmpq]:
        """Return the anchor and the unit of a variable."""
        low, high = self._box[i]
        if low is None:
            return (ZERO, ONE) if high is None else (high, -max(abs(high), ONE))
        return low, max(abs(low), ONE) if high is None else high - low

    def shifted(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial in x as one in t."""
        parts, powers = [], defaultdict[int, dict[int, fmpq]](dict)
        for monomial, value in polynomial.items():
            if len(monomial) > _LOW_POWER and monomial[0] == monomial[-1]:
                powers[monomial[0]][len(monomial)] = value
            else:
                parts.append((value, self._monomial(monomial)))
        for i, given in powers.items():
            composed = fmpq_poly([given.get(k, ZERO) for k in range(max(given) + 1)])(fmpq_poly(list(self.axis(i))))
            parts.append((ONE, {(i,) * k: value for k, value in enumerate(composed.coeffs())}))
        return combine(parts)

    def expand(self, reason: Sum) -> Polynomial:
        """Return the sum as a polynomial in t, after checking that each of its parts is nonnegative."""
        signed = [weight for weight, product in reason.products if not self.vanishes(product)]
        if any(weight < ZERO for weight in signed + [part[0] for part in (*reason.squares, *reason.matrices)]):
            raise Unproved("a negative weight stands on something that is no equality")
        parts = [(weight, self.product(product)) for weight, product in reason.products]
        parts += [(ONE, sum_of_squares(reason.squares))] if reason.squares else []
        parts += [(weight, self.form(constraint, vector)) for weight, constraint, vector in reason.matrices]
        return combine(parts)

    def vanishes(self, product: Product) -> bool:
        return any(constraint_at(self._constraints, j).kind == "equality" for j in product.constraints)

    def product(self, product: Product) -> Polynomial:
        has_sign = self.unbounded.isdisjoint(product.falling) and self._is_nonnegative(product.rising)
        if not has_sign and not self.vanishes(product):
            raise Unproved("a product uses an end of a range that is infinite")
        factors = [self._matrix(j) for j in product.constraints]
        if any(len(matrix) > 1 for matrix in factors):
            raise Unproved("a matrix cannot be a factor of a product")
        if len(factors) == 1 and not product.rising and not product.falling:
            return factors[0][0][0]
        result = _range_factors(product.rising, product.falling)
        for matrix in factors:
            result = multiply(result, matrix[0][0])
        return result

    def form(self, constraint: int, vector: list[fmpq]) -> Polynomial:
        matrix = self._matrix(constraint)
        if len(vector) != len(matrix):
            raise Unproved(f"a vector does not have the size of constraint {constraint}")
        return combine((a * b, entry) for a, row in zip(vector, matrix) for b, entry in zip(vector, row))

    def grows(self, monomial: Monomial, coefficient: fmpq) -> bool:
        """Whether a term in t may have no upper bound."""
        return not self.unbounded.isdisjoint(monomial) and (coefficient > ZERO or not self._is_nonnegative(monomial))

    def _is_nonnegative(self, monomial: Monomial) -> bool:
        return not self._free or all(monomial.count(i) % 2 == 0 for i in self._free.intersection(monomial))

    def _matrix(self, j: int) -> list[list[Polynomial]]:
        if j not in self._matrices:
            matrix = constraint_at(self._constraints, j).matrix
            self._matrices[j] = [[self.shifted(entry) for entry in row] for row in matrix]
        return self._matrices[j]

    def _monomial(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._monomials:
            if len(monomial) == 1:
                image = {m: value for m, value in zip([(), monomial], self.axis(monomial[0])) if value}
            else:
                image = multiply(self._monomial(monomial[:-1]), self._monomial(monomial[-1:]))
            self._monomials[monomial] = image
        return self._monomials[monomial]


class Expanded:
    """What a polynomial in t rules out, given that it is nonnegative at the feasible points of the box."""

    def __init__(self, polynomial: Polynomial, local: Local) -> None:
        self._polynomial, self._local = polynomial, local
        self.growing = {m for m, value in polynomial.items() if local.grows(m, value)} if local.unbounded else set()
        rises = (value for m, value in polynomial.items() if value > ZERO and m and m not in self.growing)
        self.top = sum(rises, polynomial.get((), ZERO))  # of all terms but the growing ones

    def refutes_box(self) -> bool:
        return not self.growing and self.top < ZERO

    def implies(self, narrowing: Narrowing) -> bool:
        found = self.narrowing(narrowing.variable)
        if found is None or found.upper != narrowing.upper:
            return self.refutes_box()
        return found.end <= narrowing.end if found.upper else found.end >= narrowing.end

    def narrowing(self, i: int) -> Narrowing | None:
        """Solve slope·tᵢ + (the top of the other terms) >= 0 for xᵢ."""
        slope, (anchor, unit) = self._polynomial.get((i,), ZERO), self._local.axis(i)
        if not slope or not unit or self.growing - {(i,)}:
            return None
        others = self.top if self.growing else self.top - max(slope, ZERO)
        return Narrowing(i, slope * unit < ZERO, anchor - unit * others / slope)


def constraint_at(constraints: Sequence[Constraint], index: int) -> Constraint:
    if index >= len(constraints):
        raise Unproved(f"the proof uses constraint {index}, which the problem does not have")
    return constraints[index]


@lru_cache(maxsize=_KEPT_PRODUCTS)
def _range_factors(rising: Monomial, falling: Monomial) -> Polynomial:
    result = {rising: ONE}
    for i in falling:
        result = multiply(result, {(): ONE, (i,): -ONE})
    return result
