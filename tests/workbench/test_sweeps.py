import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

import polytomo as pt
from workbench.cases import DISC, floudas, qubit_pair, v, x, y

FIXTURE = Path(__file__).parent / "fixtures" / "sweep.json"


@pytest.fixture(scope="module")
def sweep():
    return floudas().sweep(orders=[1, 2, 3, 4])


def test_the_hierarchy_of_floudas_3_5(sweep):
    assert [row.lower_bound for row in sweep] == pytest.approx([-6, -5.6923, -4.0685, -4], abs=1e-4)
    assert [row.flat for row in sweep] == [False, False, False, True]
    assert [row.block_sizes[0] for row in sweep] == [4, 10, 20, 35]
    assert isinstance(sweep[-1], pt.Result) and sweep[-1].status == "certified" and len(sweep[-1].minimizers) == 2
    assert sweep[-1].ranks[0][:3] == [1, 2, 2]
    assert all(row.compile_seconds > 0 and row.solve_seconds > 0 for row in sweep)
    assert [row.order for row in sweep[1:3]] == [2, 3]


def test_table_and_plot(sweep, tmp_path):
    header, *rows = str(sweep).splitlines()
    assert [row[header.index("flat") :].split()[0] for row in rows] == ["no", "no", "no", "yes"]
    assert sweep._repr_html_().count("<tr>") == 5
    figure = sweep.plot(tmp_path / "sweep.svg")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[row.order, row.bound] for row in sweep]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_failed_row_loses_no_other():
    sweep = pt.Problem(x**3 - y, [DISC]).sweep([1, 2, 9, 3], max_size=500)
    assert [row.failed for row in sweep] == [True, False, True, False]
    assert [row.status for row in sweep] == ["no_bound", "certified", "no_bound", "certified"]
    assert "row 1: order 1 is too low" in str(sweep) and "max_size" in sweep[2].reason
    assert len(sweep.plot().axes) == 2


def test_a_crash_costs_one_row(monkeypatch):
    solve = pt.Relaxation._solve
    monkeypatch.setattr(pt.Relaxation, "_solve", lambda self, *given: solve(self, *given) if self.order != 2 else 1 / 0)
    assert [row.failed for row in pt.Problem(x, [DISC]).sweep()] == [False, True, False]


def test_ctrl_c_shows_the_finished_rows():
    def interrupt(message):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        pt.Problem(x, [DISC]).sweep(progress=interrupt)
    assert "certified" in stop.value.__notes__[0]


def test_settings_multiply_and_workers_change_nothing():
    a = sp.Symbol("a")
    problem = pt.Problem(a * x * y, [DISC], parameters=[a], maximize=True)
    options = {"sparsities": ["none", "term"], "solvers": ["cvxopt", "clarabel"], "values": {a: 4}}
    here, apart = problem.sweep(2, **options), problem.sweep(2, workers=2, **options)
    assert [(row.sparsity, row.solver) for row in apart] == [
        (sparsity, solver) for sparsity in options["sparsities"] for solver in options["solvers"]
    ]
    assert [row.bound for row in apart] == [row.bound for row in here] == pytest.approx([2] * 4, rel=1e-5)
    assert pt.verify(apart[0]).valid and apart[0].details.moment(x * y) == pytest.approx(0.5, abs=1e-4)


def test_formulations_of_a_fit():
    experiment, counts = qubit_pair()
    sweep = experiment.sweep(counts, orders=[2], workers=2)
    assert [(row.formulation, row.status) for row in sweep] == [("matrix", "certified"), ("semialgebraic", "certified")]
    assert [row.bound for row in sweep] == pytest.approx([experiment.fit(counts).cost] * 2, rel=1e-4)
    assert sweep[0].block_sizes != sweep[1].block_sizes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orders": []}, "orders is empty"),
        ({"orders": [1, 0]}, "each order"),
        ({"solvers": ["cvxopt", "gurobi"]}, "gurobi"),
        ({"sparsities": "dense"}, "dense"),
        ({"tolerence": 1e-3}, "unknown option"),
        ({"values": {x: 1}}, "parameters"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_mistake_in_all_rows_raises(options, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Problem(x, [DISC]).sweep(**options)


def test_csv_has_numbers_and_inert_text(sweep, tmp_path):
    rows = (replace(sweep[0], reason="=1+1", lower_bound=-math.inf), *sweep[1:])
    replace(sweep, rows=rows).save(tmp_path / "sweep.csv")
    first, second, *_ = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert (first["reason"], first["bound"]) == ("'=1+1", "")
    assert (float(second["bound"]), json.loads(second["block_sizes"])) == (sweep[1].bound, sweep[1].block_sizes)
    with pytest.raises(pt.InputError, match=r"\.csv or \.json"):
        sweep.save(tmp_path / "sweep.xlsx")


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("constraints", [[sp.Abs(v) ** 2 + x**2 <= 1], [x**2 <= -1], []])
def test_json_comes_back_equal(constraints, maximize, tmp_path):
    sweep = pt.Problem(sp.im(v) + x**3, constraints, maximize=maximize).sweep([1, 2])
    sweep.save(tmp_path / "sweep.json")
    json.loads((tmp_path / "sweep.json").read_text(), parse_constant=pytest.fail)
    assert pt.Sweep.load(tmp_path / "sweep.json") == sweep


def test_version_1_still_opens(tmp_path):
    sweep = pt.Sweep.load(FIXTURE)
    assert [row.bound for row in sweep] == pytest.approx([-math.inf, -(2**0.5)], rel=1e-6)
    assert sweep[1].minimizers[0][x] == pytest.approx(-(0.5**0.5))
    for old, new, message in (('"version": 1', '"version": 2', "version 2"), ('"ranks"', '"x"', "lacks the field")):
        (tmp_path / "sweep.json").write_text(FIXTURE.read_text().replace(old, new))
        with pytest.raises(pt.InputError, match=message):
            pt.Sweep.load(tmp_path / "sweep.json")
