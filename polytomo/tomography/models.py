"""The compiled regressions of one design, and local searches for the best fit near a start."""

from functools import cached_property
from math import inf

from polytomo.tomography.charts import amplitude_chart, pivots_of
from polytomo.tomography.costs import Cost, Squares
from polytomo.tomography.data import Data
from polytomo.tomography.dense import DenseModel
from polytomo.tomography.descent import search_locally
from polytomo.tomography.design import Design, Values
from polytomo.tomography.factored import search_rank_one
from polytomo.tomography.lifting import Lifted
from polytomo.tomography.model import Model, is_within_reach
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import TooLargeError


class Models:
    """Each is built on first use, and raises TooLargeError if it is past the limits."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._models: dict[tuple[str, tuple[tuple[int, ...], ...]], Model] = {}
        self._lifted: Lifted | None = None

    def get(self, formulation: str, start: Values) -> Model:
        """The start decides which amplitude of each vector is taken as real."""
        design = self.design
        amplitudes = formulation == "semialgebraic" and not design.layout.pooled
        pivots = {u: pivots_of(u, start[u]) for u in design.unknowns if amplitudes and u.rank_one}
        key = (formulation, tuple(pivots.values()))
        if key not in self._models:
            distinct = list(dict.fromkeys(design.factors))
            chosen = {u: amplitude_chart(u, f"{u.kind}{distinct.index(u) + 1}", at) for u, at in pivots.items()}
            self._models[key] = Model(design, formulation, chosen)
        return self._models[key]

    def linear(self) -> Model:
        return self.get("auto", {})

    @cached_property
    def inverts(self) -> bool:
        """Whether the linear model's `inversion` can stand in for the closed form."""
        try:
            return not self.design.large and self.linear().inversion is not None
        except TooLargeError:
            return False

    @cached_property
    def dense(self) -> DenseModel | None:
        """None unless there is just one unknown, and it is small, with no prior, no losses and no unknown rate."""
        design, layout = self.design, self.design.layout
        plain = not (design.unknowns[0].restricted or layout.lossy or layout.pooled)
        if not plain or design.large or not is_within_reach(design.factors, layout.size):
            return None
        return None if design.linear is None else DenseModel(design.linear)

    def lifted(self, original: Model) -> Lifted:
        self._lifted = self._lifted or Lifted(original)
        return self._lifted

    def descend(self, data: Data, weights: Array, start: Values) -> dict[Unknown, Array]:
        """Return a local minimum of the weighted cost, by the compiler's Newton steps."""
        model = self.linear()
        result = model.problem(Squares(data, weights)).solve(method="local", starts=[model.encode(start)])
        return model.minimizers(result)[0][0] if result.minimizers else dict(start)

    def search(self, cost: Cost, start: Values, deadline: float = inf) -> dict[Unknown, Array]:
        """Return a local minimum of either cost, by first-order steps, which have no limit of size."""
        design, unknown = self.design, self.design.unknowns[0]
        if design.large and design.linear and unknown.rank_one:
            return {unknown: search_rank_one(design.linear, cost, start[unknown], deadline)}
        return search_locally(design, cost, start, deadline)
