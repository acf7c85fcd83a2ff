"""Decide what each column of a table is, from its name and its values.

A column that is wrongly set aside cannot go unnoticed: the rows then repeat, which is refused. So where name and
values leave doubt, a column is set aside.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from polytomo.files.numerals import is_number
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.count_columns import CountColumns, named_counts, recognized_counts, remaining_counts
from polytomo.lab.reading.tables.names import ANALYZER, BASIS, BOOKKEEPING, OUTCOME, PROBE, SUBSYSTEM, level_digits
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class Columns:
    """Column indices by role. `rest` has those with no role so far, which the user has not set aside."""

    probes: list[int]
    settings: list[int]
    outcomes: list[int]
    counts: CountColumns
    rest: list[int]
    reordered: bool
    """Numbered columns stood out of order, and were sorted."""
    paired: bool
    """HV is the basis {H, V}, and not H for one photon and V for the next."""


def find_columns(table: Table, options: Options, apparatus: Apparatus) -> Columns:
    chosen = {
        "probe": [table.find(name) for name in options.probe_columns],
        "setting": [table.find(name) for name in options.measurement_columns],
        "outcome": [table.find(name) for name in options.outcome_columns],
        "count": [table.find(name) for name in options.count_columns],
    }
    amounts = [name for name in (*options.exposure, *options.background) if not name[:1].isdecimal()]
    aside = {table.find(name) for name in (*options.ignore, *options.singles_columns, *amounts)}
    grouping = {table.find(name) for name in options.by}
    named = [column for columns in chosen.values() for column in columns]
    for column, uses in Counter([*named, *aside, *grouping]).items():
        if uses > 1:
            raise InputError(f"the column {table.header[column]!r} is given more than one role")
    free = sorted(set(range(len(table.header))) - {*named, *aside, *grouping})
    counts = named_counts(table, chosen["count"], apparatus) or recognized_counts(table, free, apparatus)
    found = defaultdict(list)
    for column in free:
        if column not in counts:
            found[_role(table, column, apparatus)].append(column)
    _settle_digits(table, found, chosen, options, apparatus, counts)
    roles = {role: chosen[role] or in_order(table, found[role]) for role in ("probe", "setting", "outcome")}
    used = {*counts, *(column for columns in roles.values() for column in columns)}
    rest = [column for column in free if column not in used]
    counts = counts or remaining_counts(table, rest)
    return Columns(
        probes=roles["probe"],
        settings=roles["setting"],
        outcomes=roles["outcome"],
        counts=counts,
        rest=[column for column in rest if column not in counts],
        reordered=any(roles[role] != sorted(roles[role]) for role in roles if not chosen[role]),
        paired=any(_is_basis_column(table, column) for column in roles["setting"]),
    )


def _is_digits(cell: str) -> bool:
    return bool(re.fullmatch(r"'?([0-9][0-9 ]*|0[xb][0-9a-f]+|[-+]1|-?[0-9][.,]0+)", level_digits(cell), re.IGNORECASE))


def _role(table: Table, column: int, apparatus: Apparatus) -> str:
    title = table.titles[column]

    def holds(test: Callable[[str], object]) -> bool:
        return table.mostly(column, test)

    if BOOKKEEPING.search(title) and not (PROBE.search(title) or BASIS.search(title) or OUTCOME.search(title)):
        return "other"
    words = {cell for cell in table.sample(column) if not is_number(cell)}
    digits, states = holds(_is_digits), holds(labels.states)
    if PROBE.search(title) and (states or (apparatus.probes and (digits or holds(apparatus.is_probe)))):
        return "probe"
    if OUTCOME.search(title) and (digits or holds(apparatus.is_outcome)) and not any(map(labels.states, words)):
        return "outcome"
    if apparatus.measurements and BASIS.search(title):
        return "setting"
    for role, test in (
        ("probe", apparatus.is_probe),
        ("setting", apparatus.is_setting),
        ("outcome", apparatus.is_outcome),
    ):
        if any(map(test, words)) and holds(test):
            return role
    if _is_basis_column(table, column) or (holds(labels.bases) and any(map(labels.is_label, words))):
        return "setting" if BASIS.search(title) or SUBSYSTEM.search(title) or len(words) > 1 else "other"
    if states and any(map(labels.states, words)):
        hinted = SUBSYSTEM.search(title) or BASIS.search(title) or OUTCOME.search(title)
        return (
            "states" if hinted or len({labels.states(cell) for cell in table.sample(column)} - {None}) > 1 else "other"
        )
    if title.startswith("column"):
        return "other"
    if SUBSYSTEM.search(title) and holds(lambda cell: _is_digits(cell) and not re.search("[2-9]", cell)):
        return "digits"
    return "setting" if re.match(r"(proj|bas[ie]s)", title) and words else "other"


def _is_basis_column(table: Table, column: int) -> bool:
    cells = set(table.sample(column))
    paired = bool(cells) and all(labels.bases(cell, pairs=True) for cell in cells)
    return paired and bool(BASIS.search(table.titles[column]))


def _settle_digits(
    table: Table,
    found: dict[str, list[int]],
    chosen: dict[str, list[int]],
    options: Options,
    apparatus: Apparatus,
    counts: CountColumns,
) -> None:
    """Columns of states, or of 0 and 1 alone, are outcomes where the bases are given elsewhere; else projectors."""
    wide = len(counts) > 1
    stems = {_stem(table, column) for column in found["states"]}
    found["digits"] += [c for c in found["other"] if _stem(table, c) in stems and set(table.sample(c)) <= {"0", "1"}]
    loose = sorted(found["states"] + found["digits"])
    described = {*loose, *found["setting"], *found["outcome"]}
    for column in loose if not (found["probe"] or chosen["probe"] or chosen["setting"] or chosen["outcome"]) else ():
        # Alone, or beside a basis, a column "state" is what was detected. Beside more, it may be what was sent.
        if table.titles[column] == "state" and (wide or len(described - {*found["setting"]}) > 1):
            raise InputError(
                f"is the column {table.header[column]!r} a probe (--probe-columns), a projector "
                "(--measurement-columns), or the name of an unknown state (--by)?"
            )
    measured = found["setting"] or chosen["setting"] or options.basis or apparatus.measurements
    if measured or ((found["probe"] or chosen["probe"]) and not found["states"]):
        if wide and found["states"] and not chosen["setting"]:
            name = table.header[found["states"][0]]
            raise InputError(f"what does the column {name!r} hold? Name it with --probe-columns or --ignore")
        found["outcome"] = sorted(found["outcome"] + ([] if wide else loose))
    elif found["states"] and all(SUBSYSTEM.search(table.titles[c]) for c in found["outcome"]):
        found["setting"], found["outcome"] = sorted(loose + found["outcome"]), []
    else:
        found["setting"] = loose
    if wide:
        found["outcome"] = []
    numbered = all(map(str.isdecimal, counts.values())) if wide else bool(found["outcome"] or chosen["outcome"])
    if numbered and found["setting"] and not (measured or found["probe"] or chosen["probe"]):
        titles = [table.titles[column] for column in found["setting"]]
        if found["states"] and not all(ANALYZER.search(title) or BASIS.search(title) for title in titles):
            raise InputError(
                f"the states in {table.names(found['setting'])} have numbered outcomes. Were they sent into detectors "
                "(--probe-columns), or are they projectors with a detector on each side (--measurement-columns)?"
            )


def _stem(table: Table, column: int) -> str:
    return re.sub(r"[0-9 ]", "", table.titles[column])


def in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that differ only by a number: photon1 comes before photon2 wherever they stand."""
    parts = [re.fullmatch(r"(\D*)([0-9]+)(\D*)", table.titles[column]) for column in columns]
    numbered = [part for part in parts if part]
    if len(numbered) == len(columns) and len({(part[1].strip(), part[3]) for part in numbered}) == 1:
        return [column for _, column in sorted(zip((int(part[2]) for part in numbered), columns))]
    return columns
