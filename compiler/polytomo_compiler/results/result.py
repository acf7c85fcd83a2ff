"""What a solve returns."""

import math
from dataclasses import dataclass, field
from html import escape
from typing import Any

import sympy as sp

from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.search.ledger import Status
from polytomo_compiler.workbench.details import Details

_SHOWN_POINTS = 6
_SHOWN_VARIABLES = 8


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The optimum lies between `lower_bound` and `upper_bound`: one is proved, and the other is `value`.

    status: "certified" if a feasible point is shown at or beside each minimizer, and `gap` ≤ `tolerance`;
        "bounded" if a bound is proved but the gap is open; "infeasible" if no point is feasible; else "no_bound".
        At degenerate constraints a point may be shown by evidence only, and `reason` then says so.
    value: the objective at the best feasible point found, or None.
    minimizers: those best points, as {symbol: number}; when maximizing they are the maximizers.
    unique: True if every optimum is proved to lie within 1e-4 of this one (less for small variables),
        False if two optima were found, else None.
    rigorous: whether there is a bound, since each is proved in spite of rounding.
    source: "direct", "hierarchy" or "branch" for the route that proved the bound, else "local" if there is a point.
    nodes: the size of the tree, or 0 without branching.
    details: the last relaxation that was solved, with its moments and ranks.
    """

    status: Status
    value: float | None
    lower_bound: float
    upper_bound: float
    tolerance: float
    minimizers: list[dict[sp.Symbol, Any]]
    unique: bool | None
    rigorous: bool
    reason: str
    source: str | None
    order: int | None
    solver: str | None
    nodes: int = 0
    certificate: Certificate | None = field(compare=False)
    details: Details | None = field(compare=False)

    @staticmethod
    def nothing(reason: str) -> "Result":
        absent: dict[str, Any] = dict.fromkeys(
            ("value", "unique", "source", "order", "solver", "certificate", "details")
        )
        return Result(
            status="no_bound",
            lower_bound=-math.inf,
            upper_bound=math.inf,
            tolerance=0.0,
            minimizers=[],
            rigorous=False,
            reason=reason,
            **absent,
        )

    @property
    def gap(self) -> float:
        return math.inf if self.value is None else self.upper_bound - self.lower_bound

    @property
    def maximizers(self) -> list[dict[sp.Symbol, Any]]:
        return self.minimizers

    def _rows(self) -> list[tuple[str, str]]:
        rows: list[tuple[str, str]] = [("status", self.status)]
        if self.value is not None:
            rows.append(("value", f"{self.value:.10g}"))
        if self.status != "infeasible":
            rows.append(("optimum in", f"[{self.lower_bound:.10g}, {self.upper_bound:.10g}]"))
        if self.status in ("certified", "bounded"):
            rows.append(("gap", f"{self.gap:.2g}, rigorous"))
        for point in self.minimizers[:_SHOWN_POINTS]:
            shown = [f"{symbol} = {value:.8g}" for symbol, value in list(point.items())[:_SHOWN_VARIABLES]]
            rows += [("at", ", ".join(shown + ["…"] * (len(point) > len(shown))))] if point else []
        if len(self.minimizers) > _SHOWN_POINTS:
            rows.append(("", f"and {len(self.minimizers) - _SHOWN_POINTS} more"))
        if self.status == "certified":
            rows.append(("unique", {True: "yes", False: "no", None: "not known"}[self.unique]))
        return [*rows, ("reason", self.reason)]

    def __repr__(self) -> str:
        return "\n".join(f"{name:<11}{text}" for name, text in self._rows())

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">'
        rows = "".join(f"<tr><th>{name}</th>{cell}{escape(text)}</td></tr>" for name, text in self._rows())
        return f"<table>{rows}</table>"
