"""Results on disk: a versioned JSON file that loads again whole, and a CSV table for spreadsheets."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from polytomo import __version__
from polytomo.lab.apparatus import ComplexArray
from polytomo.lab.estimates import Quantity, Reconstruction
from polytomo.lab.records import FIT_FIELDS, strict, summary
from polytomo.lab.reports import Report
from polytomo.lab.text import FilePath, read_saved
from polytomo.tomography import Detector, Experiment, Fit, Process, State
from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.writing import replacing

FORMAT, VERSION = "polytomo-result", 1
_KINDS: dict[str, Any] = {"state": State, "detector": Detector, "process": Process}


def check_output_path(path: FilePath) -> None:
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"cannot save to {path}: the name must end in .json (everything) or .csv (a table of values)")


def save_reports(reports: Sequence[Report], path: FilePath) -> None:
    """Write reports to one file: .json for `load_reports`, or .csv with a row for each value."""
    check_output_path(path)
    if Path(path).suffix.lower() == ".csv":
        write_table(path, _rows(reports))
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


def _record(report: Report, experiment: int) -> dict[str, Any]:
    fit = report.fit
    return summary(report) | {
        "experiment": experiment,
        "settings": report.settings,
        "counts": strict(fit.data.counts),
        "options": strict(fit.options),
        "weights": strict(fit.weights),
        "certificate": None if fit.certificate is None else fit.certificate.data,
    }


def _experiment_record(experiment: Experiment) -> dict[str, Any]:
    distinct = list(dict.fromkeys(experiment.factors))
    return strict(
        {
            "factors": [distinct.index(factor) for factor in experiment.factors],
            "unknowns": [_unknown_record(unknown) for unknown in distinct],
            "probes": experiment.probes,
            "measurements": experiment.measurements,
            "unknown_rate": experiment.unknown_rate,
        }
    )


def _unknown_record(unknown: Any) -> dict[str, Any]:
    if unknown.subset:
        raise InputError("a fit of a sympy family cannot be saved whole; save it as .csv, and its certificate")
    if unknown.value is not None:
        return {"kind": unknown.kind, "name": unknown.name, "known": unknown.value}
    priors = {
        "state": {"pure": unknown.rank_one, "purity": unknown.purity},
        "detector": {"outcomes": unknown.outcomes, "projective": unknown.rank_one},
        "process": {
            "unitary": unknown.rank_one,
            "trace_preserving": not unknown.lossy,
            "transmission": unknown.transmission,
        },
    }
    return {"kind": unknown.kind, "name": unknown.name, "dimension": unknown.dimension} | priors[unknown.kind]


def load_reports(path: FilePath) -> list[Report]:
    """Read a saved result: one Report for each group, with its fit, experiment, counts and certificate.

    The verdicts are those that were saved. `polytomo.verify(report.fit)` checks one again.
    """
    return read_saved(path, FORMAT, VERSION, "saved result", _reports)


def _reports(data: dict[str, Any]) -> list[Report]:
    experiments = [_experiment(record) for record in data["experiments"]]
    return [_report(record, experiments[record["experiment"]]) for record in data["results"]]


def _complex(record: Any, shape: tuple[int, ...] | None = None) -> ComplexArray:
    """Null, which marks an undetermined entry's error, becomes inf."""
    parts = np.stack([np.array(record[part], dtype=float) for part in ("real", "imag")], axis=-1)
    array = np.where(np.isnan(parts), np.inf, parts).view(complex)[..., 0]
    if shape is not None and array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, not {shape}")
    return array


def _experiment(record: dict[str, Any]) -> Experiment:
    unknowns = []
    for fields in map(dict, record["unknowns"]):
        maker = _KINDS[fields.pop("kind")]
        unknowns.append(maker.known(_complex(fields.pop("known")), **fields) if "known" in fields else maker(**fields))
    measurements = record["measurements"] and [_complex(povm) for povm in record["measurements"]]
    return Experiment(
        [unknowns[index] for index in record["factors"]],
        probes=record["probes"] and _complex(record["probes"]),
        measurements=measurements[0] if record["unknown_rate"] else measurements,
        unknown_rate=record["unknown_rate"],
    )


def _report(record: dict[str, Any], experiment: Experiment) -> Report:
    unknowns, layout = experiment.unknowns, experiment.layout
    optima = tuple(
        {unknown: _complex(value["matrix"], unknown.shape) for unknown, value in zip(unknowns, optimum, strict=True)}
        for optimum in record["optima"]
    )
    fields = {name: record[name] for name in FIT_FIELDS}
    fields["cost"] = float(fields["cost"])
    fields["lower_bound"] = -math.inf if fields["lower_bound"] is None else float(fields["lower_bound"])
    fit = Fit(
        experiment=experiment,
        data=layout.read(layout.nest(np.array(record["counts"], dtype=float))),
        weights=np.array(record["weights"], dtype=float).reshape(layout.size),
        estimates=optima[0],
        parameters={},
        optima=optima,
        options={name: _complex(item) if isinstance(item, dict) else item for name, item in record["options"].items()},
        certificate=record["certificate"] and Certificate(record["certificate"]),
        **fields,
    )
    inversion = record.get("linear_inversion")
    return Report(
        fit,
        tuple(_estimate(item, unknown.shape) for unknown, item in zip(unknowns, record["estimates"], strict=True)),
        errors=record["errors"],
        group=dict(record["group"]),
        linear_inversion=inversion and _complex(inversion["matrix"]),
        cautions=tuple(record["cautions"]),
        settings=tuple(record["settings"]),
        notes=tuple(record["notes"]),
    )


def _estimate(record: dict[str, Any], shape: tuple[int, ...]) -> Reconstruction:
    quantities = {
        name: Quantity(
            float(item["value"]), item["error"] if item["determined"] else math.inf, item["low"], item["high"]
        )
        for name, item in record["quantities"].items()
    }
    error = record["error"] and _complex(record["error"], shape)
    return Reconstruction(record["name"], record["kind"], _complex(record["matrix"], shape), error, quantities)


def _rows(reports: Sequence[Report]) -> Iterator[list[Any]]:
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
            for name, quantity in (estimate.quantities | _entries(estimate)).items():
                yield [*group, estimate.name, name, quantity.value, quantity.error, quantity.low, quantity.high, *rest]


def _entries(estimate: Reconstruction) -> dict[str, Quantity]:
    return {
        f"{part}{list(index)}": Quantity(
            float(getattr(value, part)), None if estimate.error is None else float(getattr(estimate.error[index], part))
        )
        for index, value in np.ndenumerate(estimate.matrix)
        for part in ("real", "imag")
    }


def write_table(path: FilePath, rows: Iterable[Iterable[Any]]) -> None:
    """Write CSV that a spreadsheet opens as it is meant."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as stream:
        csv.writer(stream).writerows([_spreadsheet_cell(cell) for cell in row] for row in rows)


def _spreadsheet_cell(value: Any) -> Any:
    """A spreadsheet would take +i for a formula, 01 for a number and MAR1 for a date; an apostrophe prevents it."""
    if isinstance(value, float) and not math.isfinite(value):
        return "inf" if value > 0 else ""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    changed = rf"[\s=+\-@\d.,#($€£']|(true|false)$|({months})[a-z]*[-/ ]?\d"
    return f"'{value}" if isinstance(value, str) and re.match(changed, value, re.IGNORECASE) else value
