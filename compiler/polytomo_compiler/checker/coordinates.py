"""The coordinates u of the identity, and the proof that they reach every value that f takes on the feasible set.

A phase rotation that changes neither f nor any constraint moves any point to one where the gauge variable is zero.
Linear equalities are then solved for the eliminated variables, and each remaining x_i is center_i + scale_i * u_i.
"""

from flint import fmpq, fmpq_mat

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine, substitute
from polytomo_compiler.checker.proof import Gauge, Proof, Unproved


def check_gauge(proof: Proof, objective: Polynomial) -> None:
    entries = [entry for constraint in proof.constraints for row in constraint.matrix for entry in row]
    fixed: set[int] = set()
    for number, gauge in enumerate(proof.gauge):
        moved = [i for real, imaginary, charge in gauge.pairs if charge for i in (real, imaginary)]
        if len(set(moved)) < len(moved) or gauge.zero not in moved or fixed.intersection(moved):
            raise Unproved(f"gauge {number} must rotate distinct variables: its own zero, and no earlier gauge's")
        if any(_rate_of_change(polynomial, gauge) for polynomial in [objective, *entries]):
            raise Unproved(f"gauge {number} is not a symmetry of the objective and of every constraint")
        fixed.add(gauge.zero)


def remaining_variables(proof: Proof) -> list[int]:
    gone = {gauge.zero for gauge in proof.gauge} | {variable for variable, _ in proof.eliminated}
    return [i for i in range(len(proof.variables)) if i not in gone]


def images(proof: Proof) -> list[Polynomial]:
    """Return each x_i as a polynomial in u."""
    result: list[Polynomial] = [{} for _ in proof.variables]
    for i in remaining_variables(proof):
        if not proof.scale[i]:
            raise Unproved(f"the scale of variable {i} is zero")
        result[i] = combine([(proof.center[i], {(): ONE}), (proof.scale[i], {(i,): ONE})])
    if not proof.eliminated:
        return result
    if any(len(set(column)) < len(column) for column in zip(*proof.eliminated)):
        raise Unproved("the elimination uses a variable or an equality twice")
    zeros = {gauge.zero for gauge in proof.gauge}
    equalities = [
        {m: value for m, value in proof.constraint(j, "equality")[0][0].items() if zeros.isdisjoint(m)}
        for _, j in proof.eliminated
    ]
    if any(len(monomial) > 1 for equality in equalities for monomial in equality):
        raise Unproved("an equality that eliminates a variable is not linear")
    # The images of the eliminated variables are still zero, so this is the rest of each equality.
    rests = [substitute(equality, result) for equality in equalities]
    try:
        inverse = fmpq_mat([[row.get((i,), ZERO) for i, _ in proof.eliminated] for row in equalities]).inv()
    except ZeroDivisionError:
        raise Unproved("the equalities do not determine the eliminated variables") from None
    for (i, _), row in zip(proof.eliminated, inverse.tolist()):
        result[i] = combine((-weight, rest) for weight, rest in zip(row, rests) if weight)
    return result


def radii(proof: Proof) -> dict[int, fmpq]:
    """Return a bound on |u_i| for each remaining variable that has a finite range."""
    result = {}
    for i in remaining_variables(proof):
        low, high = proof.ranges[i]
        if low is not None and high is not None:
            result[i] = max(abs(low - proof.center[i]), abs(high - proof.center[i])) / abs(proof.scale[i])
    return result


def _rate_of_change(polynomial: Polynomial, gauge: Gauge) -> Polynomial:
    """Return the derivative along the rotation, which vanishes exactly when the polynomial is invariant."""
    velocity = {}
    for real, imaginary, charge in gauge.pairs:
        if charge:
            velocity[real], velocity[imaginary] = (imaginary, -charge), (real, charge)
    return combine(
        (velocity[i][1], {tuple(sorted((*monomial[:place], velocity[i][0], *monomial[place + 1 :]))): coefficient})
        for monomial, coefficient in polynomial.items()
        for place, i in enumerate(monomial)
        if i in velocity
    )
