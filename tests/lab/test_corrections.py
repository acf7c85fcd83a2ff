"""Exposures, backgrounds, efficiencies and readout errors reach the model, the proof and the error bars."""

import json

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import EIGENSTATES, FIRST, SECOND, assert_pair, bloch, pair_dictionary, pair_rows, table, write
from polytomo.cli.main import main

ROWS = pair_rows()
PAIR = "photon1,photon2,"
TIMES = [1 + (7 * k) % 3 for k in range(36)]
SINGLES = [(10000 + 1000 * (k % 5), 20000 + 1000 * (k % 7)) for k in range(36)]
WIDE = [(basis, np.array(list(counts.values()))) for basis, counts in pair_dictionary().items()]
OUTCOMES = "basis,n00,n01,n10,n11"


def timed(header, cells):
    return table(PAIR + header, [(a, b, *cells(n, t)) for (a, b, n), t in zip(ROWS, TIMES)])


def with_singles(header, cells):
    """Two seconds each, and a window of 1 µs."""
    rows = [(a, b, n + s * z * 1e-6 / 2, *cells(s, z)) for (a, b, n), (s, z) in zip(ROWS, SINGLES)]
    return table(PAIR + "coincidences," + header, rows)


SAME = {
    "time": (timed("time,counts", lambda n, t: (t, n * t)), {}),
    "time with a unit": (timed("Integration time,counts", lambda n, t: (f"{t}00 ms", n * t)), {}),
    "a named exposure": (timed("pump,counts", lambda n, t: (t, n * t)), {"exposure": "pump"}),
    "time and efficiency": (timed("exposure,efficiency,counts", lambda n, t: (t, t / 4, n * t * t)), {}),
    "shots of each projector": (timed("shots,counts", lambda n, t: (10000 * t, n * t)), {}),
    "a rate": (timed("time (s),counts/s", lambda n, t: (t, n)), {}),
    "accidentals": (timed("counts,accidentals", lambda n, t: (n + 90 * t, 90 * t)), {}),
    "a dark rate": (timed("time,counts,dark (Hz)", lambda n, t: (t, (n + 50) * t, 50)), {}),
    "one background": (timed("counts", lambda n, t: (n + 70,)), {"background": 70}),
    "two backgrounds": (
        timed("counts,acc,dark", lambda n, t: (n + 9 * t + 5, 9 * t, 5)),
        {"background": ["acc", "dark"]},
    ),
    "net counts beside them": (timed("counts,acc,net counts", lambda n, t: (n + 90 * t, 90 * t, n)), {}),
    "net counts alone": (timed("net counts,acc", lambda n, t: (n, 90 * t)), {}),
    "singles": (with_singles("singles A,singles B,time", lambda s, z: (s, z, 2)), {"window": "1000 ns"}),
    "singles as rates": (
        with_singles("S1 (kHz),S2 (kHz)", lambda s, z: (s / 2e3, z / 2e3)),
        {"window": 1e-6, "exposure": "2s"},
    ),
    "a column of windows": (with_singles("singles1,singles2,t (ms),window (ns)", lambda s, z: (s, z, 2000, 1000)), {}),
    "efficiencies by qubit": (
        table(OUTCOMES, [(basis, *n * (1, 3, 2, 6)) for basis, n in WIDE]),
        {"efficiencies": [(0.4, 0.8), (0.3, 0.9)]},
    ),
    "efficiencies by outcome": (
        table(OUTCOMES, [(basis, *n * (1, 3, 2, 5)) for basis, n in WIDE]),
        {"efficiencies": (0.1, 0.3, 0.2, 0.5)},
    ),
    "a background for each outcome": (
        table(
            OUTCOMES + ",acc11,acc10,acc01,acc00", [(basis, *n + (10, 20, 30, 40), 40, 30, 20, 10) for basis, n in WIDE]
        ),
        {},
    ),
    "four detectors' singles": (
        table(
            OUTCOMES + ",singles A0,singles A1,singles B0,singles B1,time",
            [(basis, *n + (300, 500, 600, 1000), 10000, 20000, 30000, 50000, 1) for basis, n in WIDE],
        ),
        {"window": "1us"},
    ),
    "unequal repeats": (
        table(PAIR + "exposure,counts", [(a, b, 1, n) for a, b, n in ROWS + ROWS[:5]]),
        {"sum": True},
    ),
    "incomplete bases": (timed("time,counts,acc", lambda n, t: (t, n * t + 40, 40)).rsplit("\n", 2)[0], {}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("content", "options"), SAME.values(), ids=SAME)
def test_corrected_counts_give_the_true_states(tmp_path, content, options):
    assert_pair(pt.read_counts(write(tmp_path, content), **options))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (timed("exposure,counts", lambda n, t: (t - 1, n)), {}, "line 2, column exposure: 0 must be positive"),
        ("basis,outcome,efficiency,counts\nZ,0,1,8\nZ,0,1,9\nZ,1,.5,7\nX,0,1,8\n", {"sum": True}, "each needs a row"),
        (timed("counts,acc,dark", lambda n, t: (n, 1, 2)), {}, "--background"),
        (timed("counts,acc", lambda n, t: (n, 10**5)), {}, "as large as the counts"),
        (timed("counts,acc (Hz)", lambda n, t: (n, 5)), {}, "--exposure"),
        (timed("counts", lambda n, t: (n,)), {"window": "5ns"}, "--singles-columns"),
        (timed("counts", lambda n, t: (n,)), {"efficiencies": (1, 2)}, "column 'efficiency'"),
        (with_singles("S1,S2", lambda s, z: (s, z)), {"window": "5ns"}, "--exposure"),
        (with_singles("S1,S2,time", lambda s, z: (s, z, 2)), {"window": 5}, "add its unit"),
        (with_singles("S1,S2,time,window", lambda s, z: (s, z, 2, 5)), {}, "has no unit"),
        (SAME["efficiencies by qubit"][0], {"efficiencies": (1, 2, 3)}, "needs 4 numbers"),
    ],
)
def test_a_doubtful_correction_is_refused(tmp_path, content, options, message):
    with pytest.raises(pt.InputError, match=message):
        pt.read_counts(write(tmp_path, content), **options)


