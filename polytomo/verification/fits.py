"""What turns a bound on a polynomial into a statement about an experiment.

The cost, sum of weight * (count / total of its setting - probability)², is rebuilt from the counts and the design.
With exposures or a background, each count is first replaced by (count - background) / exposure.
The certificate's constraints must be exactly conditions that every physical unknown meets. A bound under them
then holds for all physical unknowns.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from decimal import ROUND_FLOOR
from functools import reduce

from flint import fmpq

from polytomo.verification import born
from polytomo.verification import operators as op
from polytomo.verification.array_fields import some
from polytomo.verification.products import Products
from polytomo.verification.unknowns import Condition, Unknown, read_unknown, semidefinite
from polytomo.verification.wording import decimal, fingerprint, listing
from polytomo_compiler.checker.algebra import ZERO, Polynomial, combine
from polytomo_compiler.checker.fields import LARGEST_INTEGER, Field
from polytomo_compiler.checker.proof import Constraint, Objective, Proof, Unproved

_MOST_FACTORS = 64  # in a product: a damaged file must not set the checker to endless work
_RANK_ONE = {"state": "pure", "detector": "projective of rank one", "process": "unitary"}


class Record:
    """The "experiment" of a certificate, in exact numbers."""

    def __init__(self, data: object, variables: int) -> None:
        record = Field(data)["experiment"]
        Field(data)["problem"]["sense"].choice("minimize")
        self.kind = record["kind"].choice("state", "detector", "process")
        self.lost = record["lost"].flag()
        self.rate_limit = record["rate_limit"].optional_number()
        if self.rate_limit is not None and self.rate_limit <= 0:
            record["rate_limit"].refuse("positive")
        lifted = "products" in record and record["products"].value is not None
        indices = LARGEST_INTEGER if lifted else variables
        self.unknowns = [read_unknown(item, self.kind, indices, self.rate_limit) for item in record["unknowns"].items()]
        order = [item.integer(0, len(self.unknowns) - 1) for item in record["factors"].items()]
        if not 0 < len(order) <= _MOST_FACTORS or len(set(order)) < len(self.unknowns):
            record["factors"].refuse(f"a list of at most {_MOST_FACTORS} factors that uses every unknown")
        if sum(unknown.scale == "rate" for unknown in self.unknowns) != (self.rate_limit is not None and not lifted):
            record["rate_limit"].refuse("a number when one unknown carries the rate, and else null")
        self.factors = [self.unknowns[i] for i in order]
        self._check_ownership()
        self.products = Products(record["products"], variables, self.factors, self.rate_limit) if lifted else None
        size = math.prod(factor.dimension for factor in self.factors)
        self.probes = [] if self.kind == "state" else _operators(record["probes"], size)
        self.measurements = []
        if self.kind != "detector":
            size = math.prod(factor.output_dimension for factor in self.factors)
            self.measurements = [_operators(item, size) for item in some(record["measurements"])]
        model = self.model(self.factors, self.products.scaled if self.products else lambda probability: probability)
        self.counts = _table(record["counts"], model, signed=True)
        self.weights = _table(record["weights"], model)
        self.corrections = {name: _table(record[name], model) for name in ("exposures", "background") if name in record}
        exposures = self.corrections.get("exposures", [[fmpq(1)] * len(row) for row in model])
        background = self.corrections.get("background", [[ZERO] * len(row) for row in model])
        if not all(map(all, exposures)):
            record["exposures"].refuse("lists of positive numbers")
        self._frequencies: list[list[fmpq]] = []
        for counts, times, dark in zip(self.counts, exposures, background):
            net = [(count - mean) / time for count, time, mean in zip(counts, times, dark)]
            total = sum(net, ZERO)
            self._frequencies.append([count / total for count in net] if total > 0 else [])
        self.cost = Objective({}, self.squares(model))

    def model(self, factors: list[Unknown], scaled: Callable[[Polynomial], Polynomial]) -> list[list[Polynomial]]:
        """Return what these factors predict for each count. `scaled` applies a scale that no factor carries."""
        rows = [list(map(scaled, row)) for row in born.probabilities(factors, self.probes, self.measurements)]
        if self.lost:
            rows = [[*row, combine([(1, op.UNIT), *((-1, p) for p in row)])] for row in rows]
        return rows if self.rate_limit is None else [[p for row in rows for p in row]]

    def squares(self, model: list[list[Polynomial]]) -> list[tuple[fmpq, Polynomial]]:
        """Return the cost's weights and residuals. A setting without counts has none."""
        return [
            (weight, combine([(frequency, op.UNIT), (-1, probability)]))
            for rows in zip(self._frequencies, self.weights, model)
            for frequency, weight, probability in zip(*rows)
        ]

    def check_constraints(self, proof: Proof) -> None:
        """Confirm that the constraints are those of physical unknowns: no more, and no fewer."""
        stated = [_key(constraint) for constraint in proof.constraints]
        present = {None, *stated}
        justified: set[Hashable] = {None}

        def is_present(form: Iterable[Constraint]) -> bool:
            for key in map(_key, form):
                if key not in present:
                    return False
                justified.add(key)
            return True

        own = [condition for unknown in self.unknowns for condition in unknown.conditions]
        for condition in (self.products.conditions(self.unknowns) if self.products else own) + self._joint_loss():
            if not any(map(is_present, condition.forms)) and condition.required:
                raise Unproved(f"the constraints do not state {condition.name}")
        for number, key in enumerate(stated):
            if key not in justified:
                raise Unproved(f"constraint {number} is not known to hold for every physical {self.kind}")

    def statement(self, bound: fmpq | None) -> str:
        """`bound` is None for a proof of infeasibility."""
        kinds = "processes" if self.kind == "process" else f"{self.kind}s"
        # A family is taken as it is stored, so nothing is said of the physical unknowns outside it.
        families = any(unknown.form == "family" for unknown in self.unknowns)
        subject = f"{kinds} of the stored family" if families else f"physical {kinds}"
        if bound is None:
            lines = [f"Proved exactly: there are no {subject} as described below."]
        else:
            claim = f"fit these counts on this design with cost below {decimal(bound, ROUND_FLOOR)}"
            lines = [f"Proved exactly: no {subject} {claim}."]
        lines.append(f"  model: {' (x) '.join(repr(factor.name) for factor in self.factors)}")
        lines += [f"    {unknown.name!r}: {_describe(unknown, self.rate_limit)}" for unknown in self.unknowns]
        if self.products and self.rate_limit is not None:
            lines.append(f"    their product times any rate from 0 to {decimal(self.rate_limit, ROUND_FLOOR)}")
        design = [f"{len(self.probes)} probes"] if self.probes else []
        if self.measurements:
            design.append(f"{len(self.measurements)} measurements with {sum(map(len, self.measurements))} elements")
        matrices = [
            [sorted(z.items()) for row in m for z in row] for group in [self.probes, *self.measurements] for m in group
        ]
        lines.append(f"  design: {', '.join(design)}{', and a lost outcome' * self.lost} ({_fingerprint(matrices)})")
        rows = (f"[{listing(map(decimal, row), len(row))}]" for row in self.counts)
        total = decimal(sum((count for row in self.counts for count in row), ZERO))
        lines.append(f"  counts: {total} in all ({_fingerprint(self.counts)}): {listing(rows, len(self.counts))}")
        lines += [
            f"  corrected for the stored {name} ({_fingerprint(table)})" for name, table in self.corrections.items()
        ]
        uniform = all(weight == 1 for weight, _ in self.cost.squares)
        weights = "" if uniform else f", with the stored weights ({_fingerprint(self.weights)})"
        return "\n".join([*lines, f"  cost: the sum of (frequency - probability)^2{weights}"])

    def _check_ownership(self) -> None:
        owners = Counter(i for unknown in self.unknowns for i in set(unknown.variables))
        for unknown in self.unknowns:
            own = unknown.variables if unknown.form != "family" else unknown.variables[: unknown.scale == "rate"]
            if any(owners[i] > 1 for i in own):
                raise Unproved(f"{unknown.name!r} shares variables with another unknown")

    def _joint_loss(self) -> list[Condition]:
        """Lossy processes can trade scale, so all but one may be normalized; only their product must then lose."""
        if all(unknown.scale != "normalized" for unknown in self.unknowns):
            return []
        trading = [factor for factor in self.factors if factor.has_free_transmission]
        if not self.products and all(factor.scale == "normalized" for factor in trading):
            raise Unproved("every lossy process is normalized, so none is left to carry the loss")
        passed = reduce(op.kron, (op.trace_output(factor.matrices[0], factor.dimension) for factor in trading))
        if self.products:
            passed = [[self.products.scaled(z) for z in row] for row in passed]
        unit = {tuple(factor.variables[0] for factor in trading if factor.scale == "rate"): fmpq(1)}
        return [Condition("the joint loss", semidefinite(op.mix([(1, op.scalar(unit, len(passed))), (-1, passed)])))]


