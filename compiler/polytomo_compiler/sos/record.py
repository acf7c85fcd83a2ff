"""A solution as the data of its certificate: the program as it was stated, the values, and each identity."""

from collections import defaultdict
from typing import Any

from flint import fmpq

from polytomo_compiler.algebra.exact import ZERO, Polynomial, rational
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.certificates.heading import constraint_data
from polytomo_compiler.checker.sos import FORMAT, VERSION
from polytomo_compiler.sos.building import Built
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement
from polytomo_compiler.sos.rounding import Exact
from polytomo_compiler.sos.scaling import Scaled


def to_data(model: Model, scaled: Scaled, built: Built, solution: Exact) -> dict[str, Any]:
    values = {k: solution.readouts.get(-1 - k, ZERO) * scaled.units[k] for k in range(len(model.decisions))}
    constraints = [_stated(requirement) for requirement in model.requirements]
    for constraint, frame in zip(constraints, scaled.frames):
        constraint["center"] = [str(rational(number)) for number in frame.center]
        constraint["scale"] = [str(rational(number)) for number in frame.scale]

    for cone, gram in zip(solution.equations.cones, solution.grams):
        meaning = built.blocks[cone.block]
        weight = scaled.sizes[meaning.requirement] / meaning.divisor
        term = {
            "factor": list(meaning.factor),
            "basis": [list(monomial) for monomial in meaning.basis],
            "rows": [[[place, str(value)] for place, value in sorted(row.items())] for row in cone.rows],
            "gram": [[str(weight * entry) for entry in row[: i + 1]] for i, row in enumerate(gram)],
        }
        constraints[meaning.requirement]["terms"].append(term)

    multipliers: dict[tuple[int, int], Polynomial] = defaultdict(dict)
    for variable, meaning in built.multiples.items():
        if value := solution.readouts.get(-1 - variable):
            weight = scaled.sizes[meaning.requirement] / meaning.divisor
            multipliers[meaning.requirement, meaning.factor[0]][meaning.basis[0]] = weight * value
    for (number, equality), multiplier in multipliers.items():
        constraints[number]["multipliers"].append({"constraint": equality, "polynomial": _polynomial(multiplier)})

    objective = None
    if model.sense is not None:
        sign = -1 if model.sense == "maximize" else 1
        stated: Polynomial = {() if k == CONSTANT else (k,): sign * value for k, value in model.objective.items()}
        value = sum((value * values[m[0]] if m else value for m, value in stated.items()), fmpq(0))
        objective = {"sense": model.sense, "polynomial": _polynomial(stated), "value": str(value)}
    return {
        "format": FORMAT,
        "version": VERSION,
        "decisions": list(model.decisions),
        "values": [str(value) for value in values.values()],
        "objective": objective,
        "constraints": constraints,
    }


def _stated(requirement: Requirement) -> dict[str, Any]:
    first = len(requirement.names)
    entries: list[Polynomial] = [{} for _ in range(requirement.side**2)]
    for decision, part in requirement.parts.items():
        own = () if decision == CONSTANT else (first + decision,)
        for total, entry in zip(entries, part):
            total.update({monomial + own: value for monomial, value in entry.items()})
    kind = "equality" if requirement.is_identity else "psd" if requirement.side > 1 else "inequality"
    return {
        "given": requirement.given,
        "variables": list(requirement.names),
        **constraint_data(Constraint(kind, tuple(entries)), _polynomial),  # type: ignore[arg-type]
        "on": [constraint_data(constraint, _polynomial) for constraint in requirement.on],
        "terms": [],
        "multipliers": [],
    }


def _polynomial(polynomial: Polynomial) -> list[Any]:
    return [[list(monomial), str(value)] for monomial, value in polynomial.items()]
