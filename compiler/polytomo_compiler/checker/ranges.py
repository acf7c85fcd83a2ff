"""Ranges that the constraints impose on the variables, by interval propagation rounded outward.

Each g >= 0 is split as constant + sum of p_i(x_i) + mixed monomials. With U an upper bound of everything but p_i,
p_i(x_i) + U >= 0 narrows x_i when p_i is linear, or of even degree with a negative leading coefficient.
A positive semidefinite matrix gives g_pp >= 0 and |g_pq| <= sqrt(g_pp g_qq).
A constraint on one variable confines it by its real roots, which FLINT encloses rigorously.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import inf

from flint import arb, fmpq_poly, fmpz

from polytomo_compiler.checker.algebra import Monomial, Polynomial, combine, exact, fraction
from polytomo_compiler.checker.proof import Constraint, Range

Extended = Fraction | float  # The only floats are the two infinities.
Interval = tuple[Extended, Extended]
Univariate = dict[int, Fraction]  # {power >= 1: coefficient}

_SWEEPS = 25  # more than the compiler makes, so that these ranges get as narrow as those that a proof used
_MOST_ROOTS = 40  # the degree up to which roots are isolated, as in the compiler
_BITS = 128  # kept in rounding outward: far more than the floats of the compiler's ranges have
_REACH = 1100  # Magnitudes are kept between 2**-_REACH and 2**_REACH, just beyond those of floats.


class Empty(Exception):
    """No point satisfies the constraints."""


def unproved_range(constraints: Sequence[Constraint], claimed: Sequence[Range]) -> int | None:
    """Return a variable whose claimed range does not follow from the constraints, or None. Raises `Empty`."""
    wanted = [
        (-inf if low is None else fraction(low), inf if high is None else fraction(high)) for low, high in claimed
    ]
    for box in _narrowing(constraints, len(claimed)):
        missed = [i for i, (low, high) in enumerate(wanted) if box[i][0] < low or box[i][1] > high]
        if not missed:
            return None
    return missed[0]


def is_empty(constraints: Sequence[Constraint], variables: int) -> bool:
    """Return whether propagation alone shows that no point is feasible."""
    try:
        list(_narrowing(constraints, variables))
    except Empty:
        return True
    return False


def _narrowing(constraints: Sequence[Constraint], variables: int) -> Iterator[list[Interval]]:
    """Yield ever smaller boxes that contain the feasible set."""
    box: list[Interval] = [(-inf, inf)] * variables
    for constraint in constraints:
        _confine_to_roots(constraint, box)
    yield box
    for _ in range(_SWEEPS):
        before, box = box, list(box)
        for constraint in constraints:
            for inequality in _inequalities(constraint, box):
                _narrow(inequality, box)
        for constraint in constraints:
            _narrow_quotient(constraint, box)
        if box == before:
            return
        yield box


def _confine_to_roots(constraint: Constraint, box: list[Interval]) -> None:
    """Beyond its outermost real roots a polynomial in one variable keeps the sign of its leading term."""
    polynomial = constraint.matrix[0][0]
    variables, degree = {i for monomial in polynomial for i in monomial}, max(map(len, polynomial), default=0)
    if len(constraint.matrix) > 1 or len(variables) != 1 or not 2 < degree <= _MOST_ROOTS:
        return
    (i,) = variables
    coefficients = [polynomial.get((i,) * power, 0) for power in range(degree + 1)]
    balls = [root.real for root, _ in fmpq_poly(coefficients).complex_roots() if root.imag.contains(0)]
    ends = [_dyadic(ball.mid()) + sign * _dyadic(ball.rad()) for ball in balls for sign in (-1, 1)]
    low, high = box[i]
    if constraint.kind == "equality" or coefficients[-1] < 0:
        high = min(high, max(ends, default=-inf))
    if constraint.kind == "equality" or coefficients[-1] * (-1) ** degree < 0:
        low = max(low, min(ends, default=inf))
    if low > high:
        raise Empty
    box[i] = (low, high)


def _dyadic(number: arb) -> Fraction:
    mantissa, exponent = number.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _inequalities(constraint: Constraint, box: list[Interval]) -> Iterator[Polynomial]:
    matrix = constraint.matrix
    yield from (row[p] for p, row in enumerate(matrix))
    if constraint.kind == "equality":
        yield combine([(-1, matrix[0][0])])
    if len(matrix) > 1:
        tops = [max(_sum(_split(row[p], box)[2]), Fraction(0)) for p, row in enumerate(matrix)]
        for p, row in enumerate(matrix):
            for q in range(p):
                if row[q] and (product := _times(tops[p], tops[q])) != inf:
                    reach: Polynomial = {(): exact(_root(Fraction(product), 2))}
                    yield from (combine([(1, reach), (sign, row[q])]) for sign in (1, -1))


def _split(polynomial: Polynomial, box: list[Interval]) -> tuple[list[int], list[Univariate], list[Extended]]:
    """Return the variables i, their parts p_i, and the upper bounds of each p_i and, last, of all the rest."""
    parts: dict[int, Univariate] = defaultdict(dict)
    rest = []
    for monomial, coefficient in polynomial.items():
        if monomial and monomial[0] == monomial[-1]:
            parts[monomial[0]][len(monomial)] = fraction(coefficient)
        else:
            rest.append(_term_top(fraction(coefficient), monomial, box))
    return list(parts), list(parts.values()), [*(_top(part, box[i]) for i, part in parts.items()), _sum(rest)]


def _narrow(polynomial: Polynomial, box: list[Interval]) -> None:
    variables, parts, tops = _split(polynomial, box)
    unbounded = tops.count(inf)
    finite = _sum([top for top in tops if top != inf])
    if not unbounded and finite < 0:
        raise Empty
    for i, part, top in zip(variables, parts, tops):
        if unbounded == (top == inf):
            low, high = _solutions(part, Fraction(finite if top == inf else finite - top))
            box[i] = (max(box[i][0], -_up(-low)), min(box[i][1], _up(high)))
            if box[i][0] > box[i][1]:
                raise Empty


def _narrow_quotient(constraint: Constraint, box: list[Interval]) -> None:
    """An equality v * q = p that is linear in v, its last variable, confines v where q keeps its sign."""
    polynomial = constraint.matrix[0][0]
    if constraint.kind != "equality" or max(map(len, polynomial), default=0) < 2:
        return
    last = max(monomial[-1] for monomial in polynomial if monomial)
    below = {monomial[:-1]: value for monomial, value in polynomial.items() if last in monomial}
    if any(last in monomial for monomial in below):
        return
    least, most = _span(below, box)
    if least <= 0 <= most:
        return
    above = _span({monomial: -value for monomial, value in polynomial.items() if last not in monomial}, box)
    inverses = [Fraction(0) if abs(end) == inf else 1 / end for end in (least, most)]
    ends = [_times(end, inverse) for end in above for inverse in inverses]
    box[last] = (max(box[last][0], -_up(-min(ends))), min(box[last][1], _up(max(ends))))
    if box[last][0] > box[last][1]:
        raise Empty


def _span(polynomial: Polynomial, box: list[Interval]) -> Interval:
    return -_sum(_split(combine([(-1, polynomial)]), box)[2]), _sum(_split(polynomial, box)[2])


def _solutions(part: Univariate, constant: Fraction) -> Interval:
    """Return an interval that contains every x with part(x) + constant >= 0."""
    degree = max(part)
    leading = part[degree]
    if degree == 1:
        return (-constant / leading, inf) if leading > 0 else (-inf, -constant / leading)
    if degree % 2 or leading > 0:
        return -inf, inf
    if degree == 2:
        middle = part.get(1, Fraction(0)) / (-2 * leading)
        if (square := middle**2 - constant / leading) < 0:
            raise Empty
        return middle - _root(square, 2), middle + _root(square, 2)
    constant = max(constant, Fraction(0))
    radius = _root(constant / -leading, degree) if len(part) == 1 else _root_radius({**part, 0: constant})
    return -radius, radius


def _top(part: Univariate, interval: Interval) -> Extended:
    """Return an upper bound of a polynomial in one variable; the maximum, up to degree 2."""
    degree = max(part)
    low, high = interval
    if degree == 2 and part[2] < 0:
        candidates = [min(max(part.get(1, Fraction(0)) / (-2 * part[2]), low), high)]
    elif degree == 2:
        candidates = [low, high]
    else:
        if degree % 2 == 0 and part[degree] < 0:
            # The turning points lie among the roots (Gauss-Lucas), and beyond them the polynomial only falls.
            radius = _root_radius(part)
            low, high = min(max(low, -radius), high), max(min(high, radius), low)
        return _sum([_term_top(value, (0,) * power, [(low, high)]) for power, value in part.items()])
    return max(inf if abs(x) == inf else part[2] * x * x + part.get(1, 0) * x for x in candidates)


def _term_top(coefficient: Fraction, monomial: Monomial, box: list[Interval]) -> Extended:
    ends: list[Extended] = [coefficient]
    for i, power in Counter(monomial).items():
        low, high = box[i]
        factors = [low**power, high**power] + ([Fraction(0)] if low < 0 < high else [])
        products = [_times(end, factor) for end in ends for factor in factors]
        ends = [min(products), max(products)]
    return max(ends)


def _root_radius(part: Univariate) -> Fraction:
    """Return Fujiwara's bound on the moduli of the roots."""
    degree = max(part)
    roots = [_root(abs(value / part[degree]), degree - power) for power, value in part.items() if power < degree]
    return 2 * max(roots, default=Fraction(0))


def _root(number: Fraction, degree: int) -> Fraction:
    """Return the root of a nonnegative number, rounded up."""
    unit = Fraction(2) ** (_exponent(number) // degree - _BITS)
    scaled = fmpz(-(-number // unit**degree))
    root = scaled.root(degree)
    return int(root if root**degree >= scaled else root + 1) * unit


def _up(number: Extended) -> Extended:
    """Round up, so that numbers stay short however long the propagation runs."""
    if isinstance(number, float) or max(abs(number.numerator), number.denominator).bit_length() <= 2 * _BITS:
        return number
    if _exponent(number) > _REACH:
        return inf if number > 0 else -(Fraction(2) ** _REACH)
    unit = Fraction(2) ** max(_exponent(number) - _BITS, -_REACH)
    return -(-number // unit) * unit


def _exponent(number: Fraction) -> int:
    return number.numerator.bit_length() - number.denominator.bit_length()


def _times(a: Extended, b: Extended) -> Extended:
    if a == 0 or b == 0:
        return Fraction(0)
    if isinstance(a, float) or isinstance(b, float):
        return inf if (a > 0) == (b > 0) else -inf
    return a * b


def _sum(tops: list[Extended]) -> Extended:
    return inf if inf in tops else sum(tops, Fraction(0))
