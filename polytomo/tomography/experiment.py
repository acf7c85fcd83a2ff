"""An experiment: a tensor product of factors, with the probes that go in and the measurements that follow."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import inf, prod
from time import monotonic
from typing import Any

import numpy as np

from polytomo.choices import FORMULATIONS, METHODS
from polytomo.tomography import identifiability, inputs
from polytomo.tomography.closed_form import ClosedForm
from polytomo.tomography.costs import Deviance
from polytomo.tomography.counts import Layout
from polytomo.tomography.data import Data
from polytomo.tomography.descent import search_locally
from polytomo.tomography.design import Design
from polytomo.tomography.fit import Fit
from polytomo.tomography.fitting import ABSOLUTE_GAP, DISTINCT, RELATIVE_GAP, SOLVE_OPTIONS, Fitting
from polytomo.tomography.identifiability import Completeness, Uniqueness
from polytomo.tomography.operators import Array
from polytomo.tomography.powers import measured_purity as purity_from_singlet
from polytomo.tomography.unknowns import State, Unknown
from polytomo.tomography.weights import first_weights, pearson_weights
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.search.options import Options

MAX_JOINT_ENTRIES = 2**24
POSING_OPTIONS = ("weights", "shots", "measured_purity", "exposures", "background")


def _read_factors(given: Any) -> tuple[Unknown, ...]:
    members = [given] if isinstance(given, Unknown) else inputs.items(given, "the list of factors")
    kinds = {member.kind: type(member) for member in members if isinstance(member, Unknown)}
    if len(kinds) > 1:
        raise InputError(f"the factors must be of one kind, not a mixture of {' and '.join(kinds)}")
    if not any(isinstance(member, Unknown) and member.value is None for member in members):
        raise InputError("the list of factors needs at least one unknown: a State, a Detector or a Process")
    kind: Any = kinds.popitem()[1]
    factors = tuple(member if isinstance(member, Unknown) else kind.known(member) for member in members)
    entries = prod(prod(factor.transfer_shape) for factor in factors)
    if entries > MAX_JOINT_ENTRIES:
        raise TooLargeError(f"the tensor product has {entries:,} real entries; the limit is {MAX_JOINT_ENTRIES:,}")
    return factors


class Experiment:
    """The list of factors is the tensor product, left first; the same object twice means identical copies.

    States need `measurements`, detectors `probes`, and processes both. With `unknown_rate`, the measurements are
    single projectors of equal exposure that need not form bases.
    """

    def __init__(
        self, factors: Any, *, probes: Any = None, measurements: Any = None, unknown_rate: bool = False
    ) -> None:
        self.factors = _read_factors(factors)
        self.kind, self.unknown_rate = self.factors[0].kind, bool(unknown_rate)
        for what, given, unused in (("probes", probes, "state"), ("measurements", measurements, "detector")):
            if (given is None) != (self.kind == unused):
                raise InputError(f"{self.kind} tomography {'needs' if given is None else 'takes no'} {what}")
        lossy = any(factor.lossy for factor in self.factors)
        if unknown_rate and (lossy or self.kind == "detector"):
            raise InputError("unknown_rate is for states and trace-preserving processes")
        side = prod(factor.dimension for factor in self.factors)
        read = inputs.read_projectors if unknown_rate else inputs.read_measurements
        self.probes = None if probes is None else inputs.read_probes(probes, side)
        self.measurements = None if measurements is None else read(measurements, side)
        self.layout = Layout(
            None if self.probes is None else len(self.probes),
            [f.outcomes for f in self.factors] if self.measurements is None else list(map(len, self.measurements)),
            detectors=self.kind == "detector",
            lossy=lossy,
            pooled=self.unknown_rate,
        )
        self.design = Design(self.factors, self.probes, self.measurements, self.layout)
        if unknown_rate and self.design.least_detection() < inputs.TOLERANCE:
            raise InputError("some state passes none of the projectors, so the rate cannot be told; add projectors")
        self.unknowns = self.design.unknowns
        distinct = dict.fromkeys(self.factors)
        self.names = {f: f.name or f"{self.kind} {number}" for number, f in enumerate(distinct, 1)}

    def __repr__(self) -> str:
        parts = [] if self.probes is None else [f"{len(self.probes)} probes"]
        if self.measurements is not None:
            count = len(self.measurements[0] if self.unknown_rate else self.measurements)
            parts.append(f"{count} {'projectors of unknown rate' if self.unknown_rate else 'measurements'}")
        return f"Experiment([{', '.join(self.names[factor] for factor in self.factors)}], {', '.join(parts)})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("models", "_closed_form")}

    @cached_property
    def models(self) -> dict[Any, Any]:
        """The compiled models, by formulation and pivots."""
        return {}

    @cached_property
    def _closed_form(self) -> ClosedForm:
        return ClosedForm(self.design)

    def read_truth(self, truth: Any) -> dict[Unknown, Array]:
        """Return checked arrays for {unknown: value}; a family may be given by {symbol: number}."""
        if not isinstance(truth, Mapping):
            raise InputError(
                f"the truth must be a dictionary from each unknown to its value, not {type(truth).__name__}"
            )
        values = {}
        for unknown in self.unknowns:
            what, value = f"the truth for {self.names[unknown]}", truth.get(unknown, truth)
            if isinstance(value, Mapping):
                if not unknown.subset:
                    raise InputError(f"{what} is missing; the keys must be the objects given to the Experiment")
                value = unknown.subset.value(unknown.subset.point(value, what)).reshape(unknown.shape)
            values[unknown] = unknown.read(value, what)
        return values

    def probabilities(self, truth: Any) -> Any:
        """Return the exact probabilities, nested as the counts are. They can be fitted as they are."""
        return self.layout.nest(np.maximum(self.design.predict(self.read_truth(truth)), 0))

    def simulate(self, truth: Any, *, shots: Any, seed: Any = 0) -> Any:
        """Return multinomial counts. `shots` is per setting (one number, or one each); with an unknown rate, in all."""
        layout = self.layout
        totals = layout.per_setting(shots)
        if np.any(totals != totals.round()):
            raise InputError(f"shots must be whole numbers, not {shots!r}")
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number that is not negative, not {seed!r}") from None
        flat = np.maximum(self.design.predict(self.read_truth(truth)), 0)
        flat /= np.add.reduceat(flat, layout.starts)[layout.setting]
        if layout.ragged:
            rows = map(generator.multinomial, totals.astype(np.int64), np.split(flat, layout.starts[1:]))
            return layout.nest(np.concatenate(list(rows)))
        return layout.nest(generator.multinomial(totals.astype(np.int64), flat.reshape(len(totals), -1)).ravel())

    def fit(
        self,
        counts: Any,
        *,
        method: str = "auto",
        weights: Any = "uniform",
        formulation: str = "auto",
        shots: Any = None,
        measured_purity: bool = False,
        regularization: Any = None,
        fixed_trace: bool = False,
        splitting: str = "auto",
        exposures: Any = None,
        background: Any = None,
        **options: Any,
    ) -> Fit:
        """Return the physical values that best fit the counts, with a proof where one is found.

        `shots` is needed for a lossy process whose counts lack the outcome "lost". `measured_purity` fixes a qubit's
        purity from the singlet's frequency. `regularization`, `fixed_trace` and `splitting` shape the closed form.
        The other options are those of `Problem.solve`: order, sparsity, solver, time_limit, max_size and progress.
        """
        started = monotonic()
        inputs.one_of(method, "method", METHODS)
        inputs.one_of(formulation, "formulation", FORMULATIONS)
        for name in options:
            inputs.one_of(name, "a further option of fit", SOLVE_OPTIONS)
        data = self.layout.read(counts, shots, exposures, background)
        target = self._with_measured_purity(data) if measured_purity else self
        limit = Options.of(options).time_limit if options else None
        fitting = Fitting(
            target, data, first_weights(weights, data, self.layout), inf if limit is None else started + limit
        )
        shaping: dict[str, Any] = {"regularization": regularization, "fixed_trace": fixed_trace, "splitting": splitting}
        start = target._closed_form.estimate(data, rough=method != "closed_form", **shaping)
        if method == "closed_form":
            fit = fitting.uncertified(start, method, "The closed form comes with no proof; method='auto' seeks one.")
        elif method == "mle":
            values = search_locally(target.design, Deviance(data), fitting.uncertified(start, method, "").estimates)
            fit = fitting.uncertified(values, method, "Maximum likelihood is a local search, and comes with no proof.")
        else:
            if isinstance(weights, str) and weights == "optimal":
                fitting, start = _reweighted(fitting, start)
            fit = fitting.solve(start, method, formulation, options)
        asked = {"method": method, "weights": weights, "formulation": formulation, "measured_purity": measured_purity}
        asked |= shaping | {name: value for name, value in options.items() if name != "progress"}
        optima = tuple(dict(zip(self.unknowns, optimum.values())) for optimum in fit.optima)
        return replace(fit, experiment=self, estimates=optima[0], optima=optima, options=asked)

    def problem(
        self,
        counts: Any,
        *,
        weights: Any = "uniform",
        formulation: str = "auto",
        shots: Any = None,
        measured_purity: bool = False,
        exposures: Any = None,
        background: Any = None,
    ) -> Any:
        """Return the `Problem` behind the fit, to relax, sweep or export."""
        inputs.one_of(formulation, "formulation", FORMULATIONS)
        data = self.layout.read(counts, shots, exposures, background)
        target = self._with_measured_purity(data) if measured_purity else self
        fitting = Fitting(target, data, first_weights(weights, data, self.layout))
        start = target._closed_form.estimate(data, rough=True)
        if isinstance(weights, str) and weights == "optimal":
            fitting, start = _reweighted(fitting, start)
        return fitting.problem(fitting.model(start, formulation))

    def sweep(
        self, counts: Any, orders: Any = None, *, formulations: Any = ("matrix", "semialgebraic"), **options: Any
    ) -> Any:
        """Compare the relaxations of a fit over formulations too. Options are as in `problem` and `Problem.sweep`."""
        from polytomo_compiler.sweeps.sweeping import listed, sweep

        posing = {name: options.pop(name) for name in POSING_OPTIONS if name in options}
        chosen = listed("formulations", options.pop("formulation", formulations))
        options = {"tolerance": RELATIVE_GAP, "absolute_tolerance": ABSOLUTE_GAP} | options
        return sweep(lambda form: self.problem(counts, formulation=form, **posing), chosen, orders, **options)

    def _with_measured_purity(self, data: Data) -> "Experiment":
        state = State(2, purity=purity_from_singlet(self.design, data), name=self.factors[0].name)
        return Experiment([state, state], measurements=self.measurements)

    def linear_inversion(
        self,
        counts: Any,
        *,
        shots: Any = None,
        regularization: Any = None,
        fixed_trace: bool = False,
        exposures: Any = None,
        background: Any = None,
    ) -> Array:
        """Return the least-squares estimate of the unknown factors' tensor product. It need not be physical."""
        return self._closed_form.joint_matrix(
            self.layout.read(counts, shots, exposures, background), regularization, fixed_trace
        )

    def completeness(self) -> Completeness:
        """Check weak informational completeness, and name what the design cannot see."""
        inversion = self._closed_form.inversion(np.ones(self.layout.size, bool))
        return identifiability.completeness(self.design, inversion, self.names)

    def uniqueness(self, truth: Any, **options: Any) -> Uniqueness:
        """The SOS test: say, before any data are taken, whether exact data from this truth have a single optimum."""
        values = self.read_truth(truth)
        fit = self.fit(self.probabilities(values), **options)
        if fit.status == "certified" and fit.cost > 1e-10:
            raise InputError("the truth does not obey the unknowns' priors, or is not in their family")
        for optimum in fit.optima if fit.status == "certified" else ():
            if (apart := identifiability.distance(optimum, values)) > DISTINCT:
                return Uniqueness(False, optimum, f"Not unique: a rival at distance {apart:.3g} gives the same data.")
        if fit.unique:
            return Uniqueness(True, None, "Unique: it is proved that only the truth gives these data.")
        return Uniqueness(None, None, "No rival was found, but neither was a proof that there is none.")


def _reweighted(first: Fitting, start: dict[Unknown, Array]) -> tuple[Fitting, dict[Unknown, Array]]:
    """Return the fitting with Pearson's weights at a first fit, and that fit's estimates."""
    fit = first.solve(start, "direct", "auto", {})
    weights = pearson_weights(first.data, fit.predicted)
    return Fitting(first.experiment, first.data, weights, first.deadline), fit.estimates
