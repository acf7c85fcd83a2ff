"""The closed-form estimate: invert linearly, split the result into factors, and make each one physical.

Splitting is by nearest Kronecker product, one factor at a time, or by marginals. Identical copies are averaged.
"""

from math import prod

import numpy as np

from polytomo.tomography.data import Data
from polytomo.tomography.design import Design, contract_others
from polytomo.tomography.inversion import Inversion, known_transmission, read_regularization, trace_vector
from polytomo.tomography.operators import Array, from_coordinates
from polytomo.tomography.powers import Powers
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice

SPLITTINGS = ("auto", "kronecker", "marginals", "roots")
KEPT_INVERSIONS = 4  # Each holds a factorization, and resamples may leave out ever other settings.
TRACELESS = 1e-9  # A factor whose trace is this part of its largest entry cannot be scaled, and becomes the centre.


def nearest_kronecker(tensor: Array) -> list[Array]:
    """Return one vector per axis whose outer product is near the tensor; for two axes it is the nearest."""
    vectors, rest = [], tensor.ravel()
    for length in tensor.shape[:-1]:
        left, values, right = np.linalg.svd(rest.reshape(length, -1), full_matrices=False)
        vectors.append(left[:, 0])
        rest = values[0] * right[0]
    return [*vectors, rest]


class ClosedForm:
    """The closed-form estimators of one design."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.factors = [factor for factor in design.factors if factor.value is None]
        self._traces = [trace_vector(factor) for factor in self.factors]
        self._powers = Powers(design)
        self._inversions: dict[tuple[bytes, bool, bool], Inversion] = {}

    def inversion(self, used: Array, *, fixed_trace: bool = False, whole: bool = False) -> Inversion:
        key = (used.tobytes(), fixed_trace, whole)
        if key not in self._inversions:
            if len(self._inversions) >= KEPT_INVERSIONS:
                self._inversions.clear()
            self._inversions[key] = Inversion(self.design, used, fixed_trace=fixed_trace, whole=whole)
        return self._inversions[key]

    def _joint(self, data: Data, regularization: object, fixed_trace: bool, rough: bool = False) -> Array:
        penalty, design = read_regularization(regularization), self.design
        if design.large and design.linear and regularization is None and not fixed_trace:
            unknown, model = design.unknowns[0], design.linear
            centre = unknown.centre().reshape(unknown.stack_shape)
            change = design.inverse(data.used).solve(data.frequencies - model.born(centre))
            return unknown.transfer((centre + model.to_stack(change)).reshape(unknown.shape)).ravel()
        inversion = self.inversion(data.used, fixed_trace=fixed_trace, whole=isinstance(penalty, np.ndarray))
        return inversion.solve(data.frequencies, penalty, rough=rough)

    def joint_matrix(self, data: Data, regularization: object, fixed_trace: bool) -> Array:
        """Return the linear inversion as A_1 ⊗ A_2 ⊗ ...; for detectors, one such matrix per joint outcome."""
        joint, count = self._joint(data, regularization, fixed_trace), len(self.factors)
        if self.design.layout.pooled:
            joint = joint / (contract_others(joint, self._traces, 0) @ self._traces[0])
        joint = joint.reshape(
            [n for f, size in zip(self.factors, joint.shape) for n in (f.outcomes, size // f.outcomes)]
        )
        joint = joint.transpose(*range(0, 2 * count, 2), *range(1, 2 * count, 2))
        stack = from_coordinates(joint, [leg for factor in self.factors for leg in factor.legs])
        return stack if self.factors[0].kind == "detector" else stack[0]

    def estimate(
        self,
        data: Data,
        *,
        regularization: object = None,
        fixed_trace: bool = False,
        splitting: str = "auto",
        rough: bool = False,
    ) -> dict[Unknown, Array]:
        """Return physical values that obey the priors; a family's value is not yet moved into the family."""
        require_choice("splitting", splitting, SPLITTINGS)
        plain = regularization is None and not fixed_trace
        if splitting == "roots":
            if not (plain and self._powers.determine(data.used)):
                raise InputError(
                    "splitting='roots' needs copies of one state and effects Q ⊗ Q ⊗ ... whose Q determine it, "
                    "and takes neither regularization nor fixed_trace"
                )
        elif splitting == "auto" and plain and self._powers.determine(data.used):
            splitting = "kronecker" if self.inversion(data.used).complete else "roots"
        if splitting == "roots":
            return {self.factors[0]: self.factors[0].correct(self._powers.estimate(data))}

        joint = self._joint(data, regularization, fixed_trace, rough)
        if splitting == "marginals":
            vectors = [contract_others(joint, self._traces, place) for place in range(joint.ndim)]
            total = float(vectors[0] @ self._traces[0])
        else:
            vectors = nearest_kronecker(joint)
            total = prod(float(vector @ trace) for vector, trace in zip(vectors, self._traces))
        copies: dict[Unknown, list[Array]] = {unknown: [] for unknown in self.design.unknowns}
        for factor, value in zip(self.factors, self._scaled(vectors, total)):
            copies[factor].append(factor.make_physical(value))
        means = {unknown: sum(values[1:], values[0]) / len(values) for unknown, values in copies.items()}
        return {u: u.correct(value) if u.rank_one or u.purity is not None else value for u, value in means.items()}

    def _scaled(self, vectors: list[Array], total: float) -> list[Array]:
        """Give each factor its trace. Lossy factors of unmeasured transmission share what the others leave."""
        values = []
        for factor, vector, trace in zip(self.factors, vectors, self._traces):
            level = vector @ trace
            empty = abs(level) <= TRACELESS * np.abs(vector).max()
            values.append(factor.centre() if empty else factor.from_transfer(vector / level))
        levels = [known_transmission(factor) for factor in self.factors]
        free = [place for place, level in enumerate(levels) if level is None]
        if free:
            left = max(total, 0) / prod(level for level in levels if level is not None)
            shares = share_transmission(
                [self.factors[place] for place in free], [values[place] for place in free], left
            )
            for place, share in zip(free, shares):
                levels[place] = share
        return [value * level for value, level in zip(values, levels)]


def share_transmission(factors: list[Unknown], values: list[Array], total: float = 1.0) -> list[float]:
    """Return multipliers, of product `total`, that give all lossy factors the same greatest transmission.

    If any choice of multipliers makes the factors physical, this one does.
    """
    peaks = [max(np.linalg.eigvalsh(f.marginal(value))[-1], 0) for f, value in zip(factors, values)]
    common = (total * prod(peaks)) ** (1 / len(factors))
    return [common / peak if peak else 0.0 for peak in peaks]
