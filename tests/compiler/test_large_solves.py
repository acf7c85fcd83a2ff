"""A solve that outgrows the caller's process starts again in a capped one, and nothing is lost on the way."""

import os
import sys
import tempfile
import time
from types import MappingProxyType

import numpy as np
import psutil
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, WELL, WELL_POINT, x
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.api import solving
from polytomo_compiler.sos.rungs import Rung
from polytomo_compiler.strategies import lineup
from polytomo_compiler.support import limits
from polytomo_solvers import worker

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process")

MOVED = "the search is large, and starts again in a process of its own"
LARGE = 1e9  # a quarter of the default limit


@pytest.fixture
def large(monkeypatch):
    """In this process alone, every problem says that it is large."""
    monkeypatch.setattr(Program, "announce", lambda _: limits.make_room(LARGE))
    monkeypatch.setattr(Rung, "announce", lambda _: limits.make_room(LARGE))


def told(result):
    return result.status, result.unique, result.source, result.order, result.reason


@pytest.mark.parametrize("method", ["hierarchy", "branch"])
def test_the_result_is_the_one_that_a_small_solve_gives(request, method):
    case, messages = CASES["two intervals"], []
    here = pt.minimize(case.objective, case.constraints, method=method)
    request.getfixturevalue("large")
    apart = pt.minimize(case.objective, iter(case.constraints), method=method, progress=messages.append)
    assert messages[0] == MOVED and len(messages) > 1
    assert told(apart) == told(here) and apart.status == "certified" and pt.verify(apart).valid
    assert apart.minimizers == [pytest.approx(point) for point in here.minimizers]


def test_symbols_starts_and_details_make_the_journey(large):
    u, level = sp.Dummy("u"), sp.Symbol("level")
    problem = pt.Problem((u**2 - 1) ** 2 + level * u, parameters=[level])
    local = problem.solve(values=MappingProxyType({level: 0.1}), method="local", starts=iter([{u: 1}]))
    assert local.value < 0.1
    assert problem.solve(values={level: 0.1}, cliques=(iter([u]) for _ in "1")).status == "certified"
    result = problem.relax(values={level: 0.1}).solve()
    lowest = min(np.roots([4, 0, -4, 0.1]).real)
    assert result.minimizers == [pytest.approx({u: lowest})]
    assert result.details.moment(u) == pytest.approx(lowest, abs=1e-3)


def test_a_wide_problem_moves_before_any_step_can_fill_a_matrix_in():
    def stop(message):
        raise InterruptedError(message)

    variables = sp.symbols("x:2500")
    with pytest.raises(InterruptedError, match=MOVED):
        pt.minimize(sp.Add(*variables), [v**2 <= 1 for v in variables], memory_limit=0.8, progress=stop)


def test_an_expression_is_not_rewritten_on_the_way(large):
    result = pt.minimize(sp.Add(x**2, sp.Mul(x - 1, 1 / (x - 1), evaluate=False), evaluate=False))
    assert "The denominator x - 1" in result.reason


def test_bad_input_that_shows_only_later_is_still_an_error(large):
    with pytest.raises(pt.InputError, match="stranger"):
        pt.minimize(WELL, starts=[{sp.Symbol("stranger"): 1}])


def test_a_sum_of_squares_program_moves_too(tmp_path, request):
    level = sp.Symbol("level")
    program = pt.SOSProgram([pt.nonnegative(x**3 - level, [x], on=[x >= -1, x <= 1])], maximize=level)
    program.export(tmp_path / "here.dat-s")
    request.getfixturevalue("large")
    solution = program.solve()
    assert float(solution[level]) == pytest.approx(-1, abs=1e-5) and pt.verify(solution).valid
    program.export(tmp_path / "apart.dat-s")
    assert (tmp_path / "apart.dat-s").read_text() == (tmp_path / "here.dat-s").read_text()


