"""Two ways to say that a qutrit state is physical, compared by relaxation order on simulated counts.

"matrix" states rho >= 0 as a matrix inequality. "semialgebraic" states that the coefficients k_2 and k_3 of the
characteristic polynomial are not negative. The state is pure, so the best fit lies on the boundary, where the
constraints matter.
"""

import numpy as np

import polytomo as pt

qutrit = pt.State(3)
experiment = pt.Experiment([qutrit], measurements=pt.random_bases(3, 6, seed=0))
ket = np.array([2, 1j, -1]) / np.sqrt(6)
counts = experiment.simulate({qutrit: np.outer(ket, ket.conj())}, shots=500, seed=0)

sweep = experiment.sweep(counts, orders=[1, 2], formulations=["matrix", "semialgebraic"])
print(sweep)
rows = {(row.formulation, row.order): row for row in sweep}
best = experiment.fit(counts).cost
print(f"\nAt order 2, the k_p form reaches {rows['semialgebraic', 2].bound / best:.1%} of the least cost, {best:.6g}.")

# The matrix form is convex here, so the first order is exact. k_3 is a cubic, which the first order cannot hold.
assert rows["matrix", 1].status == "certified"
assert abs(rows["matrix", 1].bound - best) <= 1e-4 * best
assert rows["semialgebraic", 1].failed
assert 0.999 * best <= rows["semialgebraic", 2].bound <= best
