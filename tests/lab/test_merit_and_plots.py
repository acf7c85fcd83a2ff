"""Figures of merit against closed forms and repeated experiments, and what the pictures show."""

import numpy as np
import pytest
import scipy.linalg

import polytomo as pt
from lab.helpers import EXAMPLES, KETS, PAULI, projector
from polytomo.cli.main import main

BELL = np.outer([1, 0, 0, 1j], [1, 0, 0, -1j]) / 2
STATE = pt.State(4)
PAIRS = pt.Experiment([STATE], measurements=pt.pauli_bases(2))


def werner(weight):
    return weight * BELL + (1 - weight) * np.eye(4) / 4


def exact(experiment, truth, **options):
    counts = 1e6 * experiment.probabilities({experiment.unknowns[0]: truth})
    return pt.report(experiment.fit(counts), **options)


@pytest.mark.parametrize("weight", [0.2, 0.8, 1])
def test_a_werner_states_figures(weight):
    found = exact(PAIRS, werner(weight)).estimates[0].quantities
    spectrum = np.array([1 + 3 * weight, *[1 - weight] * 3]) / 4
    assert found["concurrence"].value == pytest.approx(max(0, (3 * weight - 1) / 2), abs=1e-4)
    assert found["entropy"].value == pytest.approx(scipy.special.entr(spectrum).sum() / np.log(2), abs=1e-3)
    assert [found[f"eigenvalue {k}"].value for k in (1, 2, 3, 4)] == pytest.approx(spectrum, abs=1e-4)


def test_their_errors_are_the_spread_of_repeated_experiments():
    truth = 0.9 * werner(0.8) + 0.1 * np.diag([0.1, 0.7, 0, 0.2])
    fits = [PAIRS.fit(PAIRS.simulate({STATE: truth}, shots=20000, seed=seed)) for seed in range(100)]
    repeats = [pt.report(fit, errors="none").estimates[0].quantities for fit in fits]
    for name, quantity in pt.report(fits[0]).estimates[0].quantities.items():
        assert quantity.error == pytest.approx(np.std([found[name].value for found in repeats]), rel=0.25), name


def test_equal_eigenvalues_that_noise_pushed_apart_stay_within_their_bars():
    fits = [PAIRS.fit(PAIRS.simulate({STATE: werner(0.8)}, shots=2000, seed=seed)) for seed in range(30)]
    found = [pt.report(fit).estimates[0].quantities["eigenvalue 2"] for fit in fits]
    assert np.mean([quantity.value for quantity in found]) > 0.055
    assert sum(abs(quantity.value - 0.05) < 2 * quantity.error for quantity in found) >= 24


@pytest.mark.parametrize("angle", [0.4, 2.9])
@pytest.mark.parametrize("unitary", [False, True])
def test_a_gates_axis_angle_and_fidelities(angle, unitary):
    axis = np.array([2, -1, 2]) / 3
    gate = scipy.linalg.expm(-0.5j * angle * np.tensordot(axis, PAULI, 1))
    probes = [projector(name) for name in KETS]
    experiment = pt.Experiment([pt.Process(2, unitary=unitary)], probes=probes, measurements=pt.pauli_bases(1))
    report = exact(experiment, gate, targets="SX")
    found = report.estimates[0].quantities
    assert [found[name].value for name in ("angle", "axis X", "axis Y", "axis Z")] == pytest.approx(
        [angle, *axis], abs=1e-4
    )
    assert 0 < found["angle"].error < 0.01
    assert abs(np.trace(report.estimates[0].unitary.conj().T @ gate)) == pytest.approx(2)
    # The six Pauli states average as all states do.
    error = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]).conj().T / 2 @ gate
    mean = np.mean([np.trace(probe @ error @ probe @ error.conj().T).real for probe in probes])
    assert found["average gate fidelity"].value == pytest.approx(mean, abs=1e-5)
    assert "squared form" in str(report) and "process fidelity" in str(report)


def test_a_detectors_assignment_fidelity():
    found = pt.read_counts({"0": {"0": 900, "1": 100}, "1": {"0": 200, "1": 800}}).report().estimates[0].quantities
    assert [found[name].value for name in ("assignment fidelity", "P(1|0)", "P(0|1)")] == pytest.approx(
        [0.85, 0.1, 0.2]
    )
    assert found["assignment fidelity"].error == pytest.approx(np.sqrt((0.09 + 0.16) / 1000) / 2, rel=0.01)


def test_ghz_and_w_take_the_unknowns_size():
    experiment = pt.Experiment([pt.State(8)], measurements=pt.pauli_bases(3))
    truth = np.diag([0.3, 0.1, 0.1, 0, 0.4, 0, 0, 0.1])
    truth[0, 7] = truth[7, 0] = 0.1
    for name, wanted in (("GHZ", 0.3), ("W", 0.2)):
        found = exact(experiment, truth, targets=name, errors="none").estimates[0].quantities
        assert found["fidelity"].value == pytest.approx(wanted, abs=1e-4)
    with pytest.raises(pt.InputError, match="--joint"):
        pt.read_counts(EXAMPLES / "simulated_pair.csv").report(targets="GHZ")


def words(figure):
    return [text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


def test_a_state_is_drawn_as_bars_with_its_target_and_labels():
    report = pt.read_counts(EXAMPLES / "simulated_bell.csv", joint=True).report(targets="phi+")
    figure = report.plot()
    real, imaginary = figure.axes
    assert [label.get_text() for label in real.get_xticklabels()] == ["HH", "HV", "VH", "VV"]
    assert any(f"fidelity {report.estimates[0].quantities['fidelity']}" in text for text in words(figure))
    outlines = [np.array(line.get_data_3d())[:, :4].mean(axis=1) for line in real.lines if line.get_gid() == "target"]
    np.testing.assert_allclose(outlines, [(0, 0, 0.5), (0, 3, 0.5), (3, 0, 0.5), (3, 3, 0.5)], atol=1e-9)
    assert (len(real.collections), len(imaginary.collections), len(imaginary.lines)) == (16, 16, 0)


def test_a_process_and_a_detector_are_drawn_as_their_matrices():
    report = pt.read_counts(EXAMPLES / "simulated_process.csv").report(targets="S")
    (image,) = report.plot().axes[0].images
    assert image.get_array()[2, 1] == pytest.approx(report.estimates[0].quantities["Y from X"].value)
    assert "Re χ" in words(report.plot(kind="chi"))
    (image,) = pt.read_counts({"0": {"0": 90, "1": 10}, "1": {"0": 20, "1": 80}}).report().plot().axes[0].images
    np.testing.assert_allclose(image.get_array(), [[0.9, 0.2], [0.1, 0.8]], atol=1e-6)


def test_residuals_are_a_second_figure(tmp_path):
    flags = ["--plot", tmp_path / "a.svg", "--plot-residuals", tmp_path / "b.svg", "--chi"]
    assert main(["fit", *map(str, [EXAMPLES / "simulated_process.csv", *flags])]) == 0
    assert ["Residuals" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg")] == [False, True]
