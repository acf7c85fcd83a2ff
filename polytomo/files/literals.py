"""Complex numbers and arrays in an experiment file, where an entry may be text such as "exp(3i*pi/4)/sqrt(3)".

The text is walked as a syntax tree of numbers, arithmetic and a few functions. It is never executed.
"""

import ast
import cmath
import operator
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.text import clean
from polytomo_compiler.errors import InputError

_CONSTANTS = {"i": 1j, "j": 1j, "pi": cmath.pi, "deg": cmath.pi / 180}
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
_OPERATORS: dict[type, Callable[[complex, complex], complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def complex_number(value: object, what: str) -> complex:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{what} has the entry {value!r}, which is not a number")
    try:
        text = re.sub(r"(?<=[0-9.])i\b", "j", clean(str(value)).lower().replace("^", "**"))
        number = _evaluate(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        number = cmath.nan
    if not cmath.isfinite(number):
        known = ", ".join([*_CONSTANTS, *_FUNCTIONS])
        raise InputError(f"{what} has the entry {value!r}, which is not a finite number made of + - * / ^, {known}")
    return number


def complex_vector(cell: str) -> ComplexArray | None:
    """The numbers of a cell such as "[1, 1j]", "0.707 -0.707i" or "(0.5+0.5j; 0.7)"; None if it holds anything else."""
    text = re.sub(r"^(?:np\.)?array\((.*)\)$", r"\1", cell.strip())
    text = re.sub(r"(?<=[0-9. ])im\b", "i", re.sub(r"\s+([-+])\s+", r"\1", text))
    for inner in (re.sub(r"^\[(.*)\]$", r"\1", text), re.sub(r"^[({](.*)[)}]$", r"\1", text)):
        with suppress(InputError):
            return np.array([complex_number(part, "") for part in re.split(r"\s*[,;]\s*|\s+", inner.strip())])
    return None


def _evaluate(node: ast.expr) -> complex:
    match node:
        case ast.Constant(value=int() | float() | complex() as number):
            return complex(number)
        case ast.Name(id=name) if name in _CONSTANTS:
            return complex(_CONSTANTS[name])
        case ast.UnaryOp(op=ast.USub()):
            return 0 - _evaluate(node.operand)  # negation would give -1 - 0i, whose square root is -i
        case ast.UnaryOp(op=ast.UAdd()):
            return _evaluate(node.operand)
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument))
    raise ValueError


def complex_array(value: object, what: str, axes: tuple[int, ...]) -> ComplexArray:
    """Nested lists as an array with one of the numbers of `axes`."""

    def walk(item: object) -> object:
        return [walk(member) for member in item] if isinstance(item, list) else complex_number(item, what)

    entries = walk(value)
    try:
        array = np.array(entries, dtype=complex)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length") from None
    if array.ndim not in axes or not array.size:
        raise InputError(f"{what} must be lists nested {' or '.join(map(str, axes))} deep, not of shape {array.shape}")
    return array
