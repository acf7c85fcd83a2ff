"""Results on disk: a versioned JSON file that loads again whole, and a CSV table for spreadsheets."""

import json
from collections.abc import Sequence
from pathlib import Path

from polytomo.files.text import FilePath
from polytomo.lab.reporting.findings import Findings
from polytomo.lab.reporting.summary import summary
from polytomo.lab.reporting.value_table import value_rows
from polytomo.tomography import Experiment, LocalDesign
from polytomo.tomography.unknown import Unknown
from polytomo.version import __version__
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.spreadsheets import check_output_path, write_table
from polytomo_compiler.support.strict_json import strict
from polytomo_compiler.support.writing import replacing

FORMAT, VERSION = "polytomo-result", 2


def save_reports(reports: Sequence[Findings], path: FilePath) -> None:
    """Write reports to one file: .json for `load_reports`, or .csv with a row for each value."""
    check_output_path(path)
    if Path(path).suffix.lower() == ".csv":
        write_table(path, value_rows(reports))
        return
    experiments = list(dict.fromkeys(report.fit.experiment for report in reports))
    data = {
        "format": FORMAT,
        "version": VERSION,
        "polytomo": __version__,
        "experiments": [_experiment_record(experiment) for experiment in experiments],
        "results": [_record(report, experiments.index(report.fit.experiment)) for report in reports],
    }
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(data, allow_nan=False) + "\n", encoding="utf-8")


def _record(report: Findings, experiment: int) -> dict[str, object]:
    fit = report.fit
    return summary(report) | {
        "experiment": experiment,
        "settings": report.settings,
        "counts": strict(fit.data.counts),
        "joint": fit.data.joint and strict(vars(fit.data.joint)),
        "exposures": strict(fit.data.exposures),
        "background": strict(fit.data.background),
        "levels": report.levels,
        "options": strict(fit.options),
        "weights": strict(fit.weights),
        "certificate": None if fit.certificate is None else fit.certificate.data,
    }


def _experiment_record(experiment: Experiment) -> dict[str, object]:
    distinct = list(dict.fromkeys(experiment.factors))
    return strict(
        {
            "factors": [distinct.index(factor) for factor in experiment.factors],
            "unknowns": [_unknown_record(unknown) for unknown in distinct],
            "probes": _side_record(experiment.probes),
            "measurements": _side_record(experiment.measurements),
            "unknown_rate": experiment.unknown_rate,
        }
    )


def _side_record(side: object) -> object:
    """Products stay as their factors."""
    return {"parts": side.parts, "choices": side.choices} if isinstance(side, LocalDesign) else side


def _unknown_record(unknown: Unknown) -> dict[str, object]:
    if unknown.subset:
        raise InputError("a fit of a sympy family cannot be saved whole; save it as .csv, and its certificate")
    named: dict[str, object] = {"kind": unknown.kind, "name": unknown.name}
    if unknown.kind == "process" and unknown.output_dimension != unknown.dimension:
        named["output_dimension"] = unknown.output_dimension
    if unknown.value is not None:
        return named | {"known": unknown.value}
    priors: dict[str, dict[str, object]] = {
        "state": {"pure": unknown.rank_one, "purity": unknown.purity},
        "detector": {"outcomes": unknown.outcomes, "projective": unknown.rank_one},
        "process": {
            "unitary": unknown.rank_one,
            "trace_preserving": not unknown.lossy,
            "transmission": unknown.transmission,
        },
    }
    return named | {"dimension": unknown.dimension} | priors[unknown.kind]
