"""A family of the user's own: matrices that are polynomials in free symbols, with constraints on the symbols.

Whatever physicality the formulas do not guarantee is added as a constraint.
"""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from math import lcm

import numpy as np
import scipy.linalg
import sympy as sp

from polytomo.tomography import constraints, physical
from polytomo.tomography.chart import Chart
from polytomo.tomography.constraints import Condition
from polytomo.tomography.family_constraints import expression_of, flat_constraints, real_conditions
from polytomo.tomography.operators import Array, dagger, hermitian_part, null_space, rank_of, real_rows
from polytomo.tomography.radicals import RealVariables, Terms
from polytomo.tomography.units import Unit, in_units, natural_units, restated, telling_sides
from polytomo.tomography.unknown import Parameters, Unknown
from polytomo_compiler.api.regression import Regression
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.symbols import psd

_ROUNDED = 1e-12  # of the unit trace, for a term in natural units: what rounding in the user's floats can leave
RANDOM_STARTS, FIRST_STARTS = 24, 5  # Of a search for a near member; the rest are tried only if the first find none.
MIDDLING = 0.5  # The guess for a variable, in natural units, that occurs neither alone nor squared.
SIMPLE_DENOMINATOR = 10**6  # A fraction with a larger one is rounded, like an irrational number.
MAX_DENOMINATOR = 2**32  # Over a larger common one, the numerators might not be exact as floats.


