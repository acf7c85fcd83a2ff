"""Tables that hold something other than labelled counts of every outcome, and keys of wider registers."""

import itertools

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import (
    FIRST,
    KETS,
    SECOND,
    assert_pair,
    bloch,
    born,
    estimates,
    pair_dictionary,
    pair_rows,
    projector,
    state,
    table,
    write,
)

UP = {axis: (1 + component) / 2 for axis, component in zip("XYZ", FIRST)}
ROWS, COUNTS = pair_rows(), pair_dictionary()


def qubit(header, cells):
    return table(header, [(axis, *cells(p)) for axis, p in UP.items()])


THOUSAND_SHOTS = {
    "frequencies": (qubit("basis,p0,p1,shots", lambda p: (f"{p:.2f}", f"{1 - p:.2f}", 1000)), {}),
    "frequencies and a flag": (qubit("basis,f0,f1", lambda p: (f"{p:.2f}", f"{1 - p:.2f}")), {"shots": 1000}),
    "per cent": (qubit("basis,P0 (%),P1 (%),shots", lambda p: (f"{100 * p:.0f}", f"{100 - 100 * p:.0f}", 1000)), {}),
    "thousands of shots": (qubit("basis,P0 (%),shots", lambda p: (f"{100 * p:.0f}", "1.000")), {}),
    "expectation values": (qubit("Observable,<P>,N shots", lambda p: (f"{2 * p - 1:.1f}", 1000)), {}),
    "a column for each Pauli": ("<X>,<Y>,<Z>,shots\n0.6,0.2,-0.4,1000\n", {}),
    "a dictionary of them": ('{"X": 0.6, "Y": 0.2, "Z": -0.4}', {"shots": 1000}),
    "bare levels": (qubit("basis,g,e,f", lambda p: (round(1000 * p), round(1000 - 1000 * p), 250)), {}),
    "values below zero": (qubit("pauli,value,shots", lambda p: (f"{2 * p - 1:.1f}", 1000)), {}),
    "one outcome by flag": (qubit("basis,bright,shots", lambda p: (round(1000 * p), 1000)), {"outcome": 0}),
    "one outcome by name": (qubit("basis,P(e),shots", lambda p: (f"{1 - p:.2f}", 1000)), {}),
    "one outcome in a column": (qubit("basis,outcome,counts,shots", lambda p: (1, round(1000 - 1000 * p), 1000)), {}),
    "one projector and its trials": ("projector,counts,shots\nD,800,1000\nY+,600,1000\nV,700,1000\n", {"outcome": 0}),
    "leakage": (qubit("basis,n0,n1,n2,shots", lambda p: (round(1000 * p), round(1000 - 1000 * p), 250, 1250)), {}),
    "named leakage": (qubit("basis,n0,n1,leaked", lambda p: (round(1000 * p), round(1000 - 1000 * p), 250)), {}),
    "a transmon's levels": (qubit("basis,n_g,n_e,n_f", lambda p: (round(1000 * p), round(1000 - 1000 * p), 250)), {}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("content", "options"), THOUSAND_SHOTS.values(), ids=THOUSAND_SHOTS)
def test_each_form_gives_the_state_with_the_errors_of_its_shots(tmp_path, content, options):
    found = pt.read_counts(write(tmp_path, content), **options).report().estimates[0].quantities
    np.testing.assert_allclose([found[axis].value for axis in "XYZ"], FIRST, atol=1e-6)
    np.testing.assert_allclose([found[axis].error for axis in "XYZ"], np.sqrt((1 - np.square(FIRST)) / 1000), rtol=0.02)
    if "250" in content:
        assert (found["leakage"].value, found["leakage"].error) == pytest.approx((0.2, np.sqrt(0.16 / 3750)))


def test_values_that_may_be_probabilities_or_expectations_need_a_flag(tmp_path):
    path = write(tmp_path, "basis,value,shots\nZ,0.6,1000\n")
    with pytest.raises(pt.InputError, match="--outcome 0.*--expectations"):
        pt.read_counts(path)
    assert pt.read_counts(path, expectations=True).counts.tolist() == [[800, 200]]
    assert pt.read_counts(path, outcome=0).counts.tolist() == [[600, 400]]


def test_rounded_frequencies_become_their_counts(tmp_path):
    dataset = pt.read_counts(write(tmp_path, "basis,p0,p1,shots\nZ,0.3330,0.6670,1024\n"))
    assert dataset.counts.tolist() == [[341, 683]]


def test_leakage_of_either_qubit_is_left_out():
    assert_pair(pt.read_counts({basis: counts | {"02": 70, "21": 30} for basis, counts in COUNTS.items()}))


def test_expectation_values_of_pauli_strings(tmp_path):
    first, second = (dict(zip("IXYZ", (1, *vector))) for vector in (FIRST, SECOND))
    rows = [(a + b, f"{first[a] * second[b]:.4f}", 10000) for a in first for b in second]
    dataset = pt.read_counts(write(tmp_path, table("pauli,expectation,shots", rows)), joint=True)
    fit = dataset.report().fit
    np.testing.assert_allclose(*fit.estimates.values(), np.kron(state(FIRST), state(SECOND)), atol=1e-6)


@pytest.mark.parametrize("order", ["left", "right"])
@pytest.mark.parametrize("idle_bit", ["", "0", "1"])
def test_an_unmeasured_qubit_may_have_any_bit_or_none(order, idle_bit):
    step, counts = 1 if order == "left" else -1, {}
    for axis, a, b in zip("XYZ", FIRST, SECOND):
        counts[f"{axis}I"[::step]] = {f"{k}{idle_bit}"[::step]: round(500 + 500 * s * a) for k, s in enumerate((1, -1))}
        counts[f"I{axis}"[::step]] = {f"{idle_bit}{k}"[::step]: round(500 + 500 * s * b) for k, s in enumerate((1, -1))}
    fit = pt.read_counts(counts, bit_order=order).fit()
    np.testing.assert_allclose([bloch(matrix) for matrix in fit.estimates.values()], [FIRST, SECOND], atol=1e-6)


def test_detectors_on_both_sides_of_each_projector(tmp_path):
    counts = {(a, b): n for a, b, n in ROWS}
    other = dict(zip(KETS, ("1", "0", "-", "+", "-i", "+i")))
    rows = [(a, b, *(counts[x, y] for x in (a, other[a]) for y in (b, other[b]))) for a, b in counts]
    assert_pair(pt.read_counts(write(tmp_path, table("photon1,photon2,n00,n01,n10,n11", rows))))
    path = write(tmp_path, table("qubit1,qubit2,n00,n01,n10,n11", rows))
    with pytest.raises(pt.InputError, match="--probe-columns.*--measurement-columns"):
        pt.read_counts(path)
    assert_pair(pt.read_counts(path, measurement_columns=["qubit1", "qubit2"]))


def plate(degrees, retardance):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, -s], [s, c]]) @ np.diag([1, np.exp(1j * retardance)]) @ np.array([[c, s], [-s, c]])


