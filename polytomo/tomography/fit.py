"""The result of a fit, and its report in words."""

from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.tomography import identifiability
from polytomo.tomography.data import Data
from polytomo.tomography.goodness import Goodness, goodness_of_fit
from polytomo.tomography.hamiltonian import hamiltonian_of, unitary_of
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import Array, bloch_vector
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from polytomo.tomography.experiment import Experiment


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Physical estimates, `fit[unknown]`, with what is proved about them.

    `cost` is Σ weight·(frequency - probability)² at the estimates, and no physical values do better than
    `lower_bound`. `optima` lists the estimates first, then any others found that are as good.
    `experiment.fit(other_counts, **fit.options)` repeats the same estimator.
    """

    experiment: "Experiment"
    data: Data
    weights: Array
    estimates: dict[Unknown, Array]
    parameters: dict[Any, Any]
    rate: float | None
    cost: float
    source: str
    reason: str
    optima: tuple[dict[Unknown, Array], ...]
    status: str = "no_bound"
    lower_bound: float = -np.inf
    unique: bool | None = None
    rigorous: bool = False
    formulation: str | None = None
    certificate: Certificate | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: Any) -> Any:
        """Return the estimate of an unknown, or the value of a family's symbol."""
        for table in (self.estimates, self.parameters):
            if key in table:
                return table[key]
        if key in self.experiment.factors:
            return key.value
        raise KeyError(f"{key!r} is not an unknown of this experiment, nor a symbol of one of its families")

    @property
    def gap(self) -> float:
        return self.cost - self.lower_bound

    @cached_property
    def predicted(self) -> Array:
        """The model's frequencies, flat."""
        rate = 1 if self.rate is None else self.rate / self.data.totals[0]
        return rate * self.experiment.design.born(self.estimates)

    @cached_property
    def residuals(self) -> Array:
        """Observed less predicted frequencies, flat; zero for the settings left out."""
        return (self.data.frequencies - self.predicted) * self.data.used

    @cached_property
    def left_out(self) -> tuple[str, ...]:
        """The settings that have no shots."""
        return tuple(self.experiment.layout.name(int(row)) for row in np.flatnonzero(self.data.totals == 0))

    @cached_property
    def undetermined(self) -> tuple[str, ...]:
        """The directions in which the estimates can move with no change in the probabilities, to first order."""
        experiment = self.experiment
        return identifiability.undetermined(experiment.design, self.estimates, self.data.used, experiment.names)

    @cached_property
    def goodness(self) -> Goodness:
        design = self.experiment.design
        jacobian = design.jacobian(self.estimates) @ identifiability.free_directions(design, self.estimates).T
        return goodness_of_fit(self.data, design.layout, design.predict(self.estimates), jacobian)

    def _process(self, process: Unknown) -> Array:
        if getattr(process, "kind", None) != "process":
            raise InputError(f"only a process has a unitary and a Hamiltonian, not {process!r}")
        return self[process]

    def unitary(self, process: Unknown) -> Array:
        """Return the unitary nearest to a process's estimate, with determinant 1."""
        return unitary_of(self._process(process))

    def hamiltonian(self, process: Unknown, *, time: float = 1.0) -> Array:
        """Return the traceless H with unitary = exp(-i·H·time); it is the true one if (λmax - λmin)·time < π."""
        if not isinstance(time, Real) or not isfinite(time) or time == 0:
            raise InputError(f"time must be a number other than zero, not {time!r}")
        return hamiltonian_of(self._process(process), time)

    @property
    def _scope(self) -> str:
        """What a certificate of this fit is about."""
        return "this model, with the purity fixed as measured," if self.options.get("measured_purity") else "this model"

    def _verdict(self) -> str:
        if self.status != "certified":
            return f"Not certified ({self.status}). {self.reason}"
        uniqueness = {
            True: "It is the only optimum.",
            False: f"It is NOT unique: {len(self.optima)} optima were found, listed in `optima`.",
            None: "Whether it is the only optimum is not known.",
        }
        return f"Certified: nothing physical within {self._scope} fits these counts better. {uniqueness[self.unique]}"

    def __repr__(self) -> str:
        lines = [self._verdict()]
        lines.append(f"cost {self.cost:.6e}, lower bound {self.lower_bound:.6e}, source {self.source}")
        lines.append(f"Goodness of fit: {self.goodness}.")
        if self.undetermined:
            lines.append(f"{listing(self.undetermined)} {'is' if len(self.undetermined) == 1 else 'are'} undetermined.")
        if self.left_out:
            lines.append(f"Left out, with no shots: {listing([f'({name})' for name in self.left_out])}.")
        if self.rate is not None:
            lines.append(f"rate = {self.rate:.6g}")
        lines += [f"{symbol} = {value:.6g}" for symbol, value in self.parameters.items()]
        for unknown, value in self.estimates.items():
            title = self.experiment.names[unknown]
            if unknown.shape == (2, 2):
                bloch = bloch_vector(value).round(5) + 0.0
                title += f", Bloch vector ({', '.join(f'{x:.5f}' for x in bloch)})"
            lines += [f"{title}:", np.array2string(value.round(5) + 0.0, suppress_small=True, max_line_width=120)]
        return "\n".join(lines)
