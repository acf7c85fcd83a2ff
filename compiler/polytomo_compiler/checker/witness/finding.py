"""The search for a witness: a few sections, Newton steps on each, and a proof."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, evaluate, exact, nearest
from polytomo_compiler.checker.proof import Constraint, Objective
from polytomo_compiler.checker.witness import existence, newton, pinning
from polytomo_compiler.checker.witness.convergence import converges
from polytomo_compiler.checker.witness.section import Section, without_repeats

_STEPS = 5  # from the end of a descent, Newton's method succeeds in a few steps or not at all
_ROOT_BITS = 125  # well inside the least margin that a step leaves to the inequalities
_INDEPENDENT = 1e-9  # what must be left of a column of the Jacobian, beside those that were chosen before it
_MOST_EQUALITIES = 700  # that hang together: Krawczyk's test takes cubic time
_AVERSION = 2  # the power by which a variable's products count against solving for it: they make the equations curve


@dataclass(frozen=True)
class Witness:
    """A feasible point lies within `radius` of `center`, and the objective there is at most `value`.

    Unless `proved`, that rests on the convergence of Newton's method. An empty `radius` is an exact point.
    """

    center: list[fmpq]
    radius: dict[int, fmpq]
    value: fmpq
    proved: bool


def find(
    objective: Objective,
    constraints: Sequence[Constraint],
    point: Sequence[fmpq],
    *,
    integers: Collection[int] = (),
    units: Sequence[float] | None = None,
    check_in: Callable[[], None] = lambda: None,
) -> Witness | None:
    """Return a witness near `point`, or None. `units` are the lengths against which a coordinate counts as zero.

    `check_in` is called between steps, and may raise to end the search.
    """
    widest = max(map(abs, point), default=ONE) or ONE
    lengths = [abs(x) or widest for x in point] if units is None else [abs(x) + exact(u) for x, u in zip(point, units)]
    sizes = [fmpq(2) ** (length.p.bit_length() - length.q.bit_length()) for length in lengths]
    whole = pinning.constants({variable: fmpq((point[variable] + fmpq(1, 2)).floor()) for variable in integers})
    search = _Search(objective, Section(without_repeats(constraints)).restricted(whole), sizes, check_in)
    with np.errstate(all="ignore"):
        try:
            return search.proof(point) or search.evidence(point)
        except np.linalg.LinAlgError:  # scaled by a tiny diagonal, a matrix inequality overflows, and `eigh` fails
            return None


@dataclass(frozen=True)
class _Search:
    objective: Objective
    whole: Section
    sizes: Sequence[fmpq]
    check_in: Callable[[], None]

    def _sections(self, point: Sequence[fmpq]) -> Iterator[Section]:
        tight = pinning.pinned(self.whole, point, self.sizes, tight=True)
        yield tight
        loose = pinning.pinned(self.whole, point, self.sizes, tight=False)
        if loose.rules != tight.rules:
            yield loose
        remaining = {variable for constraint in loose.constraints for variable in _variables(constraint)}
        simple = {v: value for v, value in pinning.simple_values(point, self.sizes).items() if v in remaining}
        for chosen in ({v: value for v, value in simple.items() if not value}, simple):
            if chosen:
                yield pinning.pinned(loose.restricted(pinning.constants(chosen)), point, self.sizes, tight=True)

    def _witness(self, section: Section, center: list[fmpq], radius: dict[int, fmpq], *, proved: bool) -> Witness:
        center, radius = section.lifted(center, radius)
        return Witness(center, radius, existence.highest(self.objective, center, radius), proved)

    def proof(self, point: Sequence[fmpq]) -> Witness | None:
        return next(filter(None, (self._proof_on(section, list(point)) for section in self._sections(point))), None)

    def evidence(self, point: Sequence[fmpq]) -> Witness | None:
        section, center = next(self._sections(point)), list(point)
        for part in _connected(section.constraints):
            if not converges(part, center, self.sizes, self.check_in):
                return None
        found = self._witness(section, center, {}, proved=False)
        return self.proof([exact(nearest(x)) for x in found.center]) or found

    def _proof_on(self, section: Section, center: list[fmpq], *, may_freeze: bool = True) -> Witness | None:
        radius: dict[int, fmpq] = {}
        for part in _connected(section.constraints):
            if all(_holds_at(constraint, center) for constraint in part):
                continue
            equalities = [constraint.matrix[0][0] for constraint in part if constraint.kind == "equality"]
            if len(equalities) > _MOST_EQUALITIES or not _variables(part[0]):
                return None
            for _ in range(_STEPS):
                self.check_in()
                if not newton.step_inside(part, center, self.sizes):
                    return None
                if not newton.onto_equalities(equalities, center, self.sizes, _ROOT_BITS):
                    continue
                basic = self._basic_variables(equalities, center)
                if len(basic) < len(equalities):
                    return self._proof_on_frozen(section, center, part, basic) if may_freeze else None
                box = existence.root_box(equalities, center, {v: self.sizes[v] for v in basic}) if basic else {}
                inequalities = (constraint for constraint in part if constraint.kind != "equality")
                if box is not None and all(existence.holds_throughout(c, center, box) for c in inequalities):
                    radius |= box
                    break
            else:
                return None
        return self._witness(section, center, radius, proved=True)

    def _proof_on_frozen(
        self, section: Section, center: list[fmpq], part: Sequence[Constraint], basic: Collection[int]
    ) -> Witness | None:
        """Dependent equalities must vanish identically. Those that are linear in the basic variables will."""
        others = {variable for constraint in part for variable in _variables(constraint)}.difference(basic)
        frozen = section.restricted(pinning.constants({variable: center[variable] for variable in others}))
        return self._proof_on(pinning.pinned(frozen, center, self.sizes, tight=False), center, may_freeze=False)

    def _basic_variables(self, equalities: Sequence[Polynomial], center: Sequence[fmpq]) -> list[int]:
        """Choose independent columns of the Jacobian, and rather those of variables that are in few products."""
        products: dict[int, int] = defaultdict(int)
        for monomial in (monomial for equality in equalities for monomial in equality):
            for variable in monomial:
                products[variable] += len(monomial) > 1
        variables = sorted(products)
        columns = newton.jacobian([newton.linearized(h, center, self.sizes) for h in equalities], variables)
        preference, chosen = np.array([(1.0 + products[variable]) ** -_AVERSION for variable in variables]), []
        for _ in equalities:
            norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
            if not norms.max(initial=0.0) > _INDEPENDENT:
                break
            best = int(np.argmax(np.where(norms > _INDEPENDENT, norms * preference, 0.0)))
            direction = columns[:, best] / norms[best]
            columns = columns - np.outer(direction, direction @ columns)
            chosen.append(variables[best])
        return chosen


def _holds_at(constraint: Constraint, point: Sequence[fmpq]) -> bool:
    if constraint.kind == "equality":
        return evaluate(constraint.matrix[0][0], point) == ZERO
    return existence.holds_throughout(constraint, point, {})


def _variables(constraint: Constraint) -> set[int]:
    return {variable for row in constraint.matrix for entry in row for monomial in entry for variable in monomial}


def _connected(constraints: Sequence[Constraint]) -> list[list[Constraint]]:
    """Split the constraints into parts that share no variable. Constant ones come first."""
    variables = list(map(_variables, constraints))
    holders = defaultdict(list)
    for number, held in enumerate(variables):
        for variable in held:
            holders[variable].append(number)
    parts, seen = [], set()
    for first in sorted(range(len(constraints)), key=lambda number: bool(variables[number])):
        if first in seen:
            continue
        seen.add(first)
        members = [first]
        for member in members:
            for variable in variables[member]:
                fresh = [number for number in holders.pop(variable, ()) if number not in seen]
                seen.update(fresh)
                members += fresh
        parts.append([constraints[member] for member in members])
    return parts
