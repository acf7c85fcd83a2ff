"""Whether a point is feasible in the user's own constraints, and moving it there if it nearly is.

A violation counts by the distance that it implies, violation / gradient, and not by its size: x = 1e-6 violates
x² ≤ 0 by only 1e-12, but is far from feasible. It must also be small beside the terms of its constraint, or vanish
in one short step that mends all constraints together: x = 0 is near 1 ≤ 1e12·x, but not along with x² = x.
Where rounding could hide the answer, values are computed exactly.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import lsqr

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.algebra.numeric import Matrix, Polynomials
from polytomo_compiler.algebra.program import Program
from polytomo_solvers.sdp import FloatArray

DISTANCE = 1e-12  # in units of the variables' scale, or of 1 if that is less
_RELATIVE_DISTANCE = 1e-14
_JOINT_DISTANCE = 1e-9
_NEGLIGIBLE = 1e-9
_STEPS = 80


class Feasibility:
    def __init__(self, program: Program, units: FloatArray) -> None:
        self.units = units
        scalars = [constraint for constraint in program.constraints if constraint.kind != "psd"]
        matrices = [constraint for constraint in program.constraints if constraint.kind == "psd"]
        self.entries = [entry for constraint in scalars + matrices for entry in constraint.entries]
        self.rows = Polynomials.from_exact(self.entries, len(units))
        self.is_equality = np.array([constraint.kind == "equality" for constraint in scalars], dtype=bool)
        starts = len(scalars) + np.cumsum([0, *(len(constraint.entries) for constraint in matrices)])
        self.matrices = [
            np.arange(start, end).reshape(c.side, -1) for start, end, c in zip(starts, starts[1:], matrices)
        ]
        self.roundoff = np.array([len(entry) + exact.degree(entry) + 1 for entry in self.entries]) * ROUNDOFF

    def _is_interior(self, point: FloatArray) -> bool:
        values, errors = self.rows.values(point), self.roundoff * self.rows.magnitudes(point)
        count = len(self.is_equality)
        if self.is_equality.any() or not np.all(values[:count] >= errors[:count]):
            return False
        margins = (values[rows] - 100 * errors[rows].sum() * np.eye(len(rows)) for rows in self.matrices)
        return not any(lapack.dpotrf(matrix)[1] for matrix in margins)

    def _shortfall(self, point: FloatArray) -> tuple[FloatArray, Matrix, float, bool]:
        """Return the active constraints' violations and gradients, the worst violation over what its gradient allows,
        and whether each is also negligible beside the terms of its constraint."""
        coordinates = [exact.rational(value) for value in point.tolist()]
        values = np.array([exact.rounded(exact.evaluate(entry, coordinates)) for entry in self.entries])
        jacobian, count = self.rows.jacobian(point), len(self.is_equality)
        steps = DISTANCE * self.units + _RELATIVE_DISTANCE * np.abs(point)
        allowed = abs(jacobian[:count]) @ steps
        active = np.flatnonzero(self.is_equality | (values[:count] < allowed))
        misses = [np.where(self.is_equality, values[:count], np.minimum(values[:count], 0))[active]]
        gradients, limits = [jacobian[active]], [allowed[active]]
        magnitudes = self.rows.magnitudes(point)
        terms = [magnitudes[active]]
        for rows in self.matrices:
            vectors = np.linalg.eigh(values[rows])[1]
            outer = np.einsum("ik,jk->kij", vectors, vectors).reshape(len(rows), -1)
            entries, gradient = values[rows.ravel()], outer @ jacobian[rows.ravel()]
            limit = np.abs(gradient) @ steps + 8 * len(rows) * ROUNDOFF * (np.abs(outer) @ np.abs(entries))
            low = outer @ entries < limit
            misses.append(np.minimum(outer @ entries, 0)[low])
            gradients.append(gradient[low])
            limits.append(limit[low])
            terms.append((np.abs(outer) @ magnitudes[rows.ravel()])[low])
        miss = np.concatenate(misses)
        worst = float(np.max(np.abs(miss) / (np.concatenate(limits) + 1e-300), initial=0.0))
        stack = (
            sparse.vstack([sparse.csr_array(g) for g in gradients], "csr")
            if sparse.issparse(jacobian)
            else np.vstack(gradients)
        )
        return miss, stack, worst, bool(np.all(np.abs(miss) <= _NEGLIGIBLE * np.concatenate(terms)))

    def is_exact(self, point: FloatArray) -> bool:
        """Whether no constraint is violated at all."""
        return not self.entries or not self._shortfall(point)[0].any()

    def settle(self, point: FloatArray) -> FloatArray | None:
        """Return `point` or a feasible point near it, by least-norm Gauss-Newton steps; or None."""
        if not np.abs(point).max(initial=0.0) < 1e30:
            return None
        if not self.entries or self._is_interior(point):
            return point
        lengths, passable = [], None
        for _ in range(_STEPS):
            with np.errstate(all="ignore"):
                miss, gradients, worst, negligible = self._shortfall(point)
            passable = point if worst <= 1 and negligible else passable
            if worst <= 1 and negligible and (len(miss) == 1 or not miss.any()):
                break
            scaled = gradients * self.units
            norms = np.sqrt((scaled * scaled).sum(axis=1))
            if not np.isfinite(worst) or not norms[miss != 0].all():
                break
            weights = 1 / np.where(norms > 0, norms, 1.0)
            system, right = scaled * weights[:, None], -miss * weights
            if sparse.issparse(system):
                step = lsqr(system, right, atol=1e-12, btol=1e-12, iter_lim=1000)[0]
            else:
                step = np.linalg.lstsq(system, right, rcond=1e-12 if worst <= 1 else 1e-9)[0]
            lengths.append(np.abs(step).max())
            # Nearly parallel constraints can each be close while the points that satisfy them all are not.
            if worst <= 1 and np.all(np.abs(step) <= _JOINT_DISTANCE * (1 + np.abs(point) / self.units)):
                if negligible:
                    break
                if np.abs(system @ step - right).max() <= 0.01 * np.abs(right).max():
                    passable = point  # terms that all vanish, as in x² ≤ 0, leave nothing to be negligible beside
            point = point + step * self.units
            point[np.abs(point) < (1e-9 if worst <= 1 and len(lengths) == 3 else 0) * self.units] = 0.0
            if (len(lengths) > 6 and not lengths[-1] < 0.5 * lengths[-7]) or not np.abs(point).max() < 1e30:
                break
        return passable
