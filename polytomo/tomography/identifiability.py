"""What a design can and cannot see.

The design is weakly informationally complete if its linear map has full rank on the tensor product. That is enough for
a unique estimate, but not needed: a direction of the unknowns themselves is undetermined only if it lies in the kernel
of the Jacobian.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod

import numpy as np
import scipy.linalg
import sympy as sp

from polytomo.tomography.design import Design, Values
from polytomo.tomography.inversion import Inversion
from polytomo.tomography.operators import Array, labelled_basis, null_space, to_labelled
from polytomo.tomography.unknown import Unknown

DISTINCT = 1e-3  # Values closer than this, in the Frobenius norm, are one.
NAMED_COMPONENT = 0.005  # A smaller component is left out of a direction's name.
TILT = 0.999  # The weight of the last label against the first, so that the earliest of equally good ones leads.


def listing(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True)
class Completeness:
    """`unmeasured` and `unprobed` name joint operators that the design lacks; `undetermined` names the directions of
    the unknowns that no data from it can fix, at a generic point."""

    complete: bool
    rank: int
    required_rank: int
    unmeasured: tuple[str, ...]
    unprobed: tuple[str, ...]
    undetermined: tuple[str, ...]

    def __str__(self) -> str:
        verdict = "complete" if self.complete else "incomplete"
        lines = [f"Weakly informationally {verdict}: rank {self.rank} of {self.required_rank}."]
        parts = {"Not measured": self.unmeasured, "Not probed": self.unprobed, "Undetermined": self.undetermined}
        lines += [f"{title}: {listing(names)}." for title, names in parts.items() if names]
        if not (self.complete or self.undetermined):
            lines.append("The unknowns are still determined locally; uniqueness() looks for a distant rival.")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Uniqueness:
    """`unique` is True if proved, False if `rival` gives the same probabilities as the truth, and else None."""

    unique: bool | None
    rival: dict[Unknown, Array] | None
    reason: str

    def __str__(self) -> str:
        return self.reason


def name_directions(rows: Array, labels: Sequence[str]) -> tuple[str, ...]:
    """Name a sparse basis of the rows' span, such as "Y" or "X - 0.5 Z"."""
    if not len(rows):
        return ()
    order = scipy.linalg.qr(rows * np.linspace(1, TILT, rows.shape[1]), mode="r", pivoting=True)[1]
    pivots = np.sort(order[: len(rows)])
    names = []
    for pivot, row in zip(pivots, np.linalg.lstsq(rows[:, pivots], rows)[0]):
        others = [i for i in np.argsort(-np.abs(row), kind="stable") if i != pivot and abs(row[i]) >= NAMED_COMPONENT]
        sizes = {i: f"{abs(row[i]):.2g} " for i in others[:3]}
        terms = [f" {'+-'[int(row[i] < 0)]} {'' if size == '1 ' else size}{labels[i]}" for i, size in sizes.items()]
        names.append(labels[pivot] + "".join(terms) + " + ..." * (len(others) > 3))
    return tuple(names)


def _components(unknown: Unknown, value: Array) -> tuple[list[str], Array]:
    """Return labels, and the components along them of each tangent direction."""
    if unknown.subset:
        slopes = unknown.sensitivity(value)
        parts = {
            (f"{part}({symbol})" if np.iscomplexobj(slope) else str(symbol)): component
            for symbol, slope in slopes.items()
            for part, component in (("re", slope.real), ("im", slope.imag))[: 1 + np.iscomplexobj(slope)]
        }
        return list(parts), np.array(list(parts.values())).T
    outputs, inputs = unknown.legs
    names = labelled_basis(unknown.dimension)[0]
    labels = {
        "state": list(names),
        "detector": [f"{name} of outcome {outcome}" for outcome in range(unknown.outcomes) for name in names],
        "process": [f"{source}->{image}" for image in labelled_basis(unknown.output_dimension)[0] for source in names],
    }[unknown.kind]
    transfers = unknown.transfer(unknown.tangent(value)).reshape(-1, unknown.outcomes, outputs**2, inputs**2)
    components = to_labelled(outputs) @ transfers @ to_labelled(inputs, transposed=unknown.kind == "process").T
    return labels, components.reshape(len(components), len(labels))


