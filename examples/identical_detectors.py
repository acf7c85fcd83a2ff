"""One three-outcome detector, used twice. Four probes can be enough, and eight need not be. Simulated counts."""

import numpy as np

import polytomo as pt

detector = pt.Detector(2, outcomes=3)
truth = {detector: detector.random(seed=0)}

four = pt.Experiment([detector, detector], probes=pt.random_states(4, 4))
print(four.completeness())
fit = four.fit(four.simulate(truth, shots=1_000_000))
print(fit)
assert fit.status == "certified" and np.allclose(fit[detector], truth[detector], atol=0.02)

eight = pt.Experiment([detector, detector], probes=pt.two_qubit_mubs().reshape(-1, 4, 4)[-8:])
verdict = eight.uniqueness(truth)
print(verdict)
assert verdict.unique is False