def test_a_background_widens_the_error_as_poisson_says(tmp_path):
    rows = [(axis, 1000, 1000, 500) for axis in "XYZ"]
    report = pt.read_counts(write(tmp_path, table("basis,n0,n1,dark", rows))).report()
    assert report.estimates[0].quantities["Z"].error == pytest.approx(np.sqrt(2000) / 1000, rel=1e-3)


def test_corrections_are_proved_saved_and_exported(tmp_path):
    path = write(tmp_path, timed("time,counts,acc", lambda n, t: (t, n * t + 41 + t, 40)))
    report = pt.read_counts(path).report(targets="0")
    report.save(tmp_path / "result.json")
    (loaded,) = pt.load_reports(tmp_path / "result.json")
    assert (report.fit.status, pt.verify(loaded.fit).valid, str(loaded)) == ("certified", True, str(report))
    np.testing.assert_array_equal(loaded.fit.residuals, report.fit.residuals)
    np.testing.assert_array_equal(loaded.estimates[0].target, np.diag([1, 0]))
    assert main(["sweep", str(path), "--orders", "2", "--formulation", "matrix", "-o", str(tmp_path / "s.json")]) == 0
    assert pt.Sweep.load(tmp_path / "s.json")[0].value < 1e-5


def test_a_negative_count_is_kept_and_brings_a_caveat(tmp_path):
    dataset = pt.read_counts(write(tmp_path, "basis,n0,n1\nX,500,500\nY,500,500\nZ,1000,-8\n"))
    report = dataset.report()
    assert dataset.counts[2].tolist() == [1000, -8]
    assert report.estimates[0].quantities["Z"].value == pytest.approx(1, abs=1e-3)
    assert any("subtracted" in caution for caution in report.cautions)


def test_an_unused_column_that_varies_cannot_be_missed(tmp_path, capsys):
    path = write(tmp_path, timed("Messzeit,counts", lambda n, t: (t, n * t)))
    with pytest.warns(UserWarning, match="Messzeit varies from row to row and was NOT USED.*--exposure 'Messzeit'"):
        report = pt.read_counts(path).report()
    assert "WARNING: The column Messzeit" in str(report)
    main(["fit", str(path), "--json"])
    out, err = capsys.readouterr()
    assert "Messzeit" in err and "Messzeit" in json.loads(out)["warnings"][0]
    assert pt.read_counts(path, ignore="Messzeit").warnings == ()


