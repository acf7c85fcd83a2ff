"""An experiment: a tensor product of factors, with the probes that go in and the measurements that follow."""

from dataclasses import replace
from functools import cached_property
from time import monotonic
from typing import Any, Unpack

import numpy as np

from polytomo.tomography import identifiability, routes
from polytomo.tomography.closed_form import ClosedForm
from polytomo.tomography.costs import RELATIVE_GAP, Squares, least_gap
from polytomo.tomography.data import Data
from polytomo.tomography.design import Values
from polytomo.tomography.fit import Fit
from polytomo.tomography.fitting import Fitting
from polytomo.tomography.identifiability import DISTINCT, Completeness, Uniqueness
from polytomo.tomography.operators import Array
from polytomo.tomography.powers import measured_purity as purity_from_singlet
from polytomo.tomography.request import UNPROVED, FitOptions, Request, Shaping, SolveOptions
from polytomo.tomography.setup import Setup
from polytomo.tomography.uncompiled import uncompiled_fit
from polytomo.tomography.unknowns import State
from polytomo.tomography.weights import asks_optimal, first_weights, pearson_weights
from polytomo_compiler.api.problem import Problem
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.sweeps.sweep import Sweep
from polytomo_compiler.sweeps.sweeping import listed, sweep

POSING_OPTIONS = ("weights", "shots", "measured_purity", "exposures", "background")
_PROOF_FIELDS = ("status", "lower_bound", "rigorous", "formulation", "certificate")
EXACT_FIT = 1e-10  # Exact data that cost more than this cannot come from the model.


