"""Files as laboratories and programs saved them give their known results, with flags and no code."""

import json

import numpy as np
import pytest

from polytomo.cli.main import main

B = {"X": 0.6, "Y": 0.1, "Z": 0.7}
BELL = "--joint --target phi+"
CASES = [
    ("forms/unequal_time.csv", BELL, {"fidelity": 0.775}, 1e-3),
    ("forms/accidentals.csv", BELL, {"fidelity": 0.985}, 0.007),
    # Linear inversion of these few counts gives 0.974.
    ("forms/accidentals_subtracted.csv", BELL, {"fidelity": 0.985}, 0.015),
    ("forms/freq_shots.csv", "", B, 1e-4),
    ("forms/expectations.csv", "", B, 1e-4),
    ("forms/bright.csv", "--outcome 1", B, 1e-4),
    ("forms/leak.csv", "", B | {"leakage": 0.02}, 0.02),
    ("forms/identity_labels.json", "", B, 1e-3),
    ("forms/wave_plates.csv", "", B, 1e-4),
    ("forms/wide_register.json", "--qubits 4", {"X": 1}, 0.01),
    ("forms/heralded.json", "--given 2=0", {"X": 1}, 0.01),
    ("forms/heralded.json", "--given 2=1", {"X": -1}, 0.01),
    ("forms/noisy_readout.json", BELL + " --readout forms/readout_calibration.json", {"fidelity": 1}, 0.02),
    ("forms/qiskit_state.json", "--target 01", {"fidelity": 0.007}, 1e-3),
    ("kwiat/pythoneval_video.txt", "", {"purity": 0.911}, 0.005),
    ("kwiat/bell_state_example.json", "--target phi+", {"fidelity": 1}, 1e-3),
    ("kwiat/2n_detector_example.json", "--target phi+", {"fidelity": 1}, 1e-3),
    ("kwiat/four_detectors.csv", "--joint --r-sign plus", {"purity": 0.735}, 0.006),
    ("three_copy/four_digits.npz", "--identical --dimensions 2,2,2", {}, 0),
]


def first_estimate(capsys, *words):
    assert main(["fit", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["estimates"][0]["quantities"]


@pytest.mark.parametrize(("name", "flags", "wanted", "within"), CASES, ids=[case[0] for case in CASES])
def test_the_known_result(shared, monkeypatch, capsys, name, flags, wanted, within):
    monkeypatch.chdir(shared / "data")
    found = first_estimate(capsys, name, *flags.split())
    assert {key: found[key]["value"] for key in wanted} == pytest.approx(wanted, abs=within)


def test_the_saved_process(shared, tmp_path, capsys):
    cosine, sine = np.cos(0.6), np.sin(0.6)
    np.save(tmp_path / "gate.npy", np.diag([1, np.exp(0.25j * np.pi)]) @ [[cosine, -sine], [sine, cosine]])
    found = first_estimate(capsys, shared / "data/forms/qiskit_process.json", "--target", tmp_path / "gate.npy")
    assert found["fidelity"]["value"] == pytest.approx(0.993, abs=0.003)


@pytest.mark.parametrize(
    ("name", "flag"), [("bright.csv", "--outcome"), ("wide_register.json", "--qubits"), ("heralded.json", "--given")]
)
def test_an_ambiguous_file_names_its_flag(shared, capsys, name, flag):
    assert main(["fit", str(shared / "data/forms" / name)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert flag in line
