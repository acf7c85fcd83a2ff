"""The ways to a fit that need no sum of squares, and when each is open.

One unknown without priors makes a convex problem. A product on a local design makes one for each unknown, in its
marginal counts. Anything else has only a local search here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polytomo.tomography.convex import ConvexSolution, solve_convex
from polytomo.tomography.convex_record import ConvexRecord
from polytomo.tomography.costs import Cost, Deviance, Squares
from polytomo.tomography.data import Data
from polytomo.tomography.design import Values
from polytomo.tomography.fit import E, Fit
from polytomo.tomography.request import OF_RELAXATIONS, FitOptions
from polytomo.tomography.setup import Setup
from polytomo.tomography.sparse import SparseCounts
from polytomo.tomography.unknown import Parameters, Unknown, unknown_copies
from polytomo.tomography.weights import asks_optimal, first_weights, pearson_weights
from polytomo.verification.convex_certificate import ConvexCertificate

# With fewer counts for an outcome on average, weights that are estimated from the counts bias the fit.
SPARSE = 20
THREE_QUBITS = 64  # From a state of this many entries on, outcomes are many, and some of them are rare.
FIVE_QUBITS = 1024  # From here on, the equations of rank one take minutes to state.


def obstacle(setup: Setup, data: Data) -> str | None:
    """Return why no convex problem gives this fit, or None if one does."""
    if any(unknown.subset for unknown in setup.unknowns):
        return "a family need not be a convex set"
    if any(unknown.restricted for unknown in setup.unknowns):
        return "the proof is for unknowns without priors"
    if setup.separation is not None and (setup.marginal or setup.design.linear is None):
        if setup.joint_counts(data) is None:
            return "a background, or exposures that differ within a setting, tie the factors together"
    elif setup.design.linear is None:
        if setup.unknown_rate or setup.layout.lossy:
            return f"{'an unknown rate ties' if setup.unknown_rate else 'the lost shots tie'} the factors together"
        return "a probe or a measurement is entangled across the factors, so the likelihood is not concave"
    return None


def efficient_options(setup: Setup, data: Data, given: Mapping[str, object]) -> FitOptions:
    """Return the options that make a fit efficient, unless those `given` name a method or weights already.

    That is the likelihood where it can be proved, if the outcomes are many or the counts are sparse.
    """
    if given.get("weights") is not None or given.get("method") not in (None, "auto"):
        return {}
    if not data.are_counts:
        return {"weights": "uniform"}
    one = unknown_copies(setup.factors) == 1
    big = setup.marginal or setup.design.large_jointly or (one and setup.unknowns[0].entries >= THREE_QUBITS)
    free = all(given.get(name) in (None, False, "auto") for name in (*OF_RELAXATIONS, "formulation", "measured_purity"))
    wanted = free and not data.subtracted and (big or data.counts[data.used].mean() < SPARSE)
    return {"method": "mle"} if wanted and obstacle(setup, data) is None else {"weights": "optimal"}


def _solved(setup: Setup, data: Data, weights: object, deadline: float, parts: int = 1) -> ConvexSolution:
    """`weights` is None for the likelihood."""
    model = setup.design.linear
    assert model is not None
    if weights is None:
        return solve_convex(model, Deviance(data), deadline, parts)
    solution = solve_convex(model, Squares(data, first_weights(weights, data, setup.layout)), deadline, parts)
    if asks_optimal(weights):
        fitted = solution.rate * model.born(solution.stack)
        solution = solve_convex(model, Squares(data, pearson_weights(data, fitted)), deadline, parts)
    return solution


def convex_fit(setup: E, data: Data, weights: object, deadline: float) -> Fit[E]:
    """Fit where there is no `obstacle`: by likelihood if `weights` is None, and else by least squares."""
    if not setup.marginal and setup.design.linear is not None:
        return _judged(setup, data, [_solved(setup, data, weights, deadline)], None)
    joint = setup.joint_counts(data)
    assert joint is not None
    shares = part_weights(setup, data, weights)
    solutions = [
        _solved(setup.parts[u], own, shares[u], deadline, len(shares)) for u, own in setup.part_data(joint).items()
    ]
    return _judged(setup, data, solutions, joint)


def part_weights(setup: Setup, data: Data, weights: object) -> dict[Unknown, object]:
    if weights is None or isinstance(weights, str):
        return dict.fromkeys(setup.unknowns, weights)
    return dict(setup.split(first_weights(weights, data, setup.layout)))


def proved_by_slope(gap: float) -> str:
    return f"The cost is convex, and its slope at the estimate proves a bound within {gap:.2g}."


def _judged(setup: E, data: Data, solutions: Sequence[ConvexSolution], joint: SparseCounts | None) -> Fit[E]:
    record, cost = ConvexRecord(setup, solutions, joint), solutions[0].cost
    likelihood = isinstance(cost, Deviance)
    gap = record.gap if likelihood else record.value - record.bound
    certified = gap <= cost.tolerance(record.value)
    if likelihood:
        reason = f"No physical value has a log-likelihood that is higher by more than {gap:.2g}."
    else:
        reason = proved_by_slope(gap)
    if not certified:
        reason += f" The search ended before that gap fell to {cost.tolerance(record.value):.2g}."
    estimates = {u: solution.stack.reshape(u.shape) for u, solution in zip(setup.unknowns, solutions)}
    squares = [solution.cost.weights for solution in solutions if isinstance(solution.cost, Squares)]
    fit = Fit(
        experiment=setup,
        data=data,
        weights=data.used.astype(float) if likelihood else np.concatenate(squares),
        estimates=estimates,
        parameters={},
        rate=solutions[0].rate * float(data.totals[0]) if setup.unknown_rate else None,
        cost=record.value,
        source="mle" if likelihood else "convex",
        reason=reason,
        optima=(estimates,),
        status="certified" if certified else "bounded",
        lower_bound=record.bound,
        unique=True if certified and all(solution.is_unique() for solution in solutions) else None,
        rigorous=True,
        formulation="matrix",
        certificate=ConvexCertificate(record),
        likelihood_gap=gap if likelihood else np.inf,
    )
    if np.isfinite(gap):
        return fit
    reason = (
        "The likelihood cannot be bounded: an outcome occurred whose probability in the model is zero, to rounding. "
        "Check the known factors, probes and measurements, or use weights='optimal'."
    )
    return replace(fit, status="no_bound", lower_bound=-np.inf, rigorous=False, certificate=None, reason=reason)


def fit_at(
    setup: E, cost: Cost, values: Values, source: str, reason: str, parameters: Parameters | None = None
) -> Fit[E]:
    """Return the unproved fit at given values, with their cost and best rate.

    Without `parameters`, a family's value is first moved into the family.
    """
    data, estimates = cost.data, dict(values)
    if parameters is None:
        parameters = {}
        for unknown in setup.unknowns:
            if unknown.subset:
                point = unknown.subset.locate(values[unknown])
                estimates[unknown] = unknown.make_physical(unknown.subset.value(point).reshape(unknown.shape))
                parameters.update(unknown.subset.parameters(point))
    fitted, rate = setup.design.born(estimates), None
    if setup.unknown_rate:
        scale = cost.best_rate(fitted)
        fitted, rate = scale * fitted, scale * float(data.totals[0])
    weights = cost.weights if isinstance(cost, Squares) else data.used.astype(float)
    return Fit(setup, data, weights, estimates, parameters, rate, cost.reported(fitted), source, reason, (estimates,))


def with_squares_as_cost(fit: Fit[E]) -> Fit[E]:
    """A fit's `cost` is the sum of squares for every estimator. The likelihood's own proof is `likelihood_gap`."""
    return replace(fit, cost=float(fit.residuals @ fit.residuals), lower_bound=0.0 if fit.certificate else -np.inf)


def is_large_with_prior(setup: Setup) -> bool:
    unknown = setup.unknowns[0]
    return setup.design.large and unknown.rank_one and unknown.entries >= FIVE_QUBITS


def local_fit(setup: E, data: Data, weights: object, start: Values, deadline: float, reason: str) -> Fit[E]:
    """Search near the start: by likelihood if `weights` is None, and else by least squares."""
    source = "mle" if weights is None else "local"

    def searched(cost: Cost, values: Values) -> Fit[E]:
        within = fit_at(setup, cost, values, source, reason).estimates
        return fit_at(setup, cost, setup.models.search(cost, within, deadline), source, reason)

    if weights is None:
        return searched(Deviance(data), start)
    fit = searched(Squares(data, first_weights(weights, data, setup.layout)), start)
    if asks_optimal(weights):
        return searched(Squares(data, pearson_weights(data, fit.predicted)), fit.estimates)
    return fit


def assembled(setup: E, data: Data, fits: Sequence[Fit[E]], reason: str) -> Fit[E]:
    """Return the unproved fit of a marginal experiment, from those of its parts."""
    estimates = {unknown: fit[unknown] for unknown, fit in zip(setup.unknowns, fits)}
    return replace(
        fits[0],
        experiment=setup,
        data=data,
        weights=np.concatenate([fit.weights for fit in fits]),
        estimates=estimates,
        parameters={symbol: value for fit in fits for symbol, value in fit.parameters.items()},
        cost=sum(fit.cost for fit in fits),
        source=fits[0].source if fits[0].source in ("mle", "closed_form") else "local",
        reason=reason,
        optima=(estimates,),
        status="no_bound",
        lower_bound=-np.inf,
        unique=None,
        rigorous=False,
        certificate=None,
        likelihood_gap=np.inf,
    )
