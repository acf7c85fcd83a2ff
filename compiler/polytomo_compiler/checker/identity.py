"""The identity  target = sum of terms + sum of multiplier * equality + residual,  and why it makes target >= 0.

A term is nonnegative where its factor is positive semidefinite, provided that its Gram matrix is. Each monomial of
the residual is either bounded over the ranges, or absorbed: added to the Gram matrices of factor 1 that produce it.
"""

from collections import Counter
from dataclasses import dataclass, replace

from flint import fmpq

from polytomo_compiler.checker import coordinates
from polytomo_compiler.checker.algebra import (
    ONE,
    ZERO,
    Matrix,
    Monomial,
    Polynomial,
    combine,
    multiply,
    nearest,
    quadratic_form,
    size_at,
    substitute,
)
from polytomo_compiler.checker.definite import is_semidefinite, principal
from polytomo_compiler.checker.proof import Proof, Term, Unproved

# Absorption and repair are for rounding. A larger change could make an altered certificate into a true proof again.
SMALL = fmpq(1, 1000)


@dataclass(frozen=True)
class Block:
    """The sum of gram[a*k + p][b*k + q] * basis[a] * basis[b] * factor[p][q], for a k x k factor."""

    factor: list[list[Polynomial]]
    basis: list[Monomial]
    gram: Matrix

    @property
    def plain(self) -> bool:
        return self.factor == [[{(): ONE}]]

    def polynomial(self) -> Polynomial:
        k = len(self.factor)
        return combine(
            (1, multiply(entry, quadratic_form(self.basis, [row[q::k] for row in self.gram[p::k]])))
            for p, entries in enumerate(self.factor)
            for q, entry in enumerate(entries)
            if entry
        )

    def products(self) -> list[list[Monomial]]:
        return [[tuple(sorted(first + second)) for second in self.basis] for first in self.basis]

    def without_zero_rows(self) -> "Block":
        if len(self.factor) > 1:
            return self
        kept = [a for a, row in enumerate(self.gram) if any(row)]
        return replace(self, basis=[self.basis[a] for a in kept], gram=principal(self.gram, kept))


@dataclass(frozen=True)
class Identity:
    """Everything is in u. `multiples` holds (multiplier, equality), and |u_i| <= radii[i] on the feasible set."""

    target: Polynomial
    blocks: list[Block]
    multiples: list[tuple[Polynomial, Polynomial]]
    radii: dict[int, fmpq]

    def residual(self) -> Polynomial:
        parts = [block.polynomial() for block in self.blocks] + [multiply(*pair) for pair in self.multiples]
        return combine([(1, self.target), *((-1, part) for part in parts)])

    def is_bounded(self, monomial: Monomial) -> bool:
        return all(i in self.radii for i in monomial) or self.vanishes(monomial)

    def vanishes(self, monomial: Monomial) -> bool:
        return any(i in self.radii and not self.radii[i] for i in monomial)


def build(proof: Proof, target: Polynomial) -> Identity:
    """Return the certificate's identity for a `target` given in x."""
    images = coordinates.images(proof)
    blocks = []
    for number, term in enumerate(proof.terms):
        matrix = [[substitute(entry, images) for entry in row] for row in factor(proof, term)]
        if len(term.gram) != len(term.basis) * len(matrix):
            raise Unproved(f"the Gram matrix of term {number} does not have the size of its basis and factor")
        blocks.append(Block(matrix, term.basis, term.gram).without_zero_rows())
    multiples = [
        (multiplier, substitute(proof.constraint(j, "equality")[0][0], images)) for j, multiplier in proof.multipliers
    ]
    return Identity(_times_denominator(proof, substitute(target, images)), blocks, multiples, coordinates.radii(proof))


def _times_denominator(proof: Proof, target: Polynomial) -> Polynomial:
    """A denominator that is positive everywhere changes no sign."""
    if proof.denominator is None:
        return target
    if () not in proof.denominator or any(value <= 0 or m[::2] != m[1::2] for m, value in proof.denominator.items()):
        raise Unproved("a denominator must be a positive constant plus even monomials with positive coefficients")
    return multiply(proof.denominator, target)


def flaw(identity: Identity) -> str | None:
    """Return None if the identity proves that its target is nonnegative, and else the reason why it does not."""
    for number, block in enumerate(identity.blocks):
        if not block.plain and not is_semidefinite(block.gram):
            return _indefinite(number)
    residual = {m: value for m, value in identity.residual().items() if not identity.vanishes(m)}
    products = {number: block.products() for number, block in enumerate(identity.blocks) if block.plain}
    places = Counter(monomial for table in products.values() for row in table for monomial in row)
    diagonals = [row[a] for number in products for a, row in enumerate(identity.blocks[number].gram)]
    limit = SMALL * max(map(abs, [ZERO, *identity.target.values(), *diagonals]))
    absorbable = {monomial for monomial, value in residual.items() if monomial in places and abs(value) <= limit}
    unbounded = {monomial for monomial in absorbable if not identity.is_bounded(monomial)}
    squares = {m for m, value in residual.items() if 0 < value <= limit and m[::2] == m[1::2]}
    reason = None
    for absorbed in [absorbable] if absorbable == unbounded else [absorbable, unbounded]:
        rest = {m: value for m, value in residual.items() if m and m not in absorbed and m not in squares}
        if not all(map(identity.is_bounded, rest)):
            return "the identity leaves a residual that can be neither absorbed nor bounded over the ranges"
        slack = residual.get((), ZERO) - size_at(rest, identity.radii)
        if slack < 0 and () not in places:
            reason = f"the identity falls short of the bound by up to {nearest(-slack):.3g}"
            continue
        shares = {monomial: residual[monomial] / places[monomial] for monomial in absorbed}
        shares[()] = slack / max(places[()], 1)
        for number, table in products.items():
            rows = zip(identity.blocks[number].gram, table)
            if not is_semidefinite([[entry + shares.get(m, ZERO) for entry, m in zip(*pair)] for pair in rows]):
                reason = _indefinite(number) + " once the identity is made exact"
                break
        else:
            return None
    return reason


def factor(proof: Proof, term: Term) -> list[list[Polynomial]]:
    """Return the term's factor in x, a matrix that is positive semidefinite on the feasible set."""
    if term.box is not None:
        sides = []
        for i, weight in term.box:
            low, high = proof.ranges[i]
            if low is None or high is None or weight < 0:
                raise Unproved(f"a box factor needs a finite range and a nonnegative weight for variable {i}")
            sides.append((weight, {(): -low * high, (i,): low + high, (i, i): -ONE}))
        return [[combine(sides)]]
    if len(term.constraints) == 2:
        return [[multiply(*(proof.constraint(j, "inequality")[0][0] for j in term.constraints))]]
    return proof.constraint(term.constraints[0], "inequality", "psd") if term.constraints else [[{(): ONE}]]


def _indefinite(number: int) -> str:
    return f"the Gram matrix of term {number} is not provably positive semidefinite"
