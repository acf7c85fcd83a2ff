"""Read counts from any source that polytomo knows, and pair them with their experiment."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polytomo.files.arrays import ARRAY_SUFFIXES, pick, read_arrays
from polytomo.files.grids import read_delimited, read_workbook
from polytomo.files.text import FilePath, naming, read_bytes, read_json
from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.apparatus import Apparatus, standard_measurements
from polytomo.lab.reading.experiment_file import ExperimentFile, read_experiment_file
from polytomo.lab.reading.formats.arrays import from_array, with_arrays
from polytomo.lab.reading.formats.dictionaries import dictionary_table
from polytomo.lab.reading.options import MODEL, Options, make_options
from polytomo.lab.reading.tables.datasets import from_table
from polytomo.lab.reading.tables.table import find_table
from polytomo_compiler.errors import InputError

_UNREAD = {".xls": ".xlsx", ".ods": ".xlsx", ".numbers": ".xlsx", ".pkl": "JSON", ".pickle": "JSON", ".h5": ".npz"}


def read_counts(source: Any, *, experiment: FilePath | None = None, **options: Any) -> Dataset:
    """Read one experiment's counts from a file, a count dictionary or an array.

    `source` may be an experiment file that names its counts; else `experiment` may name one for them.
    The options are those of `polytomo fit`, such as `identical=True`, `where={"run": 3}` or `bit_order="right"`.
    """
    datasets = read_groups(source, experiment=experiment, **options)
    if len(datasets) > 1:
        raise InputError(f"the counts form {len(datasets)} groups; use read_groups, or choose one with where=")
    return datasets[0]


def read_groups(source: Any, *, experiment: FilePath | None = None, **options: Any) -> list[Dataset]:
    """Read as `read_counts` does, with one Dataset for each value of the columns `by`.

    Groups that measured the same things share one Experiment, which is compiled once.
    """
    if _suffix(source) == ".toml":
        if experiment is not None:
            raise InputError(f"both {source} and {experiment} are experiment files; give one, and the counts")
        source, experiment = None, source
    described = ExperimentFile() if experiment is None else read_experiment_file(experiment)
    given = {name: value for name, value in options.items() if value is not None}
    chosen = make_options(described.options | given)
    apparatus = _completed(described.apparatus, chosen)
    source = described.counts if source is None else source
    if source is None:
        raise InputError(f"{experiment or 'the source'} names no counts; add a table [counts] with file = ...")
    datasets = _read(source, chosen, apparatus)
    files = tuple(Path(name) for name in (source, experiment) if isinstance(name, str | os.PathLike))
    return [
        replace(
            dataset, fit_options=described.fit_options, targets=described.targets, r_sign=chosen.r_sign, files=files
        )
        for dataset in datasets
    ]


def _suffix(source: Any) -> str | None:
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


def _read(source: Any, options: Options, apparatus: Apparatus) -> list[Dataset]:
    suffix = _suffix(source)
    if suffix is None:
        return _from_values(source, options, apparatus)
    if suffix in _UNREAD:
        raise InputError(f"{source}: {suffix} files are not read; save it as {_UNREAD[suffix]} or CSV")
    if suffix in ARRAY_SUFFIXES:
        arrays = read_arrays(source)
        counts = pick(arrays, options.variable, "counts", source)
        with naming(source):
            return [from_array(counts, options, with_arrays(apparatus, arrays))]
    start = read_bytes(source).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if suffix == ".json" or start.startswith(b"{"):
        data = read_json(source, options.encoding)
        with naming(source):
            return _from_values(data, options, apparatus)
    if suffix in (".xlsx", ".xlsm") or start.startswith(b"PK\3\4"):
        grid = read_workbook(source, options.sheet)
    else:
        grid = read_delimited(source, options.encoding)
    named = (*options.by, *options.where, *options.count_columns, *options.measurement_columns, *options.probe_columns)
    with naming(source):
        return from_table(find_table(grid, named), options, apparatus)


def _from_values(data: Any, options: Options, apparatus: Apparatus) -> list[Dataset]:
    if isinstance(data, Mapping) and list(data) == ["counts"]:
        data = data["counts"]
    if isinstance(data, list | tuple | np.ndarray) and not _holds_dictionaries(data):
        return [from_array(data, options, apparatus)]
    return from_table(dictionary_table(data, options, apparatus), options, apparatus)


def _holds_dictionaries(data: Any) -> bool:
    return isinstance(data, Mapping) or (isinstance(data, list | tuple) and any(map(_holds_dictionaries, data)))
