"""The readout errors of two qubits, from product probes. The counts are simulated."""

import numpy as np

import polytomo as pt

left, right = pt.Detector(2, name="left"), pt.Detector(2, name="right")
experiment = pt.Experiment([left, right], probes=pt.pauli_bases(2).reshape(-1, 4, 4))
truth = {left: [np.diag([0.99, 0.04]), np.diag([0.01, 0.96])], right: [np.diag([0.97, 0.08]), np.diag([0.03, 0.92])]}

fit = experiment.fit(experiment.simulate(truth, shots=10_000), weights="optimal")
print(fit)

assert fit.status == "certified"
assert abs(fit[right][0, 1, 1] - 0.08) < 0.005
