"""Counts, as users nest them and as one flat vector in the order probe, setting, outcome.

A setting is a group of outcomes that share their shots. With an unknown rate, all outcomes form one.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from polytomo.tomography import inputs
from polytomo.tomography.data import Background, Data, corrected_data, plain_data
from polytomo.tomography.local import LocalDesign, Measurements, Probes
from polytomo.tomography.operators import HUGE, Array
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError, TooLargeError

MAX_OUTCOMES = 2**24  # A fit holds many arrays over them, of 128 MB each.
MAX_SHOTS = 2.0**63  # Simulated counts are 64-bit integers.
ROUNDED_ZERO = 1e-12  # A computed probability may be this far below zero, or off the real axis.
ROUNDED_SUM = 1e-9  # The relative error of a setting's total.


def _numbers(value: object, what: str) -> Array | None:
    """Return a real array, or None if the rows differ in length."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if array.dtype == object and array.size and np.ndim(array.flat[0]):
        return None
    if array.dtype.kind == "c" and np.abs(array.imag).max(initial=0) < ROUNDED_ZERO:
        return array.real
    try:
        if array.dtype.kind in "biufO" and value is not None:
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    hint = "; put dictionaries in outcome order first" if array.size and isinstance(array.flat[0], Mapping) else ""
    raise InputError(f"{what} must be nested lists or an array of real numbers{hint}")


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def per_setting(shots: object, settings: int) -> Array:
    """Return the shots of each setting, given one number or one for each."""
    array = _numbers(shots, "shots")
    if array is None or array.size not in (1, settings) or not np.all((array >= 0) & (array < MAX_SHOTS)):
        raise InputError(f"shots must be one number, or {settings} (one per setting), and not negative")
    return np.broadcast_to(array.ravel(), settings)


