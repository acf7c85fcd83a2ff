"""A proof by cases, as it is stored: a tree of boxes, listed with each node before its lower and its upper half."""

from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from polytomo_compiler.checker.algebra import Monomial, Polynomial
from polytomo_compiler.checker.fields import Field


class Product(NamedTuple):
    """The product of some constraints, of tᵢ for each i in `rising`, and of 1 - tᵢ for each i in `falling`."""

    constraints: tuple[int, ...] = ()
    rising: Monomial = ()
    falling: Monomial = ()


class Side(NamedTuple):
    """One inequality of a constraint: g, then -g for an equality; or a diagonal entry of a matrix."""

    constraint: int
    number: int


class Sum(NamedTuple):
    """Σ weight·product + Σ weight·polynomial(t)² + Σ weight·vectorᵀ·(matrix constraint)·vector."""

    products: list[tuple[fmpq, Product]]
    squares: list[tuple[fmpq, Polynomial]]
    matrices: list[tuple[fmpq, int, list[fmpq]]]


class Narrowing(NamedTuple):
    variable: int
    upper: bool
    end: fmpq


class Step(NamedTuple):
    """Something that is nonnegative at the feasible points of the box, and the new ends that follow from that."""

    reason: Side | Sum
    narrowings: list[Narrowing]


@dataclass(frozen=True)
class Node:
    """The steps of one round all start from the same box. After the rounds, the box is split or shown to be empty."""

    rounds: list[list[Step]]
    split: tuple[int, fmpq] | None
    refutation: Side | Sum | None


def read_tree(field: Field, n: int) -> list[Node]:
    products = [_product(item, n) for item in field["products"].items()]
    return [_node(item, products, n) for item in field["nodes"].items()]


def _product(field: Field, n: int) -> Product:
    constraints, rising, falling = field.items(3)
    if len(constraints.items()) > 2:
        constraints.refuse("a list of at most two constraints")
    return Product(tuple(item.integer() for item in constraints.items()), rising.monomial(n), falling.monomial(n))


def _node(field: Field, products: list[Product], n: int) -> Node:
    rounds = [
        [Step(_reason(step, products, n), _narrowings(step["narrow"], n)) for step in steps.items()]
        for steps in field["rounds"].items()
    ]
    if ("split" in field) == ("empty" in field):
        field.refuse('a node with either "split" or "empty"')
    if "split" in field:
        variable, place = field["split"].items(2)
        return Node(rounds, (variable.integer(0, n - 1), place.number()), None)
    return Node(rounds, None, None if field["empty"].value is None else _reason(field["empty"], products, n))


def _narrowings(field: Field, n: int) -> list[Narrowing]:
    return [
        Narrowing(variable.integer(0, n - 1), relation.choice(">=", "<=") == "<=", end.number())
        for variable, relation, end in (item.items(3) for item in field.items())
    ]


def _reason(field: Field, products: list[Product], n: int) -> Side | Sum:
    if "constraint" in field:
        return Side(field["constraint"].integer(), field["side"].integer())
    used = [products[index] for index in field["products"].indices(len(products))]
    squares = [item.items(2) for item in field["squares"].items()] if "squares" in field else []
    matrices = [item.items(3) for item in field["matrices"].items()] if "matrices" in field else []
    return Sum(
        list(zip(field["weights"].numbers(len(used)), used)),
        [(weight.number(), root.polynomial(n)) for weight, root in squares],
        [(weight.number(), constraint.integer(), vector.numbers()) for weight, constraint, vector in matrices],
    )
