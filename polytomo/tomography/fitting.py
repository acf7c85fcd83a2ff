"""From counts to a fit: start at the closed form, let the compiler refine and prove, and check what comes back.

A fit is certified only if the cost, recomputed at the final physical estimate, is within tolerance of the bound.
"""

from dataclasses import replace
from math import comb, inf, isfinite
from time import monotonic
from typing import Generic

import numpy as np

from polytomo.tomography.costs import RELATIVE_GAP, Squares
from polytomo.tomography.design import Values
from polytomo.tomography.fit import E, Fit
from polytomo.tomography.identifiability import DISTINCT, distance
from polytomo.tomography.lifting import needs_lifting
from polytomo.tomography.model import Model
from polytomo.tomography.operators import Array
from polytomo.tomography.record import Description, Record
from polytomo.tomography.request import SolveOptions
from polytomo.tomography.rivals import other_starts
from polytomo.tomography.routes import fit_at
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.api.problem import Problem
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.results.result import Result

GAP_SHARE = 0.9  # For the compiler; the rest of the gap is kept for the final correction.
SEMIALGEBRAIC_SIZE, AMPLITUDE_ROWS = 20_000, 210  # Past these, the paper's polynomials yield to the matrix form.
# As parts of the tolerance: costs that differ by less are tied, and a second estimate within the other is an optimum.
TIED, AS_GOOD = 1e-3, 1e-2
FAINT = 1e-2  # A product that lets less through does not fix its factors.
# The parts of the time limit that an attempt may take if another can follow it.
SEMIALGEBRAIC_SHARE, LIFTED_SHARE = 0.7, 0.5


def _is_qubit_detector(unknown: Unknown) -> bool:
    return unknown.kind == "detector" and unknown.dimension == 2 and not (unknown.rank_one or unknown.subset)