def test_a_clock_is_no_exposure(tmp_path):
    rows = [(a, b, 12.5 * (k + 1), n) for k, (a, b, n) in enumerate(ROWS)]
    with pytest.warns(UserWarning, match="looks like a clock"):
        assert_pair(pt.read_counts(write(tmp_path, table(PAIR + "time,counts", rows))))


@pytest.mark.filterwarnings("error")
def test_bookkeeping_brings_no_warning(tmp_path):
    rows = [(k, f"12:{k:02}", a, b, n, round(n**0.5), 21, f"ok {k % 2}") for k, (a, b, n) in enumerate(ROWS)]
    assert_pair(pt.read_counts(write(tmp_path, table(",when,photon1,photon2,counts,error,celsius,note", rows))))


MISREAD = [np.array([[0.9, 0.2], [0.1, 0.8]]), np.array([[0.95, 0.1], [0.05, 0.9]])]


def misread(matrix):
    return {basis: dict(zip(("00", "01", "10", "11"), (matrix @ n).tolist())) for basis, n in WIDE}


def calibration(matrix):
    keys = [f"{k:0{len(matrix) // 2}b}" for k in range(len(matrix))]
    return {probe: dict(zip(keys, (1e4 * column).round().tolist())) for probe, column in zip(keys, matrix.T)}


def vectors(dataset):
    return [bloch(matrix) for matrix in dataset.fit().estimates.values()]


def test_readout_is_corrected_from_counts_a_fit_or_a_matrix(tmp_path):
    both = np.kron(*MISREAD)
    counts = write(tmp_path, json.dumps(calibration(both)), "calibration.json")
    report = pt.read_counts(counts).report()
    report.save(tmp_path / "fit.json")
    np.save(tmp_path / "matrix.npy", both.T)
    for readout in (
        counts,
        calibration(both),
        tmp_path / "fit.json",
        report,
        report.fit,
        both,
        tmp_path / "matrix.npy",
    ):
        dataset = pt.read_counts(misread(both), readout=readout)
        np.testing.assert_allclose(vectors(dataset), [FIRST, SECOND], atol=1e-4)
        assert any("NOT in the error bars" in note for note in dataset.notes)


def test_one_calibration_serves_every_qubit_and_expectation_values(tmp_path):
    counts, readout = misread(np.kron(MISREAD[0], MISREAD[0])), calibration(MISREAD[0])
    np.testing.assert_allclose(vectors(pt.read_counts(counts, readout=readout)), [FIRST, SECOND], atol=1e-4)
    signs = {"{}{}": (1, -1, -1, 1), "{}I": (1, 1, -1, -1)}
    rows = {
        name.format(*basis): np.dot(sign, list(n.values())) / 1e4
        for basis, n in counts.items()
        for name, sign in signs.items()
    }
    path = write(tmp_path, table("pauli,expectation", [(name, f"{value:.8f}") for name, value in rows.items()]))
    np.testing.assert_allclose(vectors(pt.read_counts(path, readout=readout)), [FIRST, SECOND], atol=1e-4)


def test_qubits_are_chosen_from_the_calibration_too():
    both = np.kron(*MISREAD)
    dataset = pt.read_counts(misread(both), readout=calibration(both), qubits=[1])
    np.testing.assert_allclose(vectors(dataset), [SECOND], atol=1e-4)


def test_a_wrong_calibration_is_refused():
    with pytest.raises(pt.InputError, match="is of a state"):
        pt.read_counts(pair_dictionary(), readout=pair_dictionary())
    with pytest.raises(pt.InputError, match="has 2 x 2 outcomes"):
        pt.read_counts({axis: {"0": 5} for axis in EIGENSTATES}, readout=calibration(np.kron(*MISREAD)))


def test_an_experiment_file_of_version_2_names_its_calibration(tmp_path):
    write(tmp_path, json.dumps(calibration(MISREAD[0])), "calibration.json")
    text = 'format = "polytomo-experiment"\nversion = 2\n[counts]\nreadout = "calibration.json"\nvalues.Z = [55, 45]\n'
    assert vectors(pt.read_counts(write(tmp_path, text, "e.toml")))[0][2] == pytest.approx(0, abs=1e-4)
