import pickle

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from sos.programs import (
    DISC,
    GOLDSTEIN_PRICE,
    MOTZKIN,
    OPTIMA,
    approximation,
    c,
    g,
    judged,
    lower_bound,
    lyapunov,
    x,
    y,
    z,
)

A = sp.Rational(37, 100)


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima_are_approached_from_the_feasible_side(name):
    make, expected = OPTIMA[name]
    solution = judged(make())
    side = 1 if solution.certificate.data["objective"]["sense"] == "minimize" else -1
    assert -1e-8 <= side * (solution.value - expected) <= 2e-6 * abs(expected)
    assert "optimal only for these degrees" in solution.reason and "only numerically" in solution.reason


@pytest.mark.parametrize("solver", ["cvxopt", "clarabel", "scs"])
def test_every_solver_gives_an_exact_solution(solver):
    solution = judged(approximation(4), solver=solver)
    assert solution.solver == solver and 0.125 <= solution.value < 0.125 + 1e-6


STABLE = {
    "jet engine": ([-y - 3 * x**2 / 2 - x**3 / 2, 3 * x - y], [x, y], 4),
    "conserved energy": ([y, -x - x**3], [x, y], 4),
    "flat directions": ([-(x**3) - x * z**2, -y - x**2 * y, -z + 3 * x**2 * z], [x, y, z], 2),
    "away from the origin": ([A - x + y - 2 - (x - A) ** 3, A - x - (y - 2) ** 3], [x, y], 4, [A, 2]),
    "locally": ([-y, x + (x**2 - 1) * y], [x, y], 4, None, DISC),
}


@pytest.mark.parametrize("name", STABLE)
def test_gram_matrices_may_have_to_be_singular(name):
    judged(lyapunov(*STABLE[name]))


@pytest.mark.parametrize("field", [[x + y, -y], [y, -x + (1 - x**2) * y], [x**3, -y], [y + x / 1000, -x]])
@pytest.mark.parametrize("on", [(), DISC])
def test_an_unstable_system_gets_no_lyapunov_function(field, on):
    solution = lyapunov(field, [x, y], 4, on=on).solve()
    assert (solution.status, bool(solution), solution.value) == ("no_solution", False, None)
    assert "no proof that none exists" in solution.reason and not pt.verify(solution).valid
    with pytest.raises(pt.InputError, match="there is no solution"):
        solution[x]


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_system_has_a_lyapunov_function_just_if_its_eigenvalues_say_so(seed):
    matrix = np.random.default_rng(seed).integers(-4, 5, (3, 3)) - 3 * np.eye(3, dtype=int)
    growth = np.linalg.eigvals(matrix).real.max()
    assert abs(growth) > 1e-6
    assert bool(lyapunov(sp.Matrix(matrix) * sp.Matrix([x, y, z]), [x, y, z], 2).solve()) == (growth < 0)


SQUARES = [
    (1 + x**2 + y**2) * MOTZKIN,
    GOLDSTEIN_PRICE - 3,
    ((x - A) * (x - 3) * (7 * x + 5)) ** 2,
    (x**2 - 2) ** 2 * (1 + y**2) + (y - x) ** 2,
    x**2 + sp.Rational(1, 10**30),
]


@pytest.mark.parametrize("polynomial", SQUARES, ids=range(len(SQUARES)))
def test_the_decomposition_is_of_weighted_squares(polynomial):
    for term in judged(pt.SOSProgram([pt.nonnegative(polynomial, [x, y])])).decomposition():
        weight, square = term.as_coeff_Mul()
        assert weight > 0 and all(power % 2 == 0 for base, power in square.as_powers_dict().items() if base != 1)


@pytest.mark.parametrize(
    "roots", [[x**4 - 2], [x**3 - 3 * x - 5], [x**2 + y - 1, x * y - 2], [x**2 - y * z - 1, y**2 - 2 * x, z**2 + x - 3]]
)
def test_a_few_squares_with_irrational_zeros_are_found_again(roots):
    judged(pt.SOSProgram([pt.nonnegative(sp.expand(sum(root**2 for root in roots)), [x, y, z])]))


