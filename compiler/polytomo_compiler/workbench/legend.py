"""The words that go with an exported SDP: its variables, the monomial behind each moment, and its blocks."""

import json
import re
from itertools import groupby

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.workbench.blocks import Meaning
from polytomo_compiler.workbench.coordinates import Coordinates

_PLAIN = re.compile(r"[A-Za-z_]\w*(\[[\d, ]+\])?|(re|im)\([A-Za-z_]\w*\)", re.ASCII)


class Legend:
    """A variable keeps its name unless it was shifted or scaled. An unusual name is quoted, as in JSON."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.reduction, frame = coordinates.reduction, coordinates.frame
        self.names = [name if _PLAIN.fullmatch(name) else json.dumps(name) for name in coordinates.variables.names]
        prefix = "u"
        while any(re.fullmatch(rf"{prefix}\d+", name) for name in self.names):
            prefix += "_"
        self.letters, self.definitions = [], []
        for variable, center, scale in zip(self.reduction.free, frame.center.tolist(), frame.scale.tolist()):
            name = self.names[variable]
            if center or scale != 1:
                shifted = f"({name} {'-' if center > 0 else '+'} {abs(center)!r})" if center else name
                name = f"{prefix}{variable + 1}"
                self.definitions.append(f"{name} = {shifted} / {scale!r}")
            self.letters.append(name)

    def monomial(self, monomial: Monomial) -> str:
        powers = ((self.letters[variable], len(list(run))) for variable, run in groupby(monomial))
        return "*".join(letter if power == 1 else f"{letter}^{power}" for letter, power in powers) or "1"

    def notes(self) -> list[str]:
        free, notes = self.reduction.free, []
        if self.definitions:
            notes += ["The moments are those of shifted and scaled variables:", *self.definitions]
        if gone := sorted(set(range(len(self.names))) - set(free)):
            notes.append("Linear equalities, or the choice of a free phase, fix these variables:")
        for variable in gone:
            terms = (
                "*".join([repr(exact.rounded(value)), *(self.names[free[v]] for v in monomial)])
                for monomial, value in sorted(self.reduction.images[variable].items())
            )
            notes.append(f"{self.names[variable]} = {' + '.join(terms) or 0}")
        return notes

    def block(self, meaning: Meaning) -> str:
        constraint = meaning.constraint
        rows = [self.monomial(monomial) for monomial in meaning.monomials]
        if constraint is None:
            return f"moment matrix on {', '.join(rows)}"
        if constraint.side > 1:
            rows = [f"{row} (row {slot})" for row, slot in zip(rows, meaning.slots)]
        number = constraint.origin.get("constraint")
        source = "an implied constraint" if number is None else f"constraint {number}"
        divided = "" if meaning.divisor == 1 else f", divided by {meaning.divisor!r},"
        return f"localizing matrix of {source}{divided} on {', '.join(rows)}"
