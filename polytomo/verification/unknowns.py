"""Parametrizations that reach every physical unknown, with conditions that every physical unknown meets.

Linear form. The observables F are I, E_ij + E_ji, -iE_ij + iE_ji and E_kk - E_dd, of norm 1 and trace norm t (d for I,
else 2). With their duals D, any Hermitian matrix is sum Tr(A F) D. So a state is sum x_b D_b, a detector element is
sum x_a t_a D_a, and a process matrix is sum x_ba t_a D_b ⊗ D_aᵀ, where |x| <= 1 by Hölder's inequality.

Amplitudes. A matrix of rank one is v v†, and the phase of v makes one chosen entry real and nonnegative.

A family is defined by the matrices and conditions in the certificate, and a known factor by its matrices.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

from flint import fmpq

from polytomo.verification import operators as op
from polytomo.verification.operators import IMAGINARY, UNIT, Operator
from polytomo_compiler.checker.algebra import MOST_TERMS, ONE, ZERO, Polynomial, combine
from polytomo_compiler.checker.fields import Field
from polytomo_compiler.checker.proof import Constraint, Unproved
from polytomo_compiler.checker.reading import read_constraint
from polytomo_compiler.errors import InputError

_HALF = fmpq(1, 2)


@dataclass(frozen=True)
class Condition:
    """Something true of every physical unknown, as one or more equivalent lists of constraints."""

    name: str
    forms: list[Iterable[Constraint]]
    required: bool = True


@dataclass(frozen=True)
class Prior:
    rank_one: bool = False
    lossy: bool = False
    purity: fmpq | None = None
    transmission: fmpq | None = None


@dataclass
class Unknown:
    """One entry of the record. `matrices` are the stored ones, which `confirm` compares with its own."""

    name: str
    kind: str
    dimension: int
    output_dimension: int
    form: str
    scale: str | None
    prior: Prior
    variables: list[int]
    matrices: list[Operator]
    conditions: list[Condition] = field(default_factory=list)

    @property
    def has_free_transmission(self) -> bool:
        return self.form == "linear" and self.prior.lossy and self.prior.transmission is None

    def require(self, name: str, *forms: Iterable[Constraint], required: bool = True) -> None:
        self.conditions.append(Condition(f"{name} of {self.name!r}", list(forms), required))

    def require_range(self, variables: list[int], low: fmpq, high: fmpq) -> None:
        sides = [combine([(1, _variable(i)), (-low, UNIT)]) for i in variables]
        sides += [combine([(high, UNIT), (-1, _variable(i))]) for i in variables]
        self.require("the ranges", [Constraint("inequality", [[side]]) for side in sides])

    def confirm(self, matrices: list[Operator]) -> None:
        if matrices != self.matrices:
            raise Unproved(f"the matrices of {self.name!r} are not a parametrization that reaches every {self.kind}")


def read_unknown(record: Field, kind: str, variables: int, rate_limit: fmpq | None) -> Unknown:
    d = record["dimension"].integer(1)
    m = record["output_dimension"].integer(1) if kind == "process" and "output_dimension" in record else d
    stored = record["matrices"].items(record["outcomes"].integer(1) if kind == "detector" else 1)
    unknown = Unknown(
        name=record["name"].text(),
        kind=kind,
        dimension=d,
        output_dimension=m,
        form=record["form"].choice("linear", "amplitudes", "family", "known"),
        scale=None if record["scale"].value is None else record["scale"].choice("rate", "normalized"),
        prior=_prior(record["prior"], kind),
        variables=[item.integer(0, variables - 1) for item in record["variables"].items()],
        matrices=[op.read_operator(item, m * d if kind == "process" else d, variables) for item in stored],
    )
    if unknown.prior.rank_one and m != d:
        record["output_dimension"].refuse("that of the input, for a unitary process")
    if unknown.scale == "normalized" and not unknown.has_free_transmission:
        record["scale"].refuse('null or "rate", except for a lossy process of free transmission')
    free, unit, reach = unknown.variables, UNIT, fmpq(d if unknown.scale == "normalized" else 1)
    if unknown.scale == "rate":
        if rate_limit is None or not free or unknown.form == "amplitudes":
            record["scale"].refuse("null without a rate_limit and a variable for the rate")
        unknown.require_range(free[:1], ZERO, rate_limit)
        free, unit, reach = free[1:], _variable(free[0]), rate_limit
    if unknown.form == "linear":
        _linear(unknown, free, unit)
        unknown.require_range(free, -reach, reach)
    elif unknown.form == "amplitudes":
        size = len(unknown.matrices[0])
        _amplitudes(unknown, [item.integer(0, size - 1) for item in record["pivots"].items(len(stored))])
        unknown.require_range(free, -reach, reach)
    else:
        _given(unknown, record, variables)
    return unknown


def semidefinite(operator: Operator) -> list[Iterable[Constraint]]:
    """Return both forms of A ⪰ 0: the matrix, and the elementary symmetric functions k_p of its eigenvalues."""
    return [[op.positive(operator)], _symmetric_functions(operator)]


def require_physical(unknown: Unknown, matrix: Operator, free: list[int], unit: Polynomial) -> None:
    """Add the conditions for `matrix` to be `unit` times a physical one."""
    d, prior = unknown.dimension, unknown.prior
    implied = prior.rank_one or (d == 2 and prior.purity is not None and prior.purity <= 1)
    unknown.require("positivity", *semidefinite(matrix), required=not implied)
    if prior.rank_one:
        traced = op.product(op.scalar(op.trace(matrix), len(matrix)), matrix)
        unknown.require("rank one", op.vanishing(op.mix([(1, op.product(matrix, matrix)), (-1, traced)])))
    if prior.purity is not None:
        excess = combine([(1, op.trace(op.product(matrix, matrix))), (-prior.purity, op.dot([(unit, unit)]))])
        forms = [op.vanishing([[excess]])]
        if prior.purity == fmpq(1, d):  # Only I/d is this mixed.
            forms.append([Constraint("equality", [[_variable(i)]]) for i in free])
        unknown.require("the purity", *forms)
    if prior.lossy and unknown.scale != "normalized":
        unknown.require("the loss", *semidefinite(op.mix([(1, op.scalar(unit, d)), (-1, op.trace_output(matrix, d))])))


def _prior(record: Field, kind: str) -> Prior:
    prior = Prior(
        rank_one="rank_one" in record and record["rank_one"].flag(),
        lossy="trace_preserving" in record and not record["trace_preserving"].flag(),
        purity=record["purity"].number() if "purity" in record else None,
        transmission=record["transmission"].number() if "transmission" in record else None,
    )
    if (
        (prior.purity is not None and kind != "state")
        or (prior.lossy and (kind != "process" or prior.rank_one))
        or (prior.transmission is not None and not prior.lossy)
    ):
        record.refuse(f"a prior that a {kind} can have")
    return prior


def _linear(unknown: Unknown, free: list[int], unit: Polynomial) -> None:
    """`unit` is 1, or the rate variable t, in which case the unknown is t times a physical one."""
    d, prior = unknown.dimension, unknown.prior
    if len(unknown.matrices[0]) ** 4 > MOST_TERMS:
        raise InputError(f"the certificate is too large to check: {unknown.name!r} has dimension {d}")
    duals = _duals(d)
    weighted = [op.mix([(2 if a else d, dual)]) for a, dual in enumerate(duals)]
    fixed: dict[int, fmpq] = {}
    if unknown.kind == "state":
        basis, fixed = duals, {0: ONE}
    elif unknown.kind == "detector":
        basis, fixed = weighted, {0: fmpq(1, d)} if prior.rank_one else {}
    else:
        transposed = [[list(row) for row in zip(*matrix)] for matrix in weighted]
        basis = [op.kron(dual, other) for dual in _duals(unknown.output_dimension) for other in transposed]
        if not prior.lossy:
            fixed = dict.fromkeys([*range(d * d), *(range(0, d**4, d * d) if prior.rank_one else [])], ZERO)
        if not prior.lossy or unknown.scale == "normalized":
            fixed[0] = ONE
        elif prior.transmission is not None:
            fixed[0] = prior.transmission
    count = len(unknown.matrices) - (unknown.kind == "detector")
    _expect_variables(unknown, free, count * (len(basis) - len(fixed)))
    indices = iter(free)
    matrices = []
    for _ in range(count):
        values = [combine([(fixed[a], unit)]) if a in fixed else _variable(next(indices)) for a in range(len(basis))]
        matrices.append([[op.dot(zip(values, entries)) for entries in zip(*rows)] for rows in zip(*basis)])
    if unknown.kind == "detector":
        matrices.append(op.mix([(1, op.scalar(unit, d)), *((-1, matrix) for matrix in matrices)]))
    unknown.confirm(matrices)
    for matrix in matrices:
        require_physical(unknown, matrix, free, unit)


def _amplitudes(unknown: Unknown, pivots: list[int]) -> None:
    if not unknown.prior.rank_one:
        raise Unproved(f"amplitudes reach only unknowns of rank one, and {unknown.name!r} has no such prior")
    size = len(unknown.matrices[0])
    _expect_variables(unknown, unknown.variables, len(pivots) * (2 * size - 1))
    parts = map(_variable, unknown.variables)
    vectors = [[op.from_parts(next(parts), {} if j == pivot else next(parts)) for j in range(size)] for pivot in pivots]
    matrices = [op.product([[z] for z in vector], [[op.conjugate(z) for z in vector]]) for vector in vectors]
    unknown.confirm(matrices)
    inputs = 1 if unknown.kind == "state" else unknown.dimension
    total = op.mix([(-1, op.scalar(UNIT, inputs)), *((1, op.trace_output(matrix, inputs)) for matrix in matrices)])
    unknown.require("the normalization", op.vanishing(total))
    for matrix, vector, pivot in zip(matrices, vectors, pivots):
        if unknown.kind == "detector":
            unknown.require("the normalization", op.vanishing([[combine([(1, op.trace(matrix)), (-1, UNIT)])]]))
        unknown.require("the phase", [Constraint("inequality", [[vector[pivot]]])])


def _given(unknown: Unknown, record: Field, variables: int) -> None:
    monomials = {m for matrix in unknown.matrices for row in matrix for z in row for m in z}
    used = {i for monomial in monomials for i in monomial if i >= 0}
    for condition in record["conditions"].items() if unknown.form == "family" else []:
        if condition["kind"].value == "psd":
            constraint = op.positive(op.read_operator(condition["matrix"], None, variables))
        else:
            constraint = read_constraint(condition, variables)
        used.update(i for row in constraint.matrix for entry in row for monomial in entry for i in monomial)
        unknown.require("a condition", [constraint])
    rate = unknown.variables[:1] if unknown.scale == "rate" else []
    if not used <= set(unknown.variables if unknown.form == "family" else rate):
        raise Unproved(f"{unknown.name!r} depends on variables that are not its own")
    if any(monomial.count(t) != 1 for t in rate for monomial in monomials):
        raise Unproved(f"{unknown.name!r} is not proportional to its rate")


def _expect_variables(unknown: Unknown, free: list[int], count: int) -> None:
    if len(free) != count or len(set(unknown.variables)) < len(unknown.variables):
        raise Unproved(f"{unknown.name!r} needs {count} distinct variables to reach every {unknown.kind}")


def _variable(index: int) -> Polynomial:
    return {(index,): ONE}


def _duals(d: int) -> list[Operator]:
    def matrix(entries: dict[tuple[int, int], Polynomial]) -> Operator:
        return [[entries.get((i, j), {}) for j in range(d)] for i in range(d)]

    mixed = op.scalar({(): fmpq(1, d)}, d)
    duals = [mixed]
    for i, j in combinations(range(d), 2):
        duals += [op.mix([(_HALF, matrix({(i, j): op.conjugate(z), (j, i): z}))]) for z in (UNIT, IMAGINARY)]
    return duals + [op.mix([(1, matrix({(k, k): UNIT})), (-1, mixed)]) for k in range(d - 1)]


def _symmetric_functions(operator: Operator) -> Iterator[Constraint]:
    """Yield k_p >= 0 for p = 1, 2, ..., by the Faddeev-LeVerrier recursion. Each is computed only when asked for."""
    n = len(operator)
    adjugate = op.scalar(UNIT, n)
    for p in range(1, n + 1):
        power = op.product(operator, adjugate)
        k = combine([(fmpq(1, p), op.trace(power))])
        yield Constraint("inequality", [[k]])
        adjugate = op.mix([(1, op.scalar(k, n)), (-1, power)])
