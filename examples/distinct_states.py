"""A qubit and a qutrit, measured together in random bases. The counts are simulated."""

import numpy as np

import polytomo as pt

qubit, qutrit = pt.State(2, name="qubit"), pt.State(3, name="qutrit")
experiment = pt.Experiment([qubit, qutrit], measurements=pt.random_bases(6, 8))
truth = {qubit: qubit.random(seed=1), qutrit: qutrit.random(seed=2)}

fit = experiment.fit(experiment.simulate(truth, shots=10_000))
print(fit)

assert fit.status == "certified" and fit.unique
assert np.allclose(fit[qutrit], truth[qutrit], atol=0.02)
