import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import polytomo as pt
from polytomo.cli.main import main
from workbench import outside

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "disc_problem.json", "p.json")

    def run(*words):
        code = main(list(map(str, words)))
        out, err = capsys.readouterr()
        return code, json.loads(out, parse_constant=pytest.fail) if "--json" in words and out else out, err

    return run


def test_minimize_expressions(run):
    code, result, _ = run("minimize", "-x^2+y", "-1<=x<=1", "--json", "--subject-to", "y>=x", "--certificate", "c.json")
    assert (code, result["status"], result["rigorous"]) == (0, "certified", True)
    assert result["minimizers"] == [pytest.approx({"x": -1, "y": -1})]
    assert result["upper_bound"] - result["lower_bound"] == result["gap"] <= result["tolerance"]
    assert pt.verify("c.json").valid


def test_maximize_over_a_complex_matrix_inequality(run):
    code, result, _ = run(
        "minimize", "re((3+4*I)*z)", "psd([[1,z],[conj(z),1]])", "--complex", "z", "--maximize", "--json"
    )
    assert (code, result["value"]) == (0, pytest.approx(5))
    assert result["minimizers"][0]["z"] == pytest.approx({"re": 0.6, "im": -0.8}, abs=1e-5)


def test_minimize_a_file(run):
    code, out, _ = run("minimize", "p.json")
    assert code == 0 and "value      -0.5\n" in out


@pytest.mark.parametrize(("words", "status"), [(["x^3"], "no_bound"), (["x", "x^2 <= -1"], "infeasible")])
def test_no_optimum_is_exit_code_1_and_strict_json(run, words, status):
    code, result, _ = run("minimize", *words, "--json")
    assert (code, result["status"], result["lower_bound"]) == (1, status, None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["minimize", "absent.json"], "cannot read absent.json"),
        (["minimize", "p.json", "--maximize"], "--maximize does not apply"),
        (["minimize", "p.json", "--certificate", "p.json"], "is an input"),
        (["minimize", "x^2", "--complex", "z"], "'z', which is not a variable"),
        (["minimize", "sin(x)"], "sin(...) is not a polynomial"),
        (["minimize", "x^4", "--order", "1"], "too low"),
        (["export", "p.json"], "name the file"),
        (["export", "p.json", "-o", "r.txt"], "must end in"),
        (["export", "p.json", "-o", "r.cbf", "--order", "90"], "max_size"),
        (["export", "p.json", "-o", "r.cbf", "--identical"], "counts only"),
        (["sweep", "p.json", "-o", "p.json"], "is an input"),
        (["sweep", "p.json", "--plot", "absent/s.png"], "no such folder"),
    ],
)
def test_bad_input_is_one_line(run, words, message):
    code, out, err = run(*words)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err
    assert Path("p.json").read_bytes() == (EXAMPLES / "disc_problem.json").read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's size")
def test_reading_a_problem_counts_toward_the_memory_limit():
    words = ["minimize", "(a+b+c+d+e+f+g+h+i+j+k+l+1)^12", "--memory-limit", "0.3"]
    done = subprocess.run([sys.executable, "-m", "polytomo", *words], capture_output=True, text=True)
    assert done.returncode == 1 and "memory limit was reached before the search began" in done.stdout


def test_export(run, tmp_path):
    assert run("export", "p.json", "r.dat-s", "--order", "2", "--plot", "r.png")[0] == 0
    assert outside.csdp(tmp_path / "r.dat-s")[1] == pytest.approx([-0.5, -0.5], rel=1e-5)


def test_sweep(run):
    code, data, _ = run("sweep", "x^3", "x^2<=4", "--orders", "1-2", "3", "--json", "-o", "s.json", "--plot", "s.pdf")
    assert code == 0 and [row["bound"] for row in data["rows"]] == [None, pytest.approx(-8), pytest.approx(-8)]
    assert json.loads(Path("s.json").read_text()) == data and Path("s.pdf").read_bytes().startswith(b"%PDF")
    assert run("sweep", "x^3", "x^2<=4", "--orders", "1")[0] == 1


def test_counts_pose_the_fit(run, tmp_path):
    source = Path("counts.csv")
    source.write_text("basis,outcome,count\nX,0,95\nX,1,5\nY,0,90\nY,1,10\nZ,0,50\nZ,1,50\n")
    cost = (np.hypot(0.9, 0.8) - 1) ** 2 / 2  # the Bloch vector (0.9, 0.8, 0) is that far outside the ball
    code, data, _ = run("sweep", source, "--orders", "2", "--formulation", "matrix", "--json")
    assert code == 0 and [row["bound"] for row in data["rows"]] == pytest.approx([cost], rel=1e-4)
    assert run("export", source, "-o", "fit.dat-s")[0] == 0
    assert outside.csdp(tmp_path / "fit.dat-s")[1][0] == pytest.approx(cost, rel=1e-5)
