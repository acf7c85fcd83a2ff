"""The statement that a certificate proves, in words. Bounds are printed rounded to the side on which they hold."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Inexact
from itertools import islice

from flint import fmpq

from polytomo_compiler.checker.algebra import Monomial, Polynomial, combine
from polytomo_compiler.checker.proof import Constraint, Objective, Proof

_MOST_SHOWN = 12  # items of a list in a statement; the others are counted
_TYPED_DIGITS = 15  # the most decimal digits that always survive in a float
_SHORT_FRACTION_BITS = 32  # a coefficient with no such decimal is shown as a fraction, if it is this short
_LARGEST_MATRIX = 4  # the side up to which a matrix constraint is written out
_FINGERPRINT_LENGTH = 12  # hexadecimal digits: few enough to compare by eye


def decimal(number: fmpq, rounding: str = ROUND_HALF_EVEN, digits: int = 12) -> str:
    """A number that was rounded to the nearest, and so to no safe side, is marked with ~."""
    context = Context(prec=digits, rounding=rounding)
    rounded = context.divide(int(abs(number.p) if rounding == ROUND_HALF_EVEN else number.p), int(number.q))
    rounded = rounded.normalize(context)
    text = f"{rounded:f}" if -5 < rounded.adjusted() < digits else f"{rounded:e}"
    return f"{'-' * (number < 0)}{'~' * context.flags[Inexact]}{text}" if rounding == ROUND_HALF_EVEN else text


def inert(name: str) -> str:
    """Return a name from a file in a form that cannot pass for part of the statement."""
    plain = name.isidentifier() or (name[:3] in ("re(", "im(") and name[-1] == ")" and name[3:-1].isidentifier())
    return name if plain else repr(name)


def listing(items: Iterable[str], count: int, separator: str = ", ") -> str:
    shown = list(islice(items, _MOST_SHOWN))
    return separator.join(shown + ([f"... ({count - len(shown)} more)"] if count > len(shown) else []))


def problem_statement(proof: Proof, objective: Objective) -> str:
    names = [inert(name) for name in proof.variables]
    point = f"real ({listing(names, len(names))})"
    if whole := [names[variable] for variable in sorted(proof.integers)]:
        point += f", of which ({listing(whole, len(whole))}) are integers,"
    conditions = listing((constraint_text(item, names) for item in proof.constraints), len(proof.constraints), "\n  ")
    if proof.claim == "infeasible":
        return with_legend(f"Proved exactly: no {point} satisfies\n  {conditions}")
    if proof.sense == "maximize":
        sign, claim = -1, f"f <= {decimal(-proof.bound, ROUND_CEILING)}"
    else:
        sign, claim = 1, f"f >= {decimal(proof.bound, ROUND_FLOOR)}"
    parts = [_polynomial(combine([(sign, objective.polynomial)]), names)] if objective.polynomial else []
    squares = (_scaled(sign * weight, f"({_polynomial(root, names)})^2") for weight, root in objective.squares)
    function = _signed(" + ".join([*parts, listing(squares, len(objective.squares), " + ")]).removesuffix(" + "))
    scope = f"{point} with\n  {conditions}" if conditions else f"{point.removesuffix(',')}."
    return with_legend(f"Proved exactly: {claim}, where\n  f = {function}\nfor every {scope}")


def fingerprint(text: str) -> str:
    return f"fingerprint {hashlib.sha256(text.encode()).hexdigest()[:_FINGERPRINT_LENGTH]}"


def with_legend(text: str) -> str:
    return f"{text}\nA number after ~ is rounded here; the proof is about its exact value." if "~" in text else text


def points_statement(proof: Proof, value: fmpq, lowest: fmpq, violation: fmpq, attained: fmpq | None) -> str:
    subject = "The stored point" if len(proof.points) == 1 else f"The worst of the {len(proof.points)} stored points"
    sign = -1 if proof.sense == "maximize" else 1
    gap = decimal(abs(value - lowest), ROUND_CEILING, 2)
    state = f"feasible to within {decimal(violation, ROUND_CEILING, 2)}" if violation else "exactly feasible"
    text = f"{subject} gives {decimal(sign * value)}, within {gap} of the bound, and is {state}."
    if attained is None:
        return f"{text} No feasible point is proved to lie beside it, so the bound is not proved to be this tight."
    low, high = sorted((sign * lowest, sign * attained))
    interval = f"[{decimal(low, ROUND_FLOOR)}, {decimal(high, ROUND_CEILING)}]"
    return f"{text}\nProved exactly, by a feasible point at or beside it: the optimum lies in {interval}."


def constraint_text(constraint: Constraint, names: Sequence[str]) -> str:
    if constraint.kind != "psd":
        return f"{_polynomial(constraint.matrix[0][0], names)} {'=' if constraint.kind == 'equality' else '>='} 0"
    size = len(constraint.matrix)
    if size > _LARGEST_MATRIX:
        return f"a {size} x {size} matrix is positive semidefinite"
    rows = (f"[{', '.join(_polynomial(entry, names) for entry in row)}]" for row in constraint.matrix)
    return f"[{', '.join(rows)}] is positive semidefinite"


def _polynomial(polynomial: Polynomial, names: Sequence[str]) -> str:
    ordered = sorted(polynomial, key=lambda monomial: (-len(monomial), monomial))
    terms = (_scaled(polynomial[monomial], _monomial(monomial, names)) for monomial in ordered)
    return _signed(listing(terms, len(ordered), " + "))


def _monomial(monomial: Monomial, names: Sequence[str]) -> str:
    return "*".join(names[i] + (f"^{power}" if power > 1 else "") for i, power in Counter(monomial).items())


def _scaled(coefficient: fmpq, text: str) -> str:
    number = decimal(coefficient, digits=_TYPED_DIGITS)
    if "~" in number and coefficient.height_bits() <= _SHORT_FRACTION_BITS:
        number = str(coefficient)
    return {"1": text, "-1": f"-{text}"}.get(number, f"{number}*{text}") if text else number


def _signed(text: str) -> str:
    return text.replace(" + -", " - ") or "0"
