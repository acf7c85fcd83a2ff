"""Completing the square in a variable that no constraint holds.

If f = a·y² + b(x)·y + c(x) with a constant a > 0, then f = a·(y + b/2a)² + g(x), and the minimum is that of g. Where b
is not linear, the valley y = −b/2a curves away to infinity, and every Gram matrix of f is singular. Those of g are not.
"""

from dataclasses import replace

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, ZERO, Polynomial
from polytomo_compiler.algebra.program import Program

_MOST_VARIABLES = 50  # each valley takes an exact substitution into the whole objective
_MOST_PRODUCTS = 10_000  # of terms, in multiplying the objective's squares out
_HIGHEST_DEGREE = 24  # of a valley in the variables that remain: it multiplies along a chain


def with_squares_completed(program: Program) -> Program:
    count = len(program.names)
    is_least_squares = bool(program.squares) and not exact.degree(program.objective)  # which has a bound already
    is_large = count > _MOST_VARIABLES or sum(len(root) ** 2 for _, root in program.squares) > _MOST_PRODUCTS
    if is_least_squares or is_large or program.complex_pairs:
        return program
    held = program.integers.union(*(constraint.variables for constraint in program.constraints))
    objective, squares = program.expanded_objective(), []
    floors: dict[int, Polynomial] = {}
    while found := _curved_valley(objective, held):
        variable, floor = found
        if exact.degree(floor) * max([1, *map(exact.degree, floors.values())]) > _HIGHEST_DEGREE:
            break
        images: dict[int, Polynomial] = {other: {(other,): ONE} for other in range(count)}
        images[variable] = floor
        squares.append((objective[variable, variable], exact.add_to({(variable,): ONE}, floor, -ONE)))
        floors = {other: exact.substitute(image, images) for other, image in floors.items()} | {variable: floor}
        objective = exact.substitute(objective, images)
    return replace(program, objective=objective, squares=tuple(squares), valleys=floors) if floors else program


def _curved_valley(objective: Polynomial, held: frozenset[int]) -> tuple[int, Polynomial] | None:
    """Return a variable y, and −b/2a."""
    for variable in sorted(exact.variables_of(objective) - held):
        square = (variable, variable)
        others = {m: value for m, value in objective.items() if variable in m and m != square}
        if objective.get(square, ZERO) > 0 and all(m.count(variable) == 1 for m in others) and exact.degree(others) > 2:
            divisor = -2 * objective[square]
            return variable, {tuple(v for v in m if v != variable): value / divisor for m, value in others.items()}
    return None
