"""Limits end a solve with a result and a reason, and solves in threads leave the process alone."""

import json
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations_with_replacement

import cvxopt.solvers
import flint
import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, WELL, WELL_POINT, x
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.support import limits


def dense_quartic(count):
    variables = sp.symbols(f"x:{count}")
    monomials = [sp.Mul(*factors) for factors in combinations_with_replacement((1, *variables), 4)]
    weights = np.random.default_rng(0).integers(-9, 10, len(monomials)).tolist()
    return sp.Add(*map(sp.Mul, weights, monomials)), [sum(v**2 for v in variables) <= 1]


def test_reading_counts_toward_the_time_limit(monkeypatch):
    monkeypatch.setattr(limits, "_GRACE_SECONDS", 0.0)
    result = pt.minimize(sum(sp.symbols("x:30")) ** 5, time_limit=0)
    assert result.status == "no_bound" and "time limit was reached before the search began" in result.reason


def test_a_step_that_cannot_end_in_time_is_not_begun():
    with limits.Limits(seconds=100).in_force():
        limits.require(1, 0)
        with pytest.raises(limits.Stopped, match="time limit"):
            limits.require(1000, 0)


def test_the_memory_limit_is_a_reason_and_keeps_the_point():
    result = pt.minimize(WELL, method="hierarchy", memory_limit=0.01, starts=[{x: WELL_POINT}])
    assert result.status == "no_bound" and "memory_limit" in result.reason and result.minimizers


def test_no_further_start_is_taken_up_after_the_time_limit(monkeypatch):
    taken, descend = [], Descents.descend_from
    monkeypatch.setattr(Descents, "descend_from", lambda self, start: taken.append(start) or descend(self, start))
    monkeypatch.setattr(limits, "_GRACE_SECONDS", 600.0)
    assert pt.minimize(WELL, starts=[{x: k} for k in range(50)], time_limit=0).minimizers and len(taken) == 1


def test_a_list_of_optima_that_a_limit_has_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(limits, "_GRACE_SECONDS", 600.0)
    result = pt.minimize((x**2 - 3 * x + 2) ** 2, starts=[{x: 1}], time_limit=0)
    assert result.status == "certified" and "further optima ended early: the time limit" in result.reason
    assert "ended early" not in pt.minimize((x**2 - 3 * x + 2) ** 2).reason


def test_running_out_of_memory_is_no_error(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("polytomo_compiler.plan.planner.Layout", exhausted)
    assert "memory limit" in pt.minimize(WELL, method="hierarchy").reason


def with_a_long_row(kind, count=4000):
    """Each is sparse as written. A Hessian, an expansion or a substitution fills it in."""
    variables = sp.symbols(f"x:{count}")
    total, quartic = sp.Add(*variables), sp.Add(*(v**4 - v for v in variables))
    if kind == "ball":
        return quartic, [sp.Add(*(v**2 for v in variables)) <= 1]
    if kind == "square":
        return sp.Add(*((v**2 - 1) ** 2 for v in variables)) + (total - 3) ** 2, []
    if kind == "matrix":
        side, rest = 300, iter(variables)
        matrix = sp.diag(*(1 + next(rest) for _ in range(side)))
        return sp.Add(*variables[:side]), [pt.psd(matrix)]
    if kind == "power":
        return (sp.Add(*variables[:12]) + 1) ** 9, [v**2 <= 1 for v in variables[:12]]
    return sp.Add(*(v**8 for v in variables[:40])), [sp.Eq(sp.Add(*variables[:40]), 1)]


ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak sizes as Linux reports them")


def reason_and_peak_bytes(arguments):
    """A child that ended before the solve does not count: with old libraries, an import runs lscpu."""
    program = (
        "import json, re, resource, polytomo as pt; from compiler.test_limits import dense_quartic, with_a_long_row; "
        "before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss; "
        f"result = pt.minimize({arguments}); "
        "own = int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]); "
        "child = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss; "
        "print(json.dumps([result.reason, own + (child if child > before else 0)]))"
    )
    command = [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}; {program}"]
    reason, kilobytes = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return reason, kilobytes * 1024


@ON_LINUX
def test_a_large_relaxation_stays_within_the_memory_limit():
    reason, peak = reason_and_peak_bytes("*dense_quartic(9), order=4, sparsity='none', memory_limit=0.4, time_limit=60")
    assert "memory limit" in reason and peak <= 0.4e9


@ON_LINUX
@pytest.mark.parametrize(
    ("kind", "gigabytes"),
    [("ball", 0.3), ("ball", 0.4), ("square", 0.4), ("power", 0.4), ("substitution", 0.4), ("matrix", 0.4)],
)
def test_what_fills_in_stays_within_the_memory_limit(kind, gigabytes):
    _, peak = reason_and_peak_bytes(f"*with_a_long_row({kind!r}), memory_limit={gigabytes}, time_limit=30")
    assert peak <= gigabytes * 1e9


@ON_LINUX
def test_a_later_solve_of_a_problem_is_held_to_its_own_memory_limit():
    problem = pt.Problem(*with_a_long_row("substitution"))
    assert problem.solve(method="local", time_limit=1).status != "certified"
    result = problem.solve(memory_limit=0.21, time_limit=30)
    assert "memory limit was reached before the search began" in result.reason


@ON_LINUX
def test_a_sweeps_limit_covers_the_planning_of_each_row():
    small, large = pt.Problem(*dense_quartic(9)).sweep([2, 4], memory_limit=0.3, solvers="scs")
    assert small.block_sizes[0] == 55 and not small.failed
    assert large.failed and "memory limit" in large.reason


def test_solves_in_threads_leave_the_process_alone(capfd, monkeypatch):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 3)

    def settings():
        return sys.stdout, list(warnings.filters), dict(cvxopt.solvers.options), np.geterr(), flint.ctx.prec

    def solve(job):
        case = CASES[job[0]]
        result = pt.minimize(case.objective, case.constraints, method="hierarchy", solver=job[1])
        return result.status == "certified" and pt.verify(result).valid

    jobs = [(name, solver) for name in ("sphere", "two intervals") for solver in ("cvxopt", "clarabel", "scs")]
    assert all(map(solve, jobs))  # what importing a library does is its own affair
    before = settings()
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(solve, jobs))
    assert settings() == before and capfd.readouterr() == ("", "")
