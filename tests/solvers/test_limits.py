"""Limits hold, and a solve changes nothing else in the process."""

import math
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse

from polytomo_solvers import budget, choice, worker
from polytomo_solvers.factorization import solve_definite
from polytomo_solvers.fill import open_variables
from polytomo_solvers.sdp import SDP, Blocks
from polytomo_solvers.solve import solve
from solvers.examples import eigenvalue_sdp, moment_sdp, tangled_sdp

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a process's size")


@pytest.fixture
def processes(monkeypatch):
    worker.close_idle()
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **kw: started.append(start(*args, **kw)) or started[-1])
    yield started
    worker.close_idle()


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_a_small_solve_starts_no_process(processes, solver):
    assert solve(eigenvalue_sdp(), solver, seconds=60, memory=4e9).status == "solved"
    assert not processes


@linux
def test_one_process_serves_several_solves_with_the_same_answers(monkeypatch, processes):
    solvers = ["clarabel", "cvxopt"]
    here = [solve(eigenvalue_sdp(), solver).moments for solver in solvers]
    monkeypatch.setattr(budget, "_LONG", 0.0)
    assert np.allclose([solve(eigenvalue_sdp(), solver, memory=1e9).moments for solver in solvers], here, atol=1e-12)
    assert len(processes) == 1


def definite_on(edges, size):
    weights = sparse.csc_array((np.ones(len(edges)), tuple(np.transpose(edges))), shape=(size, size))
    weights = weights + weights.T
    return sparse.csc_array(sparse.diags_array(1 + weights.sum(axis=0)) - weights)


def test_a_long_shuffled_chain_is_factored_here(processes):
    order = np.random.default_rng(0).permutation(20_000)
    matrix, right = definite_on(np.column_stack([order[:-1], order[1:]]), len(order)), np.sin(order)
    allowed = budget.Budget(time.monotonic() + 60, 1e9)
    assert np.allclose(matrix @ solve_definite(matrix, right, allowed), right)
    assert solve_definite(-matrix, right, allowed) is None
    assert not processes


def test_a_factor_that_fills_in_is_stopped_by_the_deadline(processes):
    size = 20_000  # the factor would take minutes
    matrix = definite_on(np.random.default_rng(0).integers(0, size, (4 * size, 2)), size)
    with pytest.raises(worker.Stopped, match="the time limit was reached"):
        solve_definite(matrix, np.ones(size), budget.Budget(time.monotonic() + 1, 4e9))
    assert all(process.poll() is not None for process in processes)


def test_a_factor_from_another_process_is_the_same(monkeypatch, processes):
    matrix = definite_on(np.random.default_rng(0).integers(0, 50, (200, 2)), 50)
    monkeypatch.setattr(budget, "_LONG", 0.0)
    solution = solve_definite(matrix, np.arange(50.0), budget.UNLIMITED)
    assert np.allclose(solution, np.linalg.solve(matrix.toarray(), np.arange(50.0))) and len(processes) == 1


def test_stuck_code_is_stopped_by_the_deadline(processes):
    with pytest.raises(worker.Stopped, match="the time limit was reached"):
        worker.call(time.sleep, (600,), time.monotonic() + 0.2, math.inf, None)
    assert processes[0].poll() is not None


def test_stuck_code_is_stopped_by_ctrl_c(monkeypatch, processes):
    def press():
        raise KeyboardInterrupt

    monkeypatch.setattr(worker, "_HEARTBEAT", 0.05)
    with pytest.raises(KeyboardInterrupt):
        worker.call(time.sleep, (600,), math.inf, math.inf, press)
    assert processes[0].poll() is not None


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_a_late_solver_returns_its_last_iterate(monkeypatch, solver):
    steps = []
    monkeypatch.setattr(budget.Pace, "is_late", lambda _: steps.append(0) or len(steps) > 3)
    solution = solve(moment_sdp(3, 2), solver)
    assert solution.status == "solved" and solution.message in ("unknown", "CallbackTerminated")


@pytest.mark.parametrize("solver", choice.SOLVERS)
def test_a_solve_that_cannot_fit_is_refused(processes, solver):
    solution = solve(moment_sdp(10, 2), solver, memory=2e6)
    assert (solution.status, solution.message, processes) == ("failed", "the memory limit was reached", [])


@linux
def test_fill_that_the_sizes_do_not_predict_is_stopped_at_the_limit(processes):
    sdp, memory = tangled_sdp(6000, 600, 8), 250e6
    assert choice.predicted_bytes("clarabel", sdp.blocks.sizes, len(sdp.cost)) + worker.OWN_BYTES < memory
    assert solve(sdp, "clarabel", memory=memory).message == "the memory limit was reached"
    assert len(processes) == 1


@linux
def test_a_process_gets_its_memory_and_no_more():
    assert worker.call(np.ones, (10,), math.inf, 300e6, None).sum() == 10
    with pytest.raises(worker.Stopped, match="the memory limit was reached"):
        worker.call(bytearray, (300_000_000,), math.inf, 300e6, None)


def test_presolving_heeds_both_limits():
    equalities = sparse.random_array((1500, 3000), density=0.003, format="csr", random_state=np.random.default_rng(0))
    sdp = SDP(np.ones(3000), sparse.eye_array(3000, format="csr"), Blocks(np.ones(3000, int)), equalities)
    assert solve(sdp, "clarabel", memory=5e6).message == "the memory limit was reached"
    assert solve(sdp, "clarabel", seconds=0.01).message == "the time limit was reached"


def test_the_ranking_leaves_out_what_does_not_fit():
    assert "cvxopt" in choice.ranked_solvers([66], 1001)
    assert choice.ranked_solvers([66], 1001, memory=15e6) == ["scs"]
    assert choice.ranked_solvers([66], 1001, memory=1e3) == []


def test_a_shuffled_chain_has_few_open_variables():
    links = np.random.default_rng(0).permutation(200)
    matrices = sparse.csr_array((np.ones(400), (np.tile(np.arange(200), 2), np.concatenate([links + 1, links + 2]))))
    assert open_variables(SDP(np.ones(202), matrices, Blocks(np.ones(200, int)), sparse.csr_array((0, 202)))) <= 4
    assert open_variables(tangled_sdp(500, 100, 8)) > 300


THREADS = """
import signal, sys, time, warnings
from concurrent.futures import ThreadPoolExecutor
import cvxopt.solvers, numpy as np
from polytomo_solvers.solve import solve
from solvers.examples import eigenvalue_sdp, moment_sdp

def settings():
    handler = signal.getsignal(signal.SIGINT)
    return sys.stdout, sys.stderr, list(warnings.filters), handler, dict(cvxopt.solvers.options), np.geterr()

cvxopt.solvers.options.update(maxiters=1, show_progress=True)
warnings.simplefilter("always")
before = settings()
solve(moment_sdp(4, 2), "scs", seconds=0.004)
with ThreadPoolExecutor(3) as pool:
    sdps = [eigenvalue_sdp(), eigenvalue_sdp(cap=1.0), moment_sdp(3, 2)]
    jobs = [pool.submit(solve, sdp, solver) for sdp in sdps for solver in ("scs", "cvxopt", "clarabel")]
    while not all(job.done() for job in jobs):
        assert settings() == before
        time.sleep(0.0005)
assert settings() == before
assert [job.result().status for job in jobs] == ["solved"] * 3 + ["infeasible"] * 3 + ["solved"] * 3
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("done")
"""


def test_solves_in_threads_print_nothing_and_change_no_setting():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, env=environment)
    assert (run.stdout, run.stderr) == ("done\n", "")