class Family:
    """The members of one unknown's family, by their variables x, which are in natural units."""

    def __init__(self, unknown: Unknown, matrices: list[sp.Matrix], given: object, *, kraus: bool) -> None:
        given = flat_constraints(given)
        pieces = [*matrices, *map(expression_of, given)]
        self.symbols = tuple(sorted(set().union(*(piece.free_symbols for piece in pieces)), key=str))
        if not any(matrix.free_symbols for matrix in matrices):
            raise InputError(f"the family has no free symbols; for a fixed factor use {type(unknown).__name__}.known")
        self._reader = reader = RealVariables(list(self.symbols))
        matrices = [matrix.applyfunc(reader.convert) for matrix in matrices]
        if kraus and matrices[0].cols == 1:
            raise InputError("Kraus operators must be square matrices")
        products = [kraus or matrix.cols == 1 for matrix in matrices]
        columns = [m.reshape(len(m), 1) if product else m for m, product in zip(matrices, products)]
        blocks = [column * column.H if product else column for column, product in zip(columns, products)]
        blocks = [sum(blocks[1:], blocks[0])] if kraus else blocks
        entries = [reader.terms(entry) for block in blocks for entry in block]
        conditions = real_conditions(reader, self.symbols, given)

        used = {x for terms in entries for monomial in terms for x in monomial}
        used.update(*(expression_of(condition).free_symbols for condition in conditions))
        for radicand, root in reversed(reader.roots.items()):
            radicand = reader.polynomial(radicand)
            used |= radicand.free_symbols
            conditions.append(constraints.nonnegative(radicand))
            if root in used:
                conditions += [*constraints.vanishing([root**2 - radicand]), constraints.nonnegative(root)]
        variables = [x for x in reader.meaning if x in used or x not in reader.roots.values()]
        self._statement = entries, conditions, products
        sides = [reader.terms(side) for condition in conditions for side in telling_sides(condition)]
        self._express(unknown, natural_units(variables, entries, sides))

    def _express(self, unknown: Unknown, units: dict[sp.Symbol, Unit]) -> None:
        entries, conditions, products = self._statement
        self.units = units
        variables = [unit.variable for unit in units.values()]
        self.chart = _chart(variables, [restated(terms, units) for terms in entries], unknown.stack_shape)
        conditions = [in_units(condition, units) for condition in conditions]
        self.chart.constraints = list(dict.fromkeys(conditions + self._physicality(unknown, conditions, products)))

    def sharing(self, unknown: Unknown, taken: dict[sp.Symbol, Unit]) -> "Family":
        """Return the family in the units that others have `taken` for the variables that it shares, and add its own."""
        units = {x: taken.setdefault(x, unit) for x, unit in self.units.items()}
        if units == self.units:
            return self
        family = copy(self)
        family._express(unknown, units)
        return family

    def as_stated(self, unknown: Unknown) -> "Family":
        """Return the family in the user's own units, or itself if rounding makes it unphysical in those."""
        try:
            return self.sharing(unknown, {x: Unit(x, sp.S.Zero, sp.S.One) for x in self.units})
        except InputError:
            return self

    def __getstate__(self) -> dict[str, object]:
        return {key: self.__dict__[key] for key in ("symbols", "_reader", "_statement", "units", "chart")}

    def _physicality(self, unknown: Unknown, stated: list[Condition], products: list[bool]) -> list[Condition]:
        chart, added = self.chart, []
        for block, matrix, product in zip(chart.numerators.swapaxes(0, 1), chart.matrices(), products):
            # Rows that depend on others for all x would leave the constraint without an interior.
            _, triangle, order = scipy.linalg.qr(block.reshape(-1, block.shape[-1]), mode="economic", pivoting=True)
            kept = sorted(order[: rank_of(np.abs(np.diag(triangle)))].tolist())
            if kept and not product:
                added.append(psd(matrix.matrix().extract(kept, kept)))
        excess = physical.marginal(chart.numerators, unknown.legs[1])
        excess[0] -= chart.denominator * np.eye(unknown.legs[1])
        excess[np.abs(excess) < _ROUNDED * chart.denominator] = 0
        if not excess.any():
            return added
        deficit = constraints.symbolic(chart.terms(), -excess, chart.denominator)
        if unknown.lossy:
            return [*added, psd(deficit.matrix())]
        if not excess[1:].any() or not any(isinstance(condition, sp.Eq) for condition in stated):
            fault, fix = {
                "state": ("its trace is not 1", ""),
                "detector": ("its effects do not sum to I", ""),
                "process": ("it is not trace-preserving", ", or pass trace_preserving=False"),
            }[unknown.kind]
            shown = next(entry for entry in deficit.upper_triangle() if entry != 0)
            meaning = self._reader.meaning
            shown = shown.xreplace({u.variable: (meaning[x] - u.origin) / u.size for x, u in self.units.items()})
            raise InputError(f"the family is not physical: {fault} unless {shown} = 0. Add that as an Eq{fix}")
        return added + constraints.vanishing(deficit.upper_triangle())

    def value(self, point: Array) -> Array:
        return self.chart.value(point)

    def parameters(self, point: Array) -> Parameters:
        """Return the user's symbols' values."""
        point = self._origins + self._sizes * point
        return {
            symbol: point[indices[0]].item() if len(indices) == 1 else complex(*point[indices])
            for symbol, indices in self._slots.items()
        }

    @cached_property
    def _origins(self) -> Array:
        return np.array([float(unit.origin) for unit in self.units.values()])

    @cached_property
    def _sizes(self) -> Array:
        return np.array([float(unit.size) for unit in self.units.values()])

    @cached_property
    def _slots(self) -> dict[sp.Symbol, list[int]]:
        real, variables = self._reader.real, list(self.units)
        return {symbol: sorted(map(variables.index, real[symbol].free_symbols)) for symbol in self.symbols}

    def point(self, parameters: Mapping[sp.Symbol, complex], what: str) -> Array:
        """Return x for the given values of the user's symbols."""
        if missing := [symbol for symbol in self.symbols if symbol not in parameters]:
            raise InputError(f"{what} has no value for {missing[0]}")
        try:
            numbers = {symbol: sp.sympify(complex(parameters[symbol])) for symbol in self.symbols}
            given = np.array([float(self._reader.meaning[x].xreplace(numbers)) for x in self.units])
            return (given - self._origins) / self._sizes
        except (TypeError, ValueError):
            shown = {symbol: parameters[symbol] for symbol in self.symbols}
            raise InputError(f"{what}: {shown} is not in the family") from None

    @cached_property
    def _nearest(self) -> Regression:
        chart = self.chart
        design = real_rows(chart.numerators).T / chart.denominator
        return Regression(chart.variables, chart.monomials, design, chart.constraints, design_error=0.0)

    def locate(self, value: Array) -> Array:
        """Return the x of a member near the value: the best of a few local searches."""
        chart, target = self.chart, real_rows(value[None])[0]
        terms = np.linalg.lstsq(
            real_rows(chart.numerators[1:]).T, chart.denominator * target - real_rows(chart.numerators[:1])[0]
        )[0]
        regressed = dict(zip(chart.monomials[1:], terms))
        guess = np.array(
            [regressed.get((i,), abs(regressed.get((i, i), MIDDLING**2)) ** 0.5) for i in range(len(chart.variables))]
        )
        scattered = np.random.default_rng(0).uniform(-1, 1, (RANDOM_STARTS, len(guess)))
        linear = max(map(len, chart.monomials)) == 1
        for starts in ([guess] if linear else [guess, *scattered[:FIRST_STARTS]], list(scattered[FIRST_STARTS:])):
            result = self._nearest.problem(target).solve(method="local", starts=starts)
            if result.minimizers:
                return np.array([result.minimizers[0][x] for x in chart.variables])
        raise InputError(f"no values of {list(self.symbols)} were found that meet the constraints and are physical")

    @cached_property
    def _normals(self) -> Callable[[Array], Array]:
        equalities = [condition.lhs for condition in self.chart.constraints if isinstance(condition, sp.Eq)]
        return sp.lambdify([self.chart.variables], sp.Matrix([0, *equalities]).jacobian(self.chart.variables))

    def tangent(self, value: Array) -> tuple[Array, dict[sp.Symbol, Array]]:
        """Return orthonormal directions within the family, and the symbols' derivatives along them."""
        point = self.locate(value)
        steps = null_space(np.array(self._normals(point), float))
        changes = np.tensordot(steps, self.chart.derivatives(point), 1)
        left, sizes, _ = np.linalg.svd(real_rows(changes), full_matrices=False)
        mixing = (left[:, : rank_of(sizes)] / sizes[: rank_of(sizes)]).T
        moves = mixing @ steps * self._sizes
        slopes = {symbol: moves[:, at] @ np.array([1, 1j])[: len(at)] for symbol, at in self._slots.items()}
        real = {symbol: slope if len(self._slots[symbol]) > 1 else slope.real for symbol, slope in slopes.items()}
        return np.tensordot(mixing, changes, 1), real


