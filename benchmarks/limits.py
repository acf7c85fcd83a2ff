"""Whether `memory_limit` and `time_limit` hold on problems that are short as written and fill in when they are solved.

Each solve runs in a fresh process. Its size is the sum over that process and all below it, sampled every millisecond.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import time
from itertools import combinations_with_replacement

import numpy as np
import psutil
import sympy as sp
from pages import fill, table

import polytomo as pt

SECONDS = 20
GIGABYTES = (0.3, 0.45, 0.6, 1, 2, 4)
CASES = (
    *(("substitution", *size) for size in ((40, 8), (60, 8), (14, 16))),
    *(("simplex", 16, 8), ("odd power", 25, 6), ("odd power", 12, 10), ("square", 30, 8), ("square", 4000, 2)),
    *(("constraint", 20, 6), ("constraint", 10, 10), ("ball", 4000, 4), ("dense", 9, 4), ("dense", 24, 4)),
    *(("box", 120, 2), ("program", 12, 6), ("matrix", 100, 1), ("binary", 100, 2)),
)


def problem(kind: str, count: int, degree: int) -> tuple[sp.Expr, list[sp.Basic]]:
    variables = sp.symbols(f"x:{count}", integer=True) if kind == "binary" else sp.symbols(f"x:{count}")
    total, powers = sp.Add(*variables), sp.Add(*(v**degree for v in variables))
    quartic, box = sp.Add(*(v**4 - v for v in variables)), [v**2 <= 1 for v in variables]
    ball = [sp.Add(*(v**2 for v in variables)) <= 1]
    if kind == "substitution":
        return powers, [sp.Eq(total, 1)]
    if kind == "simplex":
        return powers - variables[0] * variables[1], [sp.Eq(total, 1), *(v >= 0 for v in variables)]
    if kind in ("odd power", "program"):
        return (total + 1) ** (degree - 1) - powers, box
    if kind == "square":
        return sp.Add(*((v**2 - 1) ** 2 for v in variables)) + (total ** (degree // 2) - 3) ** 2, []
    if kind == "constraint":
        return quartic, [(total + 1) ** degree <= 2]
    if kind == "ball":
        return quartic, ball
    if kind == "matrix":
        matrix = sp.Matrix(count, count, lambda i, j: 1 if i == j else sp.Symbol(f"x{min(i, j)}_{max(i, j)}"))
        return sp.Add(*((-1) ** (k // 3) * entry for k, entry in enumerate(matrix))), [pt.psd(matrix)]
    monomials = [sp.Mul(*factors) for factors in combinations_with_replacement((1, *variables), degree)]
    weights = np.random.default_rng(0).integers(-9, 10, len(monomials)).tolist()
    return sp.Add(*map(sp.Mul, weights, monomials)), ball if kind == "dense" else box


def solve(kind: str, count: int, degree: int, gigabytes: float) -> dict[str, object]:
    objective, constraints = problem(kind, count, degree)
    options = {"memory_limit": gigabytes, "time_limit": SECONDS}
    if kind == "program":
        level = sp.Symbol("level")
        above = pt.nonnegative(objective - level, sorted(objective.free_symbols, key=str), on=constraints)
        run = pt.SOSProgram([above], maximize=level).solve
    else:
        options |= {"order": 4, "sparsity": "none"} if (kind, count) == ("dense", 9) else {}

        def run(**given: object) -> pt.Result:
            return pt.minimize(objective, constraints, **given)

    began = time.monotonic()
    result = run(**options)
    return {"seconds": time.monotonic() - began, "status": result.status, "reason": result.reason}


def measure(case: tuple[str, int, int], gigabytes: float) -> dict:
    child = psutil.Popen([sys.executable, __file__, "--child", json.dumps([*case, gigabytes])], stdout=subprocess.PIPE)
    peak = 0
    while child.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            # A set, since a process that is just starting still shows its parent's memory.
            sizes = {process.memory_info()[:2] for process in [child, *child.children(recursive=True)]}
            peak = max(peak, sum(resident for resident, _ in sizes))
        time.sleep(0.001)
    return json.loads(child.stdout.read()) | {"gigabytes": peak / 1e9}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=GIGABYTES)
    parser.add_argument("--write", action="store_true", help="put the table into docs/limits.md")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(solve(*json.loads(arguments.child))))
        return 0
    rows, passed = [], True
    for gigabytes in arguments.gigabytes:
        runs = []
        for case in CASES:
            runs.append(run := measure(case, gigabytes))
            print(gigabytes, case, f"{run['gigabytes']:.3f} GB, {run['seconds']:.1f} s:", run["reason"], flush=True)
        peak, slowest = (max(run[key] for run in runs) for key in ("gigabytes", "seconds"))
        passed &= (met := peak <= gigabytes and slowest <= 1 + 1.1 * SECONDS)
        rows.append([f"{gigabytes:g}", f"{peak:.2f}", f"{slowest:.1f}", "met" if met else "MISSED"])
    print(text := table(["`memory_limit`", "Highest peak, GB", "Longest solve, s", "Both limits"], rows))
    if arguments.write:
        fill("limits.md", {"limits": text})
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
