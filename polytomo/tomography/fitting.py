"""From counts to a fit: start at the closed form, let the compiler refine and prove, and check what comes back.

A fit is certified only if the cost, recomputed at the final physical estimate, is within tolerance of the bound.
"""

from dataclasses import replace
from math import comb, inf
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.tomography.charts import amplitude_chart, pivots_of
from polytomo.tomography.data import Data
from polytomo.tomography.design import Values
from polytomo.tomography.fit import Fit
from polytomo.tomography.identifiability import distance
from polytomo.tomography.lifting import Lifted, needs_lifting
from polytomo.tomography.model import Model
from polytomo.tomography.operators import Array
from polytomo.tomography.record import Description, Record
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.errors import TooLargeError

if TYPE_CHECKING:
    from polytomo.tomography.experiment import Experiment

RELATIVE_GAP, ABSOLUTE_GAP = 1e-4, 1e-12
# A tenth of the gap is kept for the final correction.
TOLERANCES = {"tolerance": 0.9 * RELATIVE_GAP, "absolute_tolerance": 0.9 * ABSOLUTE_GAP}
SEMIALGEBRAIC_SIZE, AMPLITUDE_ROWS = 20_000, 210  # Past these, the paper's polynomials yield to the matrix form.
DISTINCT = 1e-3  # Optima closer than this, in the Frobenius norm, are one.
SOLVE_OPTIONS = ("order", "sparsity", "solver", "time_limit", "max_size", "progress")


def _is_qubit_detector(unknown: Unknown) -> bool:
    return unknown.kind == "detector" and unknown.dimension == 2 and not (unknown.rank_one or unknown.subset)


