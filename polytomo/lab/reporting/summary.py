"""A report as strict JSON. Numbers that are not finite become null, and complex arrays {"real": ..., "imag": ...}."""

import math
from dataclasses import asdict

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.estimates import Reconstruction
from polytomo.lab.reporting.findings import Findings
from polytomo.tomography.operators import bloch_vector
from polytomo_compiler.support.strict_json import strict

_FIT_FIELDS = ("status", "cost", "lower_bound", "source", "unique", "rigorous", "reason", "formulation", "rate")


def _value(matrix: ComplexArray) -> dict[str, object]:
    return {"matrix": matrix.astype(complex), "bloch": bloch_vector(matrix) if matrix.shape == (2, 2) else None}


def _estimate(estimate: Reconstruction) -> dict[str, object]:
    quantities = {
        name: asdict(quantity) | {"determined": quantity.error is None or math.isfinite(quantity.error)}
        for name, quantity in estimate.quantities.items()
    }
    named = {"name": estimate.name, "kind": estimate.kind}
    further = {name: getattr(estimate, name) for name in ("target", "unitary", "unitary_error")}
    further = {name: None if matrix is None else matrix.astype(complex) for name, matrix in further.items()}
    return named | _value(estimate.matrix) | {"error": estimate.error, "quantities": quantities} | further


def summary(report: Findings) -> dict[str, object]:
    """What `polytomo fit --json` prints: the names of Fit's fields, and of Report's."""
    fit = report.fit
    record = {"group": report.group} | {name: getattr(fit, name) for name in (*_FIT_FIELDS, "gap")}
    record |= {
        "estimator": report.estimator,
        "likelihood_gap": fit.likelihood_gap,
        "goodness": asdict(fit.goodness) | {"rejected": fit.goodness.rejected, "poor_fit": fit.goodness.poor_fit},
        "undetermined": fit.undetermined,
        "left_out": report.left_out,
        "errors": report.errors,
        "estimates": [_estimate(estimate) for estimate in report.estimates],
        "optima": [[_value(matrix) for matrix in optimum.values()] for optimum in fit.optima],
        "rivals": [[_value(matrix) for matrix in rival.values()] for rival in fit.rivals],
        "notes": report.notes,
        "cautions": report.cautions,
        "warnings": report.warnings,
    }
    if report.linear_inversion is not None:
        eigenvalues = np.linalg.eigvalsh(report.linear_inversion)[..., ::-1]
        record["linear_inversion"] = {"matrix": report.linear_inversion.astype(complex), "eigenvalues": eigenvalues}
    return strict(record)
