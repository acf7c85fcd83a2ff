"""`verify`: from a certificate to the statement that it proves, or the reason why it proves nothing.

The checkers are imported on first use: every fit loads this package for its certificate's class.
"""

import math
import os
from dataclasses import dataclass
from typing import Any

from polytomo.verification import convex_certificate
from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.certificates.solution import SOSCertificate
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class Verification:
    """What a certificate proves. True in a condition only when `valid`.

    `proved_bound` is a lower bound when minimizing and an upper bound when maximizing; it is infinite for a proof of
    infeasibility. `value` is the worst objective over the stored points, `gap` its distance from the bound, and
    `violation` their largest constraint violation. All are rounded to the cautious side, and None when not valid.
    `enclosure` is an interval that is proved to hold the optimum, or None if no feasible point is proved.
    """

    valid: bool
    statement: str
    reason: str | None = None
    proved_bound: float | None = None
    value: float | None = None
    gap: float | None = None
    violation: float | None = None
    enclosure: tuple[float, float] | None = None

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        return f"Valid. {self.statement}" if self.valid else f"NOT valid: {self.reason}."


def verify(source: object) -> Verification:
    """Check a certificate exactly. `source` is a path, a `Certificate`, or the result or fit that holds one.

    A certificate that does not prove its claim gives `valid=False`; a damaged one raises `InputError`.
    """
    from polytomo_compiler.checker import reading

    if isinstance(source, str | os.PathLike):
        with reading.naming(source):
            return _check(reading.load(source))
    if isinstance(source, Certificate):
        return _check(source.data)
    if not hasattr(source, "certificate"):
        raise InputError(f"verify takes a path, a Certificate, a result or a fit, not {type(source).__name__}")
    if source.certificate is None:
        return _refusal("this result has no certificate, because it claims no bound")
    verification = _check(source.certificate.data)
    excess = _overstatement(source, source.certificate.data, verification)
    return verification if excess is None else _refusal(excess)


def _overstatement(source: object, data: dict[str, Any], verification: Verification) -> str | None:
    """Say where a result or a fit claims more than its certificate proves."""
    if verification.proved_bound is None:
        return None
    side, sign = ("upper", -1) if data.get("problem", {}).get("sense") == "maximize" else ("lower", 1)
    claimed = getattr(source, f"{side}_bound", None)
    if claimed is not None and not sign * claimed <= sign * verification.proved_bound:
        return f"the {side} bound is {claimed!r}, but its certificate proves {verification.proved_bound!r}"
    is_likelihood = data.get("cost") == "deviance"
    if is_likelihood and claimed is not None and claimed > 0:
        return f"the lower bound is {claimed!r}, but its certificate is about the likelihood"
    stated, proved = getattr(source, "likelihood_gap", math.inf), verification.gap or 0.0
    if stated != math.inf and not (is_likelihood and stated >= proved):
        return f"the likelihood gap is {stated!r}, which its certificate does not prove"
    return None


def _check_convex(data: dict[str, object]) -> Verification:
    from polytomo.verification import convex_proof, convex_reading
    from polytomo_compiler.checker.algebra import above, below
    from polytomo_compiler.checker.proof import Unproved

    claim = convex_reading.read_claim(data, convex_certificate.VERSION)
    try:
        proved = convex_proof.prove(claim)
    except Unproved as error:
        return _refusal(str(error))
    low, high, gap = below(proved.lowest), above(proved.highest), above(proved.highest - proved.lowest)
    return Verification(True, convex_proof.statement(claim, proved), None, low, high, gap, 0.0, (low, high))


def _check(data: object) -> Verification:
    from polytomo.verification import wording
    from polytomo.verification.attained import attained_cost
    from polytomo.verification.fits import Record
    from polytomo_compiler.checker import bound, points, reading, sos
    from polytomo_compiler.checker.algebra import ZERO, above, below
    from polytomo_compiler.checker.proof import Unproved

    if isinstance(data, dict) and data.get("format") == convex_certificate.FORMAT:
        return _check_convex(data)
    if isinstance(data, dict) and data.get("format") == sos.FORMAT:
        return _check_solution(data)
    proof = reading.read(data)
    constraints = proof.constraints
    infeasible = proof.claim == "infeasible"
    try:
        if proof.objective is None:
            record = Record(data, len(proof.variables))
            record.check_constraints(proof)
            objective, lowest = record.cost, max(proof.bound, ZERO)
            statement = record.statement(None if infeasible else lowest)
            constraints = constraints + (record.products.closure() if record.products else [])
        else:
            objective, lowest = proof.objective, proof.bound
            statement = wording.problem_statement(proof, objective)
        at_points = points.inspect(proof, objective, constraints)
        bound.prove(proof, objective)
    except Unproved as error:
        return _refusal(str(error))
    sign = -1 if proof.sense == "maximize" else 1
    if infeasible:
        return Verification(True, statement, proved_bound=sign * math.inf)
    is_fit = proof.objective is None
    highest = attained_cost(record, proof.points, len(proof.variables)) if is_fit else points.attained(proof, objective)
    enclosure = None
    if highest is not None:
        enclosure = (below(lowest), above(highest)) if sign > 0 else (below(-highest), above(-lowest))
    if at_points is None:
        return Verification(True, statement, proved_bound=sign * below(lowest), enclosure=enclosure)
    value, violation = at_points
    return Verification(
        True,
        f"{statement}\n{wording.points_statement(proof, value, lowest, violation, highest)}",
        proved_bound=sign * below(lowest),
        value=sign * above(value),
        gap=above(value - lowest),
        violation=above(violation),
        enclosure=enclosure,
    )


def _check_solution(data: dict[str, object]) -> Verification:
    from polytomo.verification.programs import solution_statement
    from polytomo_compiler.checker import sos
    from polytomo_compiler.checker.proof import Unproved

    solved = sos.read(data)
    try:
        sos.prove(solved)
    except Unproved as error:
        return _refusal(str(error))
    return Verification(True, solution_statement(solved), value=SOSCertificate(data).value, violation=0.0)


def _refusal(reason: str) -> Verification:
    return Verification(False, "Nothing is proved.", reason)
