"""Local solvers from the same random starts, on the constrained MINLPLib instances in ../shared/problems/minlplib.

All get exact derivatives of the compiler's scaled system. Uno (unopy), Ipopt (cyipopt) and pounce run where installed.
"""

import argparse
import csv
import time
import warnings
from collections import Counter
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from pages import fill, table
from scipy.optimize import minimize

import polytomo as pt
from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.points.descent import descents
from polytomo_compiler.points.newton import refine

INSTANCES = Path(__file__).resolve().parents[2] / "shared/problems/minlplib"
FEASIBLE, AS_GOOD = 1e-7, 1e-4  # the most violation, and the most relative distance from the best known value
STEPS = 200
INFINITE = 1e20  # as Ipopt has it


class Callbacks:
    """A system under the names that cyipopt asks for. Constraints are inequalities ≥ 0, then equalities."""

    def __init__(self, system):
        self.system, self.count = system, system.inequalities + system.equalities
        self.lower, self.upper = [0] * self.count, [INFINITE] * system.inequalities + [0] * system.equalities

    def objective(self, x):
        return self.system.value(x) / self.system.size

    def gradient(self, x):
        gradient, squares = to_dense(self.system.rows.jacobian(x))[0], self.system.squares
        if squares is not None:
            gradient = gradient + 2 * squares.values(x) @ squares.jacobian(x)
        return gradient / self.system.size

    def constraints(self, x):
        return self.system.rows.values(x)[1:]

    def jacobian(self, x):
        return to_dense(self.system.rows.jacobian(x))[1:].ravel()

    def jacobianstructure(self):
        return np.divmod(np.arange(self.count * self.system.variables), self.system.variables)

    def hessian(self, x, multipliers, factor):
        weight, squares = factor / self.system.size, self.system.squares
        hessian = to_dense(self.system.rows.curvature(x, np.r_[weight, multipliers]))
        if squares is not None:
            slopes = squares.jacobian(x)
            hessian = hessian + 2 * weight * to_dense(slopes.T @ slopes + squares.curvature(x, squares.values(x)))
        return hessian[self.hessianstructure()]

    def hessianstructure(self):
        return np.tril_indices(self.system.variables)


def first_feasible(system, ends):
    return next((end.point for end in ends if system.violation(end.point) <= FEASIBLE), None)


def ours(system, start):
    return first_feasible(system, descents(system, start, near=False))


def newton(system, start):
    return first_feasible(system, (refine(system, start, stiff=stiff) for stiff in (False, True)))


def slsqp(system, start):
    calls, split = Callbacks(system), system.inequalities
    constraints = [
        {
            "type": kind,
            "fun": lambda x, rows=rows: calls.constraints(x)[rows],
            "jac": lambda x, rows=rows: calls.jacobian(x).reshape(calls.count, -1)[rows],
        }
        for kind, rows in (("ineq", range(split)), ("eq", range(split, calls.count)))
        if rows
    ]
    options = {"ftol": 1e-12, "maxiter": STEPS}
    return minimize(
        calls.objective, start, jac=calls.gradient, constraints=constraints, method="SLSQP", options=options
    ).x


def like_ipopt(module, system, start):
    calls, far = Callbacks(system), np.full(len(start), INFINITE)
    problem = import_module(module).Problem(
        n=len(start), m=calls.count, problem_obj=calls, lb=-far, ub=far, cl=calls.lower, cu=calls.upper
    )
    for option in {"print_level": 0, "sb": "yes", "max_iter": STEPS}.items():
        problem.add_option(*option)
    return problem.solve(start)[0]


def uno(system, start):
    import unopy

    def in_place(function):
        def callback(*arguments):
            arguments[-1][:] = function(*map(np.asarray, arguments[:-1]))

        return callback

    def pattern(structure):
        return [indices.tolist() for indices in structure]

    calls, model = Callbacks(system), unopy.Model(unopy.PROBLEM_NONLINEAR, len(start), unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, calls.objective, in_place(calls.gradient))
    (rows, columns), upper = pattern(calls.jacobianstructure()), [np.inf if end else 0 for end in calls.upper]
    values, slopes = in_place(calls.constraints), in_place(calls.jacobian)
    model.set_constraints(calls.count, values, calls.lower, upper, len(rows), rows, columns, slopes)
    rows, columns = pattern(calls.hessianstructure())
    hessian = in_place(lambda x, factor, multipliers: calls.hessian(x, multipliers, factor))
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(start.tolist())
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", STEPS)
    return np.array(solver.optimize(model).primal_solution)[: len(start)]


SOLVERS = {"polytomo": ours, "its Newton method alone": newton, "SLSQP": slsqp}
OPTIONAL = {"unopy": uno, "cyipopt": partial(like_ipopt, "cyipopt"), "pounce": partial(like_ipopt, "pounce")}


def instances():
    """Yield the system and the best known value of each instance that has constraints."""
    with open(INSTANCES / "known.csv", newline="") as file:
        for row in csv.DictReader(file):
            problem = pt.read_problem(INSTANCES / f"{row['name']}.json")
            system = problem._compiled.system(problem._compiled.centered_frame)
            if system.constraints:
                yield system, float(row["best_known"]) * (-1 if problem.maximize else 1)


def outcome(solve, system, start, best):
    began = time.process_time()
    end = solve(system, start.copy())
    seconds = time.process_time() - began
    is_feasible = end is not None and bool(np.isfinite(end).all()) and system.violation(end) <= FEASIBLE
    is_best = is_feasible and abs(system.value(end) - best) <= AS_GOOD * max(1, abs(best))
    return Counter(runs=1, feasible=int(is_feasible), best=int(is_best), seconds=seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=2, help="for each instance")
    parser.add_argument("--write", action="store_true", help="put the table into docs/performance.md")
    arguments = parser.parse_args()
    if not INSTANCES.exists():
        parser.error(f"there is no {INSTANCES}")
    solvers = SOLVERS | {name: solve for name, solve in OPTIONAL.items() if find_spec(name) and import_module(name)}
    totals = {name: Counter() for name in solvers}
    warnings.simplefilter("ignore")  # Descents that run off to infinity overflow.
    for system, best in instances():
        for start in np.random.default_rng(0).uniform(-1, 1, (arguments.starts, system.variables)):
            for name, solve in solvers.items():
                totals[name] += outcome(solve, system, start, best)
    rows = [
        [name, sums["runs"], sums["feasible"], sums["best"], f"{sums['seconds']:.1f}"] for name, sums in totals.items()
    ]
    print(block := table(["Solver", "Descents", "Feasible ends", "At the best known value", "CPU seconds"], rows))
    if arguments.write:
        fill("performance.md", {"descents": block})


if __name__ == "__main__":
    main()
