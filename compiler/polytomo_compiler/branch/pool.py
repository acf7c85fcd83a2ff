"""Every row that a relaxation may use, laid out once so that a few array operations evaluate all of them on a box.

A row is a product of two polynomials in t. Their coefficients lie in one flat array: first those that `Shift` computes
for the box, then the fixed ones of the range factors. Each entry of a row is a sum of products of two of these.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from polytomo_compiler.algebra.divisors import divisions
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.branch.box import EPSILON
from polytomo_compiler.branch.products import Menu, times
from polytomo_compiler.branch.shift import Columns, Shift, padded
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.checker.tree import Product
from polytomo_compiler.support import limits

Slots = dict[Monomial, int]
_SPARE_ROUNDINGS = 16  # for the few operations on an entry that do not grow with the problem, with room to spare


class Matrix(NamedTuple):
    """A matrix constraint. Its entries are the side² rows from `first`, which all have the same columns."""

    constraint: int
    side: int
    first: int


class Pool:
    """The rows are the `products`, the cut first; then q² for each root q, less its constant; then the `matrices`.

    Each row's first entry is its constant term.
    """

    def __init__(self, statement: Statement, extra: Iterable[Monomial] = ()) -> None:
        menu = Menu(statement, extra)
        self.statement = statement
        self.columns = Columns(menu.monomials, statement.size)
        self.products, self.core = [*menu.core, *menu.optional], len(menu.core)
        self.vectors: list[tuple[int, list[float]]] = []  # the directions that have been tried on the matrices
        used = statement.beyond_ranges
        entries = {(j, k): entry for j in used for k, entry in enumerate(statement.constraints[j].entries)}
        self.shift = Shift([*entries.values(), *menu.roots], self.columns)
        self._slots = dict(zip(entries, self.shift.slots))
        self.objective = len(entries) - 1  # the cut's number among the shifted polynomials
        self.roots = self.shift.slots[len(entries) :]
        self.root_slots = slice(self.shift.size - sum(map(len, self.roots)), self.shift.size)
        self._constants: dict[int, int] = {0: self.shift.size, 1: self.shift.size + 1}
        self._terms: list[tuple[int, int, int, int]] = []
        self.count = 0
        for product in self.products:
            self._add_product(product)
        self.squares = slice(self.count, self.count + len(self.roots))
        for root in self.roots:
            varying = {monomial: slot for monomial, slot in root.items() if monomial}
            self._add_row(varying, varying, root)
        self.matrices = [self._add_matrix(j) for j in used if statement.constraints[j].side > 1]
        self._lay_out()
        self._describe()

    def _add_product(self, product: Product) -> None:
        factors = [self._slots[j, 0] for j in product.constraints]
        if len(factors) < 2:
            expansion = divisions(product.falling)
            factors.append({times(product.rising, m): self._constant((-1) ** len(m) * c) for m, _, c in expansion})
        self._add_row(factors[0], factors[1] if len(factors) > 1 else {(): self._constant(1)})

    def _add_matrix(self, j: int) -> Matrix:
        matrix = Matrix(j, self.statement.constraints[j].side, self.count)
        entries = [self._slots[j, k] for k in range(matrix.side**2)]
        support = sorted(set().union(*entries))
        for entry in entries:
            self._add_row(entry, {(): self._constant(1)}, support)
        return matrix

    def _add_row(self, first: Slots, second: Slots, padding: Iterable[Monomial] = ((),)) -> None:
        row, place, zero = self.count, self.columns.place, self._constant(0)
        self._terms += [(row, place[monomial], zero, zero) for monomial in padding]
        self._terms += [(row, place[times(a, b)], i, k) for a, i in first.items() for b, k in second.items()]
        self.count += 1
        limits.check()

    def _constant(self, value: int) -> int:
        return self._constants.setdefault(value, self.shift.size + len(self._constants))

    def _lay_out(self) -> None:
        rows, columns, self.first, self.second = np.array(self._terms, dtype=np.intp).T.copy()
        del self._terms
        keys, self.entry = np.unique(rows * len(self.columns) + columns, return_inverse=True)
        self.row, self.column = np.divmod(keys, len(self.columns))
        self.lengths = np.bincount(self.row)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.constants = np.array(list(self._constants), dtype=float)
        # The row (q - a)² is q² - 2a·q + a², and these are the slots of q for its middle term.
        self.root_slot = np.full(len(keys), self._constant(0))
        self.root_constant = np.full(self.count, self._constant(0))
        for row, root in enumerate(self.roots, self.squares.start):
            places = np.array([row * len(self.columns) + self.columns.place[m] for m in root if m])
            self.root_slot[np.searchsorted(keys, places)] = [slot for monomial, slot in root.items() if monomial]
            self.root_constant[row] = root[()]
        widest = max((matrix.side**2 for matrix in self.matrices), default=0)
        longest_sum = int(np.bincount(self.entry).max())
        self.error = EPSILON * (2 * self.shift.roundings + longest_sum + widest + _SPARE_ROUNDINGS)

    def _describe(self) -> None:
        constraints, others = self.statement.constraints, [False] * (self.count - len(self.products))
        vanishing = [any(constraints[j].kind == "equality" for j in p.constraints) for p in self.products]
        self.is_equality = np.array(vanishing + others)
        self.is_stated = np.array([bool(p.constraints) for p in self.products] + others)
        self.is_stated[self.squares.stop :] = True
        self.falling = padded([product.falling for product in self.products])
        self.odd_rising = padded([_odd_part(product.rising) for product in self.products])
        self.odd_columns = padded([_odd_part(monomial) for monomial in self.columns.monomials])


def _odd_part(monomial: Monomial) -> Monomial:
    return monomial if len(monomial) < 2 else tuple(i for i in set(monomial) if monomial.count(i) % 2)
