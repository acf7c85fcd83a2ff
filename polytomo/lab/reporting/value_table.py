"""Reports as the rows of a table, one for each value."""

from collections.abc import Iterator, Sequence

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.estimates import Quantity, Reconstruction
from polytomo.lab.reporting.findings import Findings


def value_rows(reports: Sequence[Findings]) -> Iterator[list[object]]:
    groups = list(dict.fromkeys(column for report in reports for column in report.group))
    verdict = ("status", "unique", "cost", "lower_bound")
    test = ("chi_squared", "degrees_of_freedom", "p_value", "poor_fit")
    yield [*groups, "unknown", "quantity", "value", "error", "low", "high", *verdict, *test]
    for report in reports:
        group = [report.group.get(column) for column in groups]
        rest = [
            *(getattr(report.fit, name) for name in verdict),
            *(getattr(report.fit.goodness, name) for name in test),
        ]
        for estimate in report.estimates:
            for name, quantity in _values(estimate).items():
                yield [*group, estimate.name, name, quantity.value, quantity.error, quantity.low, quantity.high, *rest]


def _values(estimate: Reconstruction) -> dict[str, Quantity]:
    unitary = {} if estimate.unitary is None else _entries("unitary ", estimate.unitary, estimate.unitary_error)
    return estimate.quantities | _entries("", estimate.matrix, estimate.error) | unitary


def _entries(prefix: str, matrix: ComplexArray, error: ComplexArray | None) -> dict[str, Quantity]:
    return {
        f"{prefix}{part}{list(index)}": Quantity(
            float(getattr(value, part)), None if error is None else float(getattr(error[index], part))
        )
        for index, value in np.ndenumerate(matrix)
        for part in ("real", "imag")
    }