@pytest.mark.parametrize("polynomial", [MOTZKIN, (x - y) ** 2 - sp.Rational(1, 10**30), x**3, x**2 - x**4 / 10**20])
def test_what_is_no_sum_of_squares_is_not_certified(polynomial):
    assert pt.SOSProgram([pt.nonnegative(polynomial, [x, y])]).solve().status == "no_solution"


@pytest.mark.parametrize("seed", range(6))
def test_units_do_not_change_a_minimum(seed):
    random = np.random.default_rng(seed)
    coefficients = [1, *random.integers(-9, 10, 4).tolist()]
    critical = np.roots(np.polyder(coefficients))
    expected = np.polyval(coefficients, critical.real).min()
    length, height = (sp.Integer(10) ** int(power) for power in random.integers(-12, 13, 2))
    solution = judged(lower_bound(height * sp.Poly(coefficients, x).as_expr().subs(x, x / length), [x]))
    assert float(solution[g] / height) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_the_order_rises_until_the_value_stops_improving():
    program = OPTIMA["rising order"][0]()
    assert program.solve(order=1).value == pytest.approx(-1.5)
    assert (program.solve().order, program.solve(order=3).order) == (2, 3)
    fixed = pt.nonnegative(x * y + y * z + z * x - g, [x, y, z], on=program.constraints[0].on, order=1)
    assert pt.SOSProgram([fixed], maximize=g).solve().value == pytest.approx(-1.5)


@pytest.mark.parametrize("sparsity", ["none", "correlative", "term", "both"])
def test_sparsity_gives_smaller_blocks_and_the_same_value(sparsity):
    s = sp.symbols("s0:5")
    solution = judged(
        lower_bound(sum((b - a**2) ** 2 + (1 - a) ** 2 for a, b in zip(s, s[1:])) + 1, s), sparsity=sparsity
    )
    largest = max(len(term["gram"]) for term in solution.certificate.data["constraints"][0]["terms"])
    assert solution.value == pytest.approx(1, abs=1e-5) and (sparsity == "none" or largest <= 6)


def test_a_bisection_reads_its_program_once(monkeypatch):
    program = pt.SOSProgram([pt.nonnegative(1 - c * g - x, [x], on=[x**2 <= g]), c >= 1], parameters=[g])
    monkeypatch.setattr("polytomo_compiler.read.reading.read", None)
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if program.solve(values={g: middle}) else (low, middle)
    assert low <= (3 - 5**0.5) / 2 <= high
    assert program.solve(values={g: 0.1})[g] == sp.Rational(1, 10)


def test_equalities_of_polynomials_and_of_matrices():
    v = pt.polynomial([x], 2)
    assert pt.SOSProgram([sp.Eq(v, (x + 0.1) ** 2)]).solve()[v] == ((x + sp.Rational(1, 10)) ** 2).expand()
    program = pt.SOSProgram([sp.Eq(sp.Matrix([c * y, g]), sp.Matrix([2 * y, c + 1]))], variables=[y])
    assert program.solve()[c, g] == (2, 3)
    assert not pt.SOSProgram([sp.Eq(v, x**3)]).solve()


def test_assumptions_and_complex_symbols():
    p, q = sp.symbols("p q", nonnegative=True)
    assert pt.SOSProgram([pt.nonnegative(p**3 + q + 1, [p])], minimize=q).solve()[q] == 0
    w = pt.complex_symbols("w")
    assert lower_bound(sp.re(w**2) + sp.im(w), [w], [sp.Abs(w) ** 2 <= 1]).solve().value == pytest.approx(-2)
    hermitian = pt.nonnegative([[c, sp.I * x], [-sp.I * x, c]], [x], on=[x**2 <= 4])
    assert pt.SOSProgram([hermitian], minimize=c).solve().value == pytest.approx(2)


def test_an_unbounded_objective_is_said_to_be_so():
    solution = pt.SOSProgram([pt.nonnegative(x**2 + c, [x])], maximize=c).solve()
    assert solution.status == "unbounded" and solution[c] >= 0 and pt.verify(solution).valid


