"""The same program with all its numbers of order one, and without the decision variables that symmetry makes zero.

Each requirement gets a frame for its variables and a size that it is divided by, and each decision variable a unit.
All are powers of two.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.plan.signs import find_flips
from polytomo_compiler.reduce.frames import Frame, half_widths, power_of_two
from polytomo_compiler.reduce.ranges import find_ranges
from polytomo_compiler.reduce.scales import balanced_scale
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement

_FAR = 2  # half-widths from the origin at which a range gets a centre of its own; a shift fills polynomials in
_GRID = 8  # steps to a half-width, on which a centre lies: it is then a short number, and still near the middle


@dataclass(frozen=True, eq=False)
class Scaled:
    """The user's decision k is units[k] times that of `model`, and the objective is `objective_size` times its."""

    model: Model
    frames: list[Frame]
    sizes: list[fmpq]
    units: dict[int, fmpq]
    objective_size: fmpq


def scaled(model: Model) -> Scaled:
    frames = _frames(model)
    requirements = [_framed(requirement, frame) for requirement, frame in zip(model.requirements, frames)]
    zeros = _vanishing(requirements, model)
    requirements = [replace(r, parts={k: part for k, part in r.parts.items() if k not in zeros}) for r in requirements]
    magnitudes = [{k: _bits(max(map(exact.largest_coefficient, e))) for k, e in r.parts.items()} for r in requirements]
    exponents = _exponents(requirements, magnitudes)
    units = {k: fmpq(2) ** exponents.get(k, 0) for k in range(CONSTANT, len(model.decisions))}
    sizes = [fmpq(2) ** max((bits + exponents[k] for k, bits in own.items()), default=0) for own in magnitudes]
    for number, (requirement, size) in enumerate(zip(requirements, sizes)):
        parts = {k: tuple(_times(entry, units[k] / size) for entry in part) for k, part in requirement.parts.items()}
        requirements[number] = replace(requirement, parts=parts)
    slopes = [value * units[k] for k, value in model.objective.items() if k != CONSTANT]
    size = fmpq(2) ** max(map(_bits, slopes), default=0)
    objective = {k: value * units[k] / size for k, value in model.objective.items()}
    return Scaled(replace(model, requirements=tuple(requirements), objective=objective), frames, sizes, units, size)


def _bits(number: fmpq) -> int:
    return int(number.p.bit_length() - number.q.bit_length())


def _times(polynomial: Polynomial, factor: fmpq) -> Polynomial:
    return polynomial if factor == ONE else {monomial: value * factor for monomial, value in polynomial.items()}


def _frames(model: Model) -> list[Frame]:
    """A variable is scaled by its range. Without one, the coefficients of all requirements tell its scale."""
    names = list(dict.fromkeys(name for requirement in model.requirements for name in requirement.names))
    polynomials = []
    for requirement in model.requirements:
        places = [names.index(name) for name in requirement.names]
        groups = [*requirement.parts.values(), *(constraint.entries for constraint in requirement.on)]
        entries = (entry for group in groups for entry in group if len(entry) > 1)
        polynomials += [{tuple(sorted(places[v] for v in m)): value for m, value in e.items()} for e in entries]
    natural = dict(zip(names, balanced_scale(polynomials, len(names))))
    frames = []
    for requirement in model.requirements:
        center, scale = np.zeros(len(requirement.names)), np.array([natural[name] for name in requirement.names])
        ranges = find_ranges([c for c in requirement.on if c.support], len(center)) if requirement.on else None
        for variable, half in enumerate([] if ranges is None else half_widths(ranges)):
            if ranges is not None and np.isfinite(half):
                middle, step = ranges[variable].mean(), power_of_two(half) / _GRID
                center[variable] = round(middle / step) * step if abs(middle) > _FAR * half else 0.0
                scale[variable] = power_of_two(np.abs(ranges[variable] - center[variable]).max())
        frames.append(Frame(center, scale))
    return frames


def _framed(requirement: Requirement, frame: Frame) -> Requirement:
    if frame.is_identity:
        return requirement
    images = frame.images()

    def moved(polynomial: Polynomial) -> Polynomial:
        return exact.substitute(polynomial, images)

    parts = {decision: tuple(map(moved, entries)) for decision, entries in requirement.parts.items()}
    return replace(requirement, parts=parts, on=tuple(constraint.mapped(moved) for constraint in requirement.on))


def _vanishing(requirements: list[Requirement], model: Model) -> set[int]:
    """Return the decision variables whose signs can flip, with those of some variables, without changing a term.

    The mean of a solution and its mirror image is as good a solution, and has them zero.
    """
    count = len(model.decisions)
    monomials: list[Monomial] = [(decision,) for decision in model.objective if decision != CONSTANT]
    first = count
    for requirement in requirements:
        groups = [*requirement.parts.items(), *((CONSTANT, constraint.entries) for constraint in requirement.on)]
        for decision, entries in groups:
            own = () if decision == CONSTANT else (decision,)
            monomials += [(*own, *(first + v for v in monomial)) for entry in entries for monomial in entry]
        first += len(requirement.names)
    # Numbered from the other end, the decision variables are the pivots, which keeps the elimination short.
    flips = find_flips((tuple(first - 1 - v for v in monomial) for monomial in monomials), first)
    return {first - 1 - v for flip in flips for v in flip if first - 1 - v < count}


def _exponents(requirements: list[Requirement], magnitudes: list[dict[int, int]]) -> dict[int, int]:
    """Return the units' logarithms: each part is to be about as large as those beside it whose unit is known.

    Plain bounds can be loose, so they count only for a decision variable that no polynomial tells about.
    """
    exponents = {CONSTANT: 0}
    groups = [[own for own, r in zip(magnitudes, requirements) if r.names], magnitudes]
    while missing := {k for own in magnitudes for k in own if k not in exponents}:
        wanted = defaultdict(list)
        for group in groups:
            for own in group:
                if known := [bits + exponents[k] for k, bits in own.items() if k in exponents]:
                    level = max(known)
                    for k in own.keys() & missing:
                        wanted[k].append(level - own[k])
            if wanted:
                break
        exponents |= {k: round(fmean(found)) for k, found in wanted.items()} or {min(missing): 0}
    return exponents
