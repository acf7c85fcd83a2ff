"""Problems that the plain hierarchy leaves open, with the default options: unbounded sets, power flow and a box QP.

Those from files are read from ../shared/problems, and left out where it is absent.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
import sympy as sp
from pages import fill, table

import polytomo as pt

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "problems"
GRIDS = ("WB5", "pglib_opf_case3_lmbd__api", "pglib_opf_case14_ieee", "pglib_opf_case57_ieee")


def magic_square(side):
    """Strachey's construction, for a side that is twice an odd number."""
    half, (i, j) = side // 2, np.indices((side // 2,) * 2)
    odd = half * ((i + j + 1 + half // 2) % half) + (i + 2 * j + 1) % half + 1
    square = np.block([[odd, odd + 2 * half**2], [odd + 3 * half**2, odd + half**2]])
    k = half // 2
    for row in range(half):
        columns = [*range(row == k, k + (row == k)), *range(side - k + 1, side)]
        square[row, columns], square[row + half, columns] = square[row + half, columns], square[row, columns]
    assert len({*square.sum(axis=0), *square.sum(axis=1), square.trace()}) == 1
    return square


def stated():
    x = sp.symbols("x:30")
    box = [bound for v in x for bound in (v >= -1, v <= 1)]
    yield "xᵀQx on [−1, 1]³⁰, Q a magic square", pt.Problem(sp.expand(np.dot(x, magic_square(30) @ x)), box)
    p, q, u, v = teeth = sp.symbols("p q u v", integer=True)
    sizes = [bound for n in teeth for bound in (n >= 12, n <= 60)]
    yield "(1.4428 − pq/uv)², integers from 12 to 60", pt.Problem((1.4428 - p * q / (u * v)) ** 2, sizes)
    for name in GRIDS if FOLDER.is_dir() else ():
        yield f"Power flow `{name}`", pt.read_problem(FOLDER / "poema" / f"{name}.json")


def timed(problem):
    started = time.perf_counter()
    result = problem.solve()
    seconds = time.perf_counter() - started
    if result.certificate is not None and not pt.verify(result).valid:
        sys.exit(f"not verified: {problem}")
    return result, seconds


def noncompact_row():
    entries, found, still_open, total = json.loads((FOLDER / "noncompact.json").read_text()), 0, [], 0.0
    for entry in entries:
        constraints = [sp.sympify(g) >= 0 for g in entry["inequalities"]]
        constraints += [sp.Eq(sp.sympify(h), 0) for h in entry["equalities"]]
        result, seconds = timed(pt.Problem(sp.sympify(entry["objective"]), constraints))
        found += result.value is not None and abs(result.value - entry["optimum"]) <= 1e-6 * max(1, abs(result.value))
        still_open += [f"`{entry['name']}`"] * (result.status != "certified")
        total += seconds
    verdict = f"{len(entries) - len(still_open)} certified, {found} values found"
    verdict += f"; open: {', '.join(still_open)}" if still_open else ""
    return [f"The {len(entries)} of `noncompact.json`", verdict, f"{total:.1f} s in all"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the table in docs/performance.md")
    arguments, rows = parser.parse_args(), []
    for name, problem in stated():
        result, seconds = timed(problem)
        gap = "" if result.status == "certified" else f" within {result.gap / abs(result.value):.4%}"
        # Peak sizes only ever grow, so only the first problem's is its own.
        peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        cost = f"{seconds:.1f} s" + ("" if rows else f", {peak / 1024:.0f} MB")
        rows.append([name, f"{result.status}{gap}, {result.value:.7g}", cost])
        print(*rows[-1], sep="; ", flush=True)
    rows += [noncompact_row()] if FOLDER.is_dir() else []
    print(block := table(["Problem", "Result", "Time"], rows))
    if arguments.write:
        fill("performance.md", {"hard": block})


if __name__ == "__main__":
    main()
