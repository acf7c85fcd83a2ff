"""Phase symmetry. If zⱼ → exp(i qⱼ t)·zⱼ changes nothing, one of those variables may be taken real.

That removes a variable, and it turns each circle of minimizers into two points, which flat extension can find.
The charges q solve Σ qⱼ (xⱼ ∂/∂yⱼ − yⱼ ∂/∂xⱼ) p = 0 for every polynomial p of the problem, where zⱼ = xⱼ + i yⱼ.
"""

import math
from dataclasses import dataclass

from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.reduce.elimination import solve_linear


@dataclass(frozen=True)
class Gauge:
    rotate: tuple[tuple[int, int, int], ...]  # real part, imaginary part, charge
    zero: int


def find_gauges(program: Program) -> list[Gauge]:
    pairs = program.complex_pairs
    if not pairs:
        return []
    partner = {real: (index, imaginary, -1) for index, (real, imaginary) in enumerate(pairs)}
    partner |= {imaginary: (index, real, 1) for index, (real, imaginary) in enumerate(pairs)}
    equations: list[Polynomial] = []
    for polynomial in [program.expanded_objective(), *(entry for c in program.constraints for entry in c.entries)]:
        change: dict[Monomial, Polynomial] = {}
        for monomial, value in polynomial.items():
            for place, variable in enumerate(monomial):
                if variable in partner:
                    index, other, sign = partner[variable]
                    turned = tuple(sorted((*monomial[:place], other, *monomial[place + 1 :])))
                    exact.add_to(change.setdefault(turned, {}), {(index,): value}, fmpq(sign))
        equations += change.values()
    solved, _ = solve_linear(equations)
    gauges = []
    for free in (index for index in range(len(pairs)) if index not in solved):
        charges = {free: exact.ONE} | {index: rule[(free,)] for index, rule in solved.items() if (free,) in rule}
        multiple = math.lcm(*(int(charge.q) for charge in charges.values()))
        rotate = tuple((*pairs[index], int((charge * multiple).p)) for index, charge in sorted(charges.items()))
        gauges.append(Gauge(rotate, pairs[free][1]))
    return gauges
