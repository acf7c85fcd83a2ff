"""The small cases on which tomography programs are known to trip."""

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import EIGENSTATES, EXAMPLES, KETS, bloch, born, projector, state, table, write


def only(report):
    (estimate,) = report.estimates
    return estimate


def test_without_circular_settings_y_is_undetermined(tmp_path):
    report = pt.read_counts(write(tmp_path, "state,counts\nH,700\nV,300\nD,600\nA,400\n")).report()
    assert report.fit.status == "certified"
    assert report.fit.unique is not True
    assert "Y is undetermined" in str(report)
    quantities = only(report).quantities
    assert (quantities["X"].value, quantities["Z"].value) == pytest.approx((0.2, 0.4), abs=1e-7)
    assert quantities["Y"].error == np.inf
    assert quantities["Z"].error == pytest.approx(np.sqrt((1 - 0.4**2) / 1000), rel=0.01)


def test_an_outcome_that_never_occurred_may_be_left_out():
    short, full = (pt.read_counts(counts).report() for counts in ({"0": 100}, {"0": 100, "1": 0}))
    np.testing.assert_array_equal(only(short).matrix, only(full).matrix)
    np.testing.assert_allclose(only(short).matrix, np.diag([1, 0]), atol=1e-3)
    assert "Z was assumed" in str(short)


@pytest.mark.parametrize("empty", [{"0": 0, "1": 0}, {}])
def test_a_setting_with_no_shots_is_named_and_left_out(empty):
    report = pt.read_counts({"X": {"0": 60, "1": 40}, "Y": empty, "Z": {"0": 70, "1": 30}}).report()
    assert "(setting Y)" in str(report) or "Y has no counts and was left out" in str(report)
    assert "nan" not in str(report).lower().split()
    np.testing.assert_allclose(bloch(only(report).matrix)[::2], (0.2, 0.4), atol=1e-7)
    assert np.isfinite(only(report).matrix).all()


@pytest.mark.parametrize(("order", "expected"), [("left", (1, -1)), ("right", (-1, 1))])
def test_either_bit_order(order, expected):
    report = pt.read_counts({"ZZ": {"01": 100}}, bit_order=order).report()
    assert [bloch(estimate.matrix)[2] for estimate in report.estimates] == pytest.approx(expected, abs=1e-5)
    assert f"The {order}most character" in str(report)


def test_outcome_zero_of_y_is_plus_one():
    report = pt.read_counts({"Y": {"0": 100, "1": 0}}).report()
    assert bloch(only(report).matrix)[1] == pytest.approx(1, abs=1e-5)


def test_known_readout_flips_are_undone(tmp_path):
    text = """
        format = "polytomo-experiment"
        version = 1
        measurements = [{elements = [[[0.95, 0], [0, 0.05]], [[0.05, 0], [0, 0.95]]]}]
        counts.values = [95, 5]
    """
    report = pt.read_counts(write(tmp_path, text, "flips.toml")).report()
    np.testing.assert_allclose(only(report).matrix, np.diag([1, 0]), atol=1e-3)


def test_an_extra_register_is_refused_or_selected_from():
    counts = {"ZZ": {"01 0": 60, "01 1": 30, "10 0": 10}}
    with pytest.raises(pt.InputError, match="'01 [01]' has 2 registers.*--register"):
        pt.read_counts(counts)
    assert pt.read_counts(counts, register=1).counts.tolist() == [[0, 90, 10, 0]]
    assert pt.read_counts(counts["ZZ"], register=2).counts.tolist() == [[70, 30]]
    assert pt.read_counts(counts["ZZ"], register="all").counts.tolist() == [[0, 0, 60, 30, 10, 0, 0, 0]]


def process_table(channel, shots=10000):
    rows = [
        (probe, basis, *(born(channel(projector(probe)), name, shots=shots) for name in names))
        for probe in KETS
        for basis, names in EIGENSTATES.items()
    ]
    return table("input,basis,n0,n1", rows)


@pytest.mark.parametrize("errors", ["fisher", "none"])
def test_a_process_is_trace_preserving_and_no_fidelity_exceeds_one(tmp_path, errors):
    gate = np.diag([1, 1j])
    exact = write(tmp_path, process_table(lambda rho: gate @ rho @ gate.conj().T))
    for path, least in ((exact, 0.9999), (EXAMPLES / "simulated_process.csv", 0.9)):
        estimate = only(pt.read_counts(path).report(targets="S", errors=errors))
        np.testing.assert_allclose(np.einsum("aiaj->ij", estimate.matrix.reshape((2,) * 4)), np.eye(2), atol=1e-12)
        fidelity = estimate.quantities["fidelity"]
        assert least < fidelity.value <= (fidelity.high or 1) <= 1
        assert estimate.quantities["Y from X"].value > 0.9


def test_a_five_qubit_process_is_refused_with_its_size(tmp_path):
    path = write(tmp_path, "probe,basis,outcome,counts\n00000,ZZZZZ,00000,10\n")
    with pytest.raises(pt.TooLargeError, match="1,048,576"):
        pt.read_counts(path, joint=True)


def test_a_lossy_process_needs_its_shots(tmp_path):
    filter_ = np.diag([1, 0.6j])
    path = write(tmp_path, process_table(lambda rho: filter_ @ rho @ filter_.conj().T))
    with pytest.raises(pt.InputError, match="--shots"):
        pt.read_counts(path, lossy=True)
    estimate = only(pt.read_counts(path, lossy=True, shots=10000).report())
    np.testing.assert_allclose(estimate.matrix, np.outer(filter_.ravel(), filter_.ravel().conj()), atol=1e-4)
    assert estimate.quantities["transmission"].value == pytest.approx(0.68, abs=1e-4)


def test_detectors_with_unequal_numbers_of_outcomes(tmp_path):
    first = [state((0.2, 0.6, 0.4)), state((-0.2, -0.6, -0.4))]
    second = [state((0.8, 0, 0)) / 2, state((0, 0.4, 0)) / 2]
    second.append(np.eye(2) - sum(second))
    rows = [
        (a, b, i, j, born(np.kron(first[i], second[j]), a, b, shots=10**6))
        for a in KETS
        for b in KETS
        for i in range(2)
        for j in range(3)
    ]
    report = pt.read_counts(write(tmp_path, table("probe1,probe2,detector1,detector2,counts", rows))).report()
    for estimate, truth in zip(report.estimates, (first, second), strict=True):
        np.testing.assert_allclose(estimate.matrix, truth, atol=1e-5)


def test_frequencies_get_no_error_bars(tmp_path):
    report = pt.read_counts(write(tmp_path, "basis,p0,p1\nX,0.6,0.4\nY,0.5,0.5\nZ,0.7,0.3\n")).report()
    assert report.errors is None
    assert "frequencies, not counts" in str(report)
