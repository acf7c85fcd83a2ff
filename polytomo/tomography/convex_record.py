"""What goes into the certificate of a convex fit. docs/large.md describes the format."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np

from polytomo.tomography.convex import ConvexSolution
from polytomo.tomography.costs import Squares
from polytomo.tomography.local import Measurements, Probes, as_local
from polytomo.tomography.operators import Array, as_pairs, hermitian_part
from polytomo.tomography.setup import Setup
from polytomo.tomography.sparse import SparseCounts
from polytomo.verification.convex_certificate import FORMAT, VERSION

EXACTLY_WHOLE = 2**53  # Past this, every float is whole, and may overflow an integer.


@dataclass(frozen=True, eq=False)
class ConvexRecord:
    """One solution for each unknown; `joint` has the counts of a product. It costs nothing until `to_data`."""

    setup: Setup
    solutions: Sequence[ConvexSolution]
    joint: SparseCounts | None

    @property
    def value(self) -> float:
        return fsum(solution.value for solution in self.solutions)

    @property
    def bound(self) -> float:
        return float(np.nextafter(fsum(solution.lower_bound for solution in self.solutions), 0))

    @property
    def gap(self) -> float:
        return float(np.nextafter(fsum(solution.gap for solution in self.solutions), np.inf))

    def to_data(self) -> dict[str, object]:
        parts = [self.setup] if self.joint is None else self.setup.parts.values()
        squares = isinstance(self.solutions[0].cost, Squares)
        return {
            "format": FORMAT,
            "version": VERSION,
            "kind": self.setup.kind,
            "cost": "squares" if squares else "deviance",
            "value": self.value,
            "bound": self.bound,
            # For least squares the bound is the claim; the point's cost is within rounding of the value.
            "gap": None if squares else self.gap,
            "product": self._product(),
            "unknowns": [self._unknown(part, solution) for part, solution in zip(parts, self.solutions)],
        }

    def _product(self) -> dict[str, object] | None:
        setup, joint = self.setup, self.joint
        if joint is None or setup.separation is None:
            return None
        places = [place for place, factor in enumerate(setup.factors) if factor.value is None]
        return {
            "factors": [setup.unknowns.index(setup.factors[place]) for place in places],
            "rows": setup.separation.rows[:, places].tolist(),
            "settings": joint.settings.tolist(),
            "outcomes": joint.outcomes[:, places].tolist(),
            "counts": _plain(joint.counts),
        }

    def _unknown(self, part: Setup, solution: ConvexSolution) -> dict[str, object]:
        model, cost, data = solution.model, solution.cost, solution.cost.data
        unknown, folded = model.unknown, len(part.factors) > 1
        return {
            "name": part.names[unknown],
            "dimension": unknown.dimension,
            "output_dimension": unknown.output_dimension,
            "outcomes": unknown.outcomes,
            "trace_preserving": not unknown.lossy,
            "probes": None if folded else _side(part.probes),
            "measurements": None if folded else _side(part.measurements),
            "operators": [as_pairs(hermitian_part(model.to_stack(row))) for row in model.stacks[0]] if folded else None,
            "settings": np.bincount(model.layout.setting).tolist(),
            "lost": model.layout.lossy,
            "counts": _plain(data.counts) if self.joint is None else None,
            "exposures": None if data.exposures is None else data.exposures.tolist(),
            "background": data.background.tolist() if isinstance(data.background, np.ndarray) else None,
            "weights": _plain(cost.weights) if isinstance(cost, Squares) else None,
            "point": as_pairs(solution.stack),
            "rate": solution.rate if model.layout.pooled else None,
            "duals": solution.duals.tolist(),
            "multiplier": as_pairs(solution.multiplier),
        }


def _side(members: Probes | Measurements) -> dict[str, object] | None:
    if members is None:
        return None
    design = as_local(members)
    parts = [[as_pairs(hermitian_part(part).reshape(-1, *part.shape[-2:])) for part in site] for site in design.parts]
    return {"parts": parts, "choices": design.choices.tolist()}


def _plain(numbers: Array) -> list[float]:
    """Whole numbers are written without a point."""
    whole = np.all(numbers == numbers.round()) and np.abs(numbers).max(initial=0) < EXACTLY_WHOLE
    return (numbers.astype(np.int64) if whole else numbers).tolist()
