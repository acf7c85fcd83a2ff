"""New variables along the valleys of an unconstrained objective.

If the leading form has a linear factor, or depends on only a few linear forms, it vanishes along whole subspaces.
Every Gram matrix in the monomials of x is then singular, and no proof in that basis has room for rounding. With those
forms as variables the singular directions are monomials, which pruning removes exactly. The new variables come
last, each defined by an equality.
"""

from dataclasses import replace

from flint import fmpq, fmpq_mpoly_ctx

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.elimination import solve_linear

_MAX_VARIABLES = 12  # with more, factoring the leading form is dear, and a change of variables fills the objective in


def aligned(program: Program) -> Program:
    count, degree = len(program.names), exact.degree(program.objective)
    is_plain = not (program.constraints or program.squares or program.complex_pairs or program.integers)
    if not is_plain or degree < 2 or not 1 < count <= _MAX_VARIABLES:
        return program
    leading = {tuple(map(m.count, range(count))): value for m, value in program.objective.items() if len(m) == degree}
    factors = fmpq_mpoly_ctx.get(("x", count), "lex").from_dict(leading).factor()[1]
    forms: list[Polynomial] = [
        {(tuple(powers).index(1),): fmpq(value) for powers, value in factor.to_dict().items()}
        for factor, _ in factors
        if factor.total_degree() == 1
    ]
    slopes: dict[Monomial, Polynomial] = {}
    for monomial, value in program.objective.items():
        for place in range(degree) if len(monomial) == degree else ():
            exact.add_to(slopes.setdefault(monomial[:place] + monomial[place + 1 :], {}), {(monomial[place],): value})
    rules = solve_linear(list(slopes.values()))[0]
    forms += [exact.add_to({(pivot,): exact.ONE}, rule, -exact.ONE) for pivot, rule in rules.items()]
    if all(len(form) == 1 for form in forms):
        return program
    forms = [forms[number] for number in solve_linear(forms)[1].values()]
    forms = [exact.add_to({}, form, 1 / exact.largest_coefficient(form)) for form in forms]
    names = [" + ".join(f"{value}*{program.names[m[0]]}" for m, value in sorted(form.items())) for form in forms]
    definitions = [
        Constraint("equality", (exact.add_to({(count + number,): -exact.ONE}, form),), {"constraint": number})
        for number, form in enumerate(forms)
    ]
    names = [f"({name})" for name in names]
    return replace(
        program,
        names=(*program.names, *names),
        constraints=tuple(definitions),
        kept=frozenset(range(count, count + len(forms))),
    )
