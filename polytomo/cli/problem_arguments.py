"""What `minimize`, `export` and `sweep` share: stating a problem, and choosing its relaxations."""

import argparse
import os
import re
from typing import TYPE_CHECKING, Any

from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from polytomo_compiler.api.problem import Problem

SPARSITIES = ("auto", "none", "correlative", "term", "both")
SOLVERS = ("auto", "cvxopt", "mosek", "qics", "clarabel", "scs")

_KINDS = {"complex": "complex", "integer": "integer", "binary": "integer"}  # from a flag to what sympy assumes


def add_problem(parser: argparse.ArgumentParser, files: str) -> None:
    # argparse lets only negative numbers begin with a dash, and an objective such as -x^2 needs the same.
    parser._negative_number_matcher = re.compile(r"-[^-]")  # type: ignore[attr-defined]
    parser.add_argument("problem", metavar="PROBLEM", help=f"an objective such as 'x^3 - y', or {files}")
    parser.add_argument(
        "constraints",
        nargs="*",
        metavar="CONSTRAINT",
        help="such as 'x^2 + y^2 <= 1', '0 <= x <= 1', 'x*y == 0' or 'psd([[1, x], [x, 1]])'",
    )
    group = parser.add_argument_group("the problem")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    group.add_argument("--subject-to", metavar="CONSTRAINT", help="constraints, after other options", **several)
    group.add_argument("--maximize", action="store_true", help="maximize the objective")
    group.add_argument("--complex", metavar="NAME", help="these variables are complex; I is the unit", **several)
    group.add_argument("--integer", metavar="NAME", help="these variables take whole values", **several)
    group.add_argument("--binary", metavar="NAME", help="these variables are 0 or 1", **several)
    group.add_argument("--max-size", type=float, metavar="N", help="the most matrix entries of a relaxation")


def add_tolerances(group: argparse._ArgumentGroup, scope: str) -> None:
    group.add_argument("--tolerance", type=float, metavar="X", help="the relative gap that counts as certified")
    group.add_argument("--absolute-tolerance", type=float, metavar="X", help="added to the gap that is allowed")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help=scope)
    group.add_argument("--memory-limit", type=float, metavar="GB", help=f"{scope} (4)")


def add_shaping(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--extension", choices=("min_fill", "min_degree"), help="the chordal extension (min_fill)")
    group.add_argument("--term-steps", type=int, metavar="N", help="steps of term sparsity (1)")
    group.add_argument("--closure", choices=("chordal", "block"), help="of term sparsity (chordal)")


def order(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def names_a_file(text: str) -> bool:
    """No expression ends in a suffix. A bare name is a variable, even if a file has that name."""
    return bool(re.search(r"\.(?![eE][+-]?\d+$)[A-Za-z][\w-]*$", text)) or (
        not text.isidentifier() and os.path.exists(text)
    )


def read(arguments: argparse.Namespace) -> "Problem":
    from polytomo.problems.declared import binary_bounds, problem_in
    from polytomo.problems.parsing import Parser
    from polytomo.problems.poema import read_problem

    if names_a_file(arguments.problem):
        refuse_expressions(arguments)
        return read_problem(arguments.problem)
    declared = {kind: _names(getattr(arguments, kind)) for kind in _KINDS}
    if twice := set(declared["complex"]).intersection(declared["integer"] + declared["binary"]):
        raise InputError(f"{min(twice)!r} cannot be both complex and an integer")
    parser = Parser({name: _KINDS[kind] for kind, names in declared.items() for name in names})
    objective = parser.expression(arguments.problem)
    constraints = [part for text in arguments.constraints + arguments.subject_to for part in parser.constraints(text)]
    for kind, names in declared.items():
        if strays := [name for name in names if name not in parser.symbols]:
            raise InputError(f"--{kind} has {strays[0]!r}, which is not a variable of the problem")
    constraints += [bound for name in declared["binary"] for bound in binary_bounds(parser.symbols[name])]
    return problem_in(parser.symbols.values(), objective, constraints, maximize=arguments.maximize)


def _names(lists: list[str]) -> list[str]:
    return [name for names in lists for name in re.findall(r"(?:[^\s,\[]|\[.*?\])+", names)]


def refuse_expressions(arguments: argparse.Namespace) -> None:
    extras = list(map(repr, arguments.constraints + arguments.subject_to))
    extras += [f"--{kind}" for kind in _KINDS if getattr(arguments, kind)]
    if extras := extras + ["--maximize"] * arguments.maximize:
        raise InputError(f"{arguments.problem} states the whole problem, so {extras[0]} does not apply")
