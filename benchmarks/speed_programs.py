"""Sum-of-squares programs, stated for any tool: those of docs/sos.md, and Lyapunov functions of degree 4."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import sympy as sp

x, y, z, bound = sp.symbols("x y z bound")


@dataclass
class Program:
    """Each constraint is (polynomial or matrix, variables, [g >= 0 on its set]). `order` is for the peer.

    With a `sense`, the objective is `bound`.
    """

    constraints: list
    order: int = 0
    sense: str | None = None
    value: float = 0.0


def unknown(variables, lowest, degree):
    monomials = [m for k in range(lowest, degree + 1) for m in combinations_with_replacement(variables, k)]
    return sp.Add(*(sp.Mul(sp.Symbol(f"a{k}"), *monomial) for k, monomial in enumerate(monomials)))


def along(v, field, states):
    return sum(v.diff(state) * rate for state, rate in zip(states, field))


def lyapunov(field, states, degree):
    v, norm = unknown(states, 2, degree), sum(state**2 for state in states)
    return Program([(v - norm, states, []), (-along(v, field, states) - norm, states, [])])


def three_states():
    return lyapunov([-x + y * z - x**3, -y + x * z - y**3, -z - 2 * x * y + x**2 - z**3], [x, y, z], 2)


def ring(count):
    """Cubic damping, with linear and quadratic coupling between neighbours. It has no sign symmetry."""
    s = sp.symbols(f"s0:{count}")
    field = [-s[i] - s[i] ** 3 + s[i - 1] / 2 + s[i - 1] * s[i - 2] / 4 for i in range(count)]
    return lyapunov(field, list(s), 4)


def attraction():
    v = unknown([x, y], 2, 4)
    decrease = -along(v, [-y, x + (x**2 - 1) * y], [x, y]) - (x**2 + y**2) / 100
    return Program([(v - x**2 - y**2, [x, y], []), (decrease, [x, y], [sp.Rational(9, 4) - x**2 - y**2])], 3)


def horn():
    w = sp.symbols("w1:6")
    quartic = sum((-1 if (i - j) % 5 in (1, 4) else 1) * w[i] ** 2 * w[j] ** 2 for i in range(5) for j in range(5))
    return Program([(sum(entry**2 for entry in w) * quartic, list(w), [])])


def approximation():
    error = x**4 - unknown([x], 0, 3)
    return Program([(bound + sign * error, [x], [1 - x**2]) for sign in (1, -1)], 2, "min", 0.125)


def eigenvalue():
    matrix = sp.Matrix([[1 + x**2, x * y, x], [x * y, 2 - y, y], [x, y, 1 + x]])
    return Program([(matrix - bound * sp.eye(3), [x, y], [1 - x**2 - y**2])], 1, "max", 1 - 2**0.5)


def warm_up():
    return Program([(x**4 + x - bound, [x], [4 - x**2])], 2, "max")


def program(name, *arguments):
    return globals()[name](*arguments)
