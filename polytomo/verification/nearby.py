"""An exactly physical unknown beside a floating-point one.

Rank one is had by construction: v v† / v†v is pure for any rational v, Gram-Schmidt gives orthogonal ones, and the
Cayley transform (I - K)(I + K)⁻¹ of an anti-Hermitian K is unitary. Otherwise the linear conditions are restored
exactly, and the result is mixed with the centre until it is proved positive. A known purity needs a square root, which
is left as an unknown number in a narrow interval.

Floats only suggest where to look. A stack holds one matrix, or one for each outcome of a detector.
"""

import math
from collections.abc import Iterator

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from polytomo.verification import operators as op
from polytomo.verification.operators import UNIT, Operator
from polytomo.verification.unknowns import Unknown
from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine
from polytomo_compiler.checker.definite import is_semidefinite

Stack = NDArray[np.complex128]

_BITS = 60  # binary places that are kept of a float; all entries are at most of order one
_MIXED_BITS = range(52, -1, -4)  # the centre's share is 2 to minus these: from a float's last place up to all of it


def physical_beside(unknown: Unknown, stack: Stack, spare: int) -> list[Operator] | None:
    """Return matrices that meet the unknown's prior, for some value in [-1, 1] of the variable `spare`."""
    if unknown.prior.rank_one:
        if unknown.prior.purity not in (None, ONE):
            return None
        return [_unitary(stack[0], unknown.dimension)] if unknown.kind == "process" else _projectors(unknown, stack)
    matrices = _normalized(unknown, [_hermitian(matrix) for matrix in stack])
    if unknown.prior.purity is not None:
        return _of_purity(matrices[0], unknown.prior.purity, spare)
    return next((mixed for mixed in _mixtures(unknown, matrices) if _is_positive(unknown, mixed)), None)


def _number(z: complex) -> Polynomial:
    real, imaginary = (fmpq(round(math.ldexp(part, _BITS)), 2**_BITS) for part in (z.real, z.imag))
    return combine([(real, UNIT), (imaginary, op.IMAGINARY)])


def _adjoint(matrix: Operator) -> Operator:
    return [[op.conjugate(z) for z in column] for column in zip(*matrix)]


def _hermitian(matrix: Stack) -> Operator:
    exact = [[_number(z) for z in row] for row in matrix.tolist()]
    return op.mix([(fmpq(1, 2), exact), (fmpq(1, 2), _adjoint(exact))])


def _constant(z: Polynomial) -> fmpq:
    return z.get((), ZERO)


def _projectors(unknown: Unknown, stack: Stack) -> list[Operator] | None:
    d = unknown.dimension
    if unknown.kind == "detector" and len(stack) != d:
        return None
    left, _, right = np.linalg.svd(np.linalg.eigh(stack)[1][:, :, -1], full_matrices=False)
    rest, projectors = op.scalar(UNIT, d), []
    for suggestion in (left @ right).tolist():  # orthonormal to rounding, so that none is projected to zero
        vector = op.product(rest, [[_number(z)] for z in suggestion])
        outer = op.product(vector, _adjoint(vector))
        projectors.append(op.mix([(1 / _constant(op.trace(outer)), outer)]))
        rest = op.mix([(1, rest), (-1, projectors[-1])])
    return projectors


def _unitary(process: Stack, d: int) -> Operator:
    left, _, right = np.linalg.svd(np.linalg.eigh(process)[1][:, -1].reshape(d, d))
    # The phase is free. It puts -1, where the transform has its pole, in the widest gap of the spectrum.
    angles = np.sort(np.angle(np.linalg.eigvals(left @ right)))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    turned = -np.exp(-1j * (angles + gaps / 2)[gaps.argmax()]) * (left @ right)
    hermitian = _hermitian(-1j * np.linalg.solve(np.eye(d) + turned, np.eye(d) - turned))
    real, imaginary = ([[_constant(part(z)) for z in row] for row in hermitian] for part in (op.real, op.imaginary))
    # A complex matrix A + iB acts as the real [[A, -B], [B, A]], and here K is i times the Hermitian one.
    upper = [[-entry for entry in b + a] for a, b in zip(real, imaginary)]
    lower = [a + [-entry for entry in b] for a, b in zip(real, imaginary)]
    skew, identity = fmpq_mat(upper + lower), fmpq_mat([[int(i == j) for j in range(2 * d)] for i in range(2 * d)])
    u = (identity + skew).solve(identity - skew)
    vector = [[combine([(u[a, i], UNIT), (u[d + a, i], op.IMAGINARY)])] for a in range(d) for i in range(d)]
    return op.product(vector, _adjoint(vector))


def _inputs(unknown: Unknown) -> int:
    return 1 if unknown.kind == "state" else unknown.dimension


def _deficit(unknown: Unknown, matrices: list[Operator]) -> Operator:
    """Return I minus the sum over the outcomes and the output: zero unless something is lost."""
    inputs = _inputs(unknown)
    return op.mix([(1, op.scalar(UNIT, inputs)), *((-1, op.trace_output(matrix, inputs)) for matrix in matrices)])


def _normalized(unknown: Unknown, matrices: list[Operator]) -> list[Operator]:
    prior, side = unknown.prior, len(matrices[0])
    if not prior.lossy or prior.transmission == 1:
        outputs = side // _inputs(unknown)
        share = op.kron(op.scalar({(): fmpq(1, outputs * len(matrices))}, outputs), _deficit(unknown, matrices))
        return [op.mix([(1, matrix), (1, share)]) for matrix in matrices]
    if prior.transmission is None:
        return matrices
    missing = prior.transmission * _inputs(unknown) - _constant(op.trace(matrices[0]))
    return [op.mix([(1, matrices[0]), (missing / side, op.scalar(UNIT, side))])]


def _mixtures(unknown: Unknown, matrices: list[Operator]) -> Iterator[list[Operator]]:
    """Yield the matrices, then ever more of the centre mixed in, and last the centre. All are normalized alike."""
    prior, side = unknown.prior, len(matrices[0])
    passed = ONE if not prior.lossy else fmpq(1, 2) if prior.transmission is None else prior.transmission
    level = passed * _inputs(unknown) / (side * len(matrices))
    yield matrices
    for bits in _MIXED_BITS:
        share = fmpq(1, 2**bits)
        yield [op.mix([(1 - share, matrix), (share * level, op.scalar(UNIT, side))]) for matrix in matrices]


def _is_positive(unknown: Unknown, matrices: list[Operator]) -> bool:
    return all(
        is_semidefinite([[_constant(z) for z in row] for row in op.positive(matrix).matrix])
        for matrix in [*matrices, _deficit(unknown, matrices)]
    )


def _of_purity(state: Operator, purity: fmpq, spare: int) -> list[Operator] | None:
    """Return I/2 + s·(state - I/2) for the s that gives the purity. A qubit of purity at most 1 is positive."""
    if len(state) != 2 or not 1 <= 2 * purity <= 2:
        return None
    centre = op.scalar({(): fmpq(1, 2)}, 2)
    direction = op.mix([(1, state), (-1, centre)])
    if not any(map(any, direction)):
        direction = [[{}, UNIT], [UNIT, {}]]
    square = (purity - fmpq(1, 2)) / _constant(op.trace(op.product(direction, direction)))
    step = fmpq(1, 4**_BITS)
    lowest = math.isqrt(int((square / step**2).floor())) * step  # s is at most one step above this
    stretch = op.scalar(combine([(lowest, UNIT), (step, {(spare,): ONE})]), 2)
    return [op.mix([(1, centre), (1, op.product(stretch, direction))])]