class Unruly(pt.Problem):
    """Once the usual search has a bound and a point, one more strategy does a `deed` that it has not announced."""

    def __init__(self, deed):
        variables = sp.symbols("x:5")
        pentagon = sp.Add(*(a * b for a, b in zip(variables, [*variables[1:], variables[0]])))
        super().__init__(pentagon, [v**2 <= 1 for v in variables])
        self.deed = deed

    def _lineup(self, search, starts, log):
        def steps():
            yield 1e9
            search.nodes = 1
            self.deed(search)

        return lineup.for_problem(search, starts, log) | {"unruly": steps()}

    def outcome(self, **options):
        result = self.solve(order=1, **options)
        assert result.status == "bounded" and result.value == pytest.approx(-3) and pt.verify(result).valid
        return result.reason


def hoard(search):
    """Take all that the system gives, and say how much that is with the caller's share."""
    heap = []
    try:
        while len(heap) < 300:
            heap.append(np.ones(1_000_000))
    finally:
        held = psutil.Process().memory_info().rss
        heap.clear()
        search.report(f"held {held}")


def test_a_step_that_announces_nothing_is_refused_by_the_system(monkeypatch):
    monkeypatch.setattr(Program, "announce", lambda _: limits.make_room(200e6))
    messages = []
    assert "memory limit of 0.8 GB" in Unruly(hoard).outcome(memory_limit=0.8, progress=messages.append)
    callers_share = min(psutil.Process().memory_info().rss, 200e6)
    assert 0.4e9 < float(messages[-1].removeprefix("held ")) <= 0.8e9 - callers_share


def creep(search):
    """Grow in small steps, as a loop over terms or boxes does."""
    heap = []
    while len(heap) < 300:
        heap.append(np.ones(1_000_000))
        time.sleep(0.005)
        limits.check()


def test_growth_that_announces_nothing_is_measured():
    messages = []
    assert "memory limit of 0.8 GB" in Unruly(creep).outcome(memory_limit=0.8, progress=messages.append)
    assert MOVED in messages


def test_a_limit_with_no_room_for_another_process_stops_the_growth_here():
    messages = []
    assert "memory limit of 0.3 GB" in Unruly(creep).outcome(memory_limit=0.3, progress=messages.append)
    assert MOVED not in messages


def abort(_):
    os.abort()


def test_a_library_that_aborts_loses_nothing(large):
    assert "memory limit of 4 GB" in Unruly(abort).outcome()


def leave_no_room_for_the_result(_):
    def exhausted(*_, **__):
        solving.conclude = conclude  # the process may serve another test
        raise MemoryError

    conclude, solving.conclude = solving.conclude, exhausted


def test_a_result_that_cannot_be_made_leaves_the_last_one_that_could(large):
    assert "memory limit of 4 GB" in Unruly(leave_no_room_for_the_result).outcome()


def hang(search):
    search.report("stuck")
    time.sleep(600)


def test_a_step_that_hangs_is_ended_by_the_time_limit(large, monkeypatch):
    def later():
        return started + 1000 if "stuck" in messages else time.monotonic()

    started, messages = time.monotonic(), []
    monkeypatch.setattr(worker, "time", type("Clock", (), {"monotonic": staticmethod(later)}))
    assert "time limit of 300 s" in Unruly(hang).outcome(time_limit=300, progress=messages.append)


def test_ctrl_c_keeps_a_trees_bound_and_is_otherwise_raised(large):
    def press(message):
        if message != MOVED and ("nodes" not in message or seen.append(message) or len(seen) > 1):
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        pt.minimize(WELL, method="hierarchy", progress=press)
    variables = sp.symbols("x:16")
    weights = iter(np.random.default_rng(0).integers(-9, 10, 16 * 16).tolist())
    objective = sp.Add(*(next(weights) * a * a * b for a in variables for b in variables))
    result = pt.minimize(objective, [v**2 <= 1 for v in variables], method="branch", progress=press)
    assert result.status == "bounded" and "interrupted" in result.reason and pt.verify(result).valid


def test_a_problem_that_cannot_be_sent_gives_a_reason(large):
    class Local(sp.Symbol):
        pass

    assert "could not be sent" in pt.minimize(Local("u") ** 2).reason


def test_no_folder_for_temporary_files_gives_a_reason(large, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert "folder for temporary files" in pt.minimize(WELL, starts=[{x: WELL_POINT}]).reason


def test_no_temporary_file_is_left(large, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert pt.minimize(WELL).status == "certified" and not list(tmp_path.iterdir())