@pytest.mark.parametrize("digits", [12, 20])
def test_a_very_large_optimum_is_not_called_unbounded(digits):
    judged(pt.SOSProgram([pt.psd(sp.Matrix([[1, c], [c, g]])), g <= 10**digits], maximize=c))


@pytest.mark.parametrize("fact, sign", [("positive", 1), ("negative", -1)])
def test_a_strict_assumption_holds_in_a_solution(fact, sign):
    a = sp.Symbol("a", **{fact: True})
    unstable = pt.SOSProgram([sign * a > 0, pt.nonnegative(-sign * a * x**2, [x])]).solve()
    assert unstable.status == "no_solution" and f"a = 0, but a is declared {fact}" in unstable.reason
    assert not unstable and not pt.verify(unstable).valid
    assert sign * pt.SOSProgram([pt.nonnegative(sign * a * x**2, [x])]).solve()[a] > 0


def test_a_solution_says_when_it_is_for_rounded_constants():
    assert "rounded" in pt.SOSProgram([sp.Eq(c, sp.sqrt(2))]).solve().reason
    program = pt.SOSProgram([sp.Eq(c, g)], parameters=[g])
    assert "rounded" in program.solve(values={g: sp.pi}).reason
    assert "rounded" not in program.solve(values={g: 0.1}).reason


def test_an_unknown_polynomial_keeps_its_variables_when_pickled():
    unknown = pickle.loads(pickle.dumps(pt.polynomial([x], 2)))
    assert pt.SOSProgram([sp.Eq(unknown, x**2 + 1)]).solve()[unknown] == x**2 + 1


@pytest.mark.parametrize(
    "limit, words",
    [("time_limit", "the time limit"), ("memory_limit", "the memory limit"), ("max_size", "past the limit")],
)
def test_a_limit_is_a_reason(limit, words):
    solution = approximation(4).solve(**{limit: 0})
    assert solution.status == "no_solution" and words in solution.reason


REFUSED = {
    r"constraint 1: it has the product c\*g .* Fix one": lambda: pt.SOSProgram(
        [c >= 0, pt.nonnegative(c * g - x, [x])]
    ),
    r"the objective c\*\*2: it has the product c\*c": lambda: pt.SOSProgram([c >= 0], minimize=c**2),
    "its set depends on the decision variable c": lambda: pt.SOSProgram([pt.nonnegative(x, [x], on=[x <= c])]),
    "y is a variable elsewhere": lambda: pt.SOSProgram([pt.nonnegative(y**2, [y]), pt.nonnegative(x * y, [x])]),
    "objective depends on the variable x": lambda: pt.SOSProgram([pt.nonnegative(x**2, [x])], minimize=x),
    "both a variable and a parameter": lambda: pt.SOSProgram([pt.nonnegative(x**2, [x])], parameters=[x]),
    "not both": lambda: pt.SOSProgram([], minimize=c, maximize=c),
    "constraint 1: .*strict": lambda: pt.SOSProgram([c >= 0, g > 0]),
    "constraint 1: .*Python value False": lambda: pt.SOSProgram([c >= 0, c == 1]),
    "not a polynomial": lambda: pt.SOSProgram([pt.nonnegative(sp.sin(x), [x])]),
    "multiply by the denominator": lambda: pt.SOSProgram([pt.nonnegative(1 / (1 + x**2), [x])]),
    "not symmetric": lambda: pt.SOSProgram([pt.nonnegative([[1, x], [0, 1]], [x])]),
    "an integer": lambda: pt.SOSProgram([sp.Symbol("n", integer=True) >= 1]),
    "write a - b": lambda: pt.nonnegative(x >= 0, [x]),
    "distinct symbols": lambda: pt.polynomial([x, x], 2),
    "degree must be a whole number": lambda: pt.polynomial([x], 1.5),
    "above the degree": lambda: pt.polynomial([x], 1, lowest=2),
    "order of at least 2": lambda: pt.SOSProgram([pt.nonnegative(x**4, [x], order=1)]).solve(),
    "just the parameters": lambda: pt.SOSProgram([c >= g], parameters=[g]).solve(),
    "unknown option 'degree'": lambda: pt.SOSProgram([]).solve(degree=2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(pt.InputError, match=message):
        REFUSED[message]()
