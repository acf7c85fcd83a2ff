"""The columns that say how each count came about: its shots, its exposure and its background.

The mean of a count is  rate · exposure · probability + background.  The exposure is the product of a time and of any
efficiencies. Accidental coincidences of n detectors with singles S over a time T are  ΠS · (window / T)ⁿ⁻¹.
"""

from dataclasses import dataclass

import numpy as np

from polytomo.files.arrays import RealArray
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import amounts, names
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.table import Table
from polytomo.notes import note
from polytomo_compiler.errors import InputError

UNIX_TIMES = 1e8  # No exposure is as many seconds, or milliseconds, as this.
LONGEST_WINDOW = 1e-3  # In seconds. A coincidence window that seems longer lacks its unit.
_FEW_TIMES = 3  # So few distinct times may be in order, or all differ, by chance.
_SCATTER = 2  # Times that mostly differ, and by more than this factor, are not one exposure that drifts.


@dataclass(frozen=True)
class Corrections:
    """`shots`, `exposures` and `seconds` have an entry for each row; `background` also an axis of count columns.

    `timed` says that the exposures are times and nothing else. `used` lists the columns that were read.
    """

    shots: RealArray | None
    exposures: RealArray | None
    seconds: RealArray | None
    background: RealArray | None
    shots_column: int | None
    timed: bool
    used: list[int]