ANGLES = [(0, 0), (0, 45), (45, 22.5), (0, 22.5), (30, 10), (70, 55)]
ANALYZERS = {
    "usual": ({}, lambda q, h: (plate(h, np.pi) @ plate(q, np.pi / 2))[0]),
    "half first": ({"plate_order": "half-quarter"}, lambda q, h: (plate(q, np.pi / 2) @ plate(h, np.pi))[0]),
    "other retardance": ({"retardance": "minus"}, lambda q, h: (plate(h, np.pi) @ plate(q, -np.pi / 2))[0]),
    "polarizer V": ({"polarizer": "V"}, lambda q, h: (plate(h, np.pi) @ plate(q, np.pi / 2))[1]),
    "mirrored": ({"angle_sense": "minus"}, lambda q, h: (plate(-h, np.pi) @ plate(-q, np.pi / 2))[0]),
}


def passed(bra, matrix):
    return (bra @ matrix @ bra.conj()).real


@pytest.mark.parametrize(("options", "bra"), ANALYZERS.values(), ids=ANALYZERS)
def test_wave_plates_in_each_convention(tmp_path, options, bra):
    rows = [
        (b[1], a[0], b[0], a[1], f"{1e6 * passed(bra(*a), state(FIRST)) * passed(bra(*b), state(SECOND)):.6f}")
        for a, b in itertools.product(ANGLES, repeat=2)
    ]
    dataset = pt.read_counts(write(tmp_path, table("HWP2,QWP1,QWP2,HWP1,counts", rows)), **options)
    assert_pair(dataset)
    assert any(note.startswith("Light meets the") for note in dataset.notes)


