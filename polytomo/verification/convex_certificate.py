"""The certificate of a convex fit: maximum likelihood, or least squares for a large unknown or a large product."""

from fractions import Fraction
from typing import NoReturn

from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.errors import InputError

FORMAT, VERSION = "polytomo-convex-certificate", 1


class ConvexCertificate(Certificate):
    """It holds a point, a number for each outcome and a small matrix; there is no sum of squares in it."""

    @classmethod
    def checked(cls, data: dict[str, object]) -> "ConvexCertificate":
        """Check the form of the data. `polytomo.verify` checks their truth."""
        from polytomo.verification.convex_reading import read_claim

        read_claim(data, VERSION)
        return cls(data)

    @property
    def claim(self) -> str:
        return "bound"

    @property
    def bound(self) -> float:
        return float(Fraction(self.data["bound"]))

    @property
    def value(self) -> float:
        return float(Fraction(self.data["value"]))

    @property
    def _view(self) -> NoReturn:  # type: ignore[override]
        raise InputError("this certificate rests on convexity: it has no variables, terms or identity, only `data`")

    def __repr__(self) -> str:
        return f"Certificate({self.data['cost']} >= {self.bound!r}, unknowns={len(self.data['unknowns'])}, convex)"


def certificate_of(data: dict[str, object]) -> Certificate:
    """Return a certificate of either format from its data."""
    return ConvexCertificate(data) if data.get("format") == FORMAT else Certificate(data)


Certificate.other_formats[FORMAT] = ConvexCertificate.checked