class Layout:
    """Where each outcome of an experiment sits. `probes` is None if there are none.

    `outcomes` holds the number of outcomes of each measurement setting, or of each detector if `detectors`.
    """

    def __init__(self, probes: int | None, outcomes: list[int], *, detectors: bool, lossy: bool, pooled: bool) -> None:
        self.lossy, self.pooled = lossy, pooled
        self.sizes = [prod(outcomes)] if detectors else [count + lossy for count in outcomes]
        if (size := (probes or 1) * sum(self.sizes)) > MAX_OUTCOMES:
            raise TooLargeError(f"the experiment has {size:,} outcomes; as one array, the limit is {MAX_OUTCOMES:,}")
        self.ragged = len(set(self.sizes)) > 1
        self._leading = [] if probes is None else [("probe", probes)]
        if not (detectors or pooled):
            self._leading.append(("setting", len(outcomes)))
        self._tail = tuple(outcomes) if detectors else (self.sizes[0],)
        self._row_sizes = np.tile(self.sizes, probes or 1)
        lengths = self._row_sizes.sum(keepdims=True) if pooled else self._row_sizes
        self.settings, self.size = len(lengths), int(lengths.sum())
        self.setting = np.repeat(np.arange(self.settings), lengths)
        self.starts = np.cumsum(lengths) - lengths
        self.seen = np.ones(self.size, bool)  # False for the outcomes "lost".
        self.seen[self.starts + lengths - 1] = not lossy
        self._outer = tuple(length for _, length in self._leading)

    def name(self, row: int) -> str:
        """Name a row of the counts, such as "probe 3, setting 0"."""
        indices = np.unravel_index(row, self._outer) if self._outer else ()
        return ", ".join(f"{axis} {index}" for (axis, _), index in zip(self._leading, indices))

    def _outcome_name(self, position: int) -> str:
        row = int(np.searchsorted(np.cumsum(self._row_sizes), position, side="right"))
        return f"{self.name(row)}, outcome {position - self._row_sizes[:row].sum()}".lstrip(", ")

    def nest(self, flat: Array) -> Any:
        """Return an array, or lists of arrays if the settings differ in their number of outcomes."""
        if not self.ragged:
            return flat.reshape(*self._outer, *self._tail)
        rows = np.split(flat, self.starts[1:])
        count = len(self.sizes)
        return rows if len(self._outer) == 1 else [rows[start : start + count] for start in range(0, len(rows), count)]

    def with_lost(self, seen: Array, total: Array | float) -> Array:
        """Add the rows of the outcomes "lost": what the others of their setting leave of `total`."""
        if not self.lossy:
            return seen
        rows = np.zeros((self.size, *seen.shape[1:]))
        rows[self.seen] = seen
        rows[~self.seen] = total - np.add.reduceat(rows, self.starts)
        return rows

    def against_lost(self, coefficients: Array) -> Array:
        """Return the adjoint of `with_lost`: each seen outcome's coefficient, less that of its setting's "lost"."""
        return (coefficients - coefficients[~self.seen][self.setting])[self.seen] if self.lossy else coefficients

    def flatten(self, value: object, what: str) -> Array:
        """Return one number per outcome, or per outcome that is not "lost" if those are left out."""
        array = _numbers(value, what)
        for missing in {0, int(self.lossy)}:
            if self.ragged:
                rows = self._rows(value, what) if array is None else []
                if [row.shape for row in rows] == [(size - missing,) for size in self._row_sizes]:
                    return np.concatenate(rows)
            elif array is not None:
                tails = ((self.sizes[0] - missing,), self._tail)
                if _squeezed(array.shape) in [_squeezed((*self._outer, *tail)) for tail in tails]:
                    return array.ravel()
        axes = "".join(f"[{axis}]" for axis, _ in self._leading) + "[outcome]" * len(self._tail)
        wanted = f"{self._outer} with {self.sizes} outcomes" if self.ragged else f"{(*self._outer, *self._tail)}"
        found = "rows of unequal length" if array is None else f"shape {array.shape}"
        raise InputError(f"{what} have {found}, but this experiment needs {what}{axes} of shape {wanted}")

    def _rows(self, value: object, what: str) -> list[Array]:
        array = _numbers(value, what)
        if array is None:
            return [row for member in inputs.items(value, what) for row in self._rows(member, what)]
        return list(array.reshape(-1, array.shape[-1])) if array.ndim and array.size else [array]

    def nonnegative(self, flat: Array, what: str) -> Array:
        if not (flat.min() >= 0 and flat.max() < HUGE):
            position = int(np.argmin((flat >= 0) & (flat < HUGE)))
            place, number = self._outcome_name(position), flat[position]
            raise InputError(f"{what} at {place} is {'NaN' if np.isnan(number) else f'{number:g}'}; "
                             "it must be finite and not negative")  # fmt: skip
        return flat

    def per_setting(self, shots: object) -> Array:
        return per_setting(shots, self.settings)

    def _completed(self, seen: Array, shots: object) -> Array:
        counts = np.zeros(self.size)
        counts[self.seen] = seen
        detected = np.add.reduceat(self.nonnegative(counts, "the count"), self.starts)
        if shots is None and (detected.max() > 1 + ROUNDED_SUM or np.all(counts == counts.round())):
            raise InputError("a lossy process needs the number of shots sent: pass shots=, or a last outcome 'lost'")
        lost = self.per_setting(1 if shots is None else shots) - detected
        if np.any(lost < -ROUNDED_SUM * detected):
            raise InputError(f"{self.name(int(lost.argmin()))} has more counts than shots")
        counts[~self.seen] = np.maximum(lost, 0)
        return counts

    def per_outcome(self, value: object, what: str) -> Array:
        """Return one number for each outcome, given one in all, a flat array, or an array shaped like the counts."""
        array = _numbers(value, what)
        if array is not None and array.shape in ((), (self.size,)):
            return np.broadcast_to(array, self.size)
        return self.flatten(value, what)

    def _exposures(self, given: object) -> Array | None:
        if given is None:
            return None
        exposures = self.nonnegative(self.per_outcome(given, "exposures"), "the exposure")
        if not exposures.all():
            raise InputError(f"the exposure at {self._outcome_name(int(exposures.argmin()))} is 0; it must be positive")
        return exposures

    def _background(self, given: object) -> Background:
        if isinstance(given, str):
            if given != "subtracted":
                raise InputError(f"background must be numbers or 'subtracted', not {given!r}")
            return "subtracted"
        return (
            None if given is None else self.nonnegative(self.per_outcome(given, "background counts"), "the background")
        )

    def read(self, counts: object, shots: object = None, exposures: object = None, background: object = None) -> Data:
        """Check the counts. Probabilities serve as well, with their rounding below zero."""
        corrected = exposures is not None or background is not None
        if corrected and self.lossy:
            raise InputError("a lossy process has a known number of shots, so it takes no exposures or background")
        times, dark = self._exposures(exposures), self._background(background)
        flat = self.flatten(counts, "counts")
        flat = np.where((flat < 0) & (flat > -ROUNDED_ZERO), 0.0, flat)
        if len(flat) < self.size:
            flat = self._completed(flat, shots)
        else:
            self.nonnegative(np.abs(flat) if isinstance(background, str) else flat, "the count")
        data = plain_data(flat, self.starts, self.setting)
        if shots is not None and not np.allclose(data.totals, self.per_setting(shots), rtol=ROUNDED_SUM):
            row = int(np.argmax(np.abs(data.totals - self.per_setting(shots))))
            raise InputError(
                f"the counts of {self.name(row) or 'the experiment'} sum to {data.totals[row]:g}, not to shots. "
                "Only a process with trace_preserving=False can lose shots"
            )
        if not flat.any():
            raise InputError("all counts are zero")
        if corrected:
            data = corrected_data(flat, self.starts, times, dark)
            if not data.totals.any():
                raise InputError("no setting has more counts than its background")
        return data


def outcome_counts(factors: Sequence[Unknown], measurements: Measurements) -> list[int]:
    """Return the number of joint outcomes of each measurement; detectors make one measurement."""
    if measurements is None:
        return [prod(factor.outcomes for factor in factors)]
    return measurements.lengths if isinstance(measurements, LocalDesign) else list(map(len, measurements))


def layout_of(factors: Sequence[Unknown], probes: Probes, measurements: Measurements, *, pooled: bool) -> Layout:
    outcomes = [f.outcomes for f in factors] if measurements is None else outcome_counts(factors, measurements)
    return Layout(
        None if probes is None else len(probes),
        [sum(outcomes)] if pooled else outcomes,
        detectors=measurements is None,
        lossy=any(factor.lossy for factor in factors),
        pooled=pooled,
    )