class Experiment(Setup):
    """The list of factors is the tensor product, left first; the same object twice means identical copies.

    States need `measurements`, detectors `probes`, and processes both. With `unknown_rate`, the measurements are
    single projectors of equal exposure that need not form bases.
    """

    @cached_property
    def _closed_form(self) -> ClosedForm:
        return ClosedForm(self.design)

    def fit(
        self,
        counts: object,
        *,
        method: str = "auto",
        weights: object = "uniform",
        formulation: str = "auto",
        shots: object = None,
        measured_purity: bool = False,
        regularization: object = None,
        fixed_trace: bool = False,
        splitting: str = "auto",
        exposures: object = None,
        background: object = None,
        **options: Unpack[SolveOptions],
    ) -> "Fit[Experiment]":
        """Return the physical values that best fit the counts, with a proof where one is found.

        `shots` is needed for a lossy process whose counts lack the outcome "lost". `measured_purity` fixes a qubit's
        purity from the singlet's frequency. `regularization`, `fixed_trace` and `splitting` shape the closed form.
        With `exposures` and `background`, an outcome's mean count is rate · exposure · probability + background.
        The other options are those of `Problem.solve`: order, sparsity, solver, time_limit, memory_limit, max_size and
        progress.
        """
        shaping = Shaping(regularization=regularization, fixed_trace=fixed_trace, splitting=splitting)
        request = Request.checked(method, weights, formulation, shaping, options)
        data = self.read(counts, shots, exposures, background)
        fit = (self._with_measured_purity(data) if measured_purity else self)._fitted(data, request)
        if method == "mle":
            fit = routes.with_squares_as_cost(fit)
        asked = {"method": method, "weights": weights, "formulation": formulation, "measured_purity": measured_purity}
        asked |= {name: value for name, value in (*shaping.items(), *options.items()) if name != "progress"}
        optima = tuple(dict(zip(self.unknowns, optimum.values())) for optimum in fit.optima)
        return replace(fit, experiment=self, estimates=optima[0], optima=optima, options=asked)

    def _refit_unproved(self, data: Data, weights: object) -> "Fit[Experiment]":
        """Least squares by local searches alone, for a resample."""
        request = Request.checked("auto", weights, "auto", {}, {})
        return self._fitted(data, replace(request, method=UNPROVED))

    def _fitted(self, data: Data, request: Request) -> "Fit[Experiment]":
        """Take the first route that is open."""
        likelihood = request.method == "mle"
        weights = None if likelihood else request.weights
        if likelihood or ((self.marginal or self.design.large) and request.wants_any_proof):
            obstacle = routes.obstacle(self, data)
            if obstacle is None:
                return routes.convex_fit(self, data, weights, request.deadline)
        else:
            obstacle = "that is by convexity, and the options ask for another route"
        if data.joint is not None:
            shares, own = routes.part_weights(self, data, weights), self.part_data(data.joint)
            fits = [part._fitted(own[u], replace(request, weights=shares[u])) for u, part in self.parts.items()]
            reason = f"Each unknown was fitted to its marginal counts, with no proof for the whole: {obstacle}."
            return routes.assembled(self, data, fits, reason)
        if likelihood:
            reason = f"This maximum of the likelihood is from a local search, with no proof: {obstacle}."
        elif request.wants_any_proof and routes.is_large_with_prior(self):
            reason = "No proof was tried: under a prior, so large an unknown is past the limit of a sum of squares."
        else:
            return self._least_squares(data, request)
        return routes.local_fit(self, data, weights, self._start(data, request), request.deadline, reason)

    def _start(self, data: Data, request: Request) -> Values:
        return self._closed_form.estimate(data, rough=request.method != "closed_form", **request.shaping)

    def _least_squares(self, data: Data, request: Request) -> "Fit[Experiment]":
        if request.method == "closed_form":
            cost = Squares(data, first_weights(request.weights, data, self.layout))
            reason = "The closed form comes with no proof; method='auto' seeks one."
            return routes.fit_at(self, cost, self._start(data, request), request.method, reason)
        if request.wants_any_proof and request.is_plain and (fit := uncompiled_fit(self, data, request.weights)):
            return fit
        cost, start = self._weighted(data, request)
        return self._solved(cost, start, request)

    def _weighted(self, data: Data, request: Request) -> tuple[Squares, Values | None]:
        """Return the cost and a start. Optimal weights are Pearson's at a first fit, which is then the start."""
        cost = Squares(data, first_weights(request.weights, data, self.layout))
        start = None if request.is_plain and data.used.all() and self.models.inverts else self._start(data, request)
        if not asks_optimal(request.weights):
            return cost, start
        first = self._solved(cost, start, replace(request, method=UNPROVED))
        return Squares(data, pearson_weights(data, first.predicted)), first.estimates

    def _solved(self, cost: Squares, start: Values | None, request: Request) -> "Fit[Experiment]":
        """Past the limits of the sum of squares, the closed form is improved by a local search."""
        fitting = Fitting(self, cost, request.deadline)
        if request.method == UNPROVED:
            fit = fitting.search(start)
        else:
            fit = fitting.solve(start, request.method, request.formulation, request.options)
        if fit.status == "certified" or fit.source != "closed_form" or monotonic() > request.deadline:
            return fit
        try:
            values = self.models.search(cost, fit.estimates, request.deadline)
        except InputError:  # Families that share a symbol have no search but the compiler's.
            return fit
        better = routes.fit_at(self, cost, values, "local", fit.reason)
        if better.cost >= fit.cost:
            return fit
        if fit.certificate is None or better.cost < fit.lower_bound:
            return better
        return replace(better, **{name: getattr(fit, name) for name in _PROOF_FIELDS})

    def _read_whole(self, counts: object, shots: object, exposures: object, background: object) -> Data:
        if self.marginal:
            raise TooLargeError(
                "so large a product is fitted unknown by unknown, and has no problem or inversion as a whole"
            )
        return self.read(counts, shots, exposures, background)

    def problem(
        self,
        counts: object,
        *,
        weights: object = "uniform",
        formulation: str = "auto",
        shots: object = None,
        measured_purity: bool = False,
        exposures: object = None,
        background: object = None,
    ) -> Problem:
        """Return the `Problem` behind the fit, to relax, sweep or export."""
        request = Request.checked("auto", weights, formulation, {}, {})
        data = self._read_whole(counts, shots, exposures, background)
        target = self._with_measured_purity(data) if measured_purity else self
        cost, start = target._weighted(data, request)
        return target.models.get(formulation, start or {}).problem(cost)

    def sweep(
        self,
        counts: object,
        orders: object = None,
        *,
        formulations: object = ("matrix", "semialgebraic"),
        **options: Any,
    ) -> Sweep:
        """Compare the relaxations of a fit over formulations too. Options are as in `problem` and `Problem.sweep`."""
        posing = {name: options.pop(name) for name in POSING_OPTIONS if name in options}
        chosen = listed("formulations", options.pop("formulation", formulations))
        weights = posing.get("weights", "uniform")
        largest = 1.0 if isinstance(weights, str) else float(self.layout.per_outcome(weights, "weights").max())
        options = {"tolerance": RELATIVE_GAP, "absolute_tolerance": least_gap(max(0.0, largest))} | options
        return sweep(lambda form: self.problem(counts, formulation=form, **posing), chosen, orders, **options)

    def _with_measured_purity(self, data: Data) -> "Experiment":
        state = State(2, purity=purity_from_singlet(self.design, data), name=self.factors[0].name)
        return Experiment([state, state], measurements=self.measurements)

    def linear_inversion(
        self,
        counts: object,
        *,
        shots: object = None,
        regularization: object = None,
        fixed_trace: bool = False,
        exposures: object = None,
        background: object = None,
    ) -> Array:
        """Return the least-squares estimate of the unknown factors' tensor product. It need not be physical."""
        return self._closed_form.joint_matrix(
            self._read_whole(counts, shots, exposures, background), regularization, fixed_trace
        )

    def completeness(self) -> Completeness:
        """Check weak informational completeness, and name what the design cannot see."""
        inversion = self._closed_form.inversion(np.ones(self.design.layout.size, bool))
        return identifiability.completeness(self.design, inversion, self.names)

    def uniqueness(self, truth: object, **options: Unpack[FitOptions]) -> Uniqueness:
        """The SOS test: say, before any data are taken, whether exact data from this truth have a single optimum."""
        values = self.read_truth(truth)
        fit = self.fit(self.probabilities(values), **options)
        if fit.status == "certified" and fit.cost > EXACT_FIT:
            raise InputError("the truth does not obey the unknowns' priors, or is not in their family")
        for optimum in fit.optima if fit.status == "certified" else ():
            if (apart := identifiability.distance(optimum, values)) > DISTINCT:
                return Uniqueness(False, optimum, f"Not unique: a rival at distance {apart:.3g} gives the same data.")
        if fit.unique:
            return Uniqueness(True, None, "Unique: it is proved that only the truth gives these data.")
        return Uniqueness(None, None, "No rival was found, but neither was a proof that there is none.")
