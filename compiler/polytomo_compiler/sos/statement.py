"""From sympy constraints to a `Model`. They are read once, and parameters get their values later.

A symbol is a variable if some `nonnegative` or `polynomial` lists it, a parameter if it is declared one, and else a
decision variable. A plain constraint that mentions variables holds for all their values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ZERO, Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.errors import InputError
from polytomo_compiler.read import reading
from polytomo_compiler.read.expressions import shorten
from polytomo_compiler.read.symbols import MatrixInequality
from polytomo_compiler.read.variables import Variables, find_variables
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement
from polytomo_compiler.sos.symbols import Coefficient, Nonnegative


@dataclass(frozen=True, eq=False)
class _Reading:
    """A constraint in its `own` variables, then the `decisions` that it has, and then all parameters."""

    given: int | None
    own: Variables
    decisions: list[int]
    subject: Constraint
    on: tuple[Constraint, ...]
    order: int | None


class Statement:
    def __init__(
        self,
        constraints: Sequence[object],
        objective: sp.Expr,
        sense: str | None,
        parameters: Sequence[sp.Symbol],
        variables: Sequence[sp.Symbol],
    ) -> None:
        self.sense, self.parameters = sense, tuple(parameters)
        stated = [[MatrixInequality(c.matrix), *c.on] if isinstance(c, Nonnegative) else [c] for c in constraints]
        present = [find_variables(sp.S.Zero, items, parameters) for items in [*stated, [objective]]]
        listed = {*variables, *(x for item in constraints if isinstance(item, Nonnegative) for x in item.variables)}
        symbols = find_variables(sp.S.Zero, [*set().union(*present), *listed], parameters)
        if both := listed.intersection(parameters):
            raise InputError(f"{min(map(str, both))} is both a variable and a parameter")
        listed.update(x for symbol in symbols if isinstance(symbol, Coefficient) for x in symbol.indeterminates)
        if integer := next((symbol for symbol in symbols if symbol.is_integer), None):
            raise InputError(f"{integer} is declared an integer, but a sum-of-squares program is over the reals")
        self._listed = listed
        self.decisions = Variables.of([symbol for symbol in symbols if symbol not in listed])
        self._slots = dict(zip(self.decisions.symbols, self.decisions.slots))

        self.readings: list[_Reading] = []
        for number, (item, mentioned) in enumerate(zip(constraints, present)):
            try:
                self.readings += self._read(number, item, mentioned)
            except InputError as error:
                raise InputError(f"constraint {number}: {_unnumbered(error)}") from None
        for symbol in self.decisions.symbols:
            if len(symbol.assumptions0) > 1:
                own = reading.read(sp.S.Zero, [], Variables.of([symbol])).constraints
                self.readings += [_Reading(None, Variables.of([]), list(self._slots[symbol]), c, (), None) for c in own]
        self._objective = self._read_objective(objective, present[-1])

    def _read(self, number: int | None, item: object, mentioned: list[sp.Symbol]) -> list[_Reading]:
        own = [symbol for symbol in mentioned if symbol in self._listed]
        on: Sequence[object] = ()
        order = None
        if isinstance(item, Nonnegative):
            if stray := next((symbol for symbol in own if symbol not in item.variables), None):
                raise InputError(f"{stray} is a variable elsewhere in the program; list it among the variables here")
            own, on, order, item = list(item.variables), item.on, item.order, MatrixInequality(item.matrix)
        decisions = [symbol for symbol in mentioned if symbol not in self._listed]
        everything = Variables.of([*own, *decisions, *self.parameters])

        def read(items: Sequence[object], unassumed: int) -> tuple[Constraint, ...]:
            program = reading.read(sp.S.Zero, items, everything, parameters=unassumed)
            if len(program.names) > len(everything.names):
                raise InputError(f"it divides by a symbol, in {program.names[-1]}; multiply by the denominator")
            return program.constraints

        subjects = read([item], len(everything.symbols))
        region = read(on, len(everything.symbols) - len(own)) if own or on else ()
        variables, slots = Variables.of(own), [slot for symbol in decisions for slot in self._slots[symbol]]
        places = range(len(variables.names), len(variables.names) + len(slots))
        if inside := sorted({place for constraint in region for place in constraint.variables if place in places}):
            raise InputError(
                f"its set depends on the decision variable {everything.names[inside[0]]}, which would be multiplied "
                "by an unknown multiplier. Fix it to a number, or list it in parameters= and search over its values"
            )
        for subject in subjects:
            _require_affine(subject, places, everything.names)
        return [_Reading(number, variables, slots, subject, region, order) for subject in subjects]

    def _read_objective(self, objective: sp.Expr, mentioned: list[sp.Symbol]) -> _Reading:
        if stray := next((symbol for symbol in mentioned if symbol in self._listed), None):
            raise InputError(f"the objective depends on the variable {stray}; it may have only decision variables")
        try:
            return self._read(None, MatrixInequality(sp.ImmutableMatrix([[objective]])), mentioned)[0]
        except InputError as error:
            raise InputError(f"the objective {shorten(objective)}: {_unnumbered(error)}") from None

    def numbers(self, values: Mapping[sp.Symbol, object] | None) -> list[fmpq]:
        """Return the parameters' values, with two parts for a complex one."""
        return [part.entries[0].get((), ZERO) for part in self._given(values)]

    def is_rounded(self, values: Mapping[sp.Symbol, object] | None) -> bool:
        """Whether a constraint or a parameter has a number that the fraction read for it only approximates."""
        stated = (constraint for item in self.readings for constraint in (item.subject, *item.on))
        return any(constraint.rounding for constraint in (*stated, *self._given(values)))

    def _given(self, values: Mapping[sp.Symbol, object] | None) -> tuple[Constraint, ...]:
        """Return each part of each parameter's value as a constant constraint."""
        if not isinstance(values := {} if values is None else values, Mapping):
            raise InputError(f"values must map each parameter to a number, not {values!r}")
        if set(values) != set(self.parameters):
            raise InputError(f"values must give just the parameters {list(self.parameters)}, not {list(values)}")
        names = Variables.of(self.parameters).names
        each = tuple(Constraint("equality", ({(place,): exact.ONE},)) for place in range(len(names)))
        given = reading.with_values(
            Program(names, {}, (), each), 0, {symbol: values[symbol] for symbol in self.parameters}
        )
        return given.constraints

    def model(self, numbers: Sequence[fmpq]) -> Model:
        sign = -1 if self.sense == "maximize" else 1
        objective = {k: sign * entries[0][()] for k, entries in _bound(self._objective, numbers).parts.items()}
        requirements = tuple(_bound(item, numbers) for item in self.readings)
        return Model(self.decisions.names, requirements, objective, self.sense)


