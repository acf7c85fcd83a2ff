import importlib.util
import math
import signal
import subprocess

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import polytomo as pt
from polytomo_solvers import choice
from polytomo_solvers import solve as running
from polytomo_solvers.backends import clarabel
from polytomo_solvers.sdp import SDP, Blocks, Solution

x = sp.Symbol("x")
WELL = x**4 - 2 * x**2 + x / 2
MATRIX = np.array([[2.0, 1, 0], [1, -1, 3], [0, 3, 1]])
USABLE = [
    pytest.param(solver, marks=pytest.mark.skipif(bool(choice.refusal(solver)), reason=str(choice.refusal(solver))))
    for solver in choice.SOLVERS
]


def eigenvalue_sdp(cap=100.0):
    """Minimize s with t·I ⪰ MATRIX, t ≤ cap, and s = 2t stated twice."""
    block = np.column_stack([-MATRIX.ravel(), np.eye(3).ravel(), np.zeros(9)])
    rows = sparse.csr_array(np.vstack([block, [cap, -1, 0]]))
    return SDP(np.array([0.0, 0, 1]), rows, Blocks(np.array([3, 1])), sparse.csr_array([[0.0, 2, -1], [0, -4, 2]]))


def dual_residual(sdp, solution, cost):
    return cost - sdp.matrices.T @ solution.gram - sdp.equalities.T @ solution.multipliers


@pytest.mark.parametrize("solver", USABLE)
def test_both_sides_reach_the_largest_eigenvalue(solver):
    sdp, expected = eigenvalue_sdp(), 2 * np.linalg.eigvalsh(MATRIX)[-1]
    solution = running.solve(sdp, solver)
    assert solution.moments[2] == pytest.approx(expected, abs=1e-5)
    assert np.allclose(dual_residual(sdp, solution, sdp.cost), [expected, 0, 0], atol=1e-5)


@pytest.mark.parametrize("solver", USABLE)
def test_infeasibility_comes_with_a_ray(solver):
    sdp = eigenvalue_sdp(cap=1.0)
    solution = running.solve(sdp, solver)
    residual = dual_residual(sdp, solution, 0.0)
    assert solution.status == "infeasible" and np.abs(residual[1:]).max() < 1e-5 * residual[0]


def test_a_solve_in_its_own_process_gives_the_same_answer(monkeypatch):
    here = running.solve(eigenvalue_sdp(), "clarabel")
    monkeypatch.setattr(running, "_LONG", 0.0)
    assert np.array_equal(running.solve(eigenvalue_sdp(), "clarabel").moments, here.moments)


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_stuck_solver_is_stopped_by_the_deadline_or_by_ctrl_c(monkeypatch, interrupted):
    workers, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **kw: workers.append(start(*args, **kw)) or workers[0])
    monkeypatch.setattr(running, "_WORKER", "import time; time.sleep(600)")
    monkeypatch.setattr(running, "_LONG", 0.0)
    monkeypatch.setattr(running, "_HEARTBEAT", 0.05)

    def press():
        raise KeyboardInterrupt

    if interrupted:
        with pytest.raises(KeyboardInterrupt):
            running.solve(eigenvalue_sdp(), "clarabel", waiting=press)
    else:
        assert "time limit" in running.solve(eigenvalue_sdp(), "clarabel", seconds=0.2).message
    assert workers[0].wait(timeout=60) != 0


def test_auto_moves_on_when_a_solver_fails(monkeypatch):
    monkeypatch.setattr("polytomo_solvers.backends.clarabel.solve", lambda *_: 1 / 0)
    assert pt.minimize(WELL, method="hierarchy").status == "certified"
    result = pt.minimize(WELL, method="hierarchy", solver="clarabel")
    assert result.status == "no_bound" and "clarabel failed" in result.reason


def test_a_solver_that_lies_proves_nothing_false(monkeypatch):
    def lie(sdp, seconds):
        return Solution("solved", np.ones(len(sdp.cost)), np.zeros(sdp.blocks.length))

    monkeypatch.setattr("polytomo_solvers.backends.clarabel.solve", lie)
    result = pt.minimize(WELL, [x**2 <= 4], method="hierarchy", solver="clarabel", order=2)
    assert result.lower_bound <= WELL.subs(x, -1.057)
    assert result.status != "certified" or result.minimizers[0][x] < 0


def test_the_choice_follows_the_block_sizes(monkeypatch):
    monkeypatch.setattr(choice, "refusal", lambda solver: "no licence")
    assert choice.ranked_solvers([6] * 1000, 10_000)[0] == "clarabel"
    assert choice.ranked_solvers([120, 15], 3060)[0] == "scs"
    assert choice.ranked_solvers([35] + [20] * 11, 165)[0] == "cvxopt"
    monkeypatch.setattr(choice, "refusal", lambda solver: None)
    assert choice.ranked_solvers([35] + [20] * 11, 165)[0] == "mosek"


@pytest.mark.skipif(
    not importlib.util.find_spec("mosek") or not choice.refusal("mosek"), reason="needs MOSEK without a licence"
)
def test_unlicensed_mosek_gives_one_message_and_is_passed_over(capfd):
    with pytest.raises(pt.InputError, match="MOSEK is installed but has no valid licence"):
        pt.minimize(WELL, solver="mosek")
    assert math.isfinite(pt.minimize(WELL, method="hierarchy", solver="cvxopt").lower_bound)
    assert pt.minimize(WELL, method="hierarchy").solver != "mosek"
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(bool(choice.refusal("mosek")), reason="needs a MOSEK licence")
def test_licensed_mosek_is_preferred():
    result = pt.minimize(WELL, method="hierarchy")
    assert (result.status, result.solver) == ("certified", "mosek")


def test_ctrl_c_stops_clarabel_at_its_next_step():
    class Pressed:
        def set_termination_callback(self, callback):
            self.should_stop = callback

        def solve(self):
            assert not self.should_stop(None)
            signal.raise_signal(signal.SIGINT)
            assert self.should_stop(None)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            clarabel._solve_interruptibly(Pressed())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
