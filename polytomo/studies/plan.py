"""A study's checked inputs, and its single trial: simulate, fit, and measure the distance from the truth.

The counts of a trial depend only on the seed, its number of shots and its repeat, so all estimators see the same data.
"""

import hashlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from polytomo.statistics import bounds as formulas
from polytomo.studies.curves import Trial
from polytomo.tomography import Experiment, Fit, inputs
from polytomo.tomography.local import MAX_DENSE_ENTRIES, LocalDesign
from polytomo.tomography.operators import Array
from polytomo.tomography.request import SOLVE_OPTIONS
from polytomo.tomography.unknown import Unknown, unknown_copies
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice, require_whole

Key = tuple[str, int, int]  # The estimator, N and the repeat.
Estimator = dict[str, Any] | Callable[..., object]  # Keywords of `fit`, or a function of the experiment and counts.

UNITS = {"shots": "shots over all settings", "copies": "single copies"}
BOUND_TITLES = {
    "cramer_rao": "Cramér-Rao bound",
    "collective": "two-copy collective bound",
    "gill_massar": "Gill-Massar bound",
    "quantum_detector": "quantum detector bound",
}
_QUANTUM_BOUNDS = {
    "collective": ("state", formulas.collective_bound),
    "gill_massar": ("state", formulas.gill_massar_bound),
    "quantum_detector": ("detector", formulas.quantum_detector_bound),
}
_KEYWORDS = [name for name, p in signature(Experiment.fit).parameters.items() if p.kind is p.KEYWORD_ONLY]
FIT_OPTIONS = tuple(name for name in (*_KEYWORDS, *SOLVE_OPTIONS) if name not in ("shots", "progress"))
NAMED_ESTIMATORS: dict[str, dict[str, str]] = {
    "uniform": {},
    "optimal": {"weights": "optimal"},
    "closed_form": {"method": "closed_form"},
    "mle": {"method": "mle"},
}
_LARGEST_N = 1e15  # floats still hold every count up to this
_DIGEST_DECIMALS, _DIGEST_LENGTH = 9, 32  # of an array's entries, and of the hash; saved studies depend on both


