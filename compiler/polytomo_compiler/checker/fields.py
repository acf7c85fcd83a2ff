"""Typed access to untrusted JSON. Every error names the place in the file."""

import math
import re
import reprlib
from dataclasses import dataclass
from typing import Any, NoReturn

from flint import fmpq

from polytomo_compiler.checker.algebra import ZERO, Monomial, Polynomial
from polytomo_compiler.errors import InputError

# Limits on what a file may state, so that a short one cannot ask for unbounded work.
HIGHEST_DEGREE = 200
LARGEST_INTEGER = 1_000_000
_MOST_DIGITS = 2000
_RATIO = re.compile(rf"(-?[0-9]{{1,{_MOST_DIGITS}}})(?:/([1-9][0-9]{{0,{_MOST_DIGITS}}}))?")


@dataclass(frozen=True, slots=True)
class Field:
    """A JSON value and its path."""

    value: Any
    path: str = ""

    def refuse(self, expected: str) -> NoReturn:
        place = self.path or "the top level"
        raise InputError(f"damaged certificate: {place} must be {expected}, not {reprlib.repr(self.value)}")

    def __contains__(self, key: str) -> bool:
        if not isinstance(self.value, dict):
            self.refuse("an object")
        return key in self.value

    def __getitem__(self, key: str) -> "Field":
        path = f"{self.path}.{key}".lstrip(".")
        if key not in self:
            raise InputError(f"damaged certificate: {path} is missing")
        return Field(self.value[key], path)

    def items(self, length: int | None = None) -> list["Field"]:
        return [Field(item, f"{self.path}[{i}]") for i, item in enumerate(self._list(length))]

    def choice(self, *options: str) -> str:
        if not isinstance(self.value, str) or self.value not in options:
            self.refuse(" or ".join(map(repr, options)))
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.refuse("a string")
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.refuse("true or false")
        return self.value

    def integer(self, lowest: int = 0, highest: int = LARGEST_INTEGER) -> int:
        if type(self.value) is not int or not lowest <= self.value <= highest:
            self.refuse(f"an integer from {lowest} to {highest}")
        return self.value

    def number(self) -> fmpq:
        number = _number(self.value)
        if number is None:
            self.refuse('a finite number or "p/q"')
        return number

    def optional_number(self) -> fmpq | None:
        return None if self.value is None else self.number()

    def numbers(self, length: int | None = None) -> list[fmpq]:
        numbers = [_number(item) for item in self._list(length)]
        if any(number is None for number in numbers):
            return [item.number() for item in self.items()]
        return numbers

    def indices(self, count: int) -> list[int]:
        if not all(type(i) is int and 0 <= i < count for i in self._list(None)):
            self.refuse(f"a list of indices below {count}")
        return self.value

    def monomial(self, variables: int) -> Monomial:
        if len(self._list(None)) > HIGHEST_DEGREE:
            self.refuse(f"a monomial of degree at most {HIGHEST_DEGREE}")
        if not all(type(i) is int and 0 <= i < variables for i in self.value):
            self.refuse(f"a list of variable indices below {variables}")
        return tuple(sorted(self.value))

    def polynomial(self, variables: int) -> Polynomial:
        total: Polynomial = {}
        for term in self.items():
            indices, coefficient = term.items(2)
            monomial = indices.monomial(variables)
            total[monomial] = total.get(monomial, ZERO) + coefficient.number()
        return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}

    def _list(self, length: int | None) -> list[Any] | tuple[Any, ...]:
        if not isinstance(self.value, list | tuple) or length not in (None, len(self.value)):
            self.refuse("a list" if length is None else f"a list of {length}")
        return self.value


def _number(value: Any) -> fmpq | None:
    if isinstance(value, float):
        return fmpq(*value.as_integer_ratio()) if math.isfinite(value) else None
    if type(value) is int:
        return fmpq(value)
    if isinstance(value, str) and (match := _RATIO.fullmatch(value)):
        return fmpq(int(match[1]), int(match[2] or 1))
    return None
