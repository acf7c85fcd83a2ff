"""The result of a fit, and its report in words."""

from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import Any, Generic, TypeVar, overload

import numpy as np
import sympy as sp

from polytomo.tomography import diagnosis
from polytomo.tomography.data import Data
from polytomo.tomography.goodness import Goodness, Standing
from polytomo.tomography.hamiltonian import hamiltonian_of, unitary_of
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import Array, bloch_vector
from polytomo.tomography.rivals import find_rivals
from polytomo.tomography.setup import Setup
from polytomo.tomography.unknown import Parameters, Unknown
from polytomo.tomography.weights import asks_optimal
from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.errors import InputError

E = TypeVar("E", bound=Setup)  # An Experiment, which cannot be named here, since it is what makes a Fit.
ROUNDED_UP = 1.05  # So that a gap which is shown to two digits is never shown too small.


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[E]):
    """Physical estimates, `fit[unknown]`, with what is proved about them.

    `cost` is Σ weight·(frequency - probability)² at the estimates, whatever the estimator. No physical values cost less
    than `lower_bound`, and none have a log-likelihood that is higher by more than `likelihood_gap`.
    `optima` lists the estimates first, then any others found that are as good.
    `experiment.fit(other_counts, **fit.options)` repeats the same estimator.
    """

    experiment: E
    data: Data
    weights: Array
    estimates: dict[Unknown, Array]
    parameters: Parameters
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
    likelihood_gap: float = np.inf

    @overload
    def __getitem__(self, key: Unknown) -> Array: ...
    @overload
    def __getitem__(self, key: sp.Symbol) -> complex: ...
    def __getitem__(self, key: Unknown | sp.Symbol) -> Array | complex | None:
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
        if self.experiment.marginal:
            return np.concatenate([part.design.born(self.estimates) for part in self.experiment.parts.values()])
        rate = 1 if self.rate is None else self.rate / self.data.totals[0]
        return rate * self.experiment.design.born(self.estimates)

    @cached_property
    def residuals(self) -> Array:
        """Observed less predicted frequencies, flat; zero for the settings left out."""
        return (self.data.frequencies - self.predicted) * self.data.used

    @cached_property
    def left_out(self) -> tuple[str, ...]:
        """The settings that have no shots."""
        experiment, rows = self.experiment, diagnosis.left_out_of(self.experiment, self.data)
        return tuple(f"setting {row}" if experiment.marginal else experiment.layout.name(row) for row in rows)

    @cached_property
    def undetermined(self) -> tuple[str, ...]:
        """The directions in which the estimates can move with no change in the probabilities, to first order."""
        return diagnosis.undetermined_of(self.experiment, self.data, self.estimates)

    @property
    def _efficient(self) -> bool:
        """Whether the estimator makes full use of the counts."""
        return self.source == "mle" or (asks_optimal(self.options.get("weights")) and self.source != "closed_form")

    @cached_property
    def goodness(self) -> Goodness:
        standing: Standing = "efficient" if self._efficient else "inefficient"
        standing = standing if self.status == "certified" else "unproved"
        return diagnosis.goodness_of(self.experiment, self.data, self.estimates, standing)

    @cached_property
    def rivals(self) -> tuple[dict[Unknown, Array], ...]:
        """Other estimates, apart from the best, that the counts cannot tell from it: `optima[1:]`, then near ties.

        They are found by local searches, so more may exist. A convex problem has none.
        """
        experiment, found = self.experiment, list(self.optima)
        if experiment.may_have_rivals and self.data.are_counts and not self.undetermined:
            found += find_rivals(experiment.models, self.data, self.optima, self.predicted)
        return tuple(found[1:])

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

    @property
    def _claim(self) -> str:
        if self.source == "mle":
            return f"has a log-likelihood that is higher by more than {self.likelihood_gap * ROUNDED_UP:.2g}"
        return f"fits {'the marginal' if self.experiment.marginal else 'the'} counts better"

    def _verdict(self) -> str:
        if self.status != "certified":
            return f"Not certified ({self.status}). {self.reason}"
        uniqueness = {
            True: "It is the only optimum.",
            False: f"It is NOT unique: {len(self.optima)} optima were found, listed in `optima`.",
            None: "Whether it is the only optimum is not known.",
        }
        return f"Certified: nothing physical within {self._scope} {self._claim}. {uniqueness[self.unique]}"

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
