"""Polynomials and constraints from text, by recursive descent.

    constraints = constraint {"," constraint}
    constraint  = "psd" "(" matrix ")"  |  "Eq" "(" sum "," sum ")"  |  sum relation sum {relation sum}
    sum = product {("+" | "-") product}      product = signed {("*" | "/") signed}
    signed = {"+" | "-"} atom ["^" signed]   atom = number | name | function "(" sum ")" | "(" sum ")"

A decimal number is read exactly, as a fraction. Every name is a variable, except I and pi.
"""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NoReturn, TypeVar

import sympy as sp

from polytomo.problems.declared import Condition
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import MAX_DEGREE, shorten
from polytomo_compiler.read.symbols import psd

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*(?:\[[0-9]+(?:,[0-9]+)*\])?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{_NAME})|(?P<power>[{_SUPERSCRIPTS}]+)|\*\*|[<>=!]=|\S")
_SPELLINGS = {"**": "^", "==": "=", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "*", "·": "*", ";": ","}
_RELATIONS = {"<=": sp.Le, ">=": sp.Ge, "=": sp.Eq}
_CONSTANTS = {"I": sp.I, "pi": sp.pi}
_FUNCTIONS = {"re": sp.re, "im": sp.im, "conjugate": sp.conjugate, "conj": sp.conjugate, "Abs": sp.Abs, "abs": sp.Abs}
_MAX_BITS = 10_000  # of a number that a power makes
_MAX_DEPTH = 100  # of nested brackets, signs and powers, so that the parser stays within Python's recursion limit
_MAX_DIGITS = 300  # of a number, and of its power of ten

T = TypeVar("T")


