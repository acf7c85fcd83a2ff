"""Two copies of a pure qubit and the five-outcome POVM, with and without the purity it measures. Simulated counts."""

import numpy as np

import polytomo as pt

rho = pt.State(2)
experiment = pt.Experiment([rho, rho], measurements=pt.two_copy_povm())
ket = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
counts = experiment.simulate({rho: ket}, shots=1024)

for measured_purity in (False, True):
    fit = experiment.fit(counts, measured_purity=measured_purity)
    fidelity = (ket @ fit[rho] @ ket).real
    print(f"measured_purity={measured_purity}: {fit.status}, fidelity {fidelity:.4f}")
    assert fit.status == "certified" and fidelity > 0.97
