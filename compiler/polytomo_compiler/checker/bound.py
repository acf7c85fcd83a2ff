"""The proof of a certificate's claim: f >= bound on the feasible set, or that this set is empty."""

from dataclasses import replace

from polytomo_compiler.checker import cases, coordinates, identity, ranges, repair
from polytomo_compiler.checker.algebra import Polynomial, combine, sum_of_squares
from polytomo_compiler.checker.proof import Constraint, Objective, Proof, Unproved


def prove(proof: Proof, objective: Objective) -> None:
    """Return if the claim is true, and raise `Unproved` if the certificate does not show it."""
    proof = under_cut(proof, objective)
    if proof.tree is not None:
        cases.refute(proof, proof.tree)
        return
    if proof.claim == "infeasible":
        if ranges.is_empty(proof.constraints, len(proof.variables)):
            return
        if proof.bound <= 0:
            raise Unproved("a proof of infeasibility needs a positive bound")
    try:
        variable = ranges.unproved_range(proof.constraints, proof.ranges)
    except ranges.Empty:
        return  # Every bound holds on the empty set.
    if variable is not None:
        raise Unproved(f"the range claimed for {proof.variables[variable]!r} does not follow from the constraints")
    polynomial = target(proof, objective)
    if any(not proof.integers.isdisjoint(pair[:2]) for gauge in proof.gauge for pair in gauge.pairs):
        raise Unproved("a gauge cannot rotate an integer variable")
    coordinates.check_gauge(proof, polynomial)
    stated = identity.build(proof, polynomial)
    reason = identity.flaw(stated)
    if reason and all(proposal is stated or identity.flaw(proposal) for proposal in repair.proposals(stated)):
        raise Unproved(f"no exact proof could be had: {reason}")


def under_cut(proof: Proof, objective: Objective) -> Proof:
    """Add f <= cut to the constraints. The points that this leaves out are above the bound anyway."""
    if proof.cut is None:
        return proof
    if proof.claim != "bound" or proof.cut < proof.bound:
        raise Unproved("a cut on the objective serves only a bound that is no higher than the cut")
    below = combine([(1, {(): proof.cut}), (-1, objective.polynomial), (-1, sum_of_squares(objective.squares))])
    return replace(proof, constraints=[*proof.constraints, Constraint("inequality", [[below]])], cut=None)


def target(proof: Proof, objective: Objective) -> Polynomial:
    """Return the polynomial in x whose nonnegativity on the feasible set implies the claim."""
    if proof.claim == "infeasible":
        return combine([(-1, {(): proof.bound})])
    if proof.drop_squares and any(weight < 0 for weight, _ in objective.squares):
        raise Unproved("a square of negative weight cannot be dropped")
    squares = {} if proof.drop_squares else sum_of_squares(objective.squares)
    return combine([(1, objective.polynomial), (1, squares), (-1, {(): proof.bound})])
