"""The JSON format of the POEMA database of polynomial optimization problems.

A term is [c], [c, exponents] or [c, exponents, variables], where the variables are counted from 1.
"""

import math
import os
import re
from collections import Counter
from typing import TypeGuard

import sympy as sp

from polytomo.files.text import naming, read_json
from polytomo.problems.declared import binary_bounds, problem_in
from polytomo_compiler.api.problem import Problem
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import MAX_DEGREE, shorten

_MAX_VARIABLES = 1_000_000  # each becomes a symbol, so a wrong "nvar" must not fill the memory
_KEYS = ("objective", "constraints", "vartypes")
_RELATIONS = {"=0": sp.Eq, "==0": sp.Eq, ">=0": sp.Ge, "<=0": sp.Le}
_SENSES = {"inf": False, "min": False, "sup": True, "max": True}
_TYPES = {
    **dict.fromkeys(("real", "r", "continuous", "cont", "float", "float64", "double"), "real"),
    **dict.fromkeys(("integer", "int", "int64", "int32", "i", "z"), "integer"),
    **dict.fromkeys(("binary", "bin", "bool", "boolean", "b"), "binary"),
}
_FRACTION = re.compile(r"\s*([+-]?\d{1,300})\s*(?://?\s*(\d{1,300})\s*)?", re.ASCII)


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a POEMA file of the type "polynomial". Without an objective, the problem is to find a feasible point."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_problem takes the path of a POEMA file, not {shorten(repr(path))}")
    data = read_json(path)
    with naming(path):
        return _problem(data)


def is_poema(data: object) -> TypeGuard[dict[str, object]]:
    return isinstance(data, dict) and any(key in data for key in ("type", "nvar", "objective", "constraints"))


def _problem(data: object) -> Problem:
    if not is_poema(data):
        raise InputError('this is not a POEMA problem, which is an object with "type", "nvar", "objective" and so on')
    if (kind := data.get("type")) != "polynomial":
        raise InputError(f'only problems of the type "polynomial" are read, and this one has "type": {shorten(kind)}')
    # A misspelt key would silently pose another problem.
    for key in data:
        if key not in _KEYS and key.strip().lower().replace("_", "").startswith(("objectiv", "constraint", "vartyp")):
            raise InputError(f'the key {key!r} is not known; write "objective", "constraints" or "vartypes"')
    names = _names(data)
    kinds = _kinds(data, names)
    symbols = [sp.Symbol(name, **{} if kind == "real" else {"integer": True}) for name, kind in zip(names, kinds)]
    objective, maximize = sp.S.Zero, False
    if data.get("objective") not in (None, {}, []):
        with naming("the objective"):
            sense = _field(data["objective"], "set")
            if not isinstance(sense, str) or sense.strip().lower() not in _SENSES:
                raise InputError(f'its "set" must be "inf" or "sup", not {shorten(repr(sense))}')
            objective, maximize = _polynomial(data["objective"], symbols), _SENSES[sense.strip().lower()]
    constraints = []
    for number, item in enumerate(_list(data.get("constraints") or [], '"constraints"'), 1):
        with naming(f"constraint {number}"):
            constraints += _relations(_polynomial(item, symbols), _field(item, "set"))
    constraints += [
        bound for symbol, kind in zip(symbols, kinds) if kind == "binary" for bound in binary_bounds(symbol)
    ]
    return problem_in(symbols, objective, constraints, maximize=maximize)


def _field(item: object, key: str) -> object:
    if not isinstance(item, dict) or key not in item:
        raise InputError(f'it must be an object with the key "{key}"')
    return item[key]


def _list(value: object, what: str) -> list[object]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {shorten(repr(value))}")
    return value


def _whole(value: object, what: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high or value % 1:
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {shorten(repr(value))}")
    return int(value)


def _names(data: dict[str, object]) -> list[str]:
    listed = _list(data.get("variables") or [], '"variables"')
    count = _whole(data.get("nvar", len(listed) or None), '"nvar"', 0, _MAX_VARIABLES)
    if listed and len(listed) != count:
        raise InputError(f'"nvar" is {count}, but "variables" lists {len(listed)}')
    names = [name for name in listed if isinstance(name, str) and name]
    if len(names) < len(listed):
        raise InputError('"variables" must be a list of names')
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f'"variables" has the name {repeated[0]!r} twice')
    return names or [f"x{number}" for number in range(1, count + 1)]


