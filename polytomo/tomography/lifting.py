"""A product with a free scale (losses, or an unknown rate) as one unknown, so that the direct route can prove its fit.

With a free scale, the cost stays bounded along A₁ → 0, A₂ → ∞, and A ⊗ A cannot tell A from -A. No positive definite
Gram matrix exists in those variables. So take as variables the coordinates y of the product itself, y_ab = x_a x_b with
index 0 for the trace. The cost is then convex, and the products are the y with

    y_ab y_00 = y_a0 y_0b,    Σ_a y_a0 D_a ⪰ 0,    Σ_b y_0b D_b ⪰ 0,    and for losses Tr_out Y ⪯ I.

Where the model fits, these equalities have small multipliers, which leave the Lagrangian convex.
"""

from functools import reduce
from itertools import count, product
from math import prod

import numpy as np
import sympy as sp

from polytomo.tomography import constraints, physical
from polytomo.tomography.affine import Affine, affine
from polytomo.tomography.chart import Chart
from polytomo.tomography.charts import linear_chart, real_symbols
from polytomo.tomography.constraints import Condition
from polytomo.tomography.design import Design, Values
from polytomo.tomography.model import Model
from polytomo.tomography.operators import Array, kron
from polytomo.tomography.record import Description
from polytomo.tomography.unknown import Unknown
from polytomo.tomography.unknowns import Process, State

MAX_ENTRIES = 1500  # Of the tensor product: each entry becomes a variable, with a quadratic equality.

Key = tuple[tuple[int, int], ...]  # The (unknown, direction) of each factor that is not at its trace, sorted.


def _is_free(factor: Unknown) -> bool:
    return factor.lossy and factor.transmission is None


def needs_lifting(design: Design) -> bool:
    """Known factors, families and a second transmission are left out: their products would not be exact."""
    factors = design.factors
    return (
        len(factors) > 1
        and (any(map(_is_free, factors)) or (design.layout.pooled and factors[0].kind == "state"))
        and not any(factor.subset or factor.value is not None or factor.purity for factor in factors)
        and sum(factor.transmission is not None for factor in factors) < 2
        and prod(prod(factor.shape) for factor in factors) <= MAX_ENTRIES
    )


def _factor_conditions(unknown: Unknown, form: Affine, variables: list[sp.Symbol]) -> list[Condition]:
    """Return the constraints on the factor times the product's scale, which is the first variable."""
    scaled = constraints.symbolic(variables, form.numerators[:, 0], form.denominator)
    found = constraints.rank_one(scaled) if unknown.rank_one else constraints.semidefinite(scaled, semialgebraic=False)
    if unknown.transmission is not None:
        marginals = physical.marginal(form.numerators, unknown.dimension)
        passed = constraints.symbolic(variables, marginals, form.denominator)
        found += constraints.semidefinite(passed.complement(variables[0]), semialgebraic=False)
    return found


class Lifted:
    """`model` has one unknown, whose chart reaches all that the `original` model does."""

    def __init__(self, original: Model) -> None:
        design = original.design
        factors = self._factors = design.factors
        forms = {u: affine(u, transmission=u.transmission or 1.0) for u in design.unknowns}
        terms: dict[Key, Array] = {}
        losses: dict[Key, Array] = {}
        free = [place for place, factor in enumerate(factors) if _is_free(factor)]
        for choice in product(*(range(len(forms[factor].numerators)) for factor in factors)):
            key = tuple(sorted((design.unknowns.index(f), index) for f, index in zip(factors, choice) if index))
            stacks = [forms[factor].numerators[index] for factor, index in zip(factors, choice)]
            terms[key] = terms.get(key, 0) + self._joint([stack[0] for stack in stacks])
            if free and len(key) == sum(choice[place] > 0 for place in free):
                marginals = (physical.marginal(stacks[place], factors[place].dimension) for place in free)
                losses[key] = losses.get(key, 0) + reduce(kron, marginals)

        y = dict(zip(terms, real_symbols("product", [str(number) for number in range(len(terms))])))
        found = constraints.vanishing([y[key] * y[()] - y[key[:1]] * y[key[1:]] for key in y if len(key) > 1])
        for number, (unknown, form) in enumerate(forms.items()):
            own = [y[()], *(y[((number, index),)] for index in range(1, len(form.numerators)))]
            found += _factor_conditions(unknown, form, own)
        if free:
            denominator = prod(forms[factors[place]].denominator for place in free)
            passed = constraints.symbolic([y[key] for key in losses], np.array(list(losses.values())), denominator)
            found += constraints.semidefinite(passed.complement(), semialgebraic=False)
        else:
            found.append(constraints.nonnegative(y[()]))
        reach = round(original.rate_limit or 1) ** factors.count(design.unknowns[0])
        found += [constraints.nonnegative(reach + sign * variable) for variable in y.values() for sign in (1, -1)]

        numerators, denominator = np.array(list(terms.values())), prod(forms[f].denominator for f in factors)
        monomials: list[tuple[int, ...]] = [(index,) for index in range(len(y))]
        self._chart = Chart(
            "family", list(y.values()), monomials, numerators[:, None], denominator, found, [None] * len(y)
        )
        side = prod(factor.dimension for factor in factors)
        outputs = prod(factor.output_dimension for factor in factors)
        joint = Process(side, trace_preserving=False, output_dimension=outputs) if free else State(side)
        self.model = Model(Design([joint], design.sent, design.measured, design.layout), "matrix", {joint: self._chart})

        charts = {u: linear_chart(u, "x", "matrix", "normalized" if _is_free(u) else None, None) for u in forms}
        numbers = count()
        indices = {unknown: [next(numbers) for _ in chart.variables] for unknown, chart in charts.items()}
        products = [[indices[design.unknowns[number]][index - 1] for number, index in key] for key in y]
        self.description = Description("matrix", charts, indices, None if free else float(reach), products)

    def _joint(self, matrices: list[Array]) -> Array:
        """Return the matrix of the tensor product, which has all outputs before all inputs."""
        joint, copies = reduce(kron, matrices), len(matrices)
        order = [half + leg + 2 * place for half in (0, 2 * copies) for leg in (0, 1) for place in range(copies)]
        legs = [leg for factor in self._factors for leg in factor.legs]
        return joint.reshape(legs * 2).transpose(order).reshape(joint.shape)

    def encode(self, values: Values, rate: float) -> Array:
        return self._chart.linear_point(rate * self._joint([values[factor] for factor in self._factors]))