class Fitting:
    """The fits of one set of counts with one set of weights."""

    def __init__(self, experiment: "Experiment", data: Data, weights: Array, deadline: float = inf) -> None:
        self.deadline = deadline
        self.experiment, self.design, self.data, self.weights = experiment, experiment.design, data, weights

    def uncertified(self, values: Values, source: str, reason: str, parameters: dict[Any, Any] | None = None) -> Fit:
        """Return the fit at given values, with their cost and best rate. Without `parameters`, a family's value is
        first moved into the family."""
        values = dict(values)
        if parameters is None:
            parameters = {}
            for unknown in self.design.unknowns:
                if unknown.subset:
                    point = unknown.subset.locate(values[unknown])
                    values[unknown] = unknown.make_physical(unknown.subset.value(point).reshape(unknown.shape))
                    parameters.update(unknown.subset.parameters(point))
        born, observed, rate = self.design.born(values), self.data.frequencies, None
        if self.design.layout.pooled:
            scale = (self.weights * born) @ observed / max((self.weights * born) @ born, 1e-300)
            born, rate = scale * born, float(scale * self.data.totals[0])
        cost = float(self.weights @ (observed - born) ** 2)
        return Fit(self.experiment, self.data, self.weights, values, parameters, rate, cost, source, reason, (values,))

    def model(self, start: Values, formulation: str) -> Model:
        amplitudes = formulation == "semialgebraic" and not self.design.layout.pooled
        pivots = {u: pivots_of(u, start[u]) for u in self.design.unknowns if amplitudes and u.rank_one}
        key, distinct = (formulation, tuple(pivots.values())), list(self.experiment.names)
        if key not in self.experiment.models:
            chosen = {u: amplitude_chart(u, f"{u.kind}{distinct.index(u) + 1}", at) for u, at in pivots.items()}
            self.experiment.models[key] = Model(self.design, formulation, chosen)
        return self.experiment.models[key]

    def problem(self, model: Model) -> Any:
        return model.regression.problem(self.data.frequencies, None if np.all(self.weights == 1) else self.weights)

    def _run(self, problem: Any, share: float = 1.0, **options: Any) -> Any:
        """Solve within a `share` of what is left of the fit's one time limit."""
        left = {"time_limit": share * max(self.deadline - monotonic(), 0.0)} if self.deadline < inf else {}
        return problem.solve(**options | left)

    def _encode(self, model: Model, values: Values) -> Array:
        if not self.design.layout.pooled:
            return model.encode(values)
        return model.encode(values, 1 / self.design.born(values).sum())

    def _decode(self, model: Model, result: Any) -> list[Fit]:
        points = (np.array([minimizer[x] for x in model.variables]) for minimizer in result.minimizers)
        decoded = map(model.decode, points)
        return [self.uncertified(values, result.source, result.reason, parameters) for values, parameters in decoded]

    def solve(self, start: Values, method: str, formulation: str, options: dict[str, Any]) -> Fit:
        """Where the paper's polynomials give no certificate, the matrix form is tried, and the reason says so."""
        if formulation == "auto" and method != "direct" and all(map(_is_qubit_detector, start)):
            # The matrix form is safer for the direct route, where an effect can vanish; k_p makes smaller relaxations.
            if method == "auto" and not {"order", "sparsity"} & set(options):
                fit = self._attempt(start, "direct", formulation, options)
                if fit.status == "certified":
                    return fit
                start = fit.estimates
            formulation = "semialgebraic"
        if formulation != "semialgebraic":
            return self._attempt(start, method, formulation, options)
        amplitudes = sum(u.outcomes * (2 * u.stack_shape[1] - 1) for u in start if u.rank_one)
        rows = comb(amplitudes + 2 * len(self.design.factors), amplitudes)
        if {"order", "time_limit", "max_size"} & set(options):
            fit = self._attempt(start, method, formulation, options | {"share": 0.7})
        elif rows > AMPLITUDE_ROWS and not self.design.layout.pooled:
            reason = f"Its moment matrix of {rows:,} rows is past the limit of {AMPLITUDE_ROWS}; pass max_size to try."
            fit = self.uncertified(start, "closed_form", reason)
        else:
            fit = self._attempt(start, method, formulation, {"max_size": SEMIALGEBRAIC_SIZE, **options})
        if fit.status == "certified":
            return fit
        second = self._attempt(fit.estimates, method, "matrix", options)
        if second.status != "certified":
            return min(fit, second, key=lambda attempt: (attempt.gap, attempt.cost))
        form = "phase-invariant matrix" if any(unknown.rank_one for unknown in start) else "matrix"
        note = f"This proof is of the {form} form, since the semialgebraic one gave none. {fit.reason}"
        return replace(second, reason=f"{second.reason} {note}")

    def _attempt(self, start: Values, method: str, formulation: str, options: dict[str, Any]) -> Fit:
        try:
            model = self.model(start, formulation)
            problem = self.problem(model)
        except TooLargeError as error:
            return self.uncertified(start, "closed_form", f"No proof was tried, since {error}.")
        starts = [self._encode(model, start)]
        if method != "hierarchy" and formulation != "semialgebraic" and needs_lifting(self.design):
            fits = self._decode(model, self._run(problem, method="local", starts=starts))
            if fits and (fit := self._prove_lifted(model, fits[0], options)).status == "certified":
                return replace(fit, formulation=formulation)
            starts = [self._encode(model, fit.estimates) for fit in fits[:1]] or starts
        result = self._run(problem, method=method, starts=starts, **TOLERANCES, **options)
        fits = self._decode(model, result)
        if result.status != "certified" or not fits:
            fits.append(self.uncertified(start, "closed_form", result.reason))
        elif result.unique is not True and len(fits) == 1:
            fits += [replace(fit, source=result.source) for fit in self._rivals(model, problem, fits[0])]
        return self._judge(fits, result, model.description)

    def _prove_lifted(self, model: Model, fit: Fit, options: dict[str, Any]) -> Fit:
        experiment = self.experiment
        if "lifted" not in experiment.models:
            experiment.models["lifted"] = Lifted(model, experiment.probes, experiment.measurements)
        lifted = experiment.models["lifted"]
        start = lifted.encode(fit.estimates, 1.0 if fit.rate is None else fit.rate / self.data.totals[0])
        result = self._run(self.problem(lifted.model), 0.5, method="direct", starts=[start], **TOLERANCES, **options)
        fit = self._judge([replace(fit, source="direct")], result, lifted.description)
        # A product that lets next to nothing through does not fix its factors.
        return replace(fit, unique=None) if fit.unique and start[0] < 1e-2 else fit

    def _judge(self, fits: list[Fit], result: Any, model: Description) -> Fit:
        """Hold the physical estimates against the compiler's bound."""
        least = min(fit.cost for fit in fits)
        allowed = RELATIVE_GAP * least + ABSOLUTE_GAP
        best = next(fit for fit in fits if fit.cost <= least + 1e-3 * allowed)  # Rounding must not break a tie.
        bound, reason = result.lower_bound, result.reason
        if bound > best.cost + allowed:
            return replace(best, reason="The bound exceeds the cost of a physical estimate, so it was dropped.")
        if not np.isfinite(bound):
            return replace(best, formulation=model.formulation)
        certified = result.status == "certified" and best.cost - bound <= allowed
        optima, unique = [best.estimates], None
        if certified:
            for fit in fits:
                as_good = fit.cost - bound <= allowed and fit.cost <= least + 1e-2 * allowed
                if as_good and all(distance(fit.estimates, other) > DISTINCT for other in optima):
                    optima.append(fit.estimates)
            optima += self._traded(best.estimates)
            unique = False if len(optima) > 1 else True if result.unique and not self.design.trading() else None
        elif result.status == "certified":
            reason = "The gap reopened when the optimum was made physical; try another formulation."
        experiment = self.experiment
        setup = self.design, experiment.names, experiment.probes, experiment.measurements
        record = Record(*setup, model, self.data, self.weights)
        return replace(
            best,
            status="certified" if certified else "bounded",
            lower_bound=min(max(bound, 0.0), best.cost),
            unique=unique,
            rigorous=result.rigorous,
            reason=reason,
            optima=tuple(optima),
            formulation=model.formulation,
            certificate=result.certificate and result.certificate.about(record),
        )

    def _rivals(self, model: Model, problem: Any, best: Fit) -> list[Fit]:
        """Look for other optima from the estimate's mirror image and from random values."""
        unknowns = self.design.unknowns
        starts = [{u: u.correct(2 * u.centre() - best.estimates[u]) for u in unknowns}]
        generator = np.random.default_rng(0)
        starts += [{u: u.random(generator) for u in unknowns} for _ in range(7 if len(model.variables) < 50 else 1)]
        return self._decode(model, self._run(problem, method="local", starts=[self._encode(model, s) for s in starts]))

    def _traded(self, values: Values) -> list[dict[Any, Array]]:
        """Return the same product with one lossy process made as transparent as it can be, if that differs."""
        if not self.design.trading():
            return []
        first, second = self.design.trading()[:2]
        peak = np.linalg.eigvalsh(first.marginal(values[first]))[-1]
        if peak <= 0:
            return []
        copies = self.design.factors.count(first) / self.design.factors.count(second)
        traded = {**values, first: values[first] / peak, second: values[second] * peak**copies}
        return [traded] if distance(traded, values) > DISTINCT else []
