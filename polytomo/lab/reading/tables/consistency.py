"""Checks on a group's entries before they are added up: no repeats unasked, and as many counts as shots."""

import numpy as np

from polytomo.files.arrays import IntArray, RealArray
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import names
from polytomo.lab.reading.tables.entries import Entries
from polytomo.lab.reading.tables.meaning import Meaning
from polytomo.lab.reading.tables.unused_columns import counts_rows
from polytomo.notes import note
from polytomo_compiler.errors import InputError

_ROUNDING = 1e-9  # of the shots: what adding up counts that are not whole may lose


class Records:
    """The entries `chosen`, sorted into those that say the same thing. `firsts` has the first entry of each kind."""

    def __init__(self, entries: Entries, meaning: Meaning, chosen: IntArray) -> None:
        self.entries, self.meaning, self.chosen = entries, meaning, chosen
        identity = meaning.runs[chosen] * (int(meaning.records.max()) + 1) + meaning.records[chosen]
        _, firsts, self.codes = np.unique(identity, return_index=True, return_inverse=True)
        self.firsts = chosen[firsts]

    def check_repeats(self, others: list[int], described: bool, options: Options) -> None:
        """Rows that say the same thing are repetitions or different experiments; only the user knows which.

        `others` are the columns that are not labels or counts. `described` says that the rows name their settings.
        """
        table, rows = self.entries.table, self.entries.rows
        again = self.chosen != self.firsts[self.codes]
        if not again.any():
            return
        pairs = [
            (table.rows[a], table.rows[b])
            for a, b in zip(rows[self.firsts[self.codes]][again], rows[self.chosen][again])
        ]
        first, second = pairs[0]
        if first is second:
            outcome = self.entries.outcomes.keys[self.entries.outcomes.codes[self.chosen[again][0]]]
            raise InputError(f"two columns hold the outcome {' '.join(outcome)!r}; choose with --count-columns")
        varying = [column for column in others if any(a.cells[column] != b.cells[column] for a, b in pairs)]
        if options.sum:
            note(f"Repeated rows were added up{', over ' + table.names(varying) if varying else ''}.")
            return
        advice = self._advice([column for column in varying if not self._is_amount(column)], described)
        raise InputError(f"{first.place} and {second.place} are counts of the same measurement. {advice}")

    def _is_amount(self, column: int) -> bool:
        title = self.entries.table.titles[column]
        derived = names.SINGLES.search(title) or names.ERROR.search(title)
        return bool(derived or (column in self.entries.used and not names.TIME.fullmatch(title)))

    def _advice(self, varying: list[int], described: bool) -> str:
        """Adding up is advised only where nothing suggests that the rows are of different settings."""
        table = self.entries.table
        telling = [c for c in varying if not (names.REPETITION.search(table.titles[c]) or counts_rows(table, c))]
        if not described and not telling:
            return "Nothing says what each was measured in: add a field 'basis', or give one for each with --bases"
        if not varying:
            return "Add --sum if they are repetitions, or remove one"
        name = table.header[(telling or varying)[0]]
        name = repr(name) if " " in name else name
        advice = f"Such rows differ in {table.names(varying)}. Fit each group by itself with --by {name}, "
        advice += f"choose one with --where {name}=VALUE, or "
        if telling:
            return (
                advice + "if that says what was measured or sent, name it with --measurement-columns or --probe-columns"
            )
        return advice + "add repetitions up with --sum"

    def declared_shots(self, row_name: list[str], rows: IntArray, lossy: bool) -> RealArray | None:
        """Return the shots sent in each row of the counts, having checked that they are those counted.

        `rows` has that row for each chosen entry. A run's shots are those of its most often repeated outcome.
        """
        entries, chosen = self.entries, self.chosen
        if entries.shots is None:
            return None
        _, firsts, runs = np.unique(self.meaning.runs[chosen], return_index=True, return_inverse=True)
        shots = np.zeros(len(firsts))
        np.maximum.at(shots, runs, np.bincount(self.codes, entries.shots[chosen])[self.codes])
        totals = np.bincount(runs, entries.counts[chosen])
        allowed = shots * (_ROUNDING + entries.slack * np.bincount(runs))
        wrong = (totals > shots + allowed) | (not lossy) & (totals < shots - allowed)
        if wrong.any() and not entries.subtracted:
            run, source = int(wrong.argmax()), entries.shots_name
            remedy = "drop --shots" if source == "--shots" else f"--ignore {source!r}"
            raise InputError(
                f"the counts of {row_name[rows[firsts[run]]]} sum to {totals[run]:g}, but {source} is {shots[run]:g}. "
                f"Is an outcome missing? If shots were lost or discarded, use --lossy for a process, or {remedy}"
            )
        if self.meaning.discarded is not None:
            shots -= np.bincount(runs, entries.counts[chosen] * self.meaning.discarded[chosen])
        return np.bincount(rows[firsts], shots, len(row_name)).astype(float)
