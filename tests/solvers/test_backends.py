import importlib.util
import math
import signal

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from polytomo_solvers import choice
from polytomo_solvers import solve as running
from polytomo_solvers.backends import clarabel
from polytomo_solvers.budget import Pace
from polytomo_solvers.presolve import Presolved
from polytomo_solvers.sdp import Solution
from solvers.examples import MATRIX, eigenvalue_sdp, moment_sdp

x = sp.Symbol("x")
WELL = x**4 - 2 * x**2 + x / 2
USABLE = [
    pytest.param(solver, marks=pytest.mark.skipif(bool(choice.refusal(solver)), reason=str(choice.refusal(solver))))
    for solver in choice.SOLVERS
]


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


def test_ctrl_c_stops_clarabel_at_its_next_step(capfd):
    class Pressed(Pace):
        steps = 0

        def is_late(self):
            self.steps += 1
            signal.raise_signal(signal.SIGINT)

    class Solver:
        def set_termination_callback(self, callback):
            self.should_stop = callback

        def solve(self):
            assert self.should_stop(None)

    pace = Pressed(math.inf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            clarabel._solve_interruptibly(Solver(), pace)
    finally:
        signal.signal(signal.SIGINT, before)
    assert pace.steps == 1 and capfd.readouterr() == ("", "")


def test_mosek_gets_one_constraint_for_each_moment():
    mosek = pytest.importorskip("mosek")
    from polytomo_solvers.backends.mosek import fill

    sdp = moment_sdp(6, 3)
    with mosek.Task() as task:
        fill(task, sdp)
        assert (task.getnumcon(), task.getnumvar(), task.getnumbarvar()) == (math.comb(12, 6) - 1, 0, 1)
        assert task.getdimbarvarj(0) == math.comb(9, 3)


def test_mosek_s_task_is_met_by_another_solver_s_answer_and_reads_it_back():
    """MOSEK evaluates a given solution without a licence."""
    mosek = pytest.importorskip("mosek")
    from polytomo_solvers.backends.mosek import fill, read

    sdp, interior = Presolved(eigenvalue_sdp()).sdp, mosek.soltype.itr
    known = running.solve(sdp, "clarabel")
    slack = sdp.matrices @ known.moments
    with mosek.Task() as task:
        fill(task, sdp)
        task.putxx(interior, known.gram[9:])
        task.putslx(interior, slack[9:])
        task.puty(interior, -known.moments[1:])
        task.putxc(interior, sdp.cost[1:])
        task.putbarxj(interior, 0, known.gram[:9].reshape(3, 3)[np.triu_indices(3)])
        task.putbarsj(interior, 0, slack[:9].reshape(3, 3)[np.triu_indices(3)])
        task.updatesolutioninfo(interior)
        assert -task.getprimalobj(interior) + sdp.cost[0] == pytest.approx(2 * np.linalg.eigvalsh(MATRIX)[-1])
        assert max(*task.getpviolcon(interior, [0]), *task.getdviolbarvar(interior, [0])) < 1e-6
        found = read(task, sdp)
    assert np.allclose(found.gram, known.gram) and np.allclose(found.moments, known.moments)
