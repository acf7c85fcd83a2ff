"""The [study] table of an experiment file, as the arguments of `study`."""

import re
from typing import Any

from polytomo.files.arrays import ARRAY_SUFFIXES, ComplexArray
from polytomo.files.literals import complex_array
from polytomo.files.text import FilePath, naming
from polytomo.files.toml_tables import checked_table, typed
from polytomo.lab.reading.experiment_file import ExperimentFile, read_experiment_file
from polytomo.lab.reading.options import make_options
from polytomo.lab.reporting.targets import read_target
from polytomo.studies.plan import FIT_OPTIONS
from polytomo.tomography import Experiment
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice, require_whole

_KEYS = ("n", "unit", "repeats", "seed", "estimators", "bounds", "truth")


def read_study_file(path: FilePath) -> dict[str, Any]:
    described = read_experiment_file(path)
    with naming(path):
        arguments = {key: _lowered(x) for key, x in checked_table(described.study, _KEYS, "[study]").items()}
        experiment = _experiment(described)
        truth = _truth(typed(arguments.get("truth", {}), dict, "[study.truth]"), experiment, described)
        if isinstance(estimators := arguments.get("estimators"), dict):
            arguments["estimators"] = {name: _options(name, table) for name, table in estimators.items()}
        elif described.fit_options:
            arguments.setdefault("estimators", {"fit": described.fit_options})
    return arguments | {"experiment": experiment, "truth": truth}


def _lowered(value: object) -> object:
    if isinstance(value, list):
        return list(map(_lowered, value))
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def _experiment(described: ExperimentFile) -> Experiment:
    apparatus = described.apparatus
    if not apparatus.factors:
        raise InputError("a study needs its unknowns, each as a table [unknowns.NAME]")
    povms = [measurement.elements for measurement in apparatus.measurements.values()]
    return Experiment(
        apparatus.factors,
        probes=list(apparatus.probes.values()) or None,
        measurements=([effect for povm in povms for effect in povm] if apparatus.unknown_rate else povms) or None,
        unknown_rate=apparatus.unknown_rate,
    )


def _truth(given: dict[str, object], experiment: Experiment, described: ExperimentFile) -> dict[Unknown, ComplexArray]:
    unknowns = {experiment.names[unknown]: unknown for unknown in experiment.unknowns}
    for name in given:
        require_choice("a name under [study.truth]", name, tuple(unknowns))
    r_sign = make_options({"r_sign": described.options.get("r_sign")}).r_sign
    truth = {}
    for name, unknown in unknowns.items():
        value = given.get(name, described.targets.get(unknown))
        if value is None:
            raise InputError(f"a study needs the true value of {name!r}: give it under [study.truth]")
        with naming(f"the truth for {name}"):
            if isinstance(value, dict):
                seed = checked_table(value, ("random",), "the table").get("random")
                truth[unknown] = unknown.random(require_whole("random, a seed,", seed, 0))
            else:
                if isinstance(value, list):
                    value = complex_array(value, "it", (1, 2, 3))
                elif isinstance(value, str) and value.lower().endswith(tuple(ARRAY_SUFFIXES)):
                    value = described.folder / value
                truth[unknown] = read_target(value, unknown, r_sign)
    return truth


def _options(name: str, table: object) -> dict[str, object]:
    what = f"[study.estimators.{name}]"
    options = checked_table(table, FIT_OPTIONS, what)
    for flag in options.keys() & {"measured_purity", "fixed_trace"}:
        typed(options[flag], bool, f"{what} {flag}")
    if isinstance(text := options.get("regularization"), str):
        if not (match := re.fullmatch(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?)\s*/\s*n\s*", text, re.IGNORECASE)):
            raise InputError(f'{what} regularization must be a number, or text such as "1000/N", not {text!r}')
        scale = float(match[1])
        options["regularization"] = lambda n: scale / n
    return {key: _lowered(value) for key, value in options.items()}