def _operators(field: Field, size: int) -> list[op.Operator]:
    return [op.read_operator(item, size) for item in some(field)]


def _table(field: Field, model: list[list[Polynomial]], *, signed: bool = False) -> list[list[fmpq]]:
    table = []
    for item, row in zip(field.items(len(model)), model):
        table.append(item.numbers(len(row)))
        if min(table[-1]) < 0 and not signed:
            item.refuse("a list of nonnegative numbers")
    return table


def _key(constraint: Constraint) -> Hashable:
    """Return what is common to a constraint's positive multiples (any multiples, for an equality); None if trivial."""
    entries = [sorted(entry.items()) for row in constraint.matrix for entry in row]
    leading = next((value for entry in entries for _, value in entry), None)
    if leading is None or (constraint.kind == "inequality" and set(constraint.matrix[0][0]) == {()} and leading > 0):
        return None
    is_equality = constraint.kind == "equality"
    divisor = leading if is_equality else abs(leading)
    return is_equality, tuple(tuple((m, str(value / divisor)) for m, value in entry) for entry in entries)


def _describe(unknown: Unknown, rate_limit: fmpq | None) -> str:
    prior = unknown.prior
    words = [f"dimension {unknown.dimension}"]
    if unknown.output_dimension != unknown.dimension:
        words.append(f"output dimension {unknown.output_dimension}")
    if unknown.kind == "detector":
        words.append(f"{len(unknown.matrices)} outcomes")
    if unknown.form in ("known", "family"):
        given = "fixed at the stored value" if unknown.form == "known" else "any member of the stored family"
        words.append(given)
    elif prior.rank_one:
        words.append(_RANK_ONE[unknown.kind])
    elif unknown.kind == "process":
        words.append("trace-nonincreasing" if prior.lossy else "trace-preserving")
    for name, value in [("purity", prior.purity), ("transmission", prior.transmission)]:
        if value is not None and unknown.form == "linear":
            words.append(f"{name} {decimal(value)}")
    if unknown.scale == "rate":
        words.append(f"times any rate from 0 to {decimal(rate_limit, ROUND_FLOOR)}")
    return ", ".join(words)


def _fingerprint(numbers: object) -> str:
    return fingerprint(repr(numbers))
