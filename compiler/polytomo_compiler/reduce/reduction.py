"""A problem with its phases fixed and its linear equalities solved, and the way back to the user's variables."""

from dataclasses import replace

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.elimination import CANCELLED, solve_linear
from polytomo_compiler.reduce.gauge import find_gauges
from polytomo_compiler.reduce.ranges import find_ranges
from polytomo_solvers.sdp import FloatArray


class Reduction:
    """`program` is `original` in the `free` variables alone, numbered from 0."""

    def __init__(self, original: Program, *, eliminate: bool = True) -> None:
        self.original = original
        count = len(original.names)
        ranges = find_ranges(original.constraints, count)
        self.is_empty = ranges is None
        self.original_ranges = np.tile([-np.inf, np.inf], (count, 1)) if ranges is None else ranges
        self.gauges = find_gauges(original)
        linear = [c for c in original.constraints if eliminate and c.kind == "equality" and c.degree == 1]
        has_floats = bool(linear) and any(
            exact.looks_rounded(v) for c in original.constraints for e in c.entries for v in e.values()
        )
        zeros: list[Polynomial] = [{(gauge.zero,): ONE} for gauge in self.gauges]
        rules, used = solve_linear(
            zeros + [c.entries[0] for c in linear], exactly=not has_floats, below=count - original.auxiliary
        )
        self.eliminated = {
            variable: linear[row - len(zeros)].origin["constraint"]
            for variable, row in used.items()
            if row >= len(zeros)
        }
        self.free = [variable for variable in range(count) if variable not in rules]
        self.ranges = self.original_ranges[self.free]
        self.images: dict[int, Polynomial] = {variable: {(place,): ONE} for place, variable in enumerate(self.free)}
        self.images |= {variable: exact.substitute(rule, self.images) for variable, rule in rules.items()}
        self._back = Polynomials.from_exact([self.images[v] for v in range(count)], len(self.free)) if rules else None
        program = original.substituted(self.images, tuple(original.names[v] for v in self.free)) if rules else original
        sizes = (
            {variable: {m: abs(value) for m, value in image.items()} for variable, image in self.images.items()}
            if has_floats
            else {}
        )
        pairs = zip(original.constraints, program.constraints)
        self.program = replace(program, constraints=tuple(new for old, new in pairs if _matters(old, new, sizes)))

    def restore(self, point: FloatArray) -> FloatArray:
        return point if self._back is None else self._back.values(point)


def _matters(old: Constraint, new: Constraint, sizes: dict[int, Polynomial]) -> bool:
    """Leave out a constraint that now holds everywhere, exactly or up to float rounding. Bounds stay valid."""
    if new.implied or not new.support:
        return False
    if new.kind == "psd":
        return True
    if new.kind == "inequality" and new.degree == 0 and new.entries[0][()] > 0:
        return False
    if not sizes:
        return True
    terms = exact.substitute({monomial: abs(value) for monomial, value in old.entries[0].items()}, sizes)
    return any(abs(value) > CANCELLED * terms[monomial] for monomial, value in new.entries[0].items())