@dataclass(frozen=True, eq=False)
class Plan:
    """`estimators` has, by name and then by N, the options of `fit` or a function. N is `per_shot` times the shots."""

    experiment: Experiment
    truth: dict[Unknown, Array]
    sizes: tuple[int, ...]
    per_shot: int
    estimators: dict[str, dict[int, Estimator]]
    seed: int

    def shots(self, n: int) -> Array:
        """Share the shots among the settings as evenly as can be."""
        each, left = divmod(n // self.per_shot, self.experiment.settings)
        return each + (np.arange(self.experiment.settings) < left)

    def trial(self, key: Key) -> Trial:
        name, n, repeat = key
        counts = self.experiment.simulate(self.truth, shots=self.shots(n), seed=(self.seed, n // self.per_shot, repeat))
        estimator, began = self.estimators[name][n], time.perf_counter()
        try:
            if callable(estimator):
                result = estimator(self.experiment, counts)
            else:
                result = self.experiment.fit(counts, **estimator)
            seconds = time.perf_counter() - began
            if not isinstance(result, Fit):
                return Trial(self._error(result), self._error(result), False, False, False, seconds)
            errors = [self._error(optimum) for optimum in result.optima]
        except InputError as error:
            raise InputError(f"the estimator {name!r} at N = {n}: {error}") from None
        sought = result.options.get("method") not in ("closed_form", "mle") or result.certificate is not None
        return Trial(errors[0], min(errors), sought, result.status == "certified", result.unique is False, seconds)

    def _error(self, estimates: object) -> float:
        """Unknowns of another experiment, such as one with other priors, are matched by their order."""
        shapes = [unknown.shape for unknown in self.truth]
        if isinstance(estimates, Mapping):
            keys = self.truth if estimates.keys() == self.truth.keys() else estimates
            values = [inputs.as_array(estimates[key], "the estimate") for key in keys]
            if [value.shape for value in values] == shapes:
                return float(sum(np.sum(np.abs(a - b) ** 2) for a, b in zip(values, self.truth.values())))
        raise InputError(f"it must return a Fit or {{unknown: array}}, with estimates of the shapes {shapes}")

    def bound(self, name: str) -> list[float]:
        """Return the bound on the MSE at each N."""
        require_choice("a bound", name, tuple(BOUND_TITLES))
        if name == "cramer_rao":
            return [formulas.cramer_rao_bound(self.experiment, self.truth, shots=self.shots(n)) for n in self.sizes]
        kind, formula = _QUANTUM_BOUNDS[name]
        if kind != self.experiment.kind:
            raise InputError(f"the bound {name!r} is for a {kind}, not for a {self.experiment.kind}")
        one_shot = sum(formula(value) / self.experiment.factors.count(u) for u, value in self.truth.items())
        return [one_shot / (n // self.per_shot) for n in self.sizes]

    def fingerprints(self) -> dict[str, str]:
        """Return digests of all that the trials depend on. A function is known by its errors on two sets of counts."""
        ends = (self.sizes[0], self.sizes[-1])
        estimators = {
            name: [f"{self.trial((name, n, 0)).error:.5e}" for n in ends] if callable(given[ends[0]]) else given
            for name, given in self.estimators.items()
        }
        return {
            "experiment": self.experiment_digest(),
            "truth": _digest(list(self.truth.values())),
            "estimator options": _digest(estimators),
        }

    def experiment_digest(self, *, as_stated: bool = False) -> str:
        """A family is described in its natural units. Files of release 5e048de describe it `as_stated`."""
        experiment = self.experiment
        factors = [(experiment.factors.index(factor), _described(factor, as_stated)) for factor in experiment.factors]
        return _digest([factors, experiment.probes, experiment.measurements, experiment.unknown_rate])


def _described(factor: Unknown, as_stated: bool) -> list[object]:
    described = [factor.kind, factor.shape, factor.rank_one, factor.lossy, factor.purity, factor.transmission]
    if factor.subset:
        chart = (factor.subset.as_stated(factor) if as_stated else factor.subset).chart
        described += [str([chart.variables, chart.monomials, chart.constraints]), chart.numerators / chart.denominator]
    return [*described, factor.value]


def _digest(value: object) -> str:
    """Arrays are rounded, so that the last bits of another machine do not make another study."""
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, LocalDesign):  # As the list of its products, where that is short enough.
        value = list(value) if value.entries <= MAX_DENSE_ENTRIES else [value.parts, value.choices]
    if isinstance(value, np.ndarray):
        text = f"{value.shape}{(value.astype('<c16').round(_DIGEST_DECIMALS) + 0j).tobytes().hex()}"
    elif isinstance(value, list | tuple):
        text = ",".join(map(_digest, value))
    else:
        text = repr(float(value)) if isinstance(value, Real) else str(value)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def _sizes(given: object, per_shot: int, settings: int) -> tuple[int, ...]:
    sizes = set()
    for n in [given] if isinstance(given, Real) else inputs.items(given, "n"):
        if isinstance(n, bool) or not isinstance(n, Real) or not settings * per_shot <= float(n) <= _LARGEST_N:
            raise InputError(
                f"each N must be a number from {settings * per_shot} (one shot a setting) to 1e15, not {n!r}"
            )
        sizes.add(round(float(n)) // per_shot * per_shot)
    return tuple(sorted(sizes))


def _estimators(given: object, sizes: tuple[int, ...]) -> dict[str, dict[int, Estimator]]:
    if not isinstance(given, Mapping):
        names = [given] if isinstance(given, str) else inputs.items(given, "estimators")
        for name in names:
            require_choice("an estimator without options", name, tuple(NAMED_ESTIMATORS))
        given = {name: NAMED_ESTIMATORS[name] for name in names}
    if not given:
        raise InputError("estimators is empty")
    estimators: dict[str, dict[int, Estimator]] = {}
    for name, options in given.items():
        if not (isinstance(name, str) and name and (callable(options) or isinstance(options, Mapping))):
            raise InputError(
                f"estimators must map names to options of fit or to functions, not {name!r} to {options!r}"
            )
        if callable(options):
            function: Estimator = options
            estimators[name] = dict.fromkeys(sizes, function)
            continue
        for option in options:
            require_choice(f"an option of the estimator {name!r}", option, FIT_OPTIONS)
        estimators[name] = {n: {key: x(n) if callable(x) else x for key, x in options.items()} for n in sizes}
    return estimators


def make_plan(experiment: object, truth: object, n: object, unit: str, estimators: object, seed: object) -> Plan:
    if not isinstance(experiment, Experiment):
        raise InputError(f"a study needs an Experiment, not {type(experiment).__name__}")
    require_choice("unit", unit, tuple(UNITS))
    per_shot = unknown_copies(experiment.factors) if unit == "copies" else 1
    sizes = _sizes(n, per_shot, experiment.settings)
    values, seed = experiment.read_truth(truth), require_whole("seed", seed, 0)
    return Plan(experiment, values, sizes, per_shot, _estimators(estimators, sizes), seed)
