"""The direct route for one small unknown, with nothing compiled until its certificate is read.

Stating the unknown in sympy and compiling it takes many times longer than the fit. But the cost is convex, so the
constant multipliers of the direct route are its slopes at the optimum, and `convex` turns those into a bound that holds
in spite of rounding. Whatever is not certified and unique in this way is left to the compiler.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Generic

from polytomo.tomography import routes
from polytomo.tomography.convex import ConvexSolution, solution_at
from polytomo.tomography.convex_record import ConvexRecord
from polytomo.tomography.costs import Squares
from polytomo.tomography.data import Data
from polytomo.tomography.fit import E, Fit
from polytomo.tomography.fitting import Fitting
from polytomo.tomography.weights import asks_optimal, first_weights, pearson_weights
from polytomo.verification.convex_certificate import certificate_of
from polytomo_compiler.certificates.certificate import Certificate

if TYPE_CHECKING:
    from polytomo_compiler.certificates.leaves import TreeView
    from polytomo_compiler.certificates.view import View

# Of the tolerance: the least gap that is stated. Whatever the compiler certifies is within it, so its proof will do.
STATED_GAP = 0.95


def uncompiled_fit(setup: E, data: Data, weights: object) -> Fit[E] | None:
    """Return the certified least-squares fit, or None where the compiler is needed."""
    dense, model = setup.models.dense, setup.design.linear
    if dense is None or model is None:
        return None
    cost = Squares(data, first_weights(weights, data, setup.layout))
    stack = dense.minimizer(cost)
    if stack is not None and asks_optimal(weights):
        cost = Squares(data, pearson_weights(data, model.born(stack)))
        stack = dense.minimizer(cost)
    if stack is None:
        return None
    solution = solution_at(model, cost, stack)
    allowed = cost.tolerance(solution.value)
    bound = max(min(solution.lower_bound, solution.value - STATED_GAP * allowed), 0.0)
    if not solution.value - bound <= allowed:
        return None
    estimates = {model.unknown: solution.stack.reshape(model.unknown.shape)}
    return Fit(
        experiment=setup,
        data=data,
        weights=cost.weights,
        estimates=estimates,
        parameters={},
        rate=None,
        cost=solution.value,
        source="direct",
        reason=routes.proved_by_slope(solution.value - bound),
        optima=(estimates,),
        status="certified",
        lower_bound=bound,
        unique=True,
        rigorous=True,
        formulation="auto",
        certificate=_DeferredCertificate(_Proof(setup, cost, solution, bound)),
    )


@dataclass(frozen=True, eq=False)
class _Proof(Generic[E]):
    """Costs nothing until `to_data` is called."""

    setup: E
    cost: Squares
    solution: ConvexSolution
    bound: float

    def to_data(self) -> dict[str, object]:
        """Return the sum of squares. If the compiler finds none, return the convex proof."""
        unknown = self.solution.model.unknown
        start = {unknown: self.solution.stack.reshape(unknown.shape)}
        compiled = Fitting(self.setup, self.cost).solve(start, "auto", "auto", {})
        if compiled.status == "certified" and compiled.certificate and compiled.lower_bound >= self.bound:
            return compiled.certificate.data
        return ConvexRecord(self.setup, [self.solution], None).to_data()


class _DeferredCertificate(Certificate):
    """Stands for a certificate of either format, whichever its data turn out to have."""

    @cached_property
    def _actual(self) -> Certificate:
        return certificate_of(self.data)

    @property
    def claim(self) -> str:
        return self._actual.claim

    @property
    def bound(self) -> float:
        return self._actual.bound

    @property
    def value(self) -> float | None:
        return self._actual.value

    @cached_property
    def _view(self) -> "View | TreeView":
        return self._actual._view

    def __repr__(self) -> str:
        return repr(self._actual)
