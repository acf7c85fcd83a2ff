"""From a certificate's JSON data to a `Proof`. A wrong shape is an InputError; nothing here judges truth."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from polytomo_compiler.checker.algebra import ONE, ZERO
from polytomo_compiler.checker.fields import LARGEST_INTEGER, Field
from polytomo_compiler.checker.proof import Constraint, Gauge, Objective, Proof, Term
from polytomo_compiler.checker.tree import read_tree
from polytomo_compiler.errors import InputError

FORMAT, VERSION = "polytomo-certificate", 2


def load(path: str | os.PathLike[str]) -> Any:
    """Return the JSON data of a file."""
    try:
        if not Path(path).is_file():
            raise InputError("it is not a regular file" if Path(path).exists() else "there is no such file")
        return json.loads(Path(path).read_bytes(), object_pairs_hook=_object)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a certificate, or a truncated one: it is not valid JSON ({error})") from error


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error


def read(data: Any) -> Proof:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a certificate: its "format" is not "{FORMAT}". Write one with certificate.save(path)')
    root = Field(data)
    if (version := root["version"].integer(1)) > VERSION:
        raise InputError(f"the certificate has version {version}, and this polytomo reads {VERSION}: upgrade polytomo")
    problem = root["problem"]
    variables = [name.text() for name in problem["variables"].items()]
    n = len(variables)
    if "experiment" in root and "objective" in problem:
        raise InputError("damaged certificate: it has both an experiment and an objective")
    integers = problem["integers"].items() if version > 1 and "integers" in problem else []
    if "experiment" in root and integers:
        raise InputError("damaged certificate: an experiment has no integer variables")
    claim = Proof(
        claim=root["claim"].choice("bound", "infeasible"),
        variables=variables,
        sense=problem["sense"].choice("minimize", "maximize"),
        objective=None if "experiment" in root else _objective(problem["objective"], n),
        constraints=[read_constraint(item, n) for item in problem["constraints"].items()],
        integers=frozenset(item.integer(0, n - 1) for item in integers),
        bound=root["bound"].number(),
        cut=root["cut"].optional_number() if "cut" in root else None,
        value=root["value"].optional_number(),
        points=[point.numbers(n) for point in root["points"].items()],
        center=[ZERO] * n,
        scale=[ONE] * n,
        ranges=[(None, None)] * n,
    )
    if "tree" not in root:
        return _with_identity(claim, root, version)
    if version == 1 or "terms" in root or "experiment" in root:
        raise InputError("damaged certificate: a tree needs version 2, an objective, and no identity beside it")
    return replace(claim, tree=read_tree(root["tree"], n))


def _with_identity(claim: Proof, root: Field, version: int) -> Proof:
    n = len(claim.variables)
    has_denominator = version > 1 and "denominator" in root and root["denominator"].value is not None
    return replace(
        claim,
        gauge=[_gauge(item, n) for item in root["gauge"].items()],
        eliminated=[
            (item["variable"].integer(0, n - 1), item["constraint"].integer()) for item in root["eliminated"].items()
        ],
        center=root["center"].numbers(n),
        scale=root["scale"].numbers(n),
        ranges=[
            (low.optional_number(), high.optional_number())
            for low, high in (item.items(2) for item in root["ranges"].items(n))
        ],
        drop_squares=root["drop_squares"].flag(),
        terms=[_term(item, n) for item in root["terms"].items()],
        multipliers=[
            (item["constraint"].integer(), item["polynomial"].polynomial(n)) for item in root["multipliers"].items()
        ],
        denominator=root["denominator"].polynomial(n) if has_denominator else None,
    )


def read_constraint(field: Field, n: int) -> Constraint:
    kind = field["kind"].choice("inequality", "equality", "psd")
    if kind != "psd":
        return Constraint(kind, [[field["polynomial"].polynomial(n)]])
    rows = field["matrix"].items()
    matrix = [[entry.polynomial(n) for entry in row.items(len(rows))] for row in rows]
    if not matrix or matrix != [list(column) for column in zip(*matrix)]:
        field["matrix"].refuse("a symmetric matrix")
    return Constraint(kind, matrix)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, which would let a person and a program read different claims."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"damaged certificate: the key {key!r} appears twice in one object")
        result[key] = value
    return result


def _objective(field: Field, n: int) -> Objective:
    squares = [(item["weight"].number(), item["polynomial"].polynomial(n)) for item in field["squares"].items()]
    return Objective(field["polynomial"].polynomial(n), squares)


def _gauge(field: Field, n: int) -> Gauge:
    pairs = [
        (real.integer(0, n - 1), imaginary.integer(0, n - 1), charge.integer(-LARGEST_INTEGER))
        for real, imaginary, charge in (item.items(3) for item in field["rotate"].items())
    ]
    return Gauge(pairs, field["zero"].integer(0, n - 1))


def _term(field: Field, n: int) -> Term:
    factor = field["factor"]
    constraints: tuple[int, ...] = ()
    box = None
    if factor.value is not None:
        match [key for key in ("constraint", "product", "box") if key in factor]:
            case ["constraint"]:
                constraints = (factor["constraint"].integer(),)
            case ["product"]:
                constraints = tuple(item.integer() for item in factor["product"].items(2))
            case ["box"]:
                sides = (item.items(2) for item in factor["box"].items())
                box = [(variable.integer(0, n - 1), weight.number()) for variable, weight in sides]
            case _:
                factor.refuse('null, or one of "constraint", "product" and "box"')
    rows = field["gram"].items()
    gram = [row.numbers(len(rows)) for row in rows]
    # Only the symmetric part enters the identity.
    gram = [[a if a == b else (a + b) / 2 for a, b in zip(row, column)] for row, column in zip(gram, zip(*gram))]
    return Term(constraints, box, [item.monomial(n) for item in field["basis"].items()], gram)
