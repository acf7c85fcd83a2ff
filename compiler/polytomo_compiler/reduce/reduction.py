"""A problem with its phases fixed and its linear equalities solved, and the way back to the user's variables."""

from dataclasses import replace

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.elimination import solve_linear
from polytomo_compiler.reduce.gauge import find_gauges
from polytomo_compiler.reduce.ranges import find_ranges
from polytomo_solvers.sdp import FloatArray


class Reduction:
    """`program` is `original` in the `free` variables alone, numbered from 0."""

    def __init__(self, original: Program, *, eliminate: bool = True) -> None:
        original.announce()
        self.original = original
        count = len(original.names)
        ranges = find_ranges(original.constraints, count)
        self.is_empty = ranges is None
        self.original_ranges = np.tile([-np.inf, np.inf], (count, 1)) if ranges is None else ranges
        self.gauges = find_gauges(original)
        linear = [c for c in original.constraints if eliminate and c.kind == "equality" and c.degree == 1]
        zeros: list[Polynomial] = [{(gauge.zero,): ONE} for gauge in self.gauges]
        # A checker needs no word of a variable whose range is {0}: whatever holds it costs nothing over the ranges.
        zeros += [{(v,): ONE} for v in np.flatnonzero(~self.original_ranges.any(axis=1)).tolist() if eliminate]
        rules, used = solve_linear(zeros + [c.entries[0] for c in linear], keep=original.kept | original.integers)
        self.eliminated = {
            variable: linear[row - len(zeros)].origin["constraint"]
            for variable, row in used.items()
            if row >= len(zeros)
        }
        floors = original.valleys
        self.free = [variable for variable in range(count) if variable not in rules and variable not in floors]
        self.ranges = self.original_ranges[self.free]
        self.images: dict[int, Polynomial] = {variable: {(place,): ONE} for place, variable in enumerate(self.free)}
        self.images |= {variable: exact.substitute(rule, self.images) for variable, rule in rules.items()}
        self.images |= {variable: exact.substitute(floor, self.images) for variable, floor in floors.items()}
        program, self._back = replace(original, squares=(), valleys={}) if floors else original, None
        if rules or floors:
            program = program.substituted(self.images, tuple(original.names[v] for v in self.free))
            program.announce()
            self._back = Polynomials.from_exact([self.images[v] for v in range(count)], len(self.free))
        integers = frozenset(place for place, variable in enumerate(self.free) if variable in original.integers)
        self.program = replace(program, constraints=tuple(filter(_matters, program.constraints)), integers=integers)

    def restore(self, point: FloatArray) -> FloatArray:
        return point if self._back is None else self._back.values(point)

    def spread(self, center: FloatArray, radius: FloatArray) -> FloatArray:
        """Return how far each original variable can move while the free ones stay within `radius` of `center`."""
        if self._back is None:
            return radius
        steepest = replace(self._back, matrix=abs(self._back.matrix)).jacobian(np.abs(center) + radius)
        return steepest @ radius


def _matters(constraint: Constraint) -> bool:
    """Leave out a constraint that now holds everywhere, or that only serves to bound the variables."""
    if constraint.implied or not constraint.support:
        return False
    return not (constraint.kind == "inequality" and constraint.degree == 0 and constraint.entries[0][()] > 0)
