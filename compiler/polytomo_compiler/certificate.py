"""A proof that a polynomial f is at least `bound` wherever the constraints hold.

The proof is the identity  f - bound = sum of (factor x sum of squares) + sum of (multiplier x equality) + residual,
in which every factor is nonnegative on the feasible set. This module holds it, shows it and stores it;
`polytomo_compiler.checker` decides whether it is true.
"""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from polytomo_compiler.writing import replacing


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
    """The proof behind a bound. `source` is its JSON-ready data, or an object whose `to_data()` builds them."""

    def __init__(self, source: Any) -> None:
        self._source = source

    @cached_property
    def data(self) -> dict[str, Any]:
        """The certificate as it is saved."""
        return self._source if isinstance(self._source, dict) else self._source.to_data()

    def about(self, subject: Any) -> "Certificate":
        """Return this proof as a statement about the experiment `subject.to_data()`, which defines the objective."""
        return Certificate(_About(self._source, subject))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON."""
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(self.data, allow_nan=False) + "\n", encoding="utf-8")
