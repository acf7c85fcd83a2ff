"""Runs of Qiskit and of qiskit-experiments on a simulator, read as they come."""

import json

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import write

pytest.importorskip("qiskit_experiments")
pytest.importorskip("qiskit_aer")

from qiskit import QuantumCircuit, quantum_info  # noqa: E402
from qiskit.primitives import BackendSamplerV2, StatevectorSampler  # noqa: E402
from qiskit_aer import AerSimulator, noise  # noqa: E402
from qiskit_experiments import framework, library  # noqa: E402
from qiskit_experiments.library.tomography import basis  # noqa: E402


def entangler():
    """It tells the two qubits apart, and a matrix from its conjugate."""
    circuit = QuantumCircuit(2)
    circuit.ry(1.1, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 1)
    circuit.t(0)
    return circuit


def turn():
    circuit = QuantumCircuit(1)
    circuit.ry(1.2, 0)
    circuit.t(0)
    return circuit


def run(experiment, model=None, **options):
    """The library's own sampler would ignore the backend's seed."""
    backend = AerSimulator(noise_model=model, max_parallel_threads=1)
    sampler = BackendSamplerV2(backend=backend, options={"seed_simulator": 5})
    return experiment.run(backend, sampler=sampler, shots=4000, **options).block_for_results()


def depolarizing():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), ["t"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), ["cx"])
    return model


def fidelity(report):
    return report.estimates[0].quantities["fidelity"]


@pytest.mark.parametrize(("kind", "circuit"), [(library.StateTomography, entangler), (library.ProcessTomography, turn)])
def test_one_call_agrees_with_the_librarys_fitter(tmp_path, kind, circuit):
    data = run(kind(circuit()), depolarizing())
    report = pt.read_counts(data).report(targets=circuit())
    assert (report.fit.status, pt.verify(report.fit).valid) == ("certified", True)
    results = data.analysis_results(dataframe=True).set_index("name").value
    ours = pt.to_qiskit(report.fit, bit_order="right").data
    assert np.abs(ours - results["state"].data).max() < 2 * np.abs(report.estimates[0].error).max()
    theirs = results["state_fidelity" if kind is library.StateTomography else "process_fidelity"]
    assert 0.85 < fidelity(report).value == pytest.approx(theirs, abs=fidelity(report).error)
    for saved in (data.data(), data):
        path = write(tmp_path, json.dumps(saved, cls=framework.ExperimentEncoder), "saved.json")
        np.testing.assert_array_equal(pt.read_counts(path).counts, pt.read_counts(data).counts)


def test_other_bases_are_taken_from_the_experiment():
    tilts = [QuantumCircuit(1) for _ in range(4)]
    for circuit, (theta, phi) in zip(tilts, [(0, 0), (1.9, 0), (1.9, 2.1), (1.9, 4.2)]):
        circuit.r(theta, phi, 0)
    for probes in (basis.Pauli6PreparationBasis(), basis.LocalPreparationBasis("tilted", tilts)):
        bases = {"preparation_basis": probes, "measurement_basis": basis.LocalMeasurementBasis("tilted", tilts)}
        data = run(library.ProcessTomography(turn(), **bases), analysis=None)
        assert fidelity(pt.read_counts(data).report(targets=turn())).value > 0.98


def test_a_mitigated_run_brings_its_calibration():
    model = noise.NoiseModel()
    for qubit, flip in enumerate((0.03, 0.15)):
        model.add_readout_error([[1 - flip, flip], [0.08, 0.92]], [qubit])
    data = run(library.MitigatedStateTomography(entangler()), model)
    for source in (data, data.data()):
        assert fidelity(pt.read_counts(source).report(targets=entangler())).value > 0.97
    assert fidelity(pt.read_counts(data, readout=False).report(targets=entangler())).value < 0.85


def test_conditions_and_parallel_experiments_are_groups():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    data = run(
        library.StateTomography(circuit, measurement_indices=[1], conditional_circuit_clbits=True), analysis=None
    )
    datasets = pt.read_groups(data)
    assert len(datasets) == 2
    assert all(fidelity(dataset.report(targets=str(dataset.group["condition"]))).value > 0.99 for dataset in datasets)
    parts = [
        library.StateTomography(turn(), physical_qubits=[2]),
        library.StateTomography(entangler(), physical_qubits=[0, 1]),
    ]
    data = run(framework.ParallelExperiment(parts), analysis=None)
    for number, target in enumerate((turn(), entangler())):
        assert fidelity(pt.read_counts(data, where={"experiment": number}).report(targets=target)).value > 0.98


def test_a_result_with_its_bases(tmp_path):
    bases, circuits = [a + b for a in "XYZ" for b in "XYZ"], []
    for label in bases:
        circuits.append(circuit := entangler())
        for qubit, axis in enumerate(label[::-1]):
            circuit.u(*{"X": (np.pi / 2, 0, np.pi), "Y": (np.pi / 2, 0, np.pi / 2), "Z": (0, 0, 0)}[axis], qubit)
        circuit.measure_all()
    result = AerSimulator(seed_simulator=1).run(circuits, shots=2000).result()
    saved = write(tmp_path, json.dumps(result.to_dict(), default=str), "result.json")
    sampled = StatevectorSampler(seed=np.random.default_rng(1)).run(circuits, shots=2000).result()
    for source in (result, saved, sampled):
        report = pt.read_counts(source, bases=bases, joint=True).report(targets=quantum_info.Statevector(entangler()))
        assert fidelity(report).value > 0.98
    with pytest.raises(pt.InputError, match="--bases"):
        pt.read_counts(result)
    with pytest.raises(pt.InputError, match="2 labels, but there are 9"):
        pt.read_counts(result, bases=bases[:2])
