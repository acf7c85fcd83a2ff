"""Add one group's entries up into the counts of an experiment, with their exposures and backgrounds."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import IntArray, RealArray
from polytomo.lab.reading.apparatus import Apparatus, Key
from polytomo.lab.reading.assembly import Design
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.entries import Coded, Entries
from polytomo.lab.reading.tables.meaning import Meaning
from polytomo.notes import note
from polytomo.tomography.sparse import SparseCounts, flat_places
from polytomo_compiler.errors import InputError, TooLargeError

MAX_OUTCOMES = 2 * 10**6  # each gets a place in memory, whether the table lists it or not
_ROUNDING = 1e-12  # relative: sums of the same numbers in another order differ by less


class Tally:
    """The design of the entries `chosen`, and where each belongs in it. Flat arrays are as in `Layout`.

    `rows` has each entry's row of the counts, and `sizes` the number of outcomes of each site in each row.
    `listed` is the apparatus that the user described, whose order is kept.
    """

    def __init__(self, entries: Entries, meaning: Meaning, chosen: IntArray, listed: Apparatus) -> None:
        self.entries, self.meaning, self.chosen = entries, meaning, chosen
        self.kept = np.ones(len(chosen), bool)
        for dropped in (meaning.discarded, meaning.leaked):
            self.kept &= True if dropped is None else ~dropped[chosen]
        probes, self._probe = _ordered(meaning.probes, chosen, list(listed.probes))
        settings, self._setting = _ordered(meaning.settings, chosen, list(listed.measurements))
        measurements = meaning.apparatus.measurements
        sizes = [meaning.sizes or [len(measurements[name].elements) for name in key] for key in settings]
        self.sizes = np.tile(sizes, (len(probes), 1))
        self.rows: IntArray = self._probe * len(settings) + self._setting
        self.digits = meaning.digits[chosen]
        self._projector: IntArray | None = None
        projectors = self._projectors(settings) if listed.unknown_rate or meaning.projectors else ()
        self.design = Design(probes, settings, projectors, meaning.sizes)
        if projectors:
            self.rows = self._probe

    def _projectors(self, settings: tuple[Key, ...]) -> tuple[tuple[Key, tuple[int, ...]], ...]:
        """Each (setting, digits), unless the projectors form complete bases."""
        found, codes = np.unique(np.column_stack([self._setting, self.digits]), axis=0, return_inverse=True)
        each = np.bincount(np.unique(self.rows * len(found) + codes) // len(found), minlength=len(self.sizes))
        if self.meaning.projectors and all(n in (0, math.prod(row)) for n, row in zip(each, self.sizes.tolist())):
            note(f"The projectors were grouped into complete bases ({len(settings)}), each normalized by its total.")
            return ()
        self._projector = codes
        return tuple((settings[setting], tuple(digits)) for setting, *digits in found.tolist())

    def sparse(self, options: Options) -> SparseCounts | None:
        """The counts that occurred, unless a correction needs an entry for every outcome."""
        entries, chosen = self.entries, self.chosen[self.kept]
        unequal = entries.exposures is not None and _varies(entries.exposures[chosen], self.meaning.runs[chosen])
        if (
            unequal
            or self.meaning.projectors
            or entries.background is not None
            or entries.subtracted
            or options.efficiencies
        ):
            return None
        return SparseCounts(self.rows[self.kept], self.digits[self.kept], entries.counts[chosen])

    def flat(self, options: Options, wide: bool) -> tuple[RealArray, RealArray | None, RealArray | None]:
        """Return the counts, exposures and backgrounds. Exposures that change nothing are None."""
        entries, chosen = self.entries, self.chosen[self.kept]
        places, lengths = self._places()
        size, row = int(lengths.sum()), np.repeat(np.arange(len(lengths)), lengths)
        times = np.bincount(places, minlength=size)
        absent = (times == 0) & (np.bincount(row, times) > 0)[row]
        self._check_absent(times, absent, row, wide)
        exposures = self._exposures(places, times, absent, row)
        if options.efficiencies:
            exposures = (np.ones(size) if exposures is None else exposures) * self._efficiencies(options)
        background = None
        if entries.background is not None:
            background = np.bincount(places, entries.background[chosen], size).astype(float)
            # An outcome that is not listed had the usual background of its setting.
            usual = np.bincount(row, background) / np.maximum(np.bincount(row, times > 0), 1)
            background[absent] = usual[row[absent]]
        return np.bincount(places, entries.counts[chosen], size).astype(float), exposures, background

    def _places(self) -> tuple[IntArray, IntArray]:
        """The place of each kept entry among all outcomes, and the number of outcomes in each row."""
        if self._projector is not None:
            count = len(self.design.projectors)
            return (self._probe * count + self._projector)[self.kept], np.full(len(self.design.probes), count)
        if (total := sum(map(math.prod, self.sizes.tolist()))) > MAX_OUTCOMES:
            raise TooLargeError(f"the table describes {total:,} outcomes, which is too many")
        return flat_places(self.rows[self.kept], self.digits[self.kept], self.sizes), self.sizes.prod(axis=1)

    def _check_absent(self, times: IntArray, absent: NDArray[np.bool_], row: IntArray, wide: bool) -> None:
        if not absent.any():
            return
        first = int(row[absent.argmax()])
        has, needs = int(np.count_nonzero(times[row == first])), int(np.sum(row == first))
        if self.design.projectors:
            raise InputError(
                f"the probe {' '.join(self.design.probes[first])} has {has} of the {needs} projectors. "
                "Where the projectors do not form complete bases, every probe needs them all"
            )
        if wide and self.meaning.discarded is None:
            raise InputError(
                f"there are {needs} outcomes, but columns for only {has}. Add any that never occurred as zeros, "
                "or if these are all, list them with --count-columns"
            )
        note(f"Outcomes that are not listed ({absent.sum()} in all) were counted as 0.")

    def _exposures(
        self, places: IntArray, times: IntArray, absent: NDArray[np.bool_], row: IntArray
    ) -> RealArray | None:
        entries, chosen = self.entries, self.chosen[self.kept]
        each = None if entries.exposures is None else entries.exposures[chosen]
        pool = np.zeros_like(row) if self.design.projectors else row  # the outcomes that share a rate
        if self.meaning.projectors or self.design.projectors:
            if each is None and entries.shots is not None and np.ptp(entries.shots[chosen]):
                note(f"Each projector's exposure is its {entries.shots_name}, and is part of the model.")
                each = entries.shots[chosen]
            if each is None:
                self._check_equally_often(places, pool)
            exposures = times.astype(float) if each is None else np.bincount(places, each, len(row))
        else:
            # The outcomes of one run are usually counted together, whichever of them occurred.
            if each is None or not _varies(each, self.meaning.runs[chosen]):
                return None
            exposures = np.bincount(places, each, len(row))
            if absent.any():
                if times.max() > 1 and entries.timed:
                    note("The repetitions differ in length; all outcomes of each are taken as counted together.")
                    return None
                place = entries.place(self._mask(self.rows == row[absent.argmax()]))
                raise InputError(
                    f"{place}: the exposure differs from outcome "
                    "to outcome, so each needs a row, with 0 if it did not occur"
                )
        if not _varies(exposures[times > 0], pool[times > 0]):
            return None
        if np.any(exposures[times > 0] == 0):
            raise InputError(f"{entries.shots_name} is 0 for a projector; remove its row")
        return np.where(times > 0, exposures, 1.0)

    def _mask(self, within: NDArray[np.bool_]) -> NDArray[np.bool_]:
        mask = np.zeros(len(self.entries.counts), bool)
        mask[self.chosen[within]] = True
        return mask

    def _check_equally_often(self, places: IntArray, pool: IntArray) -> None:
        """With no exposure stated, a row that comes twice by mistake must not pass for a longer one."""
        chosen = self.chosen[self.kept]
        codes = np.unique(np.column_stack([places, self.meaning.records[chosen]]), axis=0, return_inverse=True)[1]
        repeats = np.bincount(codes)[codes]
        if _varies(repeats, pool[places]):
            most, least = (self.entries.place(self._mask(repeats == n)) for n in (repeats.max(), repeats.min()))
            raise InputError(
                f"the projector of {most} is repeated {repeats.max()} times and that of {least} {repeats.min()}, so "
                "their sums cannot be compared. Add a column 'exposure', or select rows with --where"
            )

    def _efficiencies(self, options: Options) -> RealArray:
        given, parts = options.efficiencies, []
        for sizes in self.sizes.tolist():
            lists = given * len(sizes) if len(given) == 1 and len(given[0]) == sizes[0] else given
            if [len(numbers) for numbers in lists] not in (sizes, [math.prod(sizes)]) or self.design.projectors:
                raise InputError(
                    f"--efficiencies needs {math.prod(sizes)} numbers, one for each outcome, or a list for each "
                    f"subsystem's detectors ({', '.join(map(str, sizes))} numbers)"
                )
            parts.append(reduce(np.kron, map(np.array, lists)))
        note("The detectors' efficiencies are part of the model, in the order of the outcomes, and are taken as exact.")
        return np.concatenate(parts)


def _ordered(coded: Coded, chosen: IntArray, names: list[str]) -> tuple[tuple[Key, ...], IntArray]:
    """The keys that occur, and each entry's. The rows' order plays no part, so equal designs are recognized."""
    rank = {name: index for index, name in enumerate(names)}
    codes = coded.codes[chosen]
    present = sorted(np.unique(codes).tolist(), key=lambda code: [(rank.get(n, 0), n) for n in coded.keys[code]])
    numbers = np.zeros(len(coded.keys), np.int64)
    numbers[present] = np.arange(len(present))
    return tuple(coded.keys[code] for code in present), numbers[codes]


def _varies(values: RealArray | IntArray, groups: IntArray) -> bool:
    """Whether the values differ within any group, by more than the rounding of their sums."""
    _, firsts, codes = np.unique(groups, return_index=True, return_inverse=True)
    return not np.allclose(values, values[firsts][codes], rtol=_ROUNDING, atol=0)
