"""The certificate of a sum-of-squares program's solution. sympy is imported only when needed."""

from typing import TYPE_CHECKING, Any

from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.checker import sos as checker
from polytomo_compiler.checker.algebra import above, below
from polytomo_compiler.checker.fields import Field
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    import sympy as sp


class SOSCertificate(Certificate):
    """The exact values of a program's decision variables, and an identity for each of its constraints."""

    @classmethod
    def of(cls, data: dict[str, Any]) -> "SOSCertificate":
        checker.read(data)
        return cls(data)

    @property
    def claim(self) -> str:
        return "feasible"

    @property
    def value(self) -> float | None:
        """The objective at the solution, rounded to the side on which it is attained."""
        if (objective := self.data["objective"]) is None:
            return None
        return (above if objective["sense"] == "minimize" else below)(Field(objective["value"]).number())

    @property
    def variables(self) -> tuple["sp.Symbol", ...]:
        """The decision variables, as plain sympy symbols."""
        import sympy as sp

        return tuple(map(sp.Symbol, self.data["decisions"]))

    @property
    def points(self) -> list[dict["sp.Symbol", "sp.Rational"]]:
        import sympy as sp

        return [dict(zip(self.variables, map(sp.Rational, self.data["values"])))]

    @property
    def bound(self) -> float:
        raise InputError("a solution's certificate proves that its value is attained, and no bound on the optimum")

    @property
    def _view(self) -> Any:
        raise InputError("a solution's certificate has an identity for each constraint: see solution.decomposition")

    def __repr__(self) -> str:
        return f"Certificate(feasible, decisions={len(self.variables)}, constraints={len(self.data['constraints'])})"


Certificate.other_formats[checker.FORMAT] = SOSCertificate.of
