"""Solve MINLPLib's continuous polynomial instances with polytomo and with SCIP, and check every proof.

The instances are POEMA files in a folder beside the checkout. Each tool has one thread, 10 s and a relative gap of
1e-6, and its time includes reading the file. A whole run rewrites its table in docs/performance.md.
Exits with 1 if a certificate is rejected.
"""

import argparse
import json
import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

import pyscipopt
from pages import fill, table
from threadpoolctl import threadpool_limits

import polytomo as pt

FOLDER = Path(__file__).resolve().parents[2] / "shared/problems/minlplib"
LIMIT, GAP, SHIFT = 10.0, 1e-6, 1.0
AGREEMENT = 1e-4  # SCIP's points may violate each constraint by 1e-6, which moves some optima in the fifth digit


@dataclass
class Run:
    solved: bool
    seconds: float
    value: float | None
    checking: float = 0.0
    verified: bool = True
    source: str | None = None

    @property
    def counted(self):
        return min(self.seconds, LIMIT) if self.solved else LIMIT


def ours(path, clock):
    started = clock()
    result = pt.read_problem(path).solve(time_limit=LIMIT, tolerance=GAP, progress=False)
    seconds = clock() - started
    verified = result.certificate is None or pt.verify(result).valid
    return Run(
        result.status == "certified", seconds, result.value, clock() - started - seconds, verified, result.source
    )


def scip(path, clock):
    started = clock()
    model = scip_model(json.loads(path.read_text()))
    model.setParams({"limits/time": LIMIT, "limits/gap": GAP, "lp/threads": 1})
    with suppress(Exception):  # numerical trouble in its LP solver counts as a miss
        model.optimize()
    solved = model.getStatus() in ("optimal", "gaplimit")
    return Run(solved, clock() - started, model.getObjVal() if model.getNSols() else None)


def scip_model(data):
    model = pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(lb=None) for _ in range(data["nvar"])]

    def polynomial(item):
        total = pyscipopt.Expr()
        for coefficient, *rest in item["polynomial"]["terms"]:
            powers = zip(rest[1] if len(rest) > 1 else range(1, len(x) + 1), rest[0]) if rest else ()
            total += coefficient * pyscipopt.quickprod(x[i - 1] ** power for i, power in powers if power)
        return total

    sides = {"=0": (0, 0), ">=0": (0, None), "<=0": (None, 0)}
    for item in data.get("constraints", []):
        low, high = sides[item["set"]] if isinstance(item["set"], str) else item["set"]
        model.addCons(pyscipopt.ExprCons(polynomial(item), low, high))
    objective, is_max = polynomial(data["objective"]), data["objective"]["set"] == "sup"
    if objective.degree() > 1:  # SCIP takes only a linear objective
        level = model.addVar(lb=None)
        model.addCons(level <= objective if is_max else level >= objective)
        objective = level
    model.setObjective(objective, "maximize" if is_max else "minimize")
    return model


def disagree(mine, theirs):
    return mine.solved and theirs.solved and abs(mine.value - theirs.value) > AGREEMENT * max(1, abs(mine.value))


def differing(runs):
    """Return each tool's value on the instances where they disagree. Only ours is proved."""
    pairs = {name: pair for name, pair in runs.items() if disagree(*pair)}
    return [", ".join(f"`{name}` {pair[side].value:.6g}" for name, pair in pairs.items()) or "none" for side in (0, 1)]


def summary(runs):
    def mean(side):
        return geometric_mean(pair[side].counted + SHIFT for pair in runs.values()) - SHIFT

    def missed(side):
        return ", ".join(f"`{name}`" for name, pair in runs.items() if not pair[side].solved) or "none"

    proved = [mine for mine, _ in runs.values() if mine.solved]
    checking = geometric_mean(run.checking / run.seconds for run in proved) if proved else math.nan
    rows = [
        [f"Solved, of {len(runs)}", len(proved), sum(theirs.solved for _, theirs in runs.values())],
        ["Missed", missed(0), missed(1)],
        ["Shifted geometric mean", f"{mean(0):.2f} s", f"{mean(1):.2f} s"],
        ["Proofs that `pt.verify` accepts", sum(run.verified for run in proved), "gives none"],
        ["Solved by both, at different values", *differing(runs)],
        ["Proofs by branching", sum(run.source == "branch" for run in proved), ""],
        ["Checking time over finding time, geometric mean", f"{checking:.2f}", ""],
    ]
    return table(["", "polytomo", f"SCIP {pyscipopt.Model().version()}, PySCIPOpt {version('pyscipopt')}"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only these instances, and leave the page as it is")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="other instances; leaves the page as it is")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; leaves the page as it is")
    arguments = parser.parse_args()
    paths = [path for path in sorted(arguments.folder.glob("*.json")) if path.stem in (arguments.names or [path.stem])]
    if not paths:
        print(f"Skipped: there are no such instances in {arguments.folder}.")
        return 0
    clock, runs = time.process_time if arguments.cpu_time else time.perf_counter, {}
    with threadpool_limits(1):
        ours(paths[0], clock), scip(paths[0], clock)  # imports are not counted
        for path in paths:
            mine, theirs = runs[path.stem] = ours(path, clock), scip(path, clock)
            marks = [f"{run.seconds:6.2f} s{'' if run.solved else ' (open)'}" for run in (mine, theirs)]
            print(
                f"{path.stem:26} {marks[0]} by {mine.source}, checked in {mine.checking:.2f} s; SCIP {marks[1]}",
                flush=True,
            )
    print(block := summary(runs))
    faults = [name for name, (mine, _) in runs.items() if not mine.verified]
    if faults:
        print("Not verified:", *faults)
    elif not (arguments.names or arguments.cpu_time or arguments.folder != FOLDER):
        fill("performance.md", {"minlplib": block})
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
