"""Arrays of monomials.

Each row lists a monomial's variables in rising order, padded in front with −1. Sorting the rows then gives the
graded order 1, x, y, x², xy, y², …, and a point with a 1 appended evaluates them by indexing.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray, IntArray

ROUNDOFF = 2.0**-53
SPARE_ROUNDINGS = 4  # beyond one for each operation in a sum of products: the inputs' own, and errors of errors
SAFETY_FACTOR = 1 + 1e-9  # more than rounding can take from a bound that is made of positive numbers
TINY = 1e-300  # stands in for a zero that would be divided by

_ONE = np.ones(1)
_KEY_LIMIT = 2**63  # where int64 overflows
ENTRY_BYTES = 32  # for an entry of an array, with the copies that one operation makes


def to_array(monomials: Sequence[Monomial]) -> IntArray:
    width = max(max(map(len, monomials), default=0), 1)
    pad = (-1,) * width
    return np.array([pad[len(monomial) :] + monomial for monomial in monomials], dtype=np.intp).reshape(-1, width)


def to_tuples(monomials: IntArray) -> list[Monomial]:
    return [tuple(row[row.count(-1) :]) for row in monomials.tolist()]


def degrees(monomials: IntArray) -> IntArray:
    return np.count_nonzero(monomials >= 0, axis=1)


def product(*factors: IntArray) -> IntArray:
    """Multiply row by row."""
    joined = np.concatenate(factors, axis=1)
    joined.sort(axis=1)
    return joined[:, -max(1, int(np.count_nonzero(joined.max(axis=0, initial=-1) >= 0))) :]


def stack(parts: Iterable[IntArray]) -> IntArray:
    parts = list(parts)
    result = np.full((sum(map(len, parts)), max(part.shape[1] for part in parts)), -1, dtype=np.intp)
    start = 0
    for part in parts:
        result[start : start + len(part), result.shape[1] - part.shape[1] :] = part
        start += len(part)
    return result


def unique(*parts: IntArray) -> tuple[IntArray, list[IntArray]]:
    """Return the distinct monomials in graded order, and where each part's rows are among them."""
    monomials = stack(parts)
    base = int(monomials.max(initial=0)) + 2
    keys, reach = np.zeros(len(monomials), dtype=np.int64), 1
    for column in monomials.T:
        if reach * base >= _KEY_LIMIT:
            keys, reach = np.unique(keys, return_inverse=True)[1].astype(np.int64), len(keys)
        keys, reach = keys * base + column + 1, reach * base
    distinct, inverse = np.unique(keys, return_inverse=True)
    sample = np.empty(len(distinct), dtype=np.intp)
    sample[inverse] = np.arange(len(keys))
    return monomials[sample], np.split(inverse, np.cumsum([len(part) for part in parts[:-1]]))


def find(wanted: IntArray, table: IntArray) -> IntArray:
    """Return the row of `table` that equals each wanted monomial, or −1."""
    distinct, (known, asked) = unique(table, wanted)
    rows = np.full(len(distinct), -1)
    rows[known] = np.arange(len(table))
    return rows[asked]


def values(monomials: IntArray, point: FloatArray) -> FloatArray:
    factors = np.concatenate((point, _ONE)).take(monomials.T)
    if len(factors) <= 2:  # far quicker than a reduction
        return factors[0] * factors[1] if len(factors) == 2 else factors[0]
    return np.multiply.reduce(factors)


def values_at(monomials: IntArray, points: FloatArray) -> FloatArray:
    """Return one column for each row of `points`."""
    limits.make_room(ENTRY_BYTES * len(monomials) * len(points))
    coordinates = np.vstack([points.T, np.ones(len(points))])
    products = coordinates[monomials[:, 0]]
    for variables in monomials.T[1:]:
        products *= coordinates[variables]
    return products


def runs(counts: IntArray) -> tuple[IntArray, IntArray]:
    """Enumerate ragged loops: return i and j for every i, and every j below counts[i]."""
    outer = np.repeat(np.arange(len(counts)), counts)
    return outer, np.arange(len(outer)) - (np.cumsum(counts) - counts)[outer]
