"""Certificates written by hand, so that the checker is tested apart from the compiler."""

import sympy as sp

import polytomo as pt

x, y, z, w = VARIABLES = sp.symbols("x y z w")


def polynomial(expression):
    terms = sp.Poly(expression, *VARIABLES).terms()
    return [[[i for i, power in enumerate(powers) for _ in range(power)], str(value)] for powers, value in terms]


def at_least(expression):
    return {"kind": "inequality", "polynomial": polynomial(expression)}


def zero(expression):
    return {"kind": "equality", "polynomial": polynomial(expression)}


def psd(rows):
    return {"kind": "psd", "matrix": [[polynomial(entry) for entry in row] for row in rows]}


def term(factor, basis, gram):
    factor = {"constraint": factor} if isinstance(factor, int) else factor
    return {"factor": factor, "basis": [polynomial(monomial)[0][0] for monomial in basis], "gram": gram}


def certificate(n, objective, constraints, bound, terms=(), *, squares=(), **fields):
    return {
        "format": "polytomo-certificate",
        "version": 1,
        "claim": "bound",
        "problem": {
            "variables": [symbol.name for symbol in VARIABLES[:n]],
            "sense": "minimize",
            "objective": {
                "polynomial": polynomial(objective),
                "squares": [{"weight": weight, "polynomial": polynomial(root)} for weight, root in squares],
            },
            "constraints": list(constraints),
        },
        "bound": bound,
        "value": None,
        "points": [],
        "gauge": [],
        "eliminated": [],
        "center": [0] * n,
        "scale": [1] * n,
        "ranges": [[None, None] for _ in range(n)],
        "drop_squares": False,
        "terms": list(terms),
        "multipliers": [],
    } | fields


def disc():
    """3x + 4y + 5 = ((x + 3/5)² + (y + 4/5)²) 5/2 + (1 - x² - y²) 5/2, in floats, with a little slack."""
    gram = [[2.5 + 1e-9, 1.5, 2.0], [1.5, 2.5 + 1e-15, 0.0], [2.0, 0.0, 2.5]]
    terms = [term(None, [1, x, y], gram), term(0, [1], [[2.5]])]
    fields = {"points": [[-0.6, -0.8]], "value": -5.0, "ranges": [[-1.001, 1.001], [-1.001, 1.001]]}
    return certificate(2, 3 * x + 4 * y, [at_least(1 - x**2 - y**2)], -5.000000001, terms, **fields)


def check(data):
    return pt.verify(pt.Certificate(data))
