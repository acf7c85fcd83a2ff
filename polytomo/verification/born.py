"""The Born rule in exact arithmetic: each outcome's probability as a polynomial in the unknowns' variables.

States:    p = Tr[P (A1 ⊗ A2 ⊗ ...)]
Detectors: p = Tr[ρ (A1_l ⊗ A2_k ⊗ ...)]
Processes: p = Tr[P (E1 ⊗ E2 ⊗ ...)(ρ)], where E(|i><j|)[a, b] = A[a*d + i][b*d + j] for inputs of dimension d
"""

import math
from functools import reduce
from itertools import product

from flint import fmpq_mat

from polytomo.verification import operators as op
from polytomo.verification.operators import Operator
from polytomo.verification.unknowns import Unknown
from polytomo_compiler.checker.algebra import MOST_TERMS, ZERO, Polynomial
from polytomo_compiler.errors import InputError


def probabilities(
    factors: list[Unknown], probes: list[Operator], measurements: list[list[Operator]]
) -> list[list[Polynomial]]:
    """Return one row for each setting, in the order probe, measurement."""
    sizes = (sum(len(z) or 1 for matrix in factor.matrices for row in matrix for z in row) for factor in factors)
    if math.prod(sizes) > MOST_TERMS:
        raise InputError(f"the certificate is too large to check: its model has over {MOST_TERMS} terms")
    joint = [reduce(op.kron, choice) for choice in product(*(factor.matrices for factor in factors))]
    if factors[0].kind == "detector":
        return [list(row) for row in zip(*_traces(probes, joint))]
    if factors[0].kind == "process":
        joint = _outputs(joint[0], [(f.output_dimension, f.dimension) for f in factors], probes)
    rows = []
    for flat in _traces([element for measurement in measurements for element in measurement], joint):
        values = iter(flat)
        rows += [[next(values) for _ in measurement] for measurement in measurements]
    return rows


def _outputs(joint: Operator, dimensions: list[tuple[int, int]], probes: list[Operator]) -> list[Operator]:
    """Apply the Kronecker product of process matrices, indexed out 1, in 1, out 2, in 2, ..., to each probe."""
    place = [[0]]  # place[output][input] is the row of `joint`
    for m, d in dimensions:
        place = [[(index * m + a) * d + i for index in row for i in range(d)] for row in place for a in range(m)]
    return [
        [
            [op.dot((z, joint[i][j]) for i, row in zip(left, probe) for j, z in zip(right, row)) for right in place]
            for left in place
        ]
        for probe in probes
    ]


def _traces(numeric: list[Operator], symbolic: list[Operator]) -> list[list[Polynomial]]:
    """Return Tr[P A] for each A and then each P. For Hermitian matrices this is sum Re P Re A + Im P Im A."""
    rows = fmpq_mat([[part.get((), ZERO) for part in _parts(operator)] for operator in numeric])
    traces = []
    for parts in map(_parts, symbolic):
        monomials = sorted({(), *(monomial for part in parts for monomial in part)})
        table = rows * fmpq_mat([[part.get(monomial, ZERO) for monomial in monomials] for part in parts])
        traces.append([{m: value for m, value in zip(monomials, row) if value} for row in table.tolist()])
    return traces


def _parts(operator: Operator) -> list[Polynomial]:
    return [part(z) for row in operator for z in row for part in (op.real, op.imaginary)]
