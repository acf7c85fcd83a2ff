"""Counts that come as a bare array, whose axes are probe, setting and outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polytomo.files.text import fold
from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.apparatus import Apparatus, listed_measurements, listed_probes
from polytomo.lab.reading.assembly import Design, make_experiment, row_names, subsystems
from polytomo.lab.reading.options import MODEL, OPTION_NAMES, Options, flag
from polytomo.notes import note
from polytomo.tomography.data import Background
from polytomo_compiler.errors import InputError

_FOR_ARRAYS = (*MODEL, "measurements", "shots", "variable", "readout", "subtracted", "bit_order", "r_sign")
# Options that say how text is read, and that an array could always be given to no effect.
_IDLE = ("decimal", "encoding", "probe_columns", "measurement_columns", "outcome_columns", "count_columns")
_SHOWN_SETTINGS = 4  # enough to show in which order they run


def with_arrays(apparatus: Apparatus, arrays: Mapping[str, NDArray[np.number]]) -> Apparatus:
    """Take the probes and measurements that are stored beside the counts, unless they are given already."""
    stored = {fold(name): array for name, array in arrays.items()}
    if "probes" in stored and not apparatus.probes:
        apparatus = replace(apparatus, probes=listed_probes(stored["probes"]))
    if "measurements" in stored and not apparatus.measurements:
        apparatus = replace(apparatus, measurements=listed_measurements(stored["measurements"], apparatus.unknown_rate))
    return apparatus


def from_array(
    counts: ArrayLike, options: Options, apparatus: Apparatus, beside: Mapping[str, NDArray[np.number]]
) -> Dataset:
    """`beside` has the other arrays of the file, among which may be the exposures and the background."""
    for name in OPTION_NAMES:
        if name not in (*_FOR_ARRAYS, *_IDLE) and getattr(options, name):
            raise InputError(f"{flag(name)} is for tables and dictionaries, and these counts are an array")
    if options.bit_order == "right":
        raise InputError("an array's first subsystem is its most significant digit; reorder it, and drop --bit-order")
    if not (apparatus.probes or apparatus.measurements):
        raise InputError(
            "an array does not say what was measured. Give --measurements, or an experiment file, "
            "or store arrays called measurements and probes beside the counts"
        )
    settings = tuple((name,) for name in apparatus.measurements) or ((),)
    sizes = [len(measurement.elements) for measurement in apparatus.measurements.values()]
    projectors = tuple((key, (k,)) for key, size in zip(settings, sizes) for k in range(size) if apparatus.unknown_rate)
    probes = tuple((name,) for name in apparatus.probes) or ((),)
    design = Design(probes, settings, projectors, () if sizes else _detector_sizes(counts, options, apparatus))
    experiment = make_experiment(design, options, apparatus)
    exposures, background = (
        _stored(beside, *words) for words in (("exposures", "exposure"), ("background", "accidentals"))
    )
    dark: Background = "subtracted" if options.subtracted else background
    experiment.read(counts, options.shots, exposures, dark)
    names = () if experiment.marginal else row_names(design)
    axes = ["probe"] * bool(apparatus.probes) + ["setting"] * (len(settings) > 1 and not projectors) + ["outcome"]
    layout = f"The array's axes are {', '.join(axes)}; the first subsystem is an outcome's most significant digit."
    first = ", ".join(list(apparatus.measurements)[:_SHOWN_SETTINGS])
    order = f" The settings are {first} and so on." * (len(settings) > _SHOWN_SETTINGS)
    return Dataset(
        experiment, counts, options.shots, settings=names, notes=(layout + order,), exposures=exposures, background=dark
    )


def _stored(arrays: Mapping[str, NDArray[np.number]], *names: str) -> NDArray[np.number] | None:
    for name, array in arrays.items():
        if fold(name) in names:
            note(f"The array {name} is part of the model.")
            return array
    return None


def _detector_sizes(counts: ArrayLike, options: Options, apparatus: Apparatus) -> tuple[int, ...]:
    """One axis for each detector; one flat axis will do if each has as many outcomes as levels."""
    if apparatus.factors:
        return tuple(factor.outcomes for factor in apparatus.factors)
    try:
        shape = np.shape(counts)[1:]
    except ValueError:
        raise InputError("the counts have rows of unequal length") from None
    parts = subsystems(len(next(iter(apparatus.probes.values()))), options)
    if len(parts) == 1:
        return (int(np.prod(shape)),)
    return shape if len(shape) == len(parts) else parts
