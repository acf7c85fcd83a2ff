"""The problems that every tool is timed on, in sympy and NumPy alone: the peers' environment reads this file too."""

from dataclasses import dataclass, field, replace
from itertools import combinations, product

import families
import numpy as np
import sympy as sp

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SHOTS = 10**4


@dataclass(frozen=True)
class Statement:
    """Minimize `objective` with `nonnegative` ≥ 0, `zero` = 0, and `matrix` positive semidefinite.

    `order` is the lowest at which the peers' relaxation is exact. polytomo is not told it.
    """

    objective: sp.Expr
    order: int
    nonnegative: list = field(default_factory=list)
    zero: list = field(default_factory=list)
    matrix: sp.Matrix | None = None
    optimum: float | None = None

    @property
    def variables(self):
        parts = sp.Tuple(self.objective, *self.nonnegative, *self.zero)
        return sorted(parts.free_symbols, key=lambda symbol: (len(symbol.name), symbol.name))

    def scalar(self):
        """The same problem with the 2-by-2 matrix inequality as the signs of its principal minors."""
        if self.matrix is None:
            return self
        minors = [*self.matrix.diagonal(), self.matrix.det()]
        return replace(self, nonnegative=[*self.nonnegative, *minors], matrix=None)


def classics():
    """From Floudas et al.'s handbook, Henrion and Lasserre, Josz and Molzahn, and the usual test functions."""
    x, y, z, u, v = spins = sp.symbols("x1:6")
    camel = x**6 / 3 - 21 * x**4 / 10 + 4 * x**2 + x * y + 4 * y**4 - 4 * y**2
    goldstein = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
        30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    )
    squares = [(x - 1) ** 2, (x - y) ** 2, (y - 3) ** 2]
    hollow = 24 - 20 * x + 9 * y - 13 * z + 4 * x**2 - 4 * x * y + 4 * x * z + 2 * y**2 - 2 * y * z + 2 * z**2
    polytope = [4 - x - y - z, 6 - 3 * y - z, x, 2 - x, y, z, 3 - z]
    humps = [2 * x**4 - 8 * x**3 + 8 * x**2 + 2 - y, 4 * x**4 - 32 * x**3 + 88 * x**2 - 96 * x + 36 - y]
    matrix = sp.Matrix([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])
    josz = 3 - x**2 - y**2 + y * (z**2 - u**2) - 2 * x * z * u
    ellipse = [x**2 / 2 + 3 * y**2 / 2 - 1, x**2 + y**2 + z**2 + u**2 - 3, u]
    cut = sum(a * b - 1 for a, b in combinations(spins, 2)) / 2
    motzkin = x**2 * y**2 * (x**2 + y**2 - 3 * z**2) + z**6
    return {
        "six-hump camel": Statement(camel, 3, optimum=-1.0316284535),
        "Goldstein-Price": Statement(goldstein, 4, optimum=3),
        "three points": Statement(-sum(squares), 2, [1 - square for square in squares], optimum=-2),
        "Floudas 3.5": Statement(-2 * x + y - z, 4, [hollow, *polytope], optimum=-4),
        "Floudas 4.10": Statement(-x - y, 4, [*humps, x, 3 - x, y, 4 - y], optimum=-5.50801327),
        "Floudas 4.10, quadratic box": Statement(-x - y, 3, [*humps, x * (3 - x), y * (4 - y)], optimum=-5.50801327),
        "matrix inequality, norm": Statement(-(x**2) - y**2, 2, matrix=matrix, optimum=-4),
        "matrix inequality, bilinear": Statement(x * y, 2, matrix=matrix, optimum=-1.89263043),
        "Josz-Molzahn": Statement(josz, 2, [z], ellipse, optimum=0.4281746445),
        "Lasserre's cubic": Statement(x**3 + y**3 - (x - y) ** 2, 2, [x, y, x + y - 1], optimum=0),
        "max-cut of K5": Statement(cut, 3, zero=[spin**2 - 1 for spin in spins], optimum=-6),
        # No order is exact here. Order 3 gives -0.0046, and order 4 is the first to come near enough to count.
        "Motzkin form on the ball": Statement(motzkin, 4, [1 - x**2 - y**2 - z**2], optimum=0),
        "Himmelblau": Statement((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, 2, optimum=0),
        "Rosenbrock": Statement((1 - x) ** 2 + 100 * (y - x**2) ** 2, 2, optimum=0),
    }


def detector_data(probes, data_sets=1, design=0):
    """Random pure two-qubit probes, and simulated counts[set][probe][l][k] of two identical 3-outcome detectors.

    Each `design` has its own probes and its own detector.
    """
    random = np.random.default_rng(design)
    roots = random.normal(size=(3, 2, 2, 2)) @ [1, 1j]
    positive = roots @ roots.conj().mT
    whitening = np.linalg.inv(np.linalg.cholesky(positive.sum(axis=0)))
    effects = whitening @ positive @ whitening.conj().T
    kets = random.normal(size=(probes, 4, 2)) @ [1, 1j]
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    joint = np.array([np.kron(a, b) for a, b in product(effects, repeat=2)])
    chances = np.einsum("mi,oij,mj->mo", kets.conj(), joint, kets).real
    counts = [random.multinomial(SHOTS, chances).reshape(probes, 3, 3) for _ in range(data_sets)]
    return np.einsum("mi,mj->mij", kets, kets.conj()), counts


def correlations(states):
    """T[m, a, b] = Tr ρ_m σ_a ⊗ σ_b. With effects Σ_a c[l, a] σ_a, the probabilities are c T[m] cᵀ."""
    return np.einsum("mikjl,aji,blk->mab", states.reshape(-1, 2, 2, 2, 2), PAULI, PAULI).real


def detector(probes, design=0):
    """The least-squares cost of the first data set, already expanded, in the 8 coordinates of two effects."""
    states, (counts,) = detector_data(probes, design=design)
    x = sp.symbols("x1:9")
    affine = np.zeros((3, 4, 9))  # c[l, a] as a combination of (1, x)
    affine[:2, :, 1:] = np.eye(8).reshape(2, 4, 8)
    affine[2] = -affine.sum(axis=0)
    affine[2, 0, 0] = 1
    residuals = np.einsum("lai,mab,kbj->mlkij", affine, correlations(states), affine)
    residuals[..., 0, 0] -= counts / SHOTS
    coefficients = {}
    for index, value in np.ndenumerate(np.tensordot(residuals, residuals, ([0, 1, 2], [0, 1, 2]))):
        monomial = tuple(sorted(index))
        coefficients[monomial] = coefficients.get(monomial, 0) + value
    factors = (1, *x)
    cost = sp.Add(*(sp.Mul(value, *(factors[i] for i in monomial)) for monomial, value in coefficients.items()))
    effects = affine.astype(int) @ np.array(factors)
    return Statement(cost, 2, [g for a, *b in effects for g in (a, sp.expand(a**2 - sum(c**2 for c in b)))])


def family(name, n, balls=False):
    x, objective = getattr(families, name)(n)
    nonnegative = [ball.rhs - ball.lhs for ball in families.balls(x)] if balls else []
    return Statement(objective, 3 if name == "broyden_banded" else 2, nonnegative)


def warm_up():
    """A small problem that is in no table."""
    s, t = sp.symbols("s t")
    return Statement(s**4 - s**2 * t + 0.5 * s * t + s / 3, 2, [2 - s**2 - t**2])


def statement(kind, *arguments):
    if kind == "classic":
        return classics()[arguments[0]]
    return {"detector": detector, "family": family, "warm-up": warm_up}[kind](*arguments)
