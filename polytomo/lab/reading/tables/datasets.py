"""From a table to datasets: choose its columns, read their meaning, and add up each group."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from polytomo.files.text import naming
from polytomo.lab.dataset import Dataset
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.assembly import make_experiment, row_names
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.adding_up import Design, Tally, tally
from polytomo.lab.reading.tables.column_roles import Columns, find_columns, is_basis_column
from polytomo.lab.reading.tables.interpreter import Interpreter
from polytomo.lab.reading.tables.rows import grouped, select
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reporting.findings import group_name
from polytomo.tomography import Experiment
from polytomo_compiler.errors import InputError


def from_table(whole: Table, options: Options, apparatus: Apparatus) -> list[Dataset]:
    # The roles come from the whole table: in a selection, a column of labels may hold only one.
    columns = find_columns(whole, options, apparatus)
    table = select(whole, options)
    groups = grouped(table, columns, options)
    paired = any(is_basis_column(whole, column) for column in columns.settings)
    interpreter = Interpreter([entry for _, entries in groups for entry in entries], options, apparatus, paired)
    meaning = interpreter.meaning()
    if columns.reordered and options.bit_order is None and any("of each outcome" in n for n in interpreter.notes):
        raise InputError(
            "the numbered columns stand out of order, so it is unclear which bit of an outcome belongs to which. "
            "Give --bit-order left or right, for the side of the lowest number's bit"
        )
    common = [*table.notes, *_column_notes(table, columns, options), *interpreter.notes]
    experiments: dict[Design, Experiment] = {}
    datasets, start = [], 0
    for group, entries in groups:
        rows = slice(start, start := start + len(entries))
        part = replace(meaning, **{name: getattr(meaning, name)[rows] for name in ("probes", "settings", "outcomes")})
        with naming(group_name(group)) if group else nullcontext():
            counted = tally(entries, part, table, columns, options, apparatus)
            if counted.design not in experiments:
                experiments[counted.design] = make_experiment(counted.design, options, apparatus)
            experiment, names = experiments[counted.design], row_names(counted.design, apparatus)
            shots = _shots(counted, experiment, names, table, columns, options)
        notes = tuple(dict.fromkeys(common + counted.notes + _absent(counted.design, apparatus)))
        datasets.append(Dataset(experiment, _nested(counted), shots, group, names, notes))
    return datasets


def _column_notes(table: Table, columns: Columns, options: Options) -> list[str]:
    def names(indices: Any) -> str:
        return ", ".join(table.header[column] for column in indices)

    roles = {
        "probes": columns.probes,
        "measurement": columns.settings,
        "outcomes": columns.outcomes,
        "counts": list(columns.counts),
    }
    text = "; ".join(f"{role} from {names(indices)}" for role, indices in roles.items() if indices)
    if max(len(columns.probes), len(columns.settings), len(columns.outcomes)) > 1:
        text += ". The subsystems are in that order"
    selecting = {table.find(name) for name in options.where}
    unused = [column for column in columns.others if column not in {*selecting, columns.shots, columns.exposure}]
    return [f"Columns: {text}." + (f" Not used: {names(unused)}." if unused else "")]


def _absent(design: Design, apparatus: Apparatus) -> list[str]:
    notes = []
    for what, known, keys in (
        ("probe", apparatus.probes, design.probes),
        ("setting", apparatus.measurements, design.settings),
    ):
        seen = {name for key in keys for name in key}
        if absent := [name for name in known if name not in seen]:
            notes.append(f"There are no counts for the {what}{'s' * (len(absent) > 1)} {', '.join(absent)}.")
    return notes


def _nested(counted: Tally) -> Any:
    design, rows = counted.design, counted.counts
    per_probe = len(rows) // len(design.probes)
    nested: Any = [rows[start : start + per_probe] for start in range(0, len(rows), per_probe)]
    if design.projectors or design.sizes:
        nested = rows
    nested = nested if design.probes[0] else nested[0]
    return np.array(nested) if len({len(row) for row in rows}) == 1 else nested


def _shots(
    counted: Tally, experiment: Experiment, names: tuple[str, ...], table: Table, columns: Columns, options: Options
) -> Any:
    """The shots sent, for a lossy process. Otherwise any that the file declares must be those counted."""
    totals = np.array([row.sum() for row in counted.counts])
    if not totals.any():
        raise InputError("all counts are zero")
    if counted.design.projectors:
        return None
    lossy = any(factor.lossy for factor in experiment.factors)
    if counted.shots is None:
        if lossy:
            raise InputError("a lossy process needs the number of shots sent: add a column 'shots', or give --shots")
        return None
    shots = np.array(counted.shots)
    normalized = np.abs(totals - 1) < 1e-3
    wrong = (totals > shots * (1 + 1e-9)) | (not lossy) & (totals < shots * (1 - 1e-9))
    if wrong.any():
        row = int(wrong.argmax())
        source = "--shots" if options.shots or columns.shots is None else table.header[columns.shots]
        if normalized[row]:
            advice = "These look like frequencies: multiply them by the shots"
        else:
            advice = "Is an outcome missing? If shots were lost or discarded, use --lossy for a process, or "
            advice += "drop --shots" if options.shots else f"--ignore {source!r}"
        raise InputError(f"the counts of {names[row]} sum to {totals[row]:g}, but {source} is {shots[row]:g}. {advice}")
    return shots if lossy else None