def test_plates_in_radians_and_with_two_detectors(tmp_path):
    bra = ANALYZERS["usual"][1]
    shares = [passed(bra(*pair), state(FIRST)) for pair in ANGLES]
    rows = [(*np.radians(pair), f"{1e6 * p:.6f}", f"{1e6 - 1e6 * p:.6f}") for pair, p in zip(ANGLES, shares)]
    with pytest.raises(pt.InputError, match="--angle-unit"):
        pt.read_counts(write(tmp_path, table("qwp,hwp,n0,n1", rows)))
    (found,) = estimates(pt.read_counts(write(tmp_path, table("λ/4 [rad],λ/2 [rad],n0,n1", rows))))
    np.testing.assert_allclose(bloch(found), FIRST, atol=1e-8)


def test_plates_prepare_probes(tmp_path):
    kets = [(plate(q, np.pi / 2) @ plate(h, np.pi))[:, 0] for q, h in ANGLES]
    shares = [passed(ket.conj(), state(FIRST)) for ket in kets]
    rows = [(*pair, f"{1e6 * p:.6f}", f"{1e6 - 1e6 * p:.6f}") for pair, p in zip(ANGLES, shares)]
    (effects,) = estimates(pt.read_counts(write(tmp_path, table("input QWP,input HWP,n0,n1", rows))))
    np.testing.assert_allclose(effects[0], state(FIRST), atol=1e-8)


def rounded(name):
    return (np.array(KETS[name]) / np.linalg.norm(KETS[name])).astype(complex).round(4).tolist()


WRITTEN_KETS = {
    "lists": ("ket1,ket2", lambda ket: [f'"{ket}"'], {}),
    "blanks and i": ("photon1,photon2", lambda ket: [" ".join(f"{z.real}{z.imag:+}i" for z in ket)], {}),
    "amplitudes": ("h1,v1,h2,v2", lambda ket: ket, {}),
    "parts": (
        ",".join(f"{part} {name}{site}" for site in "12" for name in ("alpha", "beta") for part in ("Re", "Im")),
        lambda ket: [part for z in ket for part in (z.real, z.imag)],
        {},
    ),
    "named": ("w,x,y,z", lambda ket: ket, {"ket_columns": list("wxyz")}),
}


@pytest.mark.parametrize(("header", "cells", "options"), WRITTEN_KETS.values(), ids=WRITTEN_KETS)
def test_kets_as_numbers(tmp_path, header, cells, options):
    rows = [(*cells(rounded(a)), *cells(rounded(b)), n) for a, b, n in ROWS]
    dataset = pt.read_counts(write(tmp_path, table(header + ",counts", rows)), **options)
    assert_pair(dataset)
    assert not dataset.experiment.unknown_rate


def test_a_broken_first_row_of_kets_is_no_header(tmp_path):
    with pytest.raises(pt.InputError, match="line 2.*not a number"):
        pt.read_counts(write(tmp_path, "ket1,ket2,counts\n1 1j,1 1j,about 5\n1 -1j,1 1j,4\n1 1j,1 -1j,3\n"))


def test_kets_of_a_qutrit_in_records():
    truth = pt.random_states(3, 1, seed=2, pure=False)[0]
    kets = np.random.default_rng(1).normal(size=(14, 3, 2)).view(complex)[..., 0]
    records = [
        {"ket": list(map(str, ket)), "counts": 1e4 * passed(ket.conj(), truth) / np.vdot(ket, ket).real} for ket in kets
    ]
    np.testing.assert_allclose(*estimates(pt.read_counts(records)), truth, atol=1e-8)