def _chart(variables: list[sp.Symbol], entries: list[Terms], shape: tuple[int, ...]) -> Chart:
    """Put the coefficients over one denominator, so that simple fractions stay exact."""
    indexed = [
        {tuple(sorted(map(variables.index, m))): c.as_real_imag() for m, c in terms.items()} for terms in entries
    ]
    monomials = sorted({(), *(monomial for terms in indexed for monomial in terms)})
    parts = [part for terms in indexed for pair in terms.values() for part in pair]
    denominator = lcm(*(int(part.q) for part in parts if part.is_Rational and part.q <= SIMPLE_DENOMINATOR))
    denominator = denominator if denominator < MAX_DENOMINATOR else 1
    numerators = np.zeros((len(monomials), len(entries)), complex)
    for position, terms in enumerate(indexed):
        for monomial, pair in terms.items():
            numerators[monomials.index(monomial), position] = complex(*(float(part * denominator) for part in pair))
    numerators = numerators.reshape(-1, *shape)
    if np.abs(numerators - dagger(numerators)).max() > _ROUNDED * denominator:
        raise InputError("the family's matrices are not Hermitian. Symbols are real unless made by complex_symbols")
    return Chart(
        "family", variables, monomials, hermitian_part(numerators), denominator, bounds=[None] * len(variables)
    )
