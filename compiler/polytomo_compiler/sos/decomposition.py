"""A checked identity as weighted squares in sympy, from the exact factorization G = L·D·Lᵀ of each Gram matrix."""

from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.certificates.symbolic import rational
from polytomo_compiler.checker.sos import Claim, Squares


def weighted_squares(claim: Claim, variables: Sequence[sp.Expr]) -> list[sp.Expr | sp.Matrix]:
    """Return terms whose sum is the claim's polynomial or matrix, and that are plainly nonnegative on its set."""
    n, side = len(variables), len(claim.subject.matrix)
    frame = enumerate(zip(claim.center, claim.scale))
    inward = {i: exact.add_to({(i,): 1 / scale}, {(): -center / scale}) for i, (center, scale) in frame}

    def shown(polynomial: Polynomial) -> sp.Expr:
        return sp.Add(*(sp.Mul(rational(value), *(variables[i] for i in m)) for m, value in polynomial.items()))

    def along(polynomial: Polynomial, *directions: int) -> sp.Expr:
        """Return the coefficient of the y in those directions, in the user's variables."""
        wanted = tuple(sorted(n + p for p in directions)) if side > 1 else ()
        part = {m[: len(m) - len(wanted)]: c for m, c in polynomial.items() if tuple(i for i in m if i >= n) == wanted}
        return shown(exact.substitute(part, inward))

    terms = []
    for term in claim.terms:
        matrix = claim.factor(term)
        factor = sp.Mul(*(shown(claim.on[k].matrix[0][0]) for k in term.factor))
        for weight, roots in _roots(term, len(matrix)):
            root = sp.Matrix([[along(part, p) for p in range(side)] for part in roots])
            if len(matrix) > 1:
                square = root.T * sp.Matrix([list(map(shown, row)) for row in matrix]) * root
            else:
                square = (root.T * root).applyfunc(lambda entry: _product(factor, entry))  # noqa: B023
            terms.append(square.applyfunc(lambda entry: _product(rational(weight), entry)))  # noqa: B023
    for k, multiplier in claim.multipliers:
        equality = shown(claim.on[k].matrix[0][0])
        entries = [[along(multiplier, p, q) / (1 + (p != q)) for q in range(side)] for p in range(side)]
        terms.append(sp.Matrix([[_product(entry, equality) for entry in row] for row in entries]))
    return [term if side > 1 else term[0, 0] for term in terms]


def _product(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """Multiply without distributing a number over a sum, which would hide a constraint."""
    return (
        sp.Mul(left, right, evaluate=False) if right.is_Add and left.is_Number and left not in (0, 1) else left * right
    )


def _roots(term: Squares, width: int) -> Iterator[tuple[fmpq, list[Polynomial]]]:
    """Yield each weight with its root, which has a polynomial for each row of the factor."""
    rest = [list(row) for row in term.gram]
    for i, row in enumerate(rest):
        if not (weight := row[i]):
            continue
        roots: list[Polynomial] = [{} for _ in range(width)]
        for j in range(i, len(rest)):
            if ratio := row[j] / weight:
                for place, value in term.rows[j].items():
                    exact.add_to(roots[place % width], {term.basis[place // width]: value}, ratio)
                if j > i:
                    rest[j] = [entry - ratio * other for entry, other in zip(rest[j], row)]
        yield weight, roots
