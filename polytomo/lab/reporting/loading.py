"""Read back a saved result, of any version that a release wrote."""

import math

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.text import FilePath, read_saved
from polytomo.lab.reporting.estimates import Quantity, Reconstruction
from polytomo.lab.reporting.reports import Report
from polytomo.lab.reporting.saved_records import (
    SavedArray,
    SavedEstimate,
    SavedExperiment,
    SavedFile,
    SavedLocalDesign,
    SavedResult,
)
from polytomo.lab.reporting.saving import FORMAT, VERSION
from polytomo.tomography import Detector, Experiment, Fit, LocalDesign, Process, State
from polytomo.tomography.data import Data
from polytomo.tomography.sparse import SparseCounts
from polytomo.verification.convex_certificate import certificate_of

_KINDS: dict[str, type[State | Detector | Process]] = {"state": State, "detector": Detector, "process": Process}


def is_saved_result(data: object) -> bool:
    return isinstance(data, dict) and data.get("format") == FORMAT


def load_reports(path: FilePath) -> list[Report]:
    """Read a saved result: one Report for each group, with its fit, experiment, counts and certificate.

    The verdicts are those that were saved. `polytomo.verify(report.fit)` checks one again.
    """
    return read_saved(path, FORMAT, VERSION, "saved result", _reports)


def _from_version_1(record: SavedResult) -> SavedResult:
    """Give a result the fields that came with version 2."""
    estimates: list[SavedEstimate] = [
        {"target": None, "unitary": None, "unitary_error": None, **item} for item in record["estimates"]
    ]
    return {
        "exposures": None,
        "background": None,
        "joint": None,
        "warnings": [],
        "levels": "01",
        "likelihood_gap": None,
        **record,
        "estimates": estimates,
    }


def _reports(data: SavedFile) -> list[Report]:
    results = list(map(_from_version_1, data["results"])) if data["version"] == 1 else data["results"]
    experiments = [_experiment(record) for record in data["experiments"]]
    return [_report(record, experiments[record["experiment"]]) for record in results]


def _complex(record: SavedArray, shape: tuple[int, ...] | None = None) -> ComplexArray:
    """Null, which marks an undetermined entry's error, becomes inf."""
    parts = np.stack([np.array(record[part], dtype=float) for part in ("real", "imag")], axis=-1)
    array = np.where(np.isnan(parts), np.inf, parts).view(complex)[..., 0]
    if shape is not None and array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, not {shape}")
    return array


def _optional(record: SavedArray | None, shape: tuple[int, ...] | None = None) -> ComplexArray | None:
    return _complex(record, shape) if record else None


def _experiment(record: SavedExperiment) -> Experiment:
    unknowns = []
    for fields in map(dict, record["unknowns"]):
        maker = _KINDS[fields.pop("kind")]
        unknowns.append(maker.known(_complex(fields.pop("known")), **fields) if "known" in fields else maker(**fields))
    measurements = _side(record["measurements"])
    return Experiment(
        [unknowns[index] for index in record["factors"]],
        probes=_side(record["probes"]),
        measurements=measurements[0] if record["unknown_rate"] and isinstance(measurements, list) else measurements,
        unknown_rate=record["unknown_rate"],
    )


def _side(
    record: SavedArray | list[SavedArray] | SavedLocalDesign | None,
) -> LocalDesign | ComplexArray | list[ComplexArray] | None:
    if isinstance(record, list):
        return list(map(_complex, record))
    if record is None or "parts" not in record:
        return None if record is None else _complex(record)
    return LocalDesign([list(map(_complex, parts)) for parts in record["parts"]], record["choices"])


def _data(record: SavedResult, experiment: Experiment) -> Data:
    """A large product has the counts of its joint outcomes too, with one number for each factor."""
    if record["joint"] and experiment.separation:
        joint = SparseCounts(*(np.array(record["joint"][name]) for name in ("settings", "outcomes", "counts")))
        return experiment.read(experiment.separation.by_site(joint, experiment.site_sizes))
    counts = experiment.layout.nest(np.array(record["counts"], dtype=float))
    return experiment.read(counts, None, record["exposures"], record["background"])


def _report(record: SavedResult, experiment: Experiment) -> Report:
    unknowns, layout = experiment.unknowns, experiment.layout
    optima = tuple(
        {unknown: _complex(value["matrix"], unknown.shape) for unknown, value in zip(unknowns, optimum, strict=True)}
        for optimum in record["optima"]
    )
    fit = Fit(
        status=record["status"],
        cost=float(record["cost"]),
        lower_bound=-math.inf if record["lower_bound"] is None else float(record["lower_bound"]),
        source=record["source"],
        unique=record["unique"],
        rigorous=record["rigorous"],
        reason=record["reason"],
        formulation=record["formulation"],
        rate=record["rate"],
        experiment=experiment,
        data=_data(record, experiment),
        weights=np.array(record["weights"], dtype=float).reshape(layout.size),
        estimates=optima[0],
        parameters={},
        optima=optima,
        options={name: _complex(item) if isinstance(item, dict) else item for name, item in record["options"].items()},
        certificate=certificate_of(record["certificate"]) if record["certificate"] else None,
        likelihood_gap=math.inf if record["likelihood_gap"] is None else float(record["likelihood_gap"]),
    )
    inversion = record.get("linear_inversion")
    return Report(
        fit,
        tuple(_estimate(item, unknown.shape) for unknown, item in zip(unknowns, record["estimates"], strict=True)),
        errors=record["errors"],
        group=dict(record["group"]),
        linear_inversion=_complex(inversion["matrix"]) if inversion else None,
        cautions=tuple(record["cautions"]),
        settings=tuple(record["settings"]),
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
        levels=record["levels"],
    )


def _estimate(record: SavedEstimate, shape: tuple[int, ...]) -> Reconstruction:
    quantities = {
        name: Quantity(
            float(item["value"]), item["error"] if item["determined"] else math.inf, item["low"], item["high"]
        )
        for name, item in record["quantities"].items()
    }
    error = _optional(record["error"], shape)
    further = {name: _optional(record[name]) for name in ("target", "unitary", "unitary_error")}
    matrix = _complex(record["matrix"], shape)
    return Reconstruction(record["name"], record["kind"], matrix, error, quantities, **further)
