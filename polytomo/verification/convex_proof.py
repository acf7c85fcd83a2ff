"""Checking that no physical unknown has a convex cost below a bound.

With a the shots of an outcome (its setting's net total times its exposure), b its background and u any numbers,

    weight · (f - p)²            ≥  u f - u² / (4 weight) - u p
    n log(n / μ) - n + μ         ≥  n log(1 + u / a) - u b / a - u p,     where μ = a p + b and u ≥ -a.

Stored operators need not be exactly positive. A negative μ counts as 0, and for that u ≤ 0 is needed where n = 0.

Σ u p is Σ_l Tr[U_l A_l] for U = Σ u E. If I ⊗ Λ ⪰ U_l for each l, that is at most Tr Λ for every physical A; for a
lossy process Λ ⪰ 0 is needed too. Under an unknown rate A is any multiple of a physical value, and Tr Λ ≤ 0 is needed.

All is rational but the logarithms, which are enclosed in balls.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np
from flint import arb, fmpq

from polytomo.verification.convex_reading import Claim, Piece
from polytomo.verification.tensors import Exact, Objects
from polytomo.verification.wording import decimal, fingerprint, listing
from polytomo_compiler.checker.algebra import ONE, ZERO
from polytomo_compiler.checker.definite import is_semidefinite
from polytomo_compiler.checker.proof import Unproved

_SCALE = 2**200  # Terms are rounded outward to multiples of its inverse, so that long sums keep short denominators.
_LARGEST_CORRECTION = fmpq(1, 10**9)  # Of the stored point's marginal; more would make it another point.


@dataclass(frozen=True)
class Proved:
    """The least cost lies from `lowest` to `highest`, and the stored point costs at most the second."""

    lowest: fmpq
    highest: fmpq


def prove(claim: Claim) -> Proved:
    ends = [_prove_piece(piece) for piece in claim.pieces]
    proved = Proved(*(sum(side, ZERO) for side in zip(*ends)))
    if claim.bound > proved.lowest:
        raise Unproved(f"the bound {decimal(claim.bound)} is claimed, and only {decimal(proved.lowest)} follows")
    if claim.gap is not None and claim.gap < (gap := proved.highest - proved.lowest):
        raise Unproved(f"the gap {decimal(claim.gap)} is claimed, and only {decimal(gap)} follows")
    return proved


def _prove_piece(piece: Piece) -> tuple[fmpq, fmpq]:
    fitted, most = _probabilities(piece), _most(piece)
    starts = np.cumsum(piece.settings) - piece.settings
    dark = np.full(len(fitted), ZERO) if piece.background is None else piece.background
    net = piece.counts if piece.background is None else piece.counts - dark
    net = net if piece.exposures is None else net / piece.exposures
    totals = np.add.reduceat(net, starts)
    used = np.repeat(totals > 0, piece.settings)
    totals = np.repeat(totals, piece.settings)
    curved = used if piece.weights is None else used & (piece.weights > 0)
    if any(piece.duals[~curved]):
        raise Unproved(f"{piece.name!r} has a dual number for an outcome that is not in the cost")
    duals, fitted = piece.duals[curved], fitted[curved]
    if piece.weights is None:
        shots = totals if piece.exposures is None else totals * piece.exposures
        conjugate, value = _deviance(piece.counts[curved], shots[curved], dark[curved], duals, fitted)
    else:
        weights, frequencies = piece.weights[curved], net[curved] / totals[curved]
        conjugate = _at_least(duals * (frequencies - duals / (4 * weights)))
        value = -_at_least(-weights * (frequencies - fitted) ** 2)
    return max(conjugate - most, ZERO), value


def _deviance(counts: Objects, shots: Objects, dark: Objects, duals: Objects, fitted: Objects) -> tuple[fmpq, fmpq]:
    """Return a lower bound on the conjugate at the duals, and an upper bound on the cost at the point."""
    seen, ratios, means = counts > 0, duals / shots, np.maximum(shots * fitted + dark, ZERO)
    if np.any(ratios < -1) or np.any(ratios[seen] == -1):
        raise Unproved("a dual number is below minus its shots")
    if np.any(ratios[~seen] > 0):
        raise Unproved("an outcome that never occurred has a positive dual number")
    if np.any(means[seen] <= 0):
        raise Unproved("the stored point gives no probability to an outcome that occurred")
    logarithms = _at_least(n * _logarithm_from_below(r) for n, r in zip(counts[seen], ratios[seen]))
    gained = _at_least(n * _logarithm_from_below(mean / n - 1) for n, mean in zip(counts[seen], means[seen]))
    return logarithms + _at_least(-ratios * dark), -gained - _at_least(counts - means)


def _logarithm_from_below(excess: fmpq) -> fmpq:
    """Return at most log(1 + excess). Each form keeps the digits on its side of -1/2."""
    ball = arb(excess).log1p() if 2 * excess > -1 else arb(1 + excess).log()
    mantissa, exponent = ball.lower().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _at_least(terms: Iterable[fmpq]) -> fmpq:
    return fmpq(sum((term * _SCALE).floor() for term in terms), _SCALE)


def _is_positive(matrix: Objects) -> bool:
    """A Hermitian A + iB is positive semidefinite just when the real [[A, -B], [B, A]] is."""
    real, imaginary = matrix
    return is_semidefinite(
        (np.block([[real, -imaginary], [imaginary, real]]) if any(imaginary.flat) else real).tolist()
    )


def _interleaving(piece: Piece) -> list[int]:
    """Reorder the axes (part, matrix, rows of the legs, columns of the legs) to pair each row with its column."""
    count = len(piece.legs)
    return [0, 1, *(2 + leg + half for leg in range(count) for half in (0, count))]


def _physical_point(piece: Piece) -> Objects:
    """Return the stored point with the rounding of its marginal undone, having proved it physical."""
    point, inputs = piece.point.copy(), piece.inputs
    blocks = point.reshape(2, -1, piece.outputs, inputs, piece.outputs, inputs)
    deficit = -np.trace(blocks, axis1=2, axis2=4).sum(axis=1)
    deficit[0][np.diag_indices(inputs)] += ONE
    if piece.trace_preserving:
        point[:, 0, :inputs, :inputs] += deficit
    normalized = np.abs(deficit).max() <= _LARGEST_CORRECTION if piece.trace_preserving else _is_positive(deficit)
    if not (normalized and all(map(_is_positive, point.swapaxes(0, 1)))):
        raise Unproved(f"the stored value of {piece.name!r} is not physical")
    return point


def _probabilities(piece: Piece) -> Objects:
    point = _physical_point(piece) * (ONE if piece.rate is None else piece.rate)
    tensor = point.reshape(2, -1, *piece.legs, *piece.legs).transpose(_interleaving(piece))
    seen = piece.rows.inner(Exact.of(tensor))
    if not piece.lost:
        return seen
    ends = np.cumsum(np.array(piece.settings) - 1)
    return np.insert(seen, ends, ONE - np.add.reduceat(seen, np.append(0, ends[:-1])))


def _most(piece: Piece) -> fmpq:
    """Return a bound on Σ u p over all physical values. A lost outcome has what the others leave of 1."""
    duals, constant = piece.duals, ZERO
    if piece.lost:
        lost = np.cumsum(piece.settings) - 1
        duals, constant = np.delete(duals - np.repeat(duals[lost], piece.settings), lost), sum(duals[lost], ZERO)
    tensor = piece.rows.combination(Exact.of(duals)).rationals()
    tensor = tensor.reshape(2, -1, *(leg for leg in piece.legs for _ in range(2)))
    slack = -tensor.transpose(np.argsort(_interleaving(piece))).reshape(piece.point.shape)
    for start in range(0, piece.outputs * piece.inputs, piece.inputs):
        slack[:, :, start : start + piece.inputs, start : start + piece.inputs] += piece.multiplier[:, None]
    if not all(map(_is_positive, slack.swapaxes(0, 1))):
        raise Unproved(f"the multiplier of {piece.name!r} does not dominate the cost's slope")
    if not (piece.trace_preserving or _is_positive(piece.multiplier)):
        raise Unproved(f"the multiplier of {piece.name!r} is not positive, as a lossy process needs")
    trace = np.trace(piece.multiplier[0])
    if piece.rate is not None and trace > 0:
        raise Unproved(f"the multiplier of {piece.name!r} has a positive trace, so a larger rate may do better")
    return constant + (trace if piece.rate is None else ZERO)


def statement(claim: Claim, proved: Proved) -> str:
    pieces, kinds = claim.pieces, "processes" if claim.kind == "process" else f"{claim.kind}s"
    if claim.cost == "deviance":
        gap = decimal(proved.highest - proved.lowest, ROUND_CEILING, 2)
        said = f"have a log-likelihood for these counts that is higher than the stored point's by more than {gap}"
        cost = "the sum of count * log(count / mean) - count + mean"
    else:
        said = f"fit these counts on this design with cost below {decimal(proved.lowest, ROUND_FLOOR)}"
        weights = _fingerprint([piece.weights for piece in pieces if piece.weights is not None])
        cost = f"the sum of weight * (frequency - probability)^2, with the stored weights ({weights})"
    order = claim.factors or [0]
    lines = [f"Proved exactly: no physical {kinds} {said}."]
    lines.append(f"  model: {listing((_describe(pieces[number]) for number in order), len(order), ' (x) ')}")
    settings, outcomes = sum(len(piece.settings) for piece in pieces), sum(len(piece.counts) for piece in pieces)
    design = repr([piece.design for piece in pieces])
    lines.append(f"  design: {settings} settings with {outcomes} outcomes ({_fingerprint([[design]])})")
    total = sum((count for piece in pieces for count in piece.counts), ZERO) / len(order)
    lines.append(f"  counts: {decimal(total)} in all ({_fingerprint([piece.counts for piece in pieces])})")
    for name, table in (("exposures", pieces[0].exposures), ("background", pieces[0].background)):
        if table is not None:
            lines.append(f"  corrected for the stored {name} ({_fingerprint([table])})")
    lines.append(f"  cost: {cost}{', over the marginal counts of each unknown' * bool(claim.factors)}")
    ends = decimal(proved.lowest, ROUND_FLOOR), decimal(proved.highest, ROUND_CEILING)
    return "\n".join(
        [*lines, f"The stored point is exactly physical: the least cost lies from {ends[0]} to {ends[1]}."]
    )


def _describe(piece: Piece) -> str:
    words = [f"dimension {' to '.join(str(size) for size in (piece.inputs, piece.outputs) if size > 1)}"]
    words += ["trace-nonincreasing"] * (not piece.trace_preserving) + ["times any rate"] * (piece.rate is not None)
    words += ["seen through the stored operators"] * (piece.design[-1] is not None)
    return f"{piece.name!r} ({', '.join(words)})"


def _fingerprint(tables: Iterable[Iterable[object]]) -> str:
    return fingerprint(";".join(",".join(map(str, table)) for table in tables))
