"""The divisors of a monomial, which are the terms of its Taylor expansion."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product

from polytomo_compiler.algebra.exact import Monomial


def divisor_count(monomial: Monomial) -> int:
    return math.prod(power + 1 for power in Counter(monomial).values())


def divisions(monomial: Monomial) -> Iterator[tuple[Monomial, Monomial, int]]:
    """Yield each way to write a monomial as a product of two, with its binomial coefficient."""
    if len(monomial) == 1:
        yield from [((), monomial, 1), (monomial, (), 1)]
        return
    choices = [
        [((i,) * kept, (i,) * (power - kept), math.comb(power, kept)) for kept in range(power + 1)]
        for i, power in Counter(monomial).items()
    ]
    for choice in product(*choices):
        first, second, binomials = zip(((), (), 1), *choice)
        yield sum(first, ()), sum(second, ()), math.prod(binomials)
