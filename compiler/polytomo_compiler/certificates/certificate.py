"""A proof that a polynomial f is at least `bound` wherever the constraints hold.

The proof is the identity  f - bound = sum of (factor x sum of squares) + sum of (multiplier x equality) + residual,
in which every factor is nonnegative on the feasible set; or it is a tree of boxes with such an identity in each leaf.
This module holds it, shows it and stores it;
`polytomo_compiler.checker` decides whether it is true. That and sympy are imported only when needed.
"""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.writing import replacing

if TYPE_CHECKING:
    from polytomo_compiler.certificates.leaves import Leaf, TreeView
    from polytomo_compiler.certificates.symbolic import CertificateTerm
    from polytomo_compiler.certificates.view import View


@dataclass(frozen=True)
class _About:
    """A certificate's data with the objective replaced by the experiment that defines it."""

    source: Any
    subject: Any

    def to_data(self) -> dict[str, Any]:
        data = self.source if isinstance(self.source, dict) else self.source.to_data(objective=False)
        problem = {key: value for key, value in data["problem"].items() if key != "objective"}
        return {**data, "problem": problem, "experiment": self.subject.to_data()}


class Certificate:
    """The proof behind a bound. Save it, check it with `polytomo.verify`, or look inside.

    `source` is the JSON-ready data, or an object whose `to_data()` builds them on first use.
    """

    # Proofs of other kinds, by the "format" of their files: `load` hands their data to these.
    other_formats: ClassVar[dict[str, Callable[[dict[str, Any]], "Certificate"]]] = {}

    def __init__(self, source: Any) -> None:
        if not isinstance(source, dict) and not hasattr(source, "to_data"):
            raise InputError(f"Certificate takes a certificate's data, not {source!r}; for a file use Certificate.load")
        self._source = source

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Read a saved certificate. This checks its form; `polytomo.verify` checks its truth."""
        from polytomo_compiler.checker import reading

        with reading.naming(path):
            data = reading.load(path)
            if isinstance(data, dict) and str(data.get("format")) in cls.other_formats:
                return cls.other_formats[data["format"]](data)
            reading.read(data)
        return cls(data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON, one top-level field a line."""
        lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in self.data.items()]
        with replacing(path) as scratch:
            scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    def about(self, subject: Any) -> "Certificate":
        """Return this proof as a statement about the experiment `subject.to_data()`, which defines the objective."""
        source = self._source.without_data() if hasattr(self._source, "without_data") else self._source
        return Certificate(_About(source, subject))

    @cached_property
    def data(self) -> dict[str, Any]:
        """The certificate as it is saved."""
        return self._source if isinstance(self._source, dict) else self._source.to_data()

    @property
    def claim(self) -> str:
        """Either "bound" or "infeasible"."""
        return self.data["claim"]

    @property
    def bound(self) -> float:
        """The claimed bound on the objective: a lower one when minimizing, an upper one when maximizing."""
        return self._sign * (np.inf if self.claim == "infeasible" else _float(self.data["bound"]))

    @property
    def value(self) -> float | None:
        """The objective at the best stored point."""
        return None if self.data["value"] is None else self._sign * _float(self.data["value"])

    @property
    def variables(self) -> tuple[Any, ...]:
        """The real variables, as plain sympy symbols."""
        return self._view.symbols

    @property
    def points(self) -> list[dict[Any, float]]:
        variables = self.variables
        return [dict(zip(variables, map(_float, point))) for point in self.data["points"]]

    @property
    def substitutions(self) -> dict[Any, Any]:
        """The variables that a gauge or a linear equality removed from the identity, in terms of the others."""
        return self._view.substitutions()

    @property
    def terms(self) -> list["CertificateTerm"]:
        """The sums of squares, each with its `factor`, its `basis` and its `gram` matrix."""
        return self._view.terms()

    @property
    def multipliers(self) -> list[tuple[Any, Any]]:
        """The pairs (multiplier, equality), as sympy expressions."""
        return self._view.multipliers()

    @property
    def leaves(self) -> list["Leaf"]:
        """The cases of a proof by branching, each with its `ranges`, `terms`, `multipliers` and `identity()`."""
        return self._view.leaves()

    def identity(self, *, digits: int | None = None) -> Any:
        """Return the identity as a sympy equation: exact, or rounded to `digits` for reading.

        For a fit, the cost and the residual are shown as symbols. A tree gives the sum over its `leaves`, each times
        a symbol of its own.
        """
        return self._view.identity(digits)

    def __repr__(self) -> str:
        name = "cost" if "experiment" in self.data else "objective"
        relation = ">=" if self._sign > 0 else "<="
        claim = "infeasible" if self.claim == "infeasible" else f"{name} {relation} {self.bound!r}"
        if "tree" in self.data:
            size = f"leaves={sum('split' not in node for node in self.data['tree']['nodes'])}"
        else:
            sides = [len(term["gram"]) for term in self.data["terms"]]
            size = f"terms={len(sides)}, largest_gram={max(sides, default=0)}"
        return f"Certificate({claim}, variables={len(self.data['problem']['variables'])}, {size})"

    @property
    def _sign(self) -> int:
        return -1 if self.data["problem"]["sense"] == "maximize" else 1

    @cached_property
    def _view(self) -> "View | TreeView":
        from polytomo_compiler.certificates.leaves import TreeView
        from polytomo_compiler.certificates.view import View

        return TreeView(self.data) if "tree" in self.data else View(self.data)

    def __getstate__(self) -> dict[str, Any]:
        return {"_source": self._source}


def _float(number: float | str) -> float:
    return float(Fraction(number))
