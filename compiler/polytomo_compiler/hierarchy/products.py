"""Products of linear inequalities, chosen by use: those that the last relaxation's moments make negative."""

from dataclasses import replace

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.hierarchy.attempt import Attempt
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.reduce.strengthen import Strengthening

_VIOLATED = 1e-4  # of a product of constraints whose coefficients are of order one
_MOST_VARIABLES = 200  # the products are judged on a dense moment matrix, and their number grows as the square
_BLOCKS_PER_VARIABLE = 2  # past the first order, each product brings a block of its own


def with_violated_products(last: Attempt, recipe: Recipe) -> Recipe | None:
    """Return `recipe`, which `last` solved, with the most violated products added; or None if there are none."""
    system = last.assembly.system
    if recipe.strengthening is None or last.moments is None or system.variables > _MOST_VARIABLES:
        return None
    linear = [j for j, c in enumerate(system.constraints[: system.inequalities]) if c.degree == 1]
    if len(linear) < 2:
        return None
    basis = full_basis(range(system.variables), 1)
    columns = mono.find(basis, system.rows.table.monomials)
    forms = np.where(columns >= 0, to_dense(system.rows.matrix[system.starts[linear]])[:, columns], 0.0)
    (matrix,) = last.moments.matrices([basis])
    # Where the cliques leave a moment open, take the variables to be independent.
    mean = np.concatenate([[1.0], last.moments.mean_and_spread[0]])
    products = np.triu(forms @ np.where(np.isnan(matrix), np.outer(mean, mean), matrix) @ forms.T, 1)
    most = len(basis) ** 2 // 2 if recipe.order == 1 else _BLOCKS_PER_VARIABLE * len(basis)
    worst = np.argsort(products, axis=None, kind="stable")[: min(most, int(np.sum(products < -_VIOLATED)))]
    numbers = np.array([system.constraints[j].origin["constraint"] for j in linear])
    pairs = set(zip(*(numbers[side].tolist() for side in np.unravel_index(worst, products.shape))))
    if pairs <= set(recipe.strengthening.products):
        return None
    return replace(recipe, strengthening=Strengthening(tuple(sorted(pairs.union(recipe.strengthening.products)))))
