"""What a sum-of-squares program returns. All its numbers are read from its certificate, so the two cannot differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import sympy as sp

from polytomo_compiler.certificates.solution import SOSCertificate
from polytomo_compiler.checker import sos as checker
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import shorten
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.sos.decomposition import weighted_squares


def exact_values(variables: Variables, numbers: Sequence[sp.Rational]) -> dict[sp.Symbol, sp.Expr]:
    """Return each symbol's value from the real `numbers`, of which a complex symbol has two."""
    values = {}
    for symbol, (real, *imaginary) in zip(variables.symbols, variables.slots):
        values[symbol] = numbers[real] + sp.I * numbers[imaginary[0]] if imaginary else numbers[real]
    return values


@dataclass(frozen=True, eq=False)
class SOSSolution:
    """The outcome of `SOSProgram.solve`. True in a condition only when there is an exact solution.

    `status` is "certified" (an exact solution), "unbounded" (an exact solution, but there are ever better
    ones) or "no_solution" (none was found, which proves nothing). `order` is the highest that was used.
    """

    status: str
    reason: str
    order: int | None
    solver: str | None
    seconds: float
    certificate: SOSCertificate | None
    _decisions: Variables = field(repr=False)
    _parameters: Mapping[sp.Symbol, sp.Expr] = field(repr=False)
    _variables: tuple[Variables, ...] = field(repr=False)  # of each of the certificate's constraints

    @property
    def value(self) -> float | None:
        """The objective at this solution; None without an objective or a solution."""
        return None if self.certificate is None else self.certificate.value

    @property
    def values(self) -> Mapping[sp.Symbol, sp.Expr]:
        """The exact value of each decision variable."""
        return MappingProxyType(self._values)

    @cached_property
    def _values(self) -> dict[sp.Symbol, sp.Expr]:
        return exact_values(self._decisions, list(map(sp.Rational, self._data["values"])))

    @property
    def _data(self) -> dict[str, Any]:
        if self.certificate is None:
            raise InputError(f"there is no solution to read. {self.reason}")
        return self.certificate.data

    def __getitem__(self, expression: Any) -> Any:
        """Return an expression, a matrix or a list of them, with the exact values and the parameters put in."""
        if isinstance(expression, list | tuple):
            return type(expression)(self[item] for item in expression)
        try:
            stated = expression.as_expr() if isinstance(expression, sp.Poly) else sp.sympify(expression, strict=True)
        except sp.SympifyError:
            raise InputError(
                f"a solution is indexed by sympy expressions, not by {shorten(repr(expression))}"
            ) from None
        return stated.xreplace({**self._values, **self._parameters})

    __iter__ = None  # Indexing by numbers would make it endless.

    def decomposition(self, constraint: int = 0) -> list[sp.Expr | sp.Matrix]:
        """Return sympy terms that add up exactly to the polynomial or matrix of the constraint with that number.

        Each is a positive weight times a square, times constraints of the set if there is one, or a multiple of one
        of the set's equalities.
        """
        claims = zip(checker.read(self._data).claims, self._variables)
        found = [pair for pair in claims if pair[0].given == constraint and pair[0].subject.kind != "equality"]
        if len(found) != 1:
            raise InputError(f"the program has no single inequality with the number {shorten(repr(constraint))}")
        claim, own = found[0]
        parts = ([x] if len(slot) == 1 else [sp.re(x), sp.im(x)] for x, slot in zip(own.symbols, own.slots))
        return weighted_squares(claim, [part for pair in parts for part in pair])

    def __bool__(self) -> bool:
        return self.certificate is not None

    def __repr__(self) -> str:
        value = "" if self.value is None else f", value {self.value:.10g}"
        return f"{self.status}{value}. {self.reason}"
