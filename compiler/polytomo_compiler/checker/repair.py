"""Nearby identities to try when rounding has spoilt one that has no room to spare.

Linear programs over unbounded sets and singular Gram matrices need some coefficients to cancel exactly.
Nothing here has to be trusted: each proposal is checked from scratch.
"""

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq, fmpq_mat

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine, exact, fraction, multiply
from polytomo_compiler.checker.definite import pivots
from polytomo_compiler.checker.identity import SMALL, Block, Identity

_MOST_ENTRIES = 20_000  # of the identity, past which exact arithmetic is too slow to try on the off chance
_MOST_EQUATIONS = 120  # for elimination in rationals, whose numbers grow with each row
_TOLERANCES = (1e-11, 1e-8, 1e-6, 1e-4)  # of the largest coefficient: the noise is unknown, so the finest goes first
_GROWTH, _LONG_DENOMINATOR = 8, 4096  # the limit on a denominator grows by this factor, and faster once it is long


def proposals(identity: Identity) -> Iterator[Identity]:
    entries = sum(len(block.gram) ** 2 for block in identity.blocks) + sum(len(p) for p, _ in identity.multiples)
    if entries > _MOST_ENTRIES:
        return
    yield _cancelled(identity)
    largest = max((abs(value) for monomial, value in identity.target.items() if monomial), default=ONE)
    for tolerance in _TOLERANCES:
        yield _cancelled(_rounded(identity, largest * exact(tolerance)))


def _rounded(identity: Identity, tolerance: fmpq) -> Identity:
    """Replace each number by a simple rational, and clear the rows whose diagonal entry then vanishes."""
    blocks = []
    for block in identity.blocks:
        gram = [[_simplest(entry, tolerance) for entry in row] for row in block.gram]
        if block.plain and () in block.basis:
            # This entry holds the slack of the bound, which is small but not noise.
            a = block.basis.index(())
            gram[a][a] = block.gram[a][a]
        live = [row[a] != 0 for a, row in enumerate(gram)]
        gram = [[entry if live[a] and live[b] else ZERO for b, entry in enumerate(row)] for a, row in enumerate(gram)]
        blocks.append(replace(block, gram=gram).without_zero_rows())
    multiples = [({m: _simplest(value, tolerance) for m, value in p.items()}, h) for p, h in identity.multiples]
    return replace(identity, blocks=blocks, multiples=multiples)


def _simplest(number: fmpq, tolerance: fmpq) -> fmpq:
    if abs(number) <= tolerance:
        return ZERO
    given, denominator = fraction(number), 1
    while abs((simple := exact(given.limit_denominator(denominator))) - number) > tolerance:
        denominator *= _GROWTH + denominator // _LONG_DENOMINATOR
    return simple


def _cancelled(identity: Identity) -> Identity:
    """Cancel the monomials that can be neither absorbed nor bounded, by the least relative change of multipliers."""
    absorbable = {m for block in identity.blocks if block.plain for row in block.products() for m in row}

    def stuck(polynomial: Polynomial) -> Polynomial:
        return {m: value for m, value in polynomial.items() if m not in absorbable and not identity.is_bounded(m)}

    residual = stuck(identity.residual())
    if not residual:
        return identity
    entries = [
        (number, i, j)
        for number, block in enumerate(identity.blocks)
        if not block.plain
        for i in range(len(block.gram))
        for j in range(i + 1)
    ]
    coefficients = [(number, m) for number, (multiplier, _) in enumerate(identity.multiples) for m in multiplier]
    grams = [[list(row) for row in block.gram] for block in identity.blocks]
    multipliers = [dict(multiplier) for multiplier, _ in identity.multiples]
    effects = [_effect(identity.blocks[number], i, j) for number, i, j in entries]
    effects += [multiply({m: ONE}, identity.multiples[number][1]) for number, m in coefficients]
    weights = [abs(grams[number][i][i] * grams[number][j][j]) for number, i, j in entries]
    weights += [max(weights, default=ONE) or ONE] * len(coefficients)
    changes = _least_change([stuck(effect) for effect in effects], weights, residual)
    values = [grams[number][i][j] for number, i, j in entries] + [multipliers[number][m] for number, m in coefficients]
    if not changes or max(map(abs, changes)) > SMALL * max(map(abs, values)):
        return identity
    for (number, i, j), change in zip(entries, changes):
        grams[number][i][j] = grams[number][j][i] = grams[number][i][j] + change
    for (number, m), change in zip(coefficients, changes[len(entries) :]):
        multipliers[number][m] += change
    return replace(
        identity,
        blocks=[replace(block, gram=gram) for block, gram in zip(identity.blocks, grams)],
        multiples=[(multiplier, equality) for multiplier, (_, equality) in zip(multipliers, identity.multiples)],
    )


def _effect(block: Block, i: int, j: int) -> Polynomial:
    """Return what a unit added to gram[i][j] and to its mirror image adds to the block's polynomial."""
    (a, p), (b, q) = divmod(i, len(block.factor)), divmod(j, len(block.factor))
    return multiply({block.basis[a] + block.basis[b]: fmpq(1 if i == j else 2)}, block.factor[p][q])


def _least_change(effects: list[Polynomial], weights: list[fmpq], wanted: Polynomial) -> list[fmpq]:
    """Return the c of least sum c**2 / weight with sum c * effect = wanted, or nothing if there is none."""
    monomials = sorted({m for polynomial in [*effects, wanted] for m in polynomial})
    if len(monomials) > _MOST_EQUATIONS:
        return []
    normal = [
        combine((weight * effect[m], effect) for effect, weight in zip(effects, weights) if m in effect)
        for m in monomials
    ]
    system = [
        [row.get(other, ZERO) for other in monomials] + [wanted.get(m, ZERO)] for m, row in zip(monomials, normal)
    ]
    echelon = fmpq_mat(system).rref()[0].tolist()
    columns = pivots(echelon)
    if len(monomials) in columns:
        return []
    dual = {monomials[column]: row[-1] for column, row in zip(columns, echelon)}
    return [
        weight * sum((value * dual.get(m, ZERO) for m, value in effect.items()), ZERO)
        for effect, weight in zip(effects, weights)
    ]
