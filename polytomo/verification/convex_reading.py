"""From the JSON data of a convex certificate to exact arrays. A wrong shape is an InputError; nothing is judged."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from flint import fmpq

from polytomo.verification.array_fields import MOST_OUTCOMES, indices, matrices, numbers, optional_numbers, some
from polytomo.verification.tensors import Exact, Indices, Objects, ProductRows
from polytomo_compiler.checker.fields import Field
from polytomo_compiler.errors import InputError

_MOST_EFFECTS = 4096  # of a detector: a damaged file's number must not fill the memory


@dataclass(frozen=True)
class Piece:
    """One unknown with its own counts. Complex arrays have a first axis of length two.

    `rows` has the operator of each outcome but those "lost", on a tensor with the axes (matrix of the stack, then row
    and column of each of the `legs`). `settings` has the number of outcomes of each setting.
    """

    name: str
    outputs: int
    inputs: int
    trace_preserving: bool
    lost: bool
    legs: list[int]
    rows: ProductRows
    settings: list[int]
    counts: Objects
    exposures: Objects | None
    background: Objects | None
    weights: Objects | None
    point: Objects
    rate: fmpq | None
    duals: Objects
    multiplier: Objects
    design: list[object]


@dataclass(frozen=True)
class Claim:
    """`factors` lists the piece at each place of a product."""

    kind: str
    cost: str
    bound: fmpq
    gap: fmpq | None
    pieces: list[Piece]
    factors: list[int] | None


def read_claim(data: dict[str, object], newest: int) -> Claim:
    root = Field(data)
    if (version := root["version"].integer(1)) > newest:
        raise InputError(f"the certificate has version {version}, and this polytomo reads {newest}: upgrade polytomo")
    kind, cost = root["kind"].choice("state", "detector", "process"), root["cost"].choice("deviance", "squares")
    root["value"].number()
    records = some(root["unknowns"])
    settings = [[item.integer(1, MOST_OUTCOMES) for item in some(record["settings"])] for record in records]
    if sum(map(sum, settings)) > MOST_OUTCOMES:
        raise InputError(f"the certificate is too large to check: it has over {MOST_OUTCOMES} outcomes")
    if root["product"].value is None:
        root["unknowns"].items(1)
        factors, counts = None, [numbers(records[0]["counts"], sum(settings[0]), signed=cost == "squares")]
    else:
        factors, counts = _marginal_counts(root["product"], settings)
    pieces = [_piece(*own, kind, cost) for own in zip(records, settings, counts)]
    if factors and any(
        p.lost or p.rate is not None or p.exposures is not None or p.background is not None for p in pieces
    ):
        root["product"].refuse("null where there are losses, a rate, exposures or a background")
    return Claim(kind, cost, root["bound"].number(), root["gap"].optional_number(), pieces, factors)


def _side(field: Field, dimension: int, *, probes: bool) -> tuple[list[Objects], Indices, list[int]]:
    """Return each site's matrices, the choice among them of each outcome, and the number of outcomes of each member."""
    sites, ranges = [], []
    for site in some(field["parts"]):
        parts = [matrices(part, (1 if probes else None,)) for part in some(site)]
        if len({part.shape[-1] for part in parts}) > 1:
            site.refuse("matrices of one size")
        ends = np.cumsum([part.shape[1] for part in parts]).tolist()
        ranges.append([range(end - part.shape[1], end) for end, part in zip(ends, parts)])
        sites.append(np.concatenate(parts, axis=1))
    choices = indices(field["choices"], (None, len(sites)))
    if math.prod(site.shape[-1] for site in sites) != dimension or np.any(choices >= list(map(len, ranges))):
        field.refuse(f"parts of dimension {dimension} in all, and choices among them")
    members = [[own[k] for own, k in zip(ranges, row)] for row in choices.tolist()]
    lengths = [math.prod(map(len, member)) for member in members]
    if sum(lengths) > MOST_OUTCOMES:
        field.refuse("shorter")
    return sites, np.array([outcome for member in members for outcome in product(*member)]), lengths