class Fitting(Generic[E]):
    """The fits of one set of counts with one set of weights."""

    def __init__(self, experiment: E, cost: Squares, deadline: float = inf) -> None:
        self.experiment, self.design, self.cost, self.deadline = experiment, experiment.design, cost, deadline

    def _inverted(self) -> Array:
        inversion = self.experiment.models.linear().inversion
        assert inversion is not None
        return inversion[0] @ self.cost.data.frequencies + inversion[1]

    def _at_start(self, start: Values | None, reason: str) -> Fit[E]:
        start = start or self.experiment.models.linear().decode(self._inverted())[0]
        return fit_at(self.experiment, self.cost, start, "closed_form", reason)

    def _run(self, problem: Problem, share: float = 1.0, **options: object) -> Result:
        """Solve within a `share` of what is left of the fit's one time limit."""
        if self.deadline < inf:
            options["time_limit"] = share * max(self.deadline - monotonic(), 0.0)
        return problem.solve(values=None, **options)

    def _prove(self, problem: Problem, share: float, **options: object) -> Result:
        gaps = {"tolerance": GAP_SHARE * RELATIVE_GAP, "absolute_tolerance": GAP_SHARE * self.cost.least_gap}
        return self._run(problem, share, **gaps, **options)

    def _decode(self, model: Model, result: Result) -> list[Fit[E]]:
        source, points = result.source or "local", model.minimizers(result)
        return [
            fit_at(self.experiment, self.cost, values, source, result.reason, symbols) for values, symbols in points
        ]

    def solve(self, start: Values | None, method: str, formulation: str, options: SolveOptions) -> Fit[E]:
        """Where the paper's polynomials give no certificate, the matrix form is tried, and the reason says so.

        Without a `start`, the linear model's `inversion` gives one.
        """
        unknowns = self.design.unknowns
        if formulation == "auto" and method != "direct" and all(map(_is_qubit_detector, unknowns)):
            # The matrix form is safer for the direct route, where an effect can vanish; k_p makes smaller relaxations.
            if method == "auto" and not {"order", "sparsity"} & set(options):
                fit = self._attempt(start, "direct", formulation, options)
                if fit.status == "certified":
                    return fit
                start = fit.estimates
            formulation = "semialgebraic"
        if formulation != "semialgebraic":
            return self._attempt(start, method, formulation, options)
        amplitudes = sum(u.outcomes * (2 * u.stack_shape[1] - 1) for u in unknowns if u.rank_one)
        rows = comb(amplitudes + 2 * len(self.design.factors), amplitudes)
        if {"order", "time_limit", "max_size"} & set(options):
            fit = self._attempt(start, method, formulation, options, SEMIALGEBRAIC_SHARE)
        elif rows > AMPLITUDE_ROWS and not self.design.layout.pooled:
            reason = f"Its moment matrix of {rows:,} rows is past the limit of {AMPLITUDE_ROWS}; pass max_size to try."
            fit = self._at_start(start, reason)
        else:
            fit = self._attempt(start, method, formulation, {"max_size": SEMIALGEBRAIC_SIZE, **options})
        if fit.status == "certified":
            return fit
        second = self._attempt(fit.estimates, method, "matrix", options)
        if second.status != "certified":
            return min(fit, second, key=lambda attempt: (attempt.gap, attempt.cost))
        form = "phase-invariant matrix" if any(unknown.rank_one for unknown in unknowns) else "matrix"
        note = f"This proof is of the {form} form, since the semialgebraic one gave none. {fit.reason}"
        return replace(second, reason=f"{second.reason} {note}")

    def _attempt(
        self, start: Values | None, method: str, formulation: str, options: SolveOptions, share: float = 1.0
    ) -> Fit[E]:
        try:
            model = self.experiment.models.get(formulation, start or {})
            problem = model.problem(self.cost)
        except TooLargeError as error:
            return self._at_start(start, f"No proof was tried, since {error}.")
        starts = [self._inverted() if start is None else model.encode(start)]
        if method != "hierarchy" and formulation != "semialgebraic" and needs_lifting(self.design):
            fits = self._decode(model, self._run(problem, method="local", starts=starts))
            if fits and (fit := self._prove_lifted(model, fits[0], options)).status == "certified":
                return replace(fit, formulation=formulation)
            starts = [model.encode(fit.estimates) for fit in fits[:1]] or starts
        result = self._prove(problem, share, method=method, starts=starts, **options)
        fits = self._decode(model, result)
        if result.status != "certified" or not fits:
            fits.append(self._at_start(start, result.reason))
        elif result.unique is not True and len(fits) == 1:
            fits += [replace(fit, source=fits[0].source) for fit in self._other_optima(model, problem, fits[0])]
        return self._judge(fits, result, model.description)

    def search(self, start: Values | None) -> Fit[E]:
        """Return a local minimum, with no proof. Other starts are tried if it does not fit to within shot noise."""
        try:
            model = self.experiment.models.linear()
            problem = model.problem(self.cost)
        except TooLargeError as error:
            return self._at_start(start, f"No proof was tried, since {error}.")
        starts = [self._inverted() if start is None else model.encode(start)]
        fits = self._decode(model, self._run(problem, method="local", starts=starts)) or [self._at_start(start, "")]
        data = self.cost.data
        noise = self.cost.weights @ data.variances(np.maximum(data.frequencies, 0)) if data.are_counts else 0.0
        if self.experiment.may_have_rivals and fits[0].cost > noise:
            fits += self._other_optima(model, problem, fits[0])
        return min(fits, key=lambda fit: fit.cost)

    def _prove_lifted(self, model: Model, fit: Fit[E], options: SolveOptions) -> Fit[E]:
        lifted = self.experiment.models.lifted(model)
        start = lifted.encode(fit.estimates, 1.0 if fit.rate is None else fit.rate / self.cost.data.totals[0])
        result = self._prove(lifted.model.problem(self.cost), LIFTED_SHARE, method="direct", starts=[start], **options)
        fit = self._judge([replace(fit, source="direct")], result, lifted.description)
        return replace(fit, unique=None) if fit.unique and start[0] < FAINT else fit

    def _judge(self, fits: list[Fit[E]], result: Result, model: Description) -> Fit[E]:
        """Hold the physical estimates against the compiler's bound."""
        least = min(fit.cost for fit in fits)
        allowed = self.cost.tolerance(least)
        best = next(fit for fit in fits if fit.cost <= least + TIED * allowed)  # Rounding must not break a tie.
        bound, reason = result.lower_bound, result.reason
        if bound > best.cost + allowed:
            return replace(best, reason="The bound exceeds the cost of a physical estimate, so it was dropped.")
        if not isfinite(bound):
            return replace(best, formulation=model.formulation)
        certified = result.status == "certified" and best.cost - bound <= allowed
        optima, unique = [best.estimates], None
        if certified:
            for fit in fits:
                as_good = fit.cost - bound <= allowed and fit.cost <= least + AS_GOOD * allowed
                if as_good and fit is not best and all(distance(fit.estimates, other) > DISTINCT for other in optima):
                    optima.append(fit.estimates)
            optima += self._traded(best.estimates)
            unique = False if len(optima) > 1 else True if result.unique and not self.design.trading() else None
        elif result.status == "certified":
            reason = "The gap reopened when the optimum was made physical; try another formulation."
        record = Record(self.design, self.experiment.names, model, self.cost.data, self.cost.weights)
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

    def _other_optima(self, model: Model, problem: Problem, best: Fit[E]) -> list[Fit[E]]:
        """Look for other optima from the estimate's mirror image and from random values."""
        starts = [model.encode(start) for start in other_starts(best.estimates, len(model.variables))]
        return self._decode(model, self._run(problem, method="local", starts=starts))

    def _traded(self, values: Values) -> list[dict[Unknown, Array]]:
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
