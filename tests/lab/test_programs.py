"""The data of pyGSTi and of Quantum-Tomography, written here from Born's rule."""

import itertools
import json

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import FIRST, KETS, PAULI, SECOND, born, estimates, pair_rows, state, write

BOTH = np.kron(state(FIRST), state(SECOND))
OTHER = dict(zip(KETS, ("1", "0", "-", "+", "-i", "+i")))
LETTERS = dict(zip(KETS, "HVDARL"))


def assert_both(dataset):
    np.testing.assert_allclose(*estimates(dataset), BOTH, atol=1e-6)


def amplitudes(*names):
    return [complex(z) for name in names for z in np.array(KETS[name]) / np.linalg.norm(KETS[name])]


def kwiat_json(**fields):
    data = [
        {"basis": [LETTERS[a], LETTERS[b]], "integration_time": 1 + k % 2, "counts": [0, 0, n * (1 + k % 2)]}
        for k, (a, b, n) in enumerate(pair_rows())
    ]
    states = {LETTERS[name]: [str(z) for z in ket] for name, ket in KETS.items()}
    return {"n_qubits": 2, "n_detectors_per_qubit": 1, "measurement_states": states, "data": data} | fields


def test_json_with_times(tmp_path):
    assert_both(pt.read_counts(write(tmp_path, json.dumps(kwiat_json()), "data.json")))


def test_json_with_efficiencies_and_accidentals():
    efficiency = np.arange(1, 17).reshape(4, 4)
    data = kwiat_json(n_detectors_per_qubit=2, relative_efficiency=efficiency.tolist(), coincidence_window=[5])
    for item in data["data"]:
        item["detectors_used"] = [site + 2 * (name in "VAL") for site, name in enumerate(item["basis"])]
        signal = item["counts"][2] * int(efficiency[tuple(item["detectors_used"])])
        item["counts"] = [2e5, 4e5, signal + 400 / item["integration_time"]]
    assert_both(pt.read_counts(data))


def four_detector_rows(mixing):
    for a, b in itertools.product(("0", "+", "+i"), repeat=2):
        counts = mixing @ [born(BOTH, x, y) for x in (a, OTHER[a]) for y in (b, OTHER[b])]
        yield [1, 0, 0, 0, 0, *counts.tolist(), *amplitudes(a, b)]


def test_text_with_its_settings_in_a_second_file(tmp_path):
    path = write(
        tmp_path, f"tomo_input={list(four_detector_rows(np.diag([1, 2, 3, 4])))}\nintensity=[1]", "run_data.txt"
    )
    write(
        tmp_path,
        "conf['NQubits'] = 2\nconf[ 'Efficiency' ] = [1,2,3,4];\nconf['DoDriftCorrection'] = 'no'",
        "run_conf.txt",
    )
    assert_both(pt.read_counts(path))


def test_text_with_crosstalk(tmp_path):
    crosstalk = 0.8 * np.eye(4) + 0.2 * np.roll(np.eye(4), 1, axis=1)
    text = f"tomo_input = np.array({list(four_detector_rows(crosstalk))})\nconf['Crosstalk'] = {crosstalk.tolist()}"
    assert_both(pt.read_counts(write(tmp_path, text.replace("],", "],\n"), "eval.txt")))


def test_the_same_rows_as_a_table_with_no_header(tmp_path):
    lines = [
        ",".join(f"{z.real}{z.imag:+}i" for z in map(complex, (1, 0, 0, n, *amplitudes(a, b))))
        for a, b, n in pair_rows()
    ]
    assert_both(pt.read_counts(write(tmp_path, "\n".join(lines))))


def test_text_is_never_run(tmp_path):
    call = f"open({str(tmp_path / 'ran')!r}, 'w')"
    rows = [[1, 0, born(state(FIRST), name), *amplitudes(name)] for name in KETS]
    pt.read_counts(write(tmp_path, f"{call}\nother = {call}\ntomo_input = {rows}", "eval.txt"))
    with pytest.raises(pt.InputError, match="never run"):
        pt.read_counts(write(tmp_path, f"tomo_input = [[1, 0, {call}, 1, 0]]", "eval.txt"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": [{"basis": ["H", "Q"], "counts": [0, 0, 1]}]}, "entry 1 of data: 'Q'"),
        ({"data": [{"basis": ["H", "H"]}]}, "'counts' is missing"),
        ({"data": [{"basis": ["H", "H"], "counts": [1, 2]}]}, "has 2 numbers"),
        ({"relative_efficiency": [[1, 2], [3, 4]]}, "detectors_used"),
        ({"crosstalk": [[1, 1], [0, 1]]}, "4 x 4"),
    ],
)
def test_damaged_json_is_refused(fields, message):
    with pytest.raises(pt.InputError, match=message):
        pt.read_counts(kwiat_json(**fields))