def _unnumbered(error: InputError) -> str:
    """Each constraint is read on its own, so the reader's numbers mean nothing to the user."""
    words = str(error).split(" ", 2)
    return words[2] if words[0] == "constraint" and words[1][-1] in ":," else str(error).replace("constraint 0", "it")


def _require_affine(subject: Constraint, decisions: range, names: Sequence[str]) -> None:
    products = [found for m in subject.support if len(found := [place for place in m if place in decisions]) > 1]
    if products:
        product = [names[place] for place in min(products)]
        raise InputError(
            f"it has the product {'*'.join(product)} of decision variables, but must be affine in them. Fix one to a "
            f"number, or list it in parameters= and search over its values. If {product[-1]} is meant as a variable "
            "of the polynomials, list it among the variables"
        )


def _bound(item: _Reading, numbers: Sequence[fmpq]) -> Requirement:
    """Put the parameters' values in, and split by decision variable."""
    first = len(item.own.names)
    last = first + len(item.decisions)

    def split(polynomial: Polynomial) -> dict[int, Polynomial]:
        parts: dict[int, Polynomial] = {}
        for monomial, value in polynomial.items():
            decision = CONSTANT
            while monomial and (place := monomial[-1]) >= first:
                if place >= last:
                    value = value * numbers[place - last]
                else:
                    decision = item.decisions[place - first]
                monomial = monomial[:-1]
            exact.add_to(parts.setdefault(decision, {}), {monomial: value})
        return {decision: part for decision, part in parts.items() if part}

    entries = [split(entry) for entry in item.subject.entries]
    parts = {k: tuple(entry.get(k, {}) for entry in entries) for k in sorted(set().union(*entries))}
    on = tuple(
        replace(constraint.mapped(lambda entry: split(entry).get(CONSTANT, {})), origin={"factor": [number]})
        for number, constraint in enumerate(item.on)
    )
    is_identity = item.subject.kind == "equality"
    return Requirement(item.given, is_identity, item.own.names, item.subject.side, parts, on, item.order)
