"""Sparse Gaussian elimination in floating point, within a budget: an echelon form, and the null space from it."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from polytomo_solvers.budget import UNLIMITED, Budget

Row = dict[int, float]
CANCELLED = 1e-11  # an entry this small beside the terms that made it is a rounded zero
_DOUBTFUL = 1e-5  # of a row: after many steps, rounding can leave this much
_PIVOT_THRESHOLD = 0.2  # of a row's largest entry: a smaller pivot would magnify rounding errors
DENSE_LIMIT = 4_000_000  # entries of a dense QR factorization
DICT_BYTES = 200  # for an entry of a rule, with the lists and arrays that it is copied to
_NEGLIGIBLE = 1e-15  # of a row, or of 1 in the null basis: a few roundings, which would only fill the rows in
_QR_SECONDS, _QR_BYTES = 1e-9, 40  # predicted for an operation of a dense QR, and for an entry with its copies


@dataclass(frozen=True, eq=False)
class Echelon:
    """Rows of a matrix in echelon form. A pivot is the last column of its row that is large enough, never column 0."""

    rules: dict[int, Row]  # y[pivot] = Σ rule[column]·y[column], in the order found
    rows: list[int]  # the row behind each rule
    contradiction: int | None  # a row that reduces to y₀ = 0


def echelon(matrix: sparse.csr_array, budget: Budget = UNLIMITED) -> Echelon:
    """Where a row nearly cancels, elimination cannot tell what is left from its own rounding, and a QR decides."""
    found, least = _eliminated(matrix, range(matrix.shape[0]), budget)
    size = matrix.shape[0] * matrix.shape[1]
    if least > _DOUBTFUL or size > DENSE_LIMIT:
        return found
    rows = budget.run(_independent_rows, matrix, seconds=_QR_SECONDS * size * matrix.shape[0], size=_QR_BYTES * size)
    return _eliminated(matrix, rows, budget)[0]


def _independent_rows(matrix: sparse.csr_array) -> list[int]:
    """Return them with the most independent first, which also keeps the elimination stable."""
    dense = matrix.toarray()
    dense /= np.maximum(np.abs(dense).max(axis=1, keepdims=True), np.finfo(float).tiny)
    triangle, order = linalg.qr(dense.T, mode="r", pivoting=True)
    return order[: np.count_nonzero(np.abs(triangle.diagonal()) > CANCELLED)].tolist()


def _eliminated(matrix: sparse.csr_array, chosen: Iterable[int], budget: Budget) -> tuple[Echelon, float]:
    """Also return the least share of a row that was left for a pivot."""
    entries, least = matrix.nnz, 1.0
    budget.take(DICT_BYTES * entries)
    rules: dict[int, Row] = {}
    age: dict[int, int] = {}
    rows, contradiction = [], None
    columns, values, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    for index in chosen:
        start, end = starts[index : index + 2]
        budget.take(DICT_BYTES * entries)
        row = _substitute(dict(zip(columns[start:end], values[start:end])), rules, age)
        largest = max((abs(value) for column, value in row.items() if column), default=0.0)
        if not largest:
            contradiction = index if row else contradiction
            continue
        least = min(least, largest / max(map(abs, values[start:end])))
        pivot = max(column for column, value in row.items() if abs(value) >= _PIVOT_THRESHOLD * largest)
        divisor = -row.pop(pivot)
        age[pivot] = len(rules)
        rules[pivot] = {column: value / divisor for column, value in row.items()}
        rows.append(index)
        entries += len(row)
    return Echelon(rules, rows, contradiction), least


def _substitute(row: Row, rules: dict[int, Row], age: dict[int, int]) -> Row:
    """Clear the pivots from `row`, oldest first: a rule mentions only younger pivots."""
    size = max(map(abs, row.values()), default=0.0)
    queue = [(age[column], column) for column in row if column in rules]
    heapq.heapify(queue)
    while queue:
        pivot = heapq.heappop(queue)[1]
        factor = row.pop(pivot)
        if abs(factor) <= _NEGLIGIBLE * size:
            continue
        size = max(size, abs(factor))
        for column, value in rules[pivot].items():
            if column in row:
                row[column] += factor * value
            else:
                row[column] = factor * value
                if column in rules:
                    heapq.heappush(queue, (age[column], column))
    return {column: value for column, value in row.items() if abs(value) > CANCELLED * size}


def null_basis(rules: dict[int, Row], count: int, budget: Budget) -> sparse.csc_array:
    if not rules:
        return sparse.eye_array(count, format="csc")
    solved: dict[int, Row] = {}
    entries = 0
    for pivot in reversed(rules):
        budget.take(DICT_BYTES * entries)
        total: Row = {}
        for column, factor in rules[pivot].items():
            for free, value in solved.get(column, {column: 1.0}).items():
                total[free] = total.get(free, 0.0) + factor * value
        solved[pivot] = {free: value for free, value in total.items() if abs(value) > _NEGLIGIBLE}
        entries += len(solved[pivot])
    free_columns = np.setdiff1d(np.arange(count), list(rules)).tolist()
    rows = free_columns + [pivot for pivot, row in solved.items() for _ in row]
    columns = free_columns + [column for row in solved.values() for column in row]
    values = [1.0] * len(free_columns) + [value for row in solved.values() for value in row.values()]
    return sparse.csc_array((values, (rows, columns)), shape=(count, count))[:, free_columns]
