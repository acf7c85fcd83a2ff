import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import polytomo as pt
from polytomo.cli.main import main

ROOT = Path(__file__).parents[2]
EXAMPLE = (ROOT / "examples" / "study.toml").read_text()
DETECTORS = """
format = "polytomo-experiment"
version = 1
system = ["d", "d"]
probes = "mub"
[unknowns.d]
kind = "detector"
dimension = 2
outcomes = 3
[study]
n = 1e4
truth.d = { random = 5 }
bounds = ["quantum_detector"]
estimators.shrunk = { method = "closed_form", regularization = "100/N" }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(text, *flags):
        Path("study.toml").write_text(text)
        code = main(["study", "study.toml", "--workers", "1", "--repeats", "3", *flags])
        return code, *capsys.readouterr()

    return command


def test_the_example_gives_what_python_gives(run):
    code, out, _ = run(EXAMPLE, "--json", "--output", "out.json", "--plot", "out.png", "--checkpoint", "kept.json")
    state = pt.State(2)
    experiment = pt.Experiment([state, state], measurements=[pt.two_copy_povm()])
    truth = {state: np.array([[0.7, 0.2 - 0.1j], [0.2 + 0.1j, 0.3]])}
    study = pt.study(experiment, truth, n=[1e3, 1e4, 1e5], unit="copies", repeats=3, estimators="optimal", workers=1)
    expected = [point.mse for point in study["optimal"].points]
    assert code == 0
    assert [point["mse"] for point in json.loads(out)["curves"][0]["points"]] == pytest.approx(expected)
    assert pt.load_study("out.json").curves == pt.load_study("kept.json").curves
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    code, _, err = run(EXAMPLE, "--checkpoint", "kept.json", "--seed", "7")
    assert code == 2 and "different study" in err


def test_a_random_truth_and_a_regularization_that_depends_on_n(run):
    code, out, _ = run(DETECTORS, "--json", "--estimators", "shrunk", "mle")
    detector = pt.Detector(2, 3)
    experiment = pt.Experiment([detector] * 2, probes=pt.two_qubit_mubs().reshape(-1, 4, 4))
    estimators = {"a": {"method": "closed_form", "regularization": 0.01}}
    study = pt.study(experiment, {detector: detector.random(5)}, n=1e4, repeats=3, estimators=estimators, workers=1)
    assert code == 0 and json.loads(out)["estimators"] == ["shrunk", "mle"]
    assert json.loads(out)["curves"][0]["points"][0]["mse"] == pytest.approx(study["a"].points[0].mse)


def test_uncertified_fits_give_exit_code_one(run):
    code, out, _ = run(EXAMPLE.replace('weights = "optimal"', 'method = "hierarchy", max_size = 1'))
    assert code == 1 and "NOT certified: 9" in out


@pytest.mark.parametrize(
    "text, flags, message",
    [
        (EXAMPLE.replace("repeats", "repeat"), [], "did you mean 'repeats'"),
        (EXAMPLE.replace("n = [1e3, 1e4, 1e5]", ""), [], "values of N"),
        (EXAMPLE.replace("0.7,", "0.9,"), [], "trace"),
        (EXAMPLE.replace("qubit = [[", "other = [["), [], "'other'"),
        (EXAMPLE.split("[study.truth]")[0], [], "true value of 'qubit'"),
        (DETECTORS.replace("100/N", "100*N"), [], "1000/N"),
        (EXAMPLE, ["--plot", "out.gif"], ".png"),
        (EXAMPLE, ["--output", "absent/out.csv"], "no such folder"),
        (EXAMPLE, ["--estimators", "best"], "'certified'"),
    ],
    ids=range(9),
)
def test_mistakes_give_one_line_and_exit_code_two(run, text, flags, message):
    code, out, err = run(text, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_the_reproduction_script_draws_a_figure_and_judges_its_claims(tmp_path):
    flags = ["--figures", "states", "--repeats", "8", "--workers", "1", "--folder", tmp_path]
    done = subprocess.run([sys.executable, ROOT / "benchmarks" / "paper.py", *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "falls as 1/N" in done.stdout and "40 of 40" in done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["states.csv", "states.png"]


def test_the_sign_of_r_is_read_as_for_counts(run):
    code, _, err = run(EXAMPLE + '\n[counts]\nr_sign = "pluss"\n')
    assert code == 2 and "r_sign cannot be 'pluss'" in err
