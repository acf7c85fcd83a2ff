"""The product of lossy processes as one unknown, so that the direct route can prove its fit.

With a free scale, the cost stays bounded along X₁ → 0, X₂ → ∞, and X ⊗ X cannot tell X from -X. No positive definite
Gram matrix exists in those variables. So take as variables the coordinates y of the product itself, y_ab = x_a x_b with
index 0 for the trace. The cost is then convex, and the products are the y with

    y_ab y_00 = y_a0 y_0b,    Σ_a y_a0 D_a ⪰ 0,    Σ_b y_0b D_b ⪰ 0,    Tr_out Y ⪯ I.

These equalities have small multipliers, which leave the Lagrangian convex.
"""

from functools import reduce
from itertools import product
from math import prod

import numpy as np

from polytomo.tomography import constraints, physical
from polytomo.tomography.affine import affine
from polytomo.tomography.charts import Chart, real_symbols
from polytomo.tomography.design import Design, Values
from polytomo.tomography.model import Model
from polytomo.tomography.operators import Array, kron
from polytomo.tomography.unknowns import Process, Unknown

MAX_ENTRIES = 1500

Key = tuple[tuple[int, int], ...]  # The (unknown, direction) of each factor that is not at its trace, sorted.


def _is_free(factor: Unknown) -> bool:
    return factor.lossy and factor.transmission is None


def needs_lifting(design: Design) -> bool:
    """Known factors, families and a second transmission are left out: their products would not be exact."""
    factors = design.factors
    return (
        len(factors) > 1
        and any(map(_is_free, factors))
        and not any(factor.subset or factor.value is not None for factor in factors)
        and sum(factor.transmission is not None for factor in factors) < 2
        and prod(factor.dimension**4 for factor in factors) <= MAX_ENTRIES
    )


def _joint(matrices: list[Array], dimensions: list[int]) -> Array:
    """Return the process matrix of a tensor product, which has all outputs before all inputs."""
    joint, count = reduce(kron, matrices), len(dimensions)
    order = [half + leg + 2 * place for half in (0, 2 * count) for leg in (0, 1) for place in range(count)]
    return joint.reshape(np.repeat(dimensions, 2).tolist() * 2).transpose(order).reshape(joint.shape)


class Lifted:
    """`model` has one unknown, whose chart reaches every product of physical factors."""

    def __init__(self, design: Design, probes: Array | None, measurements: tuple[Array, ...] | None) -> None:
        factors = self._factors = design.factors
        self._dimensions = [factor.dimension for factor in factors]
        forms = {u: affine(u, transmission=u.transmission or 1.0) for u in design.unknowns}
        terms: dict[Key, Array] = {}
        losses: dict[Key, Array] = {}
        free = [place for place, factor in enumerate(factors) if _is_free(factor)]
        for choice in product(*(range(len(forms[factor].numerators)) for factor in factors)):
            key = tuple(sorted((design.unknowns.index(f), index) for f, index in zip(factors, choice) if index))
            stacks = [forms[factor].numerators[index] for factor, index in zip(factors, choice)]
            terms[key] = terms.get(key, 0) + _joint([stack[0] for stack in stacks], self._dimensions)
            if len(key) == sum(choice[place] > 0 for place in free):
                marginals = (physical.marginal(stacks[place], self._dimensions[place]) for place in free)
                losses[key] = losses.get(key, 0) + reduce(kron, marginals)

        y = dict(zip(terms, real_symbols("product", [str(number) for number in range(len(terms))])))
        found = constraints.vanishing([y[key] * y[()] - y[key[:1]] * y[key[1:]] for key in y if len(key) > 1])
        for number, (unknown, form) in enumerate(forms.items()):
            own = [y[()], *(y[((number, index),)] for index in range(1, len(form.numerators)))]
            scaled = constraints.symbolic(own, form.numerators[:, 0], form.denominator)
            positive = constraints.semidefinite(scaled, semialgebraic=False)
            found += constraints.rank_one(scaled) if unknown.rank_one else positive
            if unknown.transmission is not None:
                passed = constraints.symbolic(
                    own, physical.marginal(form.numerators, unknown.dimension), form.denominator
                )
                found += constraints.semidefinite(passed.complement(y[()]), semialgebraic=False)
        denominator = prod(forms[factors[place]].denominator for place in free)
        passed = constraints.symbolic([y[key] for key in losses], np.array(list(losses.values())), denominator)
        found += constraints.semidefinite(passed.complement(), semialgebraic=False)

        found += [constraints.nonnegative(1 + sign * variable) for variable in y.values() for sign in (1, -1)]
        self._chart = Chart(
            "family",
            list(y.values()),
            [(index,) for index in range(len(y))],
            np.array(list(terms.values()))[:, None],
            prod(forms[factor].denominator for factor in factors),
            found,
            [None] * len(y),
        )
        joint = Process(prod(self._dimensions), trace_preserving=False, name="the tensor product of the processes")
        self.model = Model(Design([joint], probes, measurements, design.layout), "matrix", {joint: self._chart})

    def encode(self, values: Values) -> Array:
        return self._chart.linear_point(_joint([values[factor] for factor in self._factors], self._dimensions))
