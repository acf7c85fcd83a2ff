"""The constraints on a slice of space, where some variables are affine functions of the others.

Whatever the slice, a feasible point on it is a feasible point.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import fmpq

from polytomo_compiler.checker.algebra import ZERO, Monomial, Polynomial, evaluate, multiply
from polytomo_compiler.checker.proof import Constraint

Rules = Mapping[int, Polynomial]  # no image holds a variable that has a rule


@dataclass(frozen=True)
class Section:
    """`constraints` are in the variables that have no rule, and leave out those that vanish identically."""

    constraints: Sequence[Constraint]
    rules: tuple[Rules, ...] = ()

    def restricted(self, rules: Rules) -> "Section":
        if not rules:
            return self
        constraints = [
            Constraint(constraint.kind, [[replaced(entry, rules) for entry in row] for row in constraint.matrix])
            for constraint in self.constraints
        ]
        return Section(without_repeats(constraints), (*self.rules, rules))

    def lifted(self, center: Sequence[fmpq], radius: Mapping[int, fmpq]) -> tuple[list[fmpq], dict[int, fmpq]]:
        """Return a box in all variables that holds the image of a box in the remaining ones."""
        center, radius = list(center), dict(radius)
        for rules in reversed(self.rules):
            for variable, image in rules.items():
                center[variable] = evaluate(image, center)
                if spread := sum((abs(value) * radius.get(m[0], ZERO) for m, value in image.items() if m), ZERO):
                    radius[variable] = spread
        return center, radius


def replaced(polynomial: Polynomial, rules: Rules) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in polynomial.items():
        term = {tuple(variable for variable in monomial if variable not in rules): coefficient}
        for variable in monomial:
            if variable in rules:
                term = multiply(term, rules[variable])
        for product, value in term.items():
            total[product] = total[product] + value if product in total else value
    return {monomial: value for monomial, value in total.items() if value}


def without_repeats(constraints: Sequence[Constraint]) -> list[Constraint]:
    """Return equivalent constraints, no two of them multiples of one polynomial: g ≥ 0 and −g ≥ 0 become g = 0."""
    kept = [constraint for constraint in constraints if constraint.kind == "psd"]
    alike: dict[frozenset[Monomial], list[Constraint]] = defaultdict(list)
    for constraint in constraints:
        if constraint.kind == "psd" or not (form := constraint.matrix[0][0]):
            continue
        lead, rivals = next(iter(form)), alike[frozenset(form)]
        for place, rival in enumerate(rivals):
            other = rival.matrix[0][0]
            ratio = form[lead] / other[lead]
            if all(value == ratio * other[monomial] for monomial, value in form.items()):
                if ratio < 0 or constraint.kind == "equality":
                    rivals[place] = Constraint("equality", rival.matrix)
                break
        else:
            rivals.append(constraint)
    return kept + [constraint for rivals in alike.values() for constraint in rivals]
