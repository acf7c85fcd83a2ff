"""Text that looks like a script of assignments, such as  rows = np.array([[1, 0.7j]]).  It is parsed, and never run."""

import ast
import re

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.literals import complex_array, complex_vector
from polytomo.files.text import clean
from polytomo_compiler.errors import InputError

_TARGET = re.compile(r"""(?:^|;)[ \t]*(?:\w+\[\s*['"“”]\s*(\w+)\s*['"“”]\s*\]|(?:\w+\.)?(\w+))[ \t]*=""", re.MULTILINE)
_SWITCHES = {"yes": 1, "true": 1, "no": 0, "false": 0}


def assigned_values(text: str) -> dict[str, ComplexArray | str]:
    """The values by name in lower case, where conf['Key'] has the name "key". What is not numbers stays text."""
    text = "\n".join(clean(line.split("#")[0]) for line in text.split("\n"))
    return {(match[1] or match[2]).lower(): _value(_statement(text[match.end() :])) for match in _TARGET.finditer(text)}


def _statement(text: str) -> str:
    """Up to the first end of a line, or semicolon, that is outside all brackets."""
    depth = 0
    for mark in re.finditer(r"[][();\n]", text):
        depth += (mark[0] in "[(") - (mark[0] in "])")
        if depth <= 0 and mark[0] in ";\n":
            return text[: mark.start()].strip()
    return text.strip()


def _value(text: str) -> ComplexArray | str:
    if (word := text.strip("'\"").lower()) in _SWITCHES:
        return np.array(_SWITCHES[word], complex)
    try:
        tree = ast.parse(re.sub(r"(?<=[0-9.])i\b", "j", re.sub(r"\b(np|numpy|math)\.", "", text.lower())), mode="eval")
        return complex_array(_nested(tree.body), "the value", (0, 1, 2, 3))
    except (SyntaxError, ValueError, RecursionError, MemoryError, InputError):
        return text


def _nested(node: ast.expr) -> object:
    match node:
        case ast.Call(func=ast.Name(id="array" | "matrix"), args=[inner, *_]):
            return _nested(inner)
        case ast.List(elts=members) | ast.Tuple(elts=members):
            return list(map(_nested, members))
    return ast.unparse(node)


def bare_numbers(text: str) -> ComplexArray | None:
    """The rows of a text that holds nothing but complex numbers, equally many on each line."""
    rows: list[ComplexArray] = []
    for line in re.finditer(r"^[^#\n]*\w[^#\n]*", text, re.MULTILINE):
        row = complex_vector(clean(line[0]).replace('"', "").strip(",;"))
        if row is None or (rows and len(row) != len(rows[0])):
            return None
        rows.append(row)
    return np.array(rows) if rows else None