def test_qubits_are_chosen_from_a_wider_register():
    wide = {
        basis: {f"{key[1]}{idle}0{key[0]}": n / 2 for key, n in counts.items() for idle in "01"}
        for basis, counts in COUNTS.items()
    }
    with pytest.raises(pt.InputError, match="--qubits"):
        pt.read_counts(wide)
    assert_pair(pt.read_counts(wide, qubits=[3, 0]))
    assert_pair(pt.read_counts(wide, qubits=[0, 3], bit_order="right", label_order="left"))
    assert_pair(pt.read_counts({f"{b[1]}ZZ{b[0]}": counts for b, counts in wide.items()}, qubits=[3, 0]))
    hexadecimal = {basis: {hex(int(key, 2)): n for key, n in counts.items()} for basis, counts in wide.items()}
    assert_pair(pt.read_counts(hexadecimal, qubits=[0, 3], bit_order="right", label_order="left"))
    np.testing.assert_allclose(bloch(*estimates(pt.read_counts(COUNTS, qubits=1))), SECOND, atol=1e-9)
    with pytest.raises(pt.InputError, match="no bit 4"):
        pt.read_counts(wide, qubits=[4, 0])


@pytest.mark.parametrize(("glue", "given"), [(" ", {2: 1}), ("", {"bit2": 1})])
def test_shots_are_chosen_by_a_mid_circuit_result(glue, given):
    records = [
        {
            "basis": basis,
            "shots": 10500,
            "counts": {f"{key}{glue}1": n for key, n in counts.items()} | {f"00{glue}0": 500},
        }
        for basis, counts in COUNTS.items()
    ]
    dataset = pt.read_counts(records, given=given)
    assert_pair(dataset)
    assert any("95.2%" in note for note in dataset.notes)


@pytest.mark.parametrize(
    "source",
    [
        [{"counts": {"0": 5}, "header": {"rotation": [k, 0]}} for k in range(3)],
        [{"counts": {"0": 5}, "shots": 5}] * 3,
        [{"basis": "Z", "counts": {"0": 5}, "pulse": name} for name in ("none", "x90", "y90")],
    ],
)
def test_adding_up_is_not_advised_for_what_may_be_different_settings(source):
    with pytest.raises(pt.InputError, match="same measurement") as caught:
        pt.read_counts(source)
    assert "--sum" not in str(caught.value)


def test_a_rounded_povm_in_a_file_is_moved_with_a_note(tmp_path):
    povm = pt.sic_povm()
    counts = [born(state(FIRST), "0") * np.trace(effect @ state(FIRST)).real for effect in povm]
    np.savez(tmp_path / "sic.npz", counts=counts, measurements=povm.round(3) + np.diag([5e-4, 0]))
    dataset = pt.read_counts(tmp_path / "sic.npz")
    assert any("moved to the nearest physical one" in note for note in dataset.notes)
    np.testing.assert_allclose(bloch(*estimates(dataset)), FIRST, atol=5e-3)


def test_forty_detectors_need_no_array_of_all_outcomes(tmp_path):
    generator, flips = np.random.default_rng(0), np.linspace(0.02, 0.2, 40)
    rows = [
        (" ".join(probe * 40), "".join(map(str, (generator.random(40) < flips) ^ int(probe))), 1)
        for probe in "01"
        for _ in range(1000)
    ]
    pt.read_counts(write(tmp_path, table("probe,outcome,counts", rows)), sum=True).report(errors="none").save(
        tmp_path / "fit.json"
    )
    fit = pt.load_reports(tmp_path / "fit.json")[0].fit
    found = [effects[1, 0, 0].real for effects in fit.estimates.values()]
    np.testing.assert_allclose(
        found, [np.mean([int(bits[k]) for _, bits, _ in rows[:1000]]) for k in range(40)], atol=1e-4
    )


def test_a_process_into_a_larger_system_is_reported_and_drawn(tmp_path):
    isometry = np.array([[1, 0], [0, 0], [0, 0], [0, 1j]])
    outputs = {name: isometry @ projector(name) @ isometry.conj().T for name in KETS}
    rows = [(probe, a, b, born(output, a, b)) for probe, output in outputs.items() for a in KETS for b in KETS]
    report = pt.read_counts(write(tmp_path, table("probe,photon1,photon2,counts", rows))).report(targets=isometry)
    assert report.estimates[0].quantities["fidelity"].value > 0.999
    report.save(tmp_path / "fit.json")
    assert str(pt.load_reports(tmp_path / "fit.json")[0]) == str(report)
    assert "Choi" in report.plot().axes[0].get_title()
    info = pytest.importorskip("qiskit.quantum_info")
    np.testing.assert_allclose(pt.to_qiskit(report.fit).data, info.Choi(info.Kraus([isometry])).data, atol=2e-3)
