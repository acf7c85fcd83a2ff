"""A cost that exactly physical unknowns are proved not to exceed: the upper end of a fit's enclosure.

A stored point is in floats, and its coordinates may mix a rate or a transmission into the unknowns. Each unknown is
taken out of it and made exactly physical, and the Born rule is applied anew. So the result holds for the physical
set itself, whatever the certificate's constraints are.

A number that is known only to lie in an interval is written as middle + radius·u, with a variable u in [-1, 1].
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from flint import fmpq

from polytomo.verification import operators as op
from polytomo.verification.fits import Record
from polytomo.verification.nearby import Stack, physical_beside
from polytomo.verification.unknowns import Unknown
from polytomo_compiler.checker import witness
from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine, evaluate, nearest, substitute
from polytomo_compiler.checker.proof import Objective

Point = Mapping[int, fmpq]


def attained_cost(record: Record, points: list[list[fmpq]], variables: int) -> fmpq | None:
    """Return the least cost proved beside the stored points, or beside the origin if there are none."""
    costs = [_cost_beside(record, point) for point in points or [[ZERO] * variables]]
    return min((cost for cost in costs if cost is not None), default=None)


def _cost_beside(record: Record, stored: list[fmpq]) -> fmpq | None:
    point, scale = record.products.factored(stored) if record.products else (dict(enumerate(stored)), ONE)
    rate = ONE
    if record.rate_limit is not None:
        carrier = next((unknown for unknown in record.unknowns if unknown.scale == "rate"), None)
        rate = min(max(scale if carrier is None else point[carrier.variables[0]], ZERO), record.rate_limit)
        rate, scale = rate ** (1 if carrier is None else _copies(record, carrier)), ONE
    matrices = _physical(record, point, scale, len(stored))
    if matrices is None:
        return None
    factors = [replace(factor, matrices=matrices[id(factor)]) for factor in record.factors]
    rows = record.model(factors, lambda probability: combine([(rate, probability)]))
    return sum((weight * sum(map(abs, root.values()), ZERO) ** 2 for weight, root in record.squares(rows)), ZERO)


def _physical(record: Record, point: Point, scale: fmpq, spare: int) -> dict[int, list[op.Operator]] | None:
    """Return each unknown's matrices without the rate, by its id. The variables from `spare` on are unused."""
    free = [unknown for unknown in record.unknowns if unknown.form in ("linear", "amplitudes")]
    stacks = {id(unknown): _stack(unknown, point) for unknown in free}
    _share_transmission(record, stacks, nearest(scale))
    if (members := _family_members(record, point, spare)) is None:
        return None
    found = {}
    for number, unknown in enumerate(record.unknowns):
        if id(unknown) in stacks:
            matrices = physical_beside(unknown, stacks[id(unknown)], spare + number)
        else:
            matrices = _substituted(unknown, members)
        if matrices is None:
            return None
        found[id(unknown)] = matrices
    return found


def _family_members(record: Record, point: Point, variables: int) -> dict[int, Polynomial] | None:
    """Return a box that holds a point of all families at once, which can share variables."""
    families = [unknown for unknown in record.unknowns if unknown.form == "family"]
    if not families:
        return {}
    constraints = [item for family in families for condition in family.conditions for item in condition.forms[0]]
    found = witness.find(Objective({}, []), constraints, [point[i] for i in range(variables)], units=[1.0] * variables)
    if found is None or not found.proved:
        return None
    return {i: combine([(x, op.UNIT), (found.radius.get(i, ZERO), {(i,): ONE})]) for i, x in enumerate(found.center)}


def _copies(record: Record, unknown: Unknown) -> int:
    return sum(factor is unknown for factor in record.factors)


def _stack(unknown: Unknown, point: Point) -> Stack:
    rate = point[unknown.variables[0]] if unknown.scale == "rate" else ONE

    def value(z: Polynomial) -> complex:
        parts = (evaluate(part(z), point) / (rate or ONE) for part in (op.real, op.imaginary))
        # No physical entry is beyond the dimension, even in a normalized process.
        return complex(*(nearest(min(max(part, -unknown.dimension), unknown.dimension)) for part in map(fmpq, parts)))

    return np.array([[[value(z) for z in row] for row in matrix] for matrix in unknown.matrices])


def _share_transmission(record: Record, stacks: dict[int, Stack], scale: float) -> None:
    """Make all but one lossy process as transparent as it can be. That one carries `scale`, and keeps the product."""
    trading = [unknown for unknown in record.unknowns if unknown.has_free_transmission]
    if not trading:
        return
    carrier = next((unknown for unknown in trading if unknown.scale != "normalized"), trading[0])
    for unknown in trading:
        d = unknown.dimension
        outputs = len(unknown.matrices[0]) // d
        peak = np.linalg.eigvalsh(np.einsum("aiaj->ij", stacks[id(unknown)].reshape(outputs, d, outputs, d)))[-1]
        if unknown is not carrier and peak > 0:
            stacks[id(unknown)] /= peak
            scale *= peak ** _copies(record, unknown)
    stacks[id(carrier)] *= max(scale, 0.0) ** (1 / _copies(record, carrier))


def _substituted(unknown: Unknown, images: Mapping[int, Polynomial]) -> list[op.Operator]:
    """Return the stored matrices with the variables replaced, at rate 1."""
    rate = {unknown.variables[0]: op.UNIT} if unknown.scale == "rate" else {}
    known = {-1: op.IMAGINARY, **images, **rate}
    return [[[substitute(z, known) for z in row] for row in matrix] for matrix in unknown.matrices]
