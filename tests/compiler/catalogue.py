"""Problems with answers that are known without a relaxation."""

import json
from typing import NamedTuple

import sympy as sp

import polytomo as pt

x, y, z, u = sp.symbols("x y z u")
p = sp.Symbol("p", nonnegative=True)
v, w = pt.complex_symbols("v w")
HALF = sp.Rational(1, 2)
GOLDEN = (1 + 5**0.5) / 2
ROOT = 0.5**0.5

HIMMELBLAU = (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2
HIMMELBLAU_POINTS = [(3, 2), (-2.805118087, 3.131312518), (-3.779310253, -3.283185991), (3.58442834, -1.848126527)]
GOLDSTEIN_PRICE = (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)) * (
    30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
)
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
WELL = x**4 - 2 * x**2 + x / 2  # its other local minimum is near 0.93
WELL_POINT = float(min(sp.Poly(WELL.diff(x)).nroots()))
WELL_VALUE = float(WELL.subs(x, WELL_POINT))


class Case(NamedTuple):
    """`points` lists all minimizers, in the order of the variables' names, or is None for a continuum."""

    objective: object
    constraints: list
    value: float
    points: list | None


CASES = {
    "constant": Case(7, [], 7, [()]),
    "nothing on a disc": Case(0, [x**2 + y**2 <= 1], 0, None),
    "two axes": Case(x**2 * y**2, [], 0, None),
    "sign": Case(-1 - x, [sp.Eq(x**2, 1)], -2, [(1,)]),
    "lowest order unbounded": Case(1.1 - x**2, [x >= -1, x <= 1], 0.1, [(-1,), (1,)]),
    "feasible set in pieces": Case(x, [x**2 >= 0.2, x >= 0, x <= 1], 0.2**0.5, [(0.2**0.5,)]),
    "assumption": Case(p, [p >= 0], 0, [(0,)]),
    "cubic on a cone": Case(x**3 - x**2 + 2 * x * y - y**2 + y**3, [x >= 0, y >= 0, x + y >= 1], 0, [(1, 0), (0, 1)]),
    "himmelblau": Case(HIMMELBLAU, [], 0, HIMMELBLAU_POINTS),
    "himmelblau expanded": Case(sp.expand(HIMMELBLAU), [], 0, HIMMELBLAU_POINTS),
    "goldstein price": Case(GOLDSTEIN_PRICE, [], 3, [(0, -1)]),
    "goldstein price in a box": Case(GOLDSTEIN_PRICE, [x**2 <= 4, y**2 <= 4], 3, [(0, -1)]),
    "rosenbrock expanded": Case(sp.expand((1 - x) ** 2 + 100 * (y - x**2) ** 2), [], 0, [(1, 1)]),
    "beale": Case((1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2, [], 0, [(3, 0.5)]),
    "motzkin on a disc": Case(MOTZKIN, [x**2 + y**2 <= 2], 0, [(1, 1), (1, -1), (-1, 1), (-1, -1)]),
    "flat minimum": Case(sp.expand((x - 1) ** 4 + (y + 2) ** 2), [], 0, [(1, -2)]),
    "two flat minima": Case(sp.expand((x**2 + 3 * x - 1) ** 2 + (y - x) ** 4 + 2), [], 2, None),
    "very flat minimum": Case(1 + x**8, [], 1, [(0,)]),
    "valley": Case(x**2 - 2 * x * y + y**2 + 1, [], 1, None),
    "circle of minima": Case(sp.expand((x**2 + y**2 - 1) ** 2), [], 0, None),
    "tilted well": Case(WELL, [], WELL_VALUE, [(WELL_POINT,)]),
    "well in a loose box": Case(WELL, [x >= -1e6, x <= 1e6], WELL_VALUE, [(WELL_POINT,)]),
    "well far away": Case(sp.expand(WELL.subs(x, x - 1000)), [], WELL_VALUE, [(1000 + WELL_POINT,)]),
    "well in small units": Case(WELL.subs(x, 10**5 * x), [], WELL_VALUE, [(WELL_POINT / 1e5,)]),
    "small well far away": Case(sp.expand(WELL.subs(x, 100 * x - 1000)), [], WELL_VALUE, [(10 + WELL_POINT / 100,)]),
    "well in large units": Case(WELL.subs(x, x / 10**5), [], WELL_VALUE, [(WELL_POINT * 1e5,)]),
    "well on a large constant": Case(WELL + 10**9, [], WELL_VALUE + 1e9, [(WELL_POINT,)]),
    "well beside a stiff variable": Case(WELL + 10**9 * y**2, [], WELL_VALUE, [(WELL_POINT, 0)]),
    "near tie": Case((x**2 - 1) ** 2 + x / 10**9 + 1, [], 1 - 1e-9, [(-1,)]),
    "lexicographic": Case(10**9 * x + y, [sp.Eq(x**2, 1), sp.Eq(y**2, 1)], -(10**9) - 1, [(-1, -1)]),
    "nearly parallel equalities": Case(y, [sp.Eq(x + y, 1), sp.Eq(x + y + y / 10**14, 1), y**2 <= 100], 0, [(1, 0)]),
    "means": Case(x + y, [x * y >= 1, x >= 0, y >= 0], 2, [(1, 1)]),
    "three means": Case(x + y + z, [sp.Eq(x * y * z, 1), x >= 0, y >= 0, z >= 0], 3, [(1, 1, 1)]),
    "powell singular": Case(
        sp.expand((x + 10 * y) ** 2 + 5 * (z - u) ** 2 + (y - 2 * z) ** 4 + 10 * (x - u) ** 4), [], 0, [(0,) * 4]
    ),
    "outside two hyperbolas": Case(
        x**2 + y**2,
        [x**2 >= 1, y**2 - x * y >= 1, y**2 + x * y >= 1],
        1 + GOLDEN**2,
        [(s, t * GOLDEN) for s in (1, -1) for t in (1, -1)],
    ),
    "three levels far away": Case(
        (x - 100) * (y - 1) ** 2,
        [sp.Eq((x - 100) * (x - 101) * (x - 102), 0), sp.Eq(y**2, y)],
        0,
        [(100, 0), (100, 1), (101, 1), (102, 1)],
    ),
    "two intervals": Case(-(x**2), [(x - 5) * (x - 6) * (x - 7) * (x - 8) <= 0], -64, [(8,)]),
    "squeezed to zero": Case(y + z, [sp.Eq(x**2 + y**2 + z**2, 1), sp.Eq(x * y**2, 2 * y)], -1, [(0, 0, -1)]),
    "seven wells": Case(sp.prod((x - i) ** 2 for i in range(1, 8)) + (x - 6) ** 2 / 10, [], 0, [(6,)]),
    "root at a bound": Case(3 * x**2 + 2 * x + (x**2 + 4 * x) ** 2, [x >= 0, sp.Eq(x**3 + x**2, 0)], 0, [(0,)]),
    "two small wells far away": Case(
        (((1000 * x - 9997) ** 2 + (1000 * y + 99997) ** 2) * ((1000 * x - 9997) ** 2 + (1000 * y + 99999) ** 2)),
        [],
        0,
        [(9.997, -99.997), (9.997, -99.999)],
    ),
    "linear program": Case(x - y, [2 * y - x >= 1, 3 * x - 5 * y >= 1, x >= 0, y >= 0], 3, [(7, 4)]),
    "tilted square": Case(
        -(x**2) - 2 * y**2, [x + y <= 1, x + y >= -1, x - y <= 1, x - y >= -1], -2, [(0, 1), (0, -1)]
    ),
    "tilted ellipse": Case(x + y, [x**2 + x * y + y**2 <= 3], -2, [(-1, -1)]),
    "simplex": Case(-x * y * z, [sp.Eq(x + y + z, 1), x >= 0, y >= 0, z >= 0], -1 / 27, [(1 / 3,) * 3]),
    "sphere": Case(x * y, [sp.Eq(x**2 + y**2, 1)], -0.5, [(ROOT, -ROOT), (-ROOT, ROOT)]),
    "hyperbola": Case(x**2 + y**2, [sp.Eq(x * y, 1)], 2, [(1, 1), (-1, -1)]),
    "repeated equalities": Case(x**2 + y**2, [sp.Eq(x + 2 * y, 5), sp.Eq(0.1 * x + 0.2 * y, 0.5)], 5, [(1, 2)]),
    "decimal point on a circle": Case(x + y, [sp.Eq(x, 0.6), sp.Eq(y, 0.8), sp.Eq(x**2 + y**2, 1)], 1.4, [(0.6, 0.8)]),
    "irrational constant": Case(x, [sp.Eq(x, sp.sqrt(2)), sp.Eq(x**2, 2)], 2**0.5, [(2**0.5,)]),
    "roots that cancel": Case(
        (sp.sqrt(2) * x**2 + 1) * (sp.sqrt(2) * x**2 - 1) - 2 * x**4 + (x - sp.pi) ** 2, [], -1, [(float(sp.pi),)]
    ),
    "binary": Case(x * y - x - y + z, [sp.Eq(s**2, s) for s in (x, y, z)], -1, [(1, 0, 0), (0, 1, 0), (1, 1, 0)]),
    "pinned by its range": Case(x * y, [x >= 2, x <= 2, y**2 <= 1], -2, [(2, -1)]),
    "mixed constraints": Case(
        x**3 - y, [x**2 + y**2 <= 1, sp.Eq(x * y, 0), pt.psd([[1, x], [x, 1]])], -1, [(-1, 0), (0, 1)]
    ),
    "largest eigenvalue": Case(x, [pt.psd([[x - 1, -2], [-2, x - 1]])], 3, [(3,)]),
    "hermitian matrix": Case(sp.re(v) + sp.im(v), [pt.psd([[1, v], [sp.conjugate(v), 2]])], -2, [(-1 - 1j,)]),
    "cube roots": Case(sp.Abs(v**3 - 1) ** 2, [], 0, [(1,), (-0.5 + 0.75**0.5 * 1j,), (-0.5 - 0.75**0.5 * 1j,)]),
    "free phase": Case(sp.re(v * sp.conjugate(w)), [sp.Eq(sp.Abs(v) ** 2 + sp.Abs(w) ** 2, 1)], -0.5, None),
}

UNBOUNDED = {
    "empty row": (u**4 - 2 * x * u, []),
    "linear": (x, [y >= 0]),
    "faint cubic": (x**2 + 1e-14 * x**3, []),
    "faint concavity": (x**2 - 2 * x * y + y**2 - 1e-10 * x**2 + 1, []),
    "faint slope along a valley": (x**2 - 2 * x * y + y**2 + 1e-8 * x + 1, []),
    "faint slope beside squares": ((x - y) ** 2 + 1e-9 * x + 1, []),
    "faint quartic": (x**2 + y**4 - 1e-15 * x**4 + 1, []),
    "faint cubic on a curved valley": (sp.expand((y - x**2) ** 2 + (x - 1) ** 2) - x**3 / 10**15 + 1, []),
    "faint cubic beside a root": (sp.sqrt(2) * x**2 - sp.sqrt(3) * x**3 / 10**45 + 1, []),
    "parabola": (y**2 - x, [x <= y**4]),
}

INFEASIBLE = {
    "negative square": [x**2 <= -1],
    "barely negative square": [x**2 <= -1e-12],
    "quartic without roots": [sp.Eq(x**4 - x + 1, 0)],
    "crossed bounds": [x >= 1, x <= 0],
    "parallel lines": [sp.Eq(x + y, 1), sp.Eq(x + y, 2)],
    "parallel half planes": [x + y >= 1, x + y <= 0],
    "disc and half plane": [x**2 + y**2 <= 1, x + y >= 1.5],
    "hyperbola and axis": [sp.Eq(x * y, 1), sp.Eq(x, 0)],
    "odd cycle": [sp.Eq(s**2, 1) for s in (x, y, z)] + [sp.Eq(x * y + y * z + z * x, -3)],
    "indefinite matrix": [pt.psd([[x, 1], [1, -x]])],
    "false by assumption": [p <= -1],
}


def classics(shared):
    """The entries of classics.json, each with its sympy `objective` and `constraints`."""
    entries = {}
    for entry in json.loads((shared / "problems" / "classics.json").read_text()):
        make = pt.complex_symbols if entry.get("complex") else sp.symbols
        names = dict(zip(entry["variables"], make(entry["variables"])))
        keys = ("objective", "inequalities", "equalities", "matrix_inequalities", "minimizers")
        read = {key: sp.sympify(entry[key], locals=names) for key in keys}
        constraints = [g >= 0 for g in read["inequalities"]] + [sp.Eq(h, 0) for h in read["equalities"]]
        constraints += [pt.psd(matrix) for matrix in read["matrix_inequalities"]]
        points = [[complex(part) for part in point] for point in read["minimizers"]]
        entries[entry["name"]] = entry | {"objective": read["objective"], "constraints": constraints, "points": points}
    return entries