X90, Y90 = ((np.eye(2) - 1j * pauli) / 2**0.5 for pauli in PAULI[:2])
FIDUCIALS = {"": np.eye(2), "Gxpi2:0": X90, "Gypi2:0": Y90, "Gxpi2:0Gxpi2:0": X90 @ X90, "Gxpi2:0Gypi2:0": Y90 @ X90}
GATE = np.diag([1, np.exp(0.7j)]) @ Y90
HEAD = "## Columns = 0 count, 1 count\n"


def gst_lines(middle, gate):
    for (before, first), (after, last) in itertools.product(FIDUCIALS.items(), repeat=2):
        up = abs((last @ gate @ first)[0, 0]) ** 2
        yield f"{before}{middle}{after}@(0)  {1e4 * up:.6f}  {1e4 - 1e4 * up:.6f}\n"


def choi(gate):
    return np.outer(gate.ravel(), gate.ravel().conj())


@pytest.mark.parametrize("middle", ["(Gxpi2:0)", "Gu:0", "(Gu:0Gv:0)^2"])
def test_a_gate_between_fiducials(tmp_path, middle):
    text = HEAD + "{}@(0)  100  --\n({})Gxpi2:0@(0)  50  50\n" + "".join(gst_lines(middle, GATE))
    for spelt in (text, text.replace("pi2:0", "").replace("@(0)", "").replace(":0", "")):
        np.testing.assert_allclose(*estimates(pt.read_counts(write(tmp_path, spelt, "gst.txt"))), choi(GATE), atol=1e-6)


def test_each_gate_is_a_group(tmp_path):
    path = write(tmp_path, HEAD + "".join([*gst_lines("(Ga:0)", GATE), *gst_lines("(Gb:0)", X90)]), "gst.txt")
    assert [dataset.group for dataset in pt.read_groups(path)] == [{"gate": "Ga:0"}, {"gate": "Gb:0"}]
    np.testing.assert_allclose(*estimates(pt.read_counts(path, where={"gate": "Gb:0"})), choi(X90), atol=1e-6)


def test_a_state_of_two_qubits_with_labelled_outcomes(tmp_path):
    turns, lines = {"": np.eye(2), "Gxpi2": X90, "Gypi2": Y90}, ["## Outcomes = 00, 01, 10, 11"]
    for (a, first), (b, second) in itertools.product(turns.items(), repeat=2):
        layer = "".join(f"{name}:{line}" for name, line in ((a, "Q3"), (b, "Q5")) if name)
        counts = 1e4 * np.diag(np.kron(first, second) @ BOTH @ np.kron(first, second).conj().T).real
        lines.append(f"[{layer}]@(Q3,Q5)  " + "  ".join(f"{k:02b}:{n:g}" for k, n in enumerate(counts)))
    assert_both(pt.read_counts(write(tmp_path, "\n".join(lines), "gst.txt")))


def test_probes_and_bases_by_name(tmp_path):
    probes, bases, lines = {"0": "0", "1": "1", "_xp": "+", "_yp": "+i"}, {"x": "+", "y": "+i", "z": "0"}, []
    for (probe, sent), (basis, seen) in itertools.product(probes.items(), bases.items()):
        ket = GATE @ amplitudes(sent)
        lines.append(f"rho{probe}GuM{basis} {born(np.outer(ket, ket.conj()), seen, shots=10**8)} {10**8}\n")
    path = write(tmp_path, "## Columns = 0 count, count total\n" + "".join(lines), "gst.txt")
    np.testing.assert_allclose(*estimates(pt.read_counts(path)), choi(GATE), atol=1e-6)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("{} 1 2\nGxGxGxGx 1 2\n", "in parentheses"),
        ("{} 1 2\nGx 1\n", "line 3: there are 1 numbers"),
        ("{} 1 2\nGx(Gy 1 2\n", "line 3.*not a circuit"),
        ("rho7Gu 1 2\n", "does not say what it is"),
    ],
)
def test_doubtful_circuits_are_refused(tmp_path, lines, message):
    with pytest.raises(pt.InputError, match=message):
        pt.read_counts(write(tmp_path, HEAD + lines, "gst.txt"))
