"""Read counts from any source that polytomo knows, and pair them with their experiment."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from polytomo.files.arrays import ARRAY_SUFFIXES, RealArray, pick, read_arrays
from polytomo.files.grids import Grid, delimited, read_workbook
from polytomo.files.text import FilePath, naming, read_bytes, read_json, read_text
from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.apparatus import Apparatus, standard_measurements
from polytomo.lab.reading.experiment_file import ExperimentFile, read_experiment_file
from polytomo.lab.reading.formats.arrays import from_array, with_arrays
from polytomo.lab.reading.formats.dictionaries import dictionary_table
from polytomo.lab.reading.options import MODEL, Options, make_options
from polytomo.lab.reading.programs import translate_text, translate_value
from polytomo.lab.reading.readout import assignments_of_array, assignments_of_fit
from polytomo.lab.reading.tables.datasets import from_table
from polytomo.lab.reading.tables.header import find_table
from polytomo.lab.reading.translation import Translation
from polytomo.lab.reporting.loading import is_saved_result, load_reports
from polytomo.lab.reporting.reports import Report
from polytomo.notes import gathered
from polytomo.tomography import Fit
from polytomo_compiler.errors import InputError

_UNREAD = {".xls": ".xlsx", ".ods": ".xlsx", ".numbers": ".xlsx", ".pkl": "JSON", ".pickle": "JSON", ".h5": ".npz"}
_OPENING = 4096  # bytes that are looked at to tell JSON from a table, with room for blank space before it


def read_counts(source: object, *, experiment: FilePath | None = None, **options: object) -> Dataset:
    """Read one experiment's counts from a file, a count dictionary, an array, or a result of Qiskit.

    `source` may be an experiment file that names its counts; else `experiment` may name one for them.
    The options are those of `polytomo fit`, such as `identical=True`, `where={"run": 3}` or `bit_order="right"`.
    """
    datasets = read_groups(source, experiment=experiment, **options)
    if len(datasets) > 1:
        raise InputError(f"the counts form {len(datasets)} groups; use read_groups, or choose one with where=")
    return datasets[0]


def read_groups(source: object, *, experiment: FilePath | None = None, **options: object) -> list[Dataset]:
    """Read as `read_counts` does, with one Dataset for each value of the columns `by`.

    Groups that measured the same things share one Experiment, which is compiled once.
    """
    with gathered() as notes:
        datasets = _read_groups(source, experiment, options)
    for warning in dict.fromkeys(warning for dataset in datasets for warning in dataset.warnings):
        warnings.warn(warning, stacklevel=2)
    return [replace(dataset, notes=tuple(dict.fromkeys((*dataset.notes, *notes)))) for dataset in datasets]


def _read_groups(source: object, experiment: FilePath | None, options: Mapping[str, object]) -> list[Dataset]:
    if isinstance(source, str | os.PathLike) and _suffix(source) == ".toml":
        if experiment is not None:
            raise InputError(f"both {source} and {experiment} are experiment files; give one, and the counts")
        source, experiment = None, source
    described = ExperimentFile() if experiment is None else read_experiment_file(experiment)
    given = described.options | {name: value for name, value in options.items() if value is not None}
    source = described.counts if source is None else source
    chosen = make_options(given)
    apparatus = _completed(described.apparatus, chosen)
    if source is None:
        raise InputError(f"{experiment or 'the source'} names no counts; add a table [counts] with file = ...")
    datasets = _Reader(given, chosen, apparatus).read(source)
    files = tuple(Path(name) for name in (source, experiment, chosen.readout) if isinstance(name, str | os.PathLike))
    return [
        replace(
            dataset, fit_options=described.fit_options, targets=described.targets, r_sign=chosen.r_sign, files=files
        )
        for dataset in datasets
    ]


def _suffix(source: object) -> str | None:
    return Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else None


def _completed(apparatus: Apparatus, options: Options) -> Apparatus:
    for name in MODEL:
        if apparatus.factors and getattr(options, name):
            raise InputError(f"the experiment file describes the unknowns, so --{name} does not apply; edit the file")
    if not options.measurements:
        return apparatus
    if apparatus.measurements:
        raise InputError("the experiment file lists the measurements, so --measurements does not apply")
    sizes = options.dimensions or [factor.dimension for factor in apparatus.factors]
    return replace(
        apparatus, measurements=standard_measurements(options.measurements, math.prod(sizes) if sizes else None)
    )


@dataclass(frozen=True)
class _Reader:
    """`given` are the options as the user gave them, and `options` the same when checked."""

    given: Mapping[str, object]
    options: Options
    apparatus: Apparatus

    def read(self, source: object) -> list[Dataset]:
        if not isinstance(source, str | os.PathLike):
            return self._value(source)
        options, suffix = self.options, _suffix(source)
        if suffix in _UNREAD:
            raise InputError(f"{source}: {suffix} files are not read; save it as {_UNREAD[suffix]} or CSV")
        if suffix in ARRAY_SUFFIXES:
            arrays = read_arrays(source)
            counts = pick(arrays, options.variable, "counts", source)
            with naming(source):
                return [from_array(counts, options, with_arrays(self._calibrated(), arrays), arrays)]
        start = read_bytes(source)[:_OPENING].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if suffix == ".json" or re.match(rb'(\[\s*)?\{\s*"', start):
            data = read_json(source, options.encoding)
            with naming(source):
                return self._value(data)
        if suffix in (".xlsx", ".xlsm") or start.startswith(b"PK\3\4"):
            return self._grid(read_workbook(source, options.sheet), source)
        text, assumed = read_text(source, options.encoding)
        with naming(source):
            if translation := translate_text(text, Path(source), options):
                return self._translation(translation)
        return self._grid(delimited(text, source, assumed), source)

    def _grid(self, grid: Grid, path: FilePath) -> list[Dataset]:
        options = self.options
        if options.bases or options.probes:
            raise InputError("--bases and --probes are for a list of count dictionaries; a table has columns for them")
        named = (*options.count_columns, *options.measurement_columns, *options.probe_columns, *options.ket_columns)
        with naming(path):
            return from_table(find_table(grid, (*options.by, *options.where, *named)), options, self._calibrated())

    def _value(self, data: object) -> list[Dataset]:
        if translation := translate_value(data, self.options):
            return self._translation(translation)
        if isinstance(data, Mapping) and list(data) == ["counts"]:
            data = data["counts"]
        if isinstance(data, list | tuple | np.ndarray) and not _holds_dictionaries(data):
            return [from_array(data, self.options, self._calibrated(), {})]
        return from_table(dictionary_table(data, self.options, self.apparatus), self.options, self._calibrated())

    def _translation(self, translation: Translation) -> list[Dataset]:
        defaults = {"decimal": "point", **translation.defaults}
        if self.options.identical or self.options.dimensions or self.apparatus.factors:
            defaults.pop("joint", None)
        apparatus = self.apparatus
        if translation.apparatus:
            apparatus = replace(translation.apparatus, factors=apparatus.factors)
        reader = _Reader(self.given, make_options(defaults | dict(self.given)), apparatus)
        datasets = from_table(translation.table, reader.options, reader._calibrated())
        return [replace(dataset, levels=translation.levels or dataset.levels) for dataset in datasets]

    def _calibrated(self) -> Apparatus:
        """The apparatus with the readout errors."""
        if self.options.readout is None or self.options.readout is False:
            return self.apparatus
        with naming("the readout calibration"):
            return replace(self.apparatus, readout=self._assignments(self.options.readout))

    def _assignments(self, given: object) -> tuple[RealArray, ...]:
        if isinstance(given, str | os.PathLike):
            if _suffix(given) == ".npy":
                return assignments_of_array(pick(read_arrays(given), None, "readout", given))
            if _suffix(given) == ".json" and is_saved_result(read_json(given)):
                given, *others = load_reports(given)
                if others:
                    raise InputError(f"it holds {len(others) + 1} fits; save one alone, chosen with --where")
        if isinstance(given, list | tuple | np.ndarray) and not _holds_dictionaries(given):
            return assignments_of_array(given)
        if isinstance(given, Report):
            given = given.fit
        if isinstance(given, Fit):
            return assignments_of_fit(given)
        if not isinstance(given, Dataset):
            conventions = {name: getattr(self.options, name) for name in ("bit_order", "label_order", "r_sign", "sum")}
            try:
                given = read_counts(given, **conventions)
            except InputError as error:
                raise InputError(
                    f"{error}. If it needs flags, fit it by itself, and give what --output saves"
                ) from None
        return assignments_of_fit(given.fit(weights="optimal"))


def _holds_dictionaries(data: object) -> bool:
    return isinstance(data, Mapping) or (isinstance(data, list | tuple) and any(map(_holds_dictionaries, data)))