def free_directions(design: Design, values: Values) -> Array:
    """Return, as rows over all tangent directions, the moves that keep a shared symbol the same in all its families
    and that do not trade scale between lossy processes."""
    tangents = {unknown: unknown.tangent(values[unknown]) for unknown in design.unknowns}
    ends = dict(zip(tangents, np.cumsum([len(tangent) for tangent in tangents.values()])))
    size = max(ends.values())

    def placed(unknown: Unknown, slope: Array) -> Array:
        return np.pad(slope, (ends[unknown] - len(slope), size - ends[unknown]))

    ties = [placed(unknown, np.einsum("kii->k", tangents[unknown])) for unknown in design.trading()[1:]]
    first: dict[sp.Symbol, Array] = {}
    for unknown in design.unknowns:
        for symbol, slope in unknown.sensitivity(values[unknown]).items():
            tie = placed(unknown, slope) - first.setdefault(symbol, placed(unknown, slope))
            ties.append(tie / (np.linalg.norm(tie) or 1.0))  # A symbol's units are the user's.
    return null_space(np.concatenate([np.real(ties), np.imag(ties)])) if ties else np.eye(size)


def undetermined(design: Design, values: Values, used: Array, names: Mapping[Unknown, str]) -> tuple[str, ...]:
    """Name the directions in which the probabilities of the outcomes `used` do not change, to first order."""
    free = free_directions(design, values)
    kernel = null_space(design.jacobian(values)[used] @ free.T) @ free
    found = tuple(f"the scale of {names[u]} against {names[design.trading()[0]]}" for u in design.trading()[1:])
    if not len(kernel):
        return found
    labels, blocks = [], []
    for unknown in design.unknowns:
        own, components = _components(unknown, values[unknown])
        alone = len(design.unknowns) == 1 or unknown.subset
        labels += [label if alone else f"{label} of {names[unknown]}" for label in own]
        blocks.append(components)
    return found + name_directions(kernel @ scipy.linalg.block_diag(*blocks), labels)


def _missing(rows: Array, dimensions: list[int], *, transposed: bool = False) -> tuple[str, ...]:
    kernel = null_space(rows)
    if not len(kernel):
        return ()
    rotation = reduce(np.kron, [to_labelled(dimension, transposed=transposed) for dimension in dimensions])
    joint = "" if set(dimensions) == {2} else "*"
    labels = [joint.join(names) for names in product(*(labelled_basis(dimension)[0] for dimension in dimensions))]
    return name_directions(kernel @ rotation.T, labels)


def completeness(design: Design, inversion: Inversion, names: Mapping[Unknown, str]) -> Completeness:
    kind, dimensions = design.factors[0].kind, [factor.dimension for factor in design.factors]
    outcomes = prod(factor.outcomes for factor in inversion.factors)  # Each joint outcome poses the same problem.
    generic = {unknown: unknown.random(seed) for seed, unknown in enumerate(design.unknowns, 1)}
    complete = inversion.complete
    outputs = [factor.output_dimension for factor in design.factors]
    return Completeness(
        complete,
        inversion.rank // outcomes,
        prod(inversion.shape) // outcomes,
        () if complete or kind == "detector" else _missing(design.effects, outputs),
        () if complete or kind == "state" else _missing(design.probes, dimensions, transposed=kind == "process"),
        undetermined(design, generic, np.ones(design.layout.size, bool), names),
    )


def distance(first: Values, second: Values) -> float:
    """Return the largest Frobenius distance between the values of any unknown."""
    return max(float(np.linalg.norm(first[unknown] - second[unknown])) for unknown in first)
