"""Find the columns that hold the counts: one in a long table, and one for each outcome in a wide one."""

from collections import defaultdict

from polytomo.files.numerals import is_number
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.tables import names
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError

CountColumns = dict[int, str]  # the outcome of each column, which is "" in a long table

_NOT_SIGNAL = (names.SINGLES, names.BACKGROUND, names.ERROR, names.WINDOW, names.words("time|expected"))
_UNLIKELY = (*_NOT_SIGNAL, names.BOOKKEEPING, names.DURATION, names.TIME, names.EFFICIENCY, names.ANGLE)


def _outcome_of(title: str, apparatus: Apparatus) -> tuple[str, str] | None:
    return ("", title) if apparatus.is_outcome(title) else names.outcome_header(title)


def named_counts(table: Table, columns: list[int], apparatus: Apparatus) -> CountColumns:
    """The columns that the user chose."""
    if len(columns) < 2:
        return dict.fromkeys(columns, "")
    keys = [key for column in columns if (key := _outcome_of(table.header[column], apparatus))]
    if len(keys) == len(columns) and [key for _, key in keys] != [str(k + 1) for k in range(len(keys))]:
        return {column: key for column, (_, key) in zip(columns, keys)}
    # Names that say nothing: the order given is the order of the outcomes.
    bits = len(columns).bit_length() - 1
    return {column: f"{k:0{bits}b}" if 2**bits == len(columns) else str(k) for k, column in enumerate(columns)}


def recognized_counts(table: Table, free: list[int], apparatus: Apparatus) -> CountColumns:
    """The columns whose names say that they are counts."""
    numeric = [c for c in free if table.mostly(c, is_number) or table.titles[c] in ("counts", "coincidences")]
    families: dict[str, CountColumns] = defaultdict(dict)
    leaks: CountColumns = {}
    for column in numeric:
        if key := _outcome_of(table.header[column], apparatus):
            (leaks if names.LEAK.fullmatch(key[1]) else families[key[0]])[column] = key[1]
    levels = {column: table.titles[column] for column in numeric if table.titles[column] in ("g", "e", "f")}
    if {"g", "e"} <= set(levels.values()):
        families["levels"] = {column: names.level_digits(title) for column, title in levels.items()}
    wide = [family for family in families.values() if len(family) > 1]
    wide = [family for stem, family in families.items() if len(family) > 1 and stem[:1] not in ("p", "f")] or wide
    wide = [family | leaks for family in wide]
    long = [
        column
        for column in numeric
        if names.COUNT_NAME.search(title := table.titles[column])
        and not any(name.search(title) for name in _NOT_SIGNAL)
        and not (names.SHOTS.fullmatch(title) or any(column in family for family in wide))
    ]
    # Counts as they were taken say more than a rate or a net count that was computed from them.
    long = [c for c in long if not (names.NET.search(table.titles[c]) or names.RATE.search(table.titles[c]))] or long
    if long:  # beside a column of counts, n1 and n2 or A and D are singles rather than outcomes
        wide = [family for family in wide if len(family) > 2 or any(set(key) == {"0"} for key in family.values())]
    candidates = wide + [{column: ""} for column in long]
    if len(candidates) > 1:
        raise _which_counts(table, [column for candidate in candidates for column in candidate])
    return candidates[0] if candidates else {}


def remaining_counts(table: Table, rest: list[int]) -> CountColumns:
    """The one column of numbers that is left when the labels have been found."""
    titles = {column: table.titles[column] for column in rest if table.mostly(column, is_number)}
    numeric = [
        column
        for column, title in titles.items()
        if not any(name.fullmatch(title) if name is names.TIME else name.search(title) for name in _UNLIKELY)
        and "date" not in title
    ]
    if any("bright" in title for title in titles.values()):  # Beside it, dark is an outcome and no background.
        numeric += [column for column, title in titles.items() if "dark" in title]
    measured = [column for column in numeric if not names.SHOTS.fullmatch(titles[column])] or numeric
    likely = [
        column
        for column in measured
        if any(name.search(titles[column]) for name in (names.WEAK_COUNT, names.EXPECTATION, names.FREQUENCY))
        or names.outcome_header(table.header[column])
    ]
    likely = likely or measured
    if len(likely) > 1:
        raise _which_counts(table, likely)
    if not likely:
        raise InputError(f"no column of counts was found among {', '.join(table.header)}; name it with --count-columns")
    return {likely[0]: ""}


def _which_counts(table: Table, columns: list[int]) -> InputError:
    found = ", ".join(repr(table.header[column]) for column in columns)
    return InputError(f"the counts could be in {found}; name one with --count-columns, or one for each outcome")
