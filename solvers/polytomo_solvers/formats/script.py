"""A Python script that builds the SDP in PICOS and solves it. Names enter it only as comments and string literals."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from polytomo_solvers.formats.statement import Statement, comments

_OPENING = '''"""A semidefinite relaxation, written by polytomo. Its optimal value is the bound.

Run it as `python FILE [SOLVER]`, or import it and call build(). It needs PICOS, and not polytomo.
"""

import sys

import cvxopt
import picos
'''

_CLOSING = '''

def affine(entries, y, shape, name):
    """Return the matrix with the given {(row, column): linear form} as one PICOS expression."""
    terms = [(i + j * shape[0], k, value) for (i, j), form in entries.items() for k, value in form.items()]
    places, moments, values = zip(*terms) if terms else ((), (), ())
    matrix = cvxopt.spmatrix(values, places, moments, (shape[0] * shape[1], y.dim + 1), "d")
    return picos.expressions.AffineExpression(name, shape, {(): matrix[:, 0], y: matrix[:, 1:]})


def build():
    """Return the PICOS problem. Entry k - 1 of its variable "y" is the moment k."""
    y = picos.RealVariable("y", max(len(MOMENTS) - 1, 1))
    problem = picos.Problem()
    problem.set_objective(SENSE, affine({(0, 0): OBJECTIVE}, y, (1, 1), "objective"))
    for number, (side, upper) in enumerate(BLOCKS):
        lower = {(j, i): form for (i, j), form in upper.items()}
        block = affine({**lower, **upper}, y, (side, side), f"block{number}")
        problem.add_constraint(block >> 0 if side > 1 else block >= 0)
    if len(MOMENTS) == 1:
        problem.add_constraint(y >= 0)  # no moment is left, but PICOS needs a variable
    if EQUALITIES:
        rows = {(i, 0): form for i, form in enumerate(EQUALITIES)}
        problem.add_constraint(affine(rows, y, (len(rows), 1), "equalities") == 0)
    return problem


def solve(solver="cvxopt"):
    """Return the solved problem and the solver's verdict. A small bound needs a small absolute tolerance."""
    for tolerance in (1e-11, 1e-8, 1e-6):
        problem = build()
        options = {name: max(tolerance, 1e-8) for name in ("rel_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol")}
        options["abs_ipm_opt_tol"] = tolerance
        try:
            solution = problem.solve(solver=solver, primals=None, max_iterations=100, **options)
        except (ArithmeticError, picos.SolutionFailure) as error:
            verdict = f"failed: {error}"
            continue
        verdict = solution.claimedStatus if solution.claimedStatus == "optimal" else solution.problemStatus
        if verdict in ("optimal", "infeasible", "unbounded"):
            break
    return problem, verdict


if __name__ == "__main__":
    problem, verdict = solve(*sys.argv[1:2])
    print("status:", verdict)
    if verdict != "optimal":
        sys.exit(1)
    print("bound:", problem.value)
'''


def write(statement: Statement, path: Path) -> None:
    sdp = statement.sdp
    lines = [
        _OPENING,
        *comments("#", statement.notes),
        "",
        "# The monomial behind each moment. Moment 0 is the constant 1.",
        "MOMENTS = [",
        *(f"    {label!a},  # {number}" for number, label in enumerate(statement.labels)),
        "]",
        "",
        "# A linear form in the moments is written {moment: coefficient}.",
        f"SENSE = {'max' if statement.maximize else 'min'!r}",
        "OBJECTIVE = {",
        *(f"    {k}: {value!r}," for k, value in enumerate(statement.objective.tolist()) if value),
        "}",
        "",
        "# These matrices are positive semidefinite: (side, {(row, column): linear form} on and above the diagonal).",
        "BLOCKS = [",
        *_blocks(statement),
        "]",
        "",
        "# These linear forms are zero.",
        "EQUALITIES = [",
        *(f"    {form}," for form in _forms(sdp.equalities)),
        "]",
    ]
    path.write_text("\n".join(lines) + "\n" + _CLOSING, encoding="ascii", newline="\n")


def _blocks(statement: Statement) -> Iterator[str]:
    blocks = statement.sdp.blocks
    for side, start, label in zip(blocks.sizes.tolist(), blocks.starts, statement.block_labels):
        rows, columns = np.triu_indices(side)
        forms = _forms(statement.sdp.matrices[start + rows * side + columns])
        yield from comments("    #", [label])
        yield f"    ({side}, {{"
        yield from (f"        ({i}, {j}): {form}," for i, j, form in zip(rows, columns, forms) if form)
        yield "    }),"


def _forms(rows: sparse.csr_array) -> Iterable[dict[int, float]]:
    columns, values, starts = rows.indices.tolist(), rows.data.tolist(), rows.indptr.tolist()
    return (dict(zip(columns[start:end], values[start:end])) for start, end in zip(starts, starts[1:]))
