"""Programs with known answers, and a judge that uses only sympy."""

import sympy as sp

import polytomo as pt

x, y, z, c, g = sp.symbols("x y z c g")
DISC = [x**2 + y**2 <= 1]
LENS = [pt.psd([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])]
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
GOLDSTEIN_PRICE = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
    30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
)


def lower_bound(f, variables, on=()):
    return pt.SOSProgram([pt.nonnegative(f - g, variables, on=on)], maximize=g)


def approximation(degree):
    error = x**degree - pt.polynomial([x], degree - 1)
    return pt.SOSProgram([pt.nonnegative(c + s * error, [x], on=[x >= -1, x <= 1]) for s in (1, -1)], minimize=c)


def lyapunov(field, states, degree, equilibrium=None, on=()):
    at = dict(zip(states, equilibrium or [0] * len(states)))
    v = pt.polynomial(states, degree)
    rate = sum(v.diff(state) * f for state, f in zip(states, field))
    above = pt.nonnegative(v - sum((state - at[state]) ** 2 for state in states), states, on=on)
    return pt.SOSProgram([above, pt.nonnegative(-rate, states, on=on), sp.Eq(v.subs(at), 0)])


def least_eigenvalue():
    matrix = sp.Matrix([[1 + x**2, x * y, x], [x * y, 2 - y, y], [x, y, 1 + x]])
    return pt.SOSProgram([pt.nonnegative(matrix - g * sp.eye(3), [x, y], on=DISC)], maximize=g)


OPTIMA = {
    "cubic for x^4": (lambda: approximation(4), 1 / 8),
    "sextic for x^7": (lambda: approximation(7), 1 / 64),
    "camel": (lambda: lower_bound(4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4, [x, y]), -1.03162845),
    "half line": (lambda: lower_bound(x**3 - 2 * x, [x], [x >= 0]), -((32 / 27) ** 0.5)),
    "circle": (lambda: lower_bound(x + 2 * y, [x, y], [sp.Eq(x**2 + y**2, 1)]), -(5**0.5)),
    "matrix": (least_eigenvalue, 1 - 2**0.5),
    "matrix set": (lambda: lower_bound(-(x**2) - y**2, [x, y], LENS), -4),
    "rising order": (lambda: lower_bound(x * y + y * z + z * x, [x, y, z], [sp.Eq(s**2, 1) for s in (x, y, z)]), -1),
    "far range": (lambda: lower_bound((x - 1000) ** 3 - (x - 1000), [x], [x >= 999, x <= 1001]), -((4 / 27) ** 0.5)),
    "plain matrix": (lambda: pt.SOSProgram([pt.psd([[c, 1], [1, g]]), g <= 3], minimize=c), 1 / 3),
    "linear": (lambda: pt.SOSProgram([c + g >= 1, c >= 0, g >= 0], minimize=2 * c + 3 * g + 5), 7),
}


def judged(program, **options):
    """Solve, and confirm by sympy that each constraint is met by the values or equals its decomposition."""
    solution = program.solve(**options)
    assert solution.status == "certified" and pt.verify(solution).valid, solution.reason
    assert all(part.is_Rational for value in solution.values.values() for part in value.as_real_imag())
    for number, constraint in enumerate(program.constraints):
        if isinstance(constraint, sp.Rel):
            assert solution[constraint].expand() is sp.true
            continue
        stated = solution[
            constraint.matrix.xreplace({f: sp.Rational(str(f)) for f in constraint.matrix.atoms(sp.Float)})
        ]
        terms = [sp.Matrix([term]) if stated.rows == 1 else term for term in solution.decomposition(number)]
        assert sum(terms, -stated).expand().is_zero_matrix
    return solution
