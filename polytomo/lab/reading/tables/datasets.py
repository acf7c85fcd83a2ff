"""From a table to datasets: choose its columns, read their meaning, and add up each group."""

import re
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from polytomo.files.arrays import IntArray, RealArray
from polytomo.files.text import naming
from polytomo.lab import labels
from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.assembly import Design, make_experiment, row_names
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import unused_columns
from polytomo.lab.reading.tables.adding_up import Tally
from polytomo.lab.reading.tables.column_roles import Columns, find_columns
from polytomo.lab.reading.tables.consistency import Records
from polytomo.lab.reading.tables.entries import Entries, list_entries
from polytomo.lab.reading.tables.interpreter import Interpreter
from polytomo.lab.reading.tables.ket_columns import with_named_kets
from polytomo.lab.reading.tables.meaning import Meaning
from polytomo.lab.reading.tables.names import ASSUMED_BASIS
from polytomo.lab.reading.tables.pauli_columns import with_pauli_rows
from polytomo.lab.reading.tables.selection import groups, select
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reporting.estimates import Quantity
from polytomo.lab.reporting.findings import group_name
from polytomo.notes import gathered, note
from polytomo.statistics.proportions import wilson_interval
from polytomo.tomography import Experiment
from polytomo_compiler.errors import InputError

_SAMPLE = 100  # distinct keys that are enough to tell how a file names its states


def from_table(whole: Table, options: Options, apparatus: Apparatus) -> list[Dataset]:
    with gathered() as common:
        whole, options, apparatus = with_named_kets(with_pauli_rows(whole), options, apparatus)
        # The roles come from the whole table: in a selection, a column of labels may hold only one.
        columns = find_columns(whole, options, apparatus)
        table = select(whole, options)
        entries = list_entries(table, columns, options)
        meaning = Interpreter(entries, options, apparatus, columns.paired).meaning()
    if columns.reordered and options.bit_order is None and any("of each outcome belongs" in n for n in common):
        raise InputError(
            "the numbered columns stand out of order, so it is unclear which bit of an outcome belongs to which. "
            "Give --bit-order left or right, for the side of the lowest number's bit"
        )
    unused = unused_columns.unused(table, columns, entries, options)
    ignored = [table.find(name) for name in options.ignore]
    common = [*table.notes, unused_columns.column_note(table, columns, sorted(unused + ignored)), *common]
    maker = _Maker(entries, meaning, columns, options, apparatus)
    levels, datasets = _levels(entries), []
    for group, rows in groups(table, options):
        per_row = len(entries.rows) // len(table.rows)
        chosen = (np.array(rows)[:, None] * per_row + np.arange(per_row)).ravel()
        with naming(group_name(group)) if group else nullcontext(), gathered() as notes:
            dataset = maker.dataset(chosen)
        warnings = tuple(unused_columns.column_warnings(table, unused, rows, options))
        datasets.append(replace(dataset, group=group, notes=(*common, *notes), warnings=warnings, levels=levels))
    return datasets


