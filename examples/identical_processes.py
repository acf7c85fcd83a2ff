"""The bit-phase flip channel, used twice, from a single probe. The counts are simulated."""

import sympy as sp

import polytomo as pt

p = sp.Symbol("p")
kraus = [sp.sqrt(p) * sp.eye(2), sp.sqrt(1 - p) * sp.Matrix([[0, -sp.I], [sp.I, 0]])]
channel = pt.Process.family(kraus, [p >= 0, p <= 1])
experiment = pt.Experiment([channel, channel], probes=pt.random_states(4, 1), measurements=pt.two_qubit_mubs())

fit = experiment.fit(experiment.simulate({p: 0.8}, shots=100_000))
print(fit)

assert fit.status == "certified" and abs(fit[p] - 0.8) < 0.01