def _rows(
    record: Field, kind: str, outcomes: int, outputs: int, inputs: int
) -> tuple[list[int], ProductRows, list[int] | int]:
    """Return the legs, the operators, and the outcomes of each probe and measurement, or their number in all.

    States: p = Tr[A P].  Detectors: p = Tr[A_l ρ].  Processes: p = Tr[A (P ⊗ ρᵀ)].
    """
    if record["operators"].value is not None:
        stacks = matrices(record["operators"], (None, outcomes), outputs * inputs)
        count = stacks.shape[1]
        return (
            [outputs * inputs],
            ProductRows([Exact.of(stacks.reshape(2, count, -1))], np.arange(count)[:, None]),
            count,
        )
    sites: list[Objects]
    if kind == "detector":
        sites, index, lengths = [], np.arange(outcomes)[:, None], [outcomes]
    else:
        sites, index, lengths = _side(record["measurements"], outputs, probes=False)
    if kind != "state":
        states, chosen, _ = _side(record["probes"], inputs, probes=True)
        if len(chosen) * len(index) > MOST_OUTCOMES:
            record["probes"].refuse("shorter")
        sites += [site.swapaxes(-1, -2) if kind == "process" else site for site in states]
        index = np.hstack([np.tile(index, (len(chosen), 1)), np.repeat(chosen, len(index), axis=0)])
        lengths = lengths * len(chosen)
    vectors = [Exact.of(site.reshape(2, site.shape[1], -1)) for site in sites]
    if kind == "detector":
        vectors.insert(0, Exact(np.multiply.outer([1, 0], np.eye(outcomes, dtype=int)).astype(object), 1))
    return [site.shape[-1] for site in sites], ProductRows(vectors, index), lengths


def _piece(record: Field, settings: list[int], counts: Objects, kind: str, cost: str) -> Piece:
    outcomes = record["outcomes"].integer(1, _MOST_EFFECTS if kind == "detector" else 1)
    inputs = 1 if kind == "state" else record["dimension"].integer(1)
    outputs = 1 if kind == "detector" else record["dimension" if kind == "state" else "output_dimension"].integer(1)
    point = matrices(record["point"], (outcomes,), outputs * inputs)
    legs, rows, lengths = _rows(record, kind, outcomes, outputs, inputs)
    size, lost, rate = sum(settings), record["lost"].flag(), record["rate"].optional_number()
    preserving, seen = record["trace_preserving"].flag(), [length - lost for length in settings]
    if rate is not None and (rate < 0 or lost or not preserving or len(settings) > 1):
        record["rate"].refuse("null, or not negative with one setting and no losses")
    if isinstance(lengths, int) or rate is not None:
        matches = sum(seen) == np.sum(lengths) and min(seen) > 0
    else:
        matches = seen == lengths
    if not matches:
        record["settings"].refuse("the number of outcomes of each probe and measurement")
    exposures = optional_numbers(record["exposures"], size)
    if exposures is not None and not all(exposures):
        record["exposures"].refuse("a list of positive numbers")
    return Piece(
        name=record["name"].text(),
        outputs=outputs,
        inputs=inputs,
        trace_preserving=preserving,
        lost=lost,
        legs=legs,
        rows=rows,
        settings=settings,
        counts=counts,
        exposures=exposures,
        background=optional_numbers(record["background"], size),
        weights=numbers(record["weights"], size) if cost == "squares" else None,
        point=point,
        rate=rate,
        duals=numbers(record["duals"], size, signed=True),
        multiplier=matrices(record["multiplier"], (), inputs),
        design=[record[name].value for name in ("probes", "measurements", "operators")],
    )


def _marginal_counts(record: Field, settings: list[list[int]]) -> tuple[list[int], list[Objects]]:
    """In the joint setting s, the factor at place k is in its own setting rows[s][k]."""
    factors = [item.integer(0, len(settings) - 1) for item in some(record["factors"])]
    if len(set(factors)) < len(settings):
        record["factors"].refuse("a list that uses every unknown")
    rows, joint = indices(record["rows"], (None, len(factors))), indices(record["settings"], (None,))
    outcomes = indices(record["outcomes"], (len(joint), len(factors)))
    counts = Exact.of(numbers(record["counts"], len(joint)))
    if joint.max() >= len(rows) or np.any(rows >= [len(settings[factor]) for factor in factors]):
        record["rows"].refuse("settings of the unknowns, with a row for each joint setting")
    sums = [np.zeros(sum(lengths), object) for lengths in settings]
    for place, factor in enumerate(factors):
        lengths, own = np.array(settings[factor]), rows[joint, place]
        if np.any(outcomes[:, place] >= lengths[own]):
            record["outcomes"].refuse("outcomes that their settings have")
        np.add.at(sums[factor], (np.cumsum(lengths) - lengths)[own] + outcomes[:, place], counts.numerators)
    return factors, [Exact(total, counts.denominator).rationals() for total in sums]