@dataclass
class _Maker:
    """Makes each group's dataset. Groups with one design share its Experiment."""

    entries: Entries
    meaning: Meaning
    columns: Columns
    options: Options
    listed: Apparatus
    experiments: dict[Design, Experiment] = field(default_factory=dict)

    def dataset(self, chosen: IntArray) -> Dataset:
        entries, options, columns = self.entries, self.options, self.columns
        records = Records(entries, self.meaning, chosen)
        lettered = any(cell.strip("0123456789 x") for key in entries.outcomes.keys for cell in key)
        stated = [column for column in columns.settings if entries.table.header[column] != ASSUMED_BASIS]
        described = bool(columns.probes or stated or lettered or len(self.listed.measurements) == 1)
        records.check_repeats(sorted({*columns.rest, *entries.used}), described, options)
        tally = Tally(entries, self.meaning, chosen, self.listed)
        design = tally.design
        self._note_absent(design)
        leakage = self._dropped(chosen)
        if not entries.counts[chosen][tally.kept].any():
            raise InputError("all counts are zero")
        if design not in self.experiments:
            self.experiments[design] = make_experiment(design, options, self.meaning.apparatus)
        experiment, names = self.experiments[design], row_names(design)
        shots = self._shots(records, tally, experiment, names)
        if experiment.marginal:  # Its fit has rows of its own, which the names do not describe.
            names = ()
            if (sparse := tally.sparse(options)) is not None:
                return Dataset(experiment, sparse, leakage=leakage, bit_order=options.bit_order)
        counts, exposures, background = tally.flat(options, wide=len(columns.counts) > 1)
        if background is not None and background.sum() >= counts.sum():
            raise InputError(
                "the background is as large as the counts. If it was subtracted already, pass --subtracted"
            )
        if design.projectors:
            equal = " each is assumed to have had the same exposure, and" * (
                entries.exposures is None and exposures is None
            )
            note(
                f"The {len(design.projectors)} projectors are not taken as complete bases:{equal} "
                "the overall rate is fitted."
            )

        def nested(flat: RealArray | None) -> ArrayLike | None:
            return None if flat is None else _nested(flat, tally)

        return Dataset(
            experiment,
            _nested(counts, tally),
            shots,
            settings=names,
            exposures=nested(exposures),
            background="subtracted" if entries.subtracted else nested(background),
            leakage=leakage,
            bit_order=options.bit_order,
        )

    def _shots(
        self, records: Records, tally: Tally, experiment: Experiment, names: tuple[str, ...]
    ) -> RealArray | None:
        """The shots sent, for a lossy process. A projector's shots are its own, and need not be those counted."""
        lossy = any(factor.lossy for factor in experiment.factors)
        if tally.design.projectors or (self.meaning.projectors and not lossy):
            return None
        shots = records.declared_shots(list(names), tally.rows, lossy)
        if shots is None and lossy:
            raise InputError("a lossy process needs the number of shots sent: add a column 'shots', or give --shots")
        return shots if lossy else None

    def _note_absent(self, design: Design) -> None:
        for what, known, keys in (
            ("probe", self.listed.probes, design.probes),
            ("setting", self.listed.measurements, design.settings),
        ):
            seen = {name for key in keys for name in key}
            if absent := [name for name in known if name not in seen]:
                note(f"There are no counts for the {what}{'s' * (len(absent) > 1)} {', '.join(absent)}.")

    def _dropped(self, chosen: IntArray) -> Quantity | None:
        """Say what share of the shots is left out, and return that of the leaked ones."""
        counts, discarded, leaked = self.entries.counts[chosen], self.meaning.discarded, self.meaning.leaked
        if discarded is not None:
            given = ", ".join(f"{place} = {bits}" for place, bits in self.options.given.items())
            total, counts = counts.sum(), counts * ~discarded[chosen]
            if not counts.any():
                raise InputError(f"no shot meets --given {given}")
            note(f"Only the {counts.sum() / total:.1%} of the shots with --given {given} were used.")
        if leaked is None or not counts.any():
            return None
        total = float(counts.sum())
        share = float(np.clip(counts[leaked[chosen]].sum() / total, 0, 1))
        leakage = Quantity(share)
        if total > 1 + len(np.unique(self.meaning.runs[chosen])):  # Frequencies add up to 1 in each run.
            leakage = Quantity(share, (share * (1 - share) / total) ** 0.5, *wilson_interval(share, total))
        note(
            f"Leakage: in {share:.2%} of the shots a qubit was in neither of its two states. The estimate is that of "
            "the other shots."
        )
        return leakage


def _nested(flat: RealArray, tally: Tally) -> ArrayLike:
    """Axes for probe, setting and outcome, without those that do not apply; lists if the rows differ in length."""
    design = tally.design
    lengths = [len(design.projectors)] * len(design.probes) if design.projectors else tally.sizes.prod(axis=1).tolist()
    rows: list = np.split(flat, np.cumsum(lengths)[:-1])
    if not (design.projectors or design.sizes):
        rows = [rows[start : start + len(design.settings)] for start in range(0, len(rows), len(design.settings))]
    nested = rows if design.probes[0] else rows[0]
    return np.array(nested) if len(set(lengths)) == 1 else nested


def _levels(entries: Entries) -> str:
    """The file's names for a qubit's two levels."""
    cells = {
        cell
        for coded in (entries.probes, entries.settings, entries.outcomes)
        for key in coded.keys[:_SAMPLE]
        for cell in key
    }
    polarized = any(
        re.search("[hv]", cell, re.IGNORECASE) and (labels.states(cell) or labels.bases(cell)) for cell in cells
    )
    return "HV" if polarized or any("°" in cell for cell in cells) else "01"