def _kinds(data: dict[str, object], names: list[str]) -> list[str]:
    """Read "vartypes": one type for each variable, in a list or by name, or one for all."""
    given = data.get("vartypes") or "real"
    if isinstance(given, dict) and set(given) <= set(names):
        given = [given.get(name, "real") for name in names]
    types = [given] * len(names) if isinstance(given, str) else given
    if not isinstance(types, list) or len(types) != len(names):
        raise InputError(f'"vartypes" must give one type for each of the {len(names)} variables, not {shorten(given)}')
    if strays := [item for item in types if str(item).strip().lower() not in _TYPES]:
        raise InputError(f'"vartypes" has {shorten(repr(strays[0]))}; the types are "real", "integer" and "binary"')
    return [_TYPES[item.strip().lower()] for item in types]


def _number(value: object) -> sp.Expr:
    """Julia writes a fraction as "1//3" or as {"num": 1, "den": 3}."""
    text = f"{value['num']}/{value['den']}" if isinstance(value, dict) and set(value) == {"num", "den"} else value
    if isinstance(text, str) and (match := _FRACTION.fullmatch(text)) and int(match[2] or 1):
        return sp.Rational(int(match[1]), int(match[2] or 1))
    if isinstance(value, int) and not isinstance(value, bool):
        return sp.Integer(value)
    if isinstance(value, float) and math.isfinite(value):
        return sp.Float(value)
    raise InputError(f"{shorten(repr(value))} is not a finite real number")


def _polynomial(item: object, symbols: list[sp.Symbol]) -> sp.Expr:
    polynomial = _field(item, "polynomial")
    terms = _list(_field(polynomial, "terms"), '"terms"')
    kind = polynomial.get("coeftype") if isinstance(polynomial, dict) else None
    if isinstance(kind, int | float) or (isinstance(kind, str) and kind.strip().isdecimal()):
        raise InputError(f'"coeftype": {kind} means a finite field, and only real coefficients can be optimized')
    parts = []
    for number, term in enumerate(terms, 1):
        try:
            parts.append(_term(term, symbols))
        except InputError as error:
            raise InputError(f"term {number}, {shorten(term)}: {error}") from None
    return sp.Add(*parts)


def _term(term: object, symbols: list[sp.Symbol]) -> sp.Expr:
    if not isinstance(term, list) or not 1 <= len(term) <= 3:
        raise InputError("a term is [c], [c, exponents] or [c, exponents, variables]")
    exponents = [_whole(e, "an exponent", 0, MAX_DEGREE) for e in _list(term[1], "its exponents")] if term[1:] else []
    if term[2:]:
        symbols = [symbols[_whole(i, "a variable", 1, len(symbols)) - 1] for i in _list(term[2], "its variables")]
    if len(exponents) != len(symbols) and (exponents or term[2:]):
        raise InputError(f"it has {len(exponents)} exponents for {len(symbols)} variables")
    return sp.Mul(_number(term[0]), *(symbol**exponent for symbol, exponent in zip(symbols, exponents) if exponent))


def _relations(polynomial: sp.Expr, allowed: object) -> list[sp.Rel]:
    if isinstance(allowed, str) and (relation := _RELATIONS.get("".join(allowed.split()))):
        return [relation(polynomial, 0, evaluate=False)]
    if not isinstance(allowed, list) or len(allowed) != 2:
        raise InputError(f'its "set" must be "=0", ">=0", "<=0" or an interval [a, b], not {shorten(repr(allowed))}')
    # JSON has no infinity: Julia writes null for it, and Python Infinity.
    low, high = (None if end in (None, far) else _number(end) for end, far in zip(allowed, (-math.inf, math.inf)))
    if low is not None and allowed[0] == allowed[1]:
        return [sp.Eq(polynomial, low, evaluate=False)]
    sides = ((sp.Ge, low), (sp.Le, high))
    return [relation(polynomial, end, evaluate=False) for relation, end in sides if end is not None]