class CorrectionReader:
    """Finds the columns by their names, where the options do not name them."""

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.table, self.columns, self.options = table, columns, options
        self.free = [column for column in columns.rest if amounts.holds_amounts(table, column)]
        self.free = [column for column in self.free if not names.ERROR.search(table.titles[column])]
        self.used: list[int] = []
        self.timed = True

    def read(self) -> Corrections:
        titles = self.table.titles
        column = next((column for column in self.free if names.SHOTS.fullmatch(titles[column])), None)
        shots = None if column is None else self._values(column)
        if self.options.shots:
            shots, column = np.full(len(self.table.rows), self.options.shots), None
        exposures, seconds = self._exposures()
        return Corrections(shots, exposures, seconds, self._background(seconds), column, self.timed, self.used)

    def _values(self, column: int, *, positive: bool = False) -> RealArray:
        whole = bool(names.SHOTS.fullmatch(self.table.titles[column]))
        values = amounts.read_amounts(self.table, column, self.options, whole=whole)
        if np.any(wrong := values <= 0 if positive else values < 0):
            row = int(wrong.argmax())
            needed = "positive" if positive else "zero or more"
            raise InputError(f"{self.table.place(row, column)}: {values[row]:g} must be {needed}")
        self.used.append(column)
        return values

    def _is_time(self, column: int) -> bool:
        title = self.table.titles[column]
        return not names.WINDOW.search(title) and bool(names.DURATION.search(title) or names.TIME.fullmatch(title))

    def _is_clock(self, column: int) -> bool:
        """A column "time" may say when, and not how long. Then it keeps rising, or hardly a value comes twice."""
        if names.DURATION.search(self.table.titles[column]):
            return False
        values = amounts.read_amounts(self.table, column, self.options)
        steps, distinct = np.diff(values), len(set(values.tolist()))
        steady = distinct > _FEW_TIMES and (np.all(steps >= 0) or np.all(steps <= 0))
        scattered = distinct > max(_FEW_TIMES, len(values) / 2) and values.max() > _SCATTER * values.min()
        return bool(steady or scattered or values.min() <= 0 or values.max() > UNIX_TIMES)

    def _exposures(self) -> tuple[RealArray | None, RealArray | None]:
        table, stated = self.table, self.options.exposure
        numbers = [text for text in stated if text[:1].isdecimal()]
        chosen = [table.find(name) for name in stated if name not in numbers]
        times = [column for column in chosen if self._is_time(column) or amounts.seconds_per_unit(table, column)]
        if not (times or numbers):
            times = [column for column in self.free if self._is_time(column)]
            times = [column for column in times if names.DURATION.search(table.titles[column])] or times
            times = [column for column in times if not self._is_clock(column)]
            if len(times) > 1 and any(len(table.sample(column)) > 1 for column in times):
                raise InputError(f"the exposure could be in {table.names(times)}; name its column with --exposure")
        times = times[:1]
        efficiencies = [column for column in self.free if names.EFFICIENCY.search(table.titles[column])]
        if len(self.columns.counts) > 1 and len(efficiencies) > 1:
            raise InputError(
                f"which outcomes are {table.names(efficiencies)} for? Give the numbers with --efficiencies, "
                "and --ignore each column"
            )
        factors = {column: self._values(column, positive=True) for column in (*times, *chosen, *efficiencies)}
        seconds, self.timed = None, list(factors) == times
        if numbers:
            seconds = np.full(len(table.rows), amounts.stated_amount(numbers[0], "--exposure", amounts.SECONDS, 1))
            if not seconds.all():
                raise InputError("--exposure must be positive")
        elif times or chosen:
            first = (times or chosen)[0]
            seconds = factors[first] * (amounts.seconds_per_unit(table, first) or 1)
        if not factors:
            return None, seconds
        if any(np.ptp(values) for values in factors.values()):
            note(f"Each row's exposure is {' × '.join(table.header[c] for c in factors)}, and is part of the model.")
        return np.prod(list(factors.values()), axis=0), seconds

    def as_counts(self, column: int, values: RealArray, seconds: RealArray | None) -> RealArray:
        """Multiply a column of rates by the time."""
        hertz = amounts.hertz_per_unit(self.table, column)
        if hertz is None:
            return values
        name = self.table.header[column]
        if seconds is None:
            raise InputError(f"{name} is a rate, and no column says for how long it was counted; give --exposure")
        note(f"{name} is a rate, and was multiplied by the time, which is {seconds[0]:g} s in the first row.")
        return values * hertz * seconds

    def _background(self, seconds: RealArray | None) -> RealArray | None:
        table, stated, width = self.table, self.options.background, len(self.columns.counts)
        if self.options.window and stated:
            raise InputError("give the accidentals with --background or with --window, not with both")
        if stated and stated[0][:1].isdecimal():
            level = amounts.stated_amount(stated[0], "--background", {}, 1)
            note(f"A background of {level:g} in each count is part of the model, and is taken as exact.")
            return np.full((len(table.rows), width), level)
        found = [table.find(name) for name in stated]
        if not (found or self.options.window or any("bright" in title for title in table.titles)):
            found = [column for column in self.free if names.BACKGROUND.search(table.titles[column])]
            found = self._by_outcome(found) if width > 1 else found
            if len(found) not in (0, 1, width):
                raise InputError(
                    f"the background could be in {table.names(found)}; name those to add with --background"
                )
        if not found:
            return self._accidentals(seconds)
        levels = np.transpose([self.as_counts(column, self._values(column), seconds) for column in found])
        each = " of each outcome" * (width > 1)
        note(f"The background{each}, from {table.names(found)}, is part of the model, and is taken as exact.")
        return levels if len(found) == width else np.repeat(levels.sum(axis=1, keepdims=True), width, axis=1)

    def _by_outcome(self, found: list[int]) -> list[int]:
        """Put acc_01 where n_01 is. Names that do not end in the outcomes keep their order."""
        endings = [key.casefold() for key in self.columns.counts.values()]
        matches = [[c for c in found if self.table.header[c].casefold().endswith(ending)] for ending in endings]
        return [match[0] for match in matches] if all(len(match) == 1 for match in matches) else found

    def _accidentals(self, seconds: RealArray | None) -> RealArray | None:
        table, outcomes = self.table, list(self.columns.counts.values())
        singles = [table.find(name) for name in self.options.singles_columns]
        singles = singles or [column for column in self.free if names.SINGLES.search(table.titles[column])]
        asked = self.options.window or self.options.singles_columns
        window = self._window() if asked or len(singles) > 1 else None
        if window is None:
            if asked:
                raise InputError("accidentals from singles need the coincidence window; give --window, such as 5ns")
            return None
        if len(singles) < 2:
            raise InputError("accidentals from a window need each detector's singles; name them with --singles-columns")
        if seconds is None:
            raise InputError("accidentals from singles need the time of each row; give --exposure, such as 1s")
        rates = np.array([self.as_counts(column, self._values(column), seconds) / seconds for column in singles])
        if len(outcomes) == 1:
            products, folds = rates.prod(axis=0)[:, None], len(singles)
        else:
            folds = len(singles) // 2
            if len(singles) % 2 or not all(len(key) == folds and set(key) <= set("01") for key in outcomes):
                raise InputError(
                    "with a column for each outcome, the outcomes must be bits, and --singles-columns must name the "
                    "two detectors of the first subsystem, then those of the second, and so on"
                )
            step = -1 if self.options.bit_order == "right" else 1
            ports = [[2 * site + int(bit) for site, bit in enumerate(key[::step])] for key in outcomes]
            products = rates[ports].prod(axis=1).T
        note(
            f"Accidentals are part of the model: the product of the singles' rates ({table.names(singles)}) × the "
            f"time × the window{f'^{folds - 1}' * (folds > 2)}, which is taken as its full width."
        )
        return products * (seconds * window ** (folds - 1))[:, None]

    def _window(self) -> RealArray | float | None:
        if self.options.window:
            window = amounts.stated_amount(self.options.window, "--window", amounts.SECONDS, 1)
            if window >= LONGEST_WINDOW:
                raise InputError(f"--window {self.options.window} is {window:g} seconds; add its unit, as in 5ns")
            return window
        column = next((column for column in self.free if names.WINDOW.search(self.table.titles[column])), None)
        if column is None:
            return None
        windows = self._values(column) * (amounts.seconds_per_unit(self.table, column) or 1)
        if windows.max() >= LONGEST_WINDOW:
            raise InputError(f"the column {self.table.header[column]!r} has no unit; give --window, such as 5ns")
        return windows