class Parser:
    """`symbols` gathers the variables of all that one parser has read."""

    def __init__(self, assumptions: Mapping[str, str] | None = None) -> None:
        self.assumptions = assumptions or {}  # "complex" or "integer", by name
        self.symbols: dict[str, sp.Symbol] = {}
        self._text, self._place, self._depth = "", 0, 0
        self._tokens: list[tuple[str | None, str, int]] = []

    def expression(self, text: str) -> sp.Expr:
        return self._whole(text, self._sum)

    def constraints(self, text: str) -> list[Condition]:
        return [part for parts in self._whole(text, lambda: self._several(self._constraint)) for part in parts]

    def _whole(self, text: str, rule: Callable[[], T]) -> T:
        self._text, self._place, self._depth, self._tokens = text, 0, 0, []
        for match in _TOKEN.finditer(text):
            if match.lastgroup == "power":
                digits = match[0].translate(str.maketrans(_SUPERSCRIPTS, "0123456789"))
                self._tokens += [(None, "^", match.start()), ("number", digits, match.start())]
            else:
                self._tokens.append((match.lastgroup, _SPELLINGS.get(match[0], match[0]), match.start()))
        self._tokens.append((None, "", len(text)))
        value = rule()
        self._expect("")
        return value

    def _fail(self, message: str, place: int | None = None) -> NoReturn:
        column = self._tokens[self._place if place is None else place][2] + 1
        raise InputError(f"in {shorten(repr(self._text))}, at character {column}: {message}")

    def _take(self, *words: str) -> str | None:
        if (word := self._tokens[self._place][1]) not in words:
            return None
        self._place += bool(word)
        return word

    def _expect(self, wanted: str) -> None:
        kind, word, _ = self._tokens[self._place]
        if self._take(wanted) is not None:
            return
        if (kind or word == "(") and wanted in ("", ")", "]"):
            self._fail(f"an operator is missing before {word!r}; write products as 2*x, and the imaginary unit as I")
        self._fail(f"expected {repr(wanted) if wanted else 'the end'}, not {repr(word) if word else 'the end'}")

    def _several(self, rule: Callable[[], T]) -> list[T]:
        items = [rule()]
        while self._take(","):
            items.append(rule())
        return items

    def _between(self, opening: str, rule: Callable[[], T], closing: str) -> list[T]:
        self._expect(opening)
        items = self._several(rule)
        self._expect(closing)
        return items

    def _call(self, name: str) -> bool:
        ahead = [token[1] for token in self._tokens[self._place : self._place + 2]]
        return ahead == [name, "("] and bool(self._take(name))

    def _constraint(self) -> list[Condition]:
        start = self._place
        if self._call("psd"):
            return [psd(matrix) for matrix in self._between("(", self._matrix, ")")]
        if self._call("Eq"):
            if len(sides := self._between("(", self._sum, ")")) != 2:
                self._fail("Eq takes two sides", start)
            return [sp.Eq(*sides, evaluate=False)]
        left, relations = self._sum(), []
        while relation := self._take(*_RELATIONS):
            right = self._sum()
            relations.append(_RELATIONS[relation](left, right, evaluate=False))
            left = right
        if self._take("<", ">", "!="):
            self._fail("with a strict inequality a minimum need not exist; write <= or >=", self._place - 1)
        if not relations:
            self._expect("")
            self._fail("a constraint needs <=, >= or ==, or is psd([[a, b], [b, c]])", start)
        return relations

    def _matrix(self) -> list[list[sp.Expr]]:
        start = self._place
        rows = self._between("[", lambda: self._between("[", self._sum, "]"), "]")
        if any(len(row) != len(rows) for row in rows):
            self._fail("the matrix is not square", start)
        return rows

    def _sum(self) -> sp.Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return sp.Add(*terms)

    def _product(self) -> sp.Expr:
        factors = [self._signed()]
        while operator := self._take("*", "/"):
            start, factor = self._place, self._signed()
            factors.append(factor if operator == "*" else self._power(factor, sp.S.NegativeOne, start))
        return sp.Mul(*factors)

    def _signed(self) -> sp.Expr:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            self._fail("the expression is nested too deeply")
        if sign := self._take("+", "-"):
            value = self._signed() if sign == "+" else -self._signed()
        else:
            start, value = self._place, self._atom()
            if self._take("^"):
                value = self._power(value, self._signed(), start)
        self._depth -= 1
        return value

    def _power(self, base: sp.Expr, exponent: sp.Expr, start: int) -> sp.Expr:
        """Check before sympy computes: it would work out 9^9^9, and cancel x/x."""
        if not exponent.is_Rational:
            self._fail(f"the exponent {shorten(exponent)} must be a number, such as 2", start)
        if base.free_symbols and not exponent.is_Integer:
            self._fail(f"{shorten(sp.Pow(base, exponent, evaluate=False))} is not a polynomial or a ratio", start)
        if base.free_symbols and abs(exponent) > MAX_DEGREE:
            self._fail(f"the degree is above {MAX_DEGREE}, which no relaxation can reach", start)
        bits = max([1, *(max(abs(n.p), n.q).bit_length() for n in base.atoms(sp.Rational))])
        if max(abs(exponent.p), exponent.q) * bits > _MAX_BITS:
            self._fail("this power makes too long a number", start)
        if exponent < 0 and base.is_zero:
            self._fail("division by zero", start)
        return base**exponent

    def _atom(self) -> sp.Expr:
        start = self._place
        kind, word, _ = self._tokens[start]
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if kind is None:
            self._fail(f"expected a number, a name or '(', not {repr(word) if word else 'the end'}")
        self._place += 1
        if kind == "number":
            if len(word) > _MAX_DIGITS or abs(int(word.lower().partition("e")[2] or 0)) > _MAX_DIGITS:
                self._fail("this number is outside the range of floating point", start)
            return sp.Rational(*Fraction(word).as_integer_ratio())
        if self._tokens[self._place][1] == "(":
            return self._function(word, start)
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if word.lower() in ("nan", "inf", "oo"):
            self._fail(f"{word} is not a finite number", start)
        assumptions = {self.assumptions[word]: True} if word in self.assumptions else {}
        return self.symbols.setdefault(word, sp.Symbol(word, **assumptions))

    def _function(self, name: str, start: int) -> sp.Expr:
        if name != "sqrt" and name not in _FUNCTIONS:
            known = ", ".join([*_FUNCTIONS, "sqrt"])
            self._fail(f"{name}(...) is not a polynomial. The functions are {known}; a product needs *", start)
        argument = self._atom()
        return self._power(argument, sp.S.Half, start) if name == "sqrt" else _FUNCTIONS[name](argument, evaluate=False)
