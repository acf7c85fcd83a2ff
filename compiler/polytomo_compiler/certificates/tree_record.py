"""A tree of boxes as the data of a certificate, in the format of docs/certificates.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from polytomo_compiler.branch.box import End
from polytomo_compiler.branch.proof import Kept, Listed, TreeProof
from polytomo_compiler.branch.steps import Direction, Square
from polytomo_compiler.certificates.heading import heading, number, objective_data
from polytomo_compiler.checker.tree import Product, Side
from polytomo_solvers.sdp import FloatArray


@dataclass(frozen=True, eq=False)
class TreeRecord:
    proof: TreeProof
    maximize: bool = False
    value: float | None = None
    points: Sequence[FloatArray] = ()

    def concluded(self, *, maximize: bool, value: float | None, points: Sequence[FloatArray]) -> "TreeRecord":
        return replace(self, maximize=maximize, value=value, points=points)

    def to_data(self, objective: bool = True) -> dict[str, Any]:
        program, infeasible = self.proof.statement.program, self.proof.bound == math.inf
        return {
            **heading(program, 2, infeasible, self.maximize, objective_data(program) if objective else None),
            "bound": 1 if infeasible else self.proof.bound,
            "cut": None if infeasible else self.proof.bound,
            "value": self.value,
            "points": [point.tolist() for point in self.points],
            "tree": tree_data(self.proof),
        }


def tree_data(proof: TreeProof) -> dict[str, Any]:
    products: dict[Product, int] = {}
    nodes = [_node(node, products) for node in proof.kept]
    return {"products": [[list(factors) for factors in product] for product in products], "nodes": nodes}


def _node(node: Kept, products: dict[Product, int]) -> dict[str, Any]:
    rounds = [
        [_reason(reason, products) | {"narrow": list(map(_end, ends))} for reason, ends in steps]
        for steps in node.rounds
    ]
    if node.split is not None:
        return {"rounds": rounds, "split": list(node.split)}
    return {"rounds": rounds, "empty": None if node.reason is None else _reason(node.reason, products)}


def _end(end: End) -> list[Any]:
    return [end.variable, "<=" if end.upper else ">=", end.value]


def _reason(reason: Listed, products: dict[Product, int]) -> dict[str, Any]:
    """New products are added to the table that all nodes share."""
    if isinstance(reason, Side):
        return {"constraint": reason.constraint, "side": reason.number}
    data: dict[str, list[Any]] = {"products": [], "weights": []}
    for given, part in reason:
        weight = float(given) if isinstance(given, float) else number(given)
        if isinstance(part, Square):
            root = [[list(monomial), value] for monomial, value in zip(*part) if value]
            data.setdefault("squares", []).append([weight, root])
        elif isinstance(part, Direction):
            data.setdefault("matrices", []).append([weight, part.constraint, list(part.vector)])
        else:
            data["products"].append(products.setdefault(part, len(products)))
            data["weights"].append(weight)
    return data
