"""A general qubit channel beside a unitary, whose Hamiltonian is recovered. The counts are simulated."""

import numpy as np
from scipy.linalg import expm

import polytomo as pt

noise, gate = pt.Process(2, name="noise"), pt.Process(2, unitary=True, name="gate")
experiment = pt.Experiment([noise, gate], probes=pt.random_states(4, 16), measurements=pt.two_qubit_mubs())
hamiltonian = np.array([[0.3, 0.2 - 0.5j], [0.2 + 0.5j, -0.3]])
truth = {noise: noise.random(seed=0), gate: expm(-2j * hamiltonian)}

fit = experiment.fit(experiment.simulate(truth, shots=10_000))
print(fit)
print("Hamiltonian:", fit.hamiltonian(gate, time=2).round(3), sep="\n")

assert fit.status == "certified"
assert np.allclose(fit.hamiltonian(gate, time=2), hamiltonian, atol=0.01)
