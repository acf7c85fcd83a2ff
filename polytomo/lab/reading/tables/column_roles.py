"""Decide what each column of a table is, from its name and its values.

A column that is wrongly set aside cannot go unnoticed: the rows then repeat, which is refused. So where name and
values leave doubt, a column is set aside.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from polytomo.files.numerals import is_number
from polytomo.files.text import fold
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.table import COUNT_NAME, Table, outcome_header
from polytomo_compiler.errors import InputError


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(^| )({pattern})[ab]?\d*( |$)")


_PROBE = _words(r"probes?|prep\w*|inputs?|in|initial|incident|sent")
_BASIS = _words(r"bas[ie]s|settings?|paulis?|axis|axes|observables?|povms?|measurements?|meas")
_OUTCOME = _words(r"outcomes?|results?|bits?|bitstrings?|keys?|readouts?|eigenvalues?|outputs?|out|det|detectors?")
_SUBSYSTEM = _words(
    r"proj\w*|photons?|qubits?|q|pol\w*|analy[sz]\w*|alice|bob|[ab]|states?|labels?|arm|signal|idler|meas\w*|column"
)
_BOOKKEEPING = _words(r"runs?|reps?|repe\w+|trials?|samples?|index|id|batch|notes?|comments?|flags?|operator|power")
_NOT_SIGNAL = _words(r"singles?|acc\w*|dark|background|bg|err\w*|std\w*|sigma|uncertainty|window|time|expected")
_WEAK_COUNT = _words(r"n|c|num|number|shots|totals?|values?|freq\w*|prob|probabilit\w+|rate|intensity")
_SHOTS = re.compile(r"(n |num |number of |total )?(n?shots|trials)|total( counts)?")
_AMOUNT = re.compile(r"[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?( ?[a-zμ]+)?")
_EXPOSURE = re.compile(
    r"\b(exposure|duration|integration|dwell|seconds|(acq\w*|meas\w*|count\w*|int|live|gate) time)\b"
    r"|^(time|t) (s|ms|sec)$"
)


@dataclass(frozen=True)
class Columns:
    """Column indices by role. `counts` maps each column of counts to its outcome, which is "" in a long table."""

    probes: list[int]
    settings: list[int]
    outcomes: list[int]
    counts: dict[int, str]
    shots: int | None
    exposure: int | None
    others: list[int]
    reordered: bool
    """Numbered columns stood out of order, and were sorted."""


def find_columns(table: Table, options: Options, apparatus: Apparatus) -> Columns:
    chosen = {
        "probe": [table.find(name) for name in options.probe_columns],
        "setting": [table.find(name) for name in options.measurement_columns],
        "outcome": [table.find(name) for name in options.outcome_columns],
        "count": [table.find(name) for name in options.count_columns],
    }
    ignored = {table.find(name) for name in options.ignore}
    grouping = {table.find(name) for name in options.by}
    named = [column for columns in chosen.values() for column in columns]
    for column, uses in Counter([*named, *ignored, *grouping]).items():
        if uses > 1:
            raise InputError(f"the column {table.header[column]!r} is given more than one role")
    free = [column for column in range(len(table.header)) if column not in {*named, *ignored, *grouping}]
    counts = _named_counts(table, chosen["count"], apparatus) or _recognized_counts(table, free, apparatus)
    found = defaultdict(list)
    for column in free:
        if column not in counts:
            found[_role(table, column, apparatus)].append(column)
    _settle_digits(table, found, chosen, options, apparatus, wide=len(counts) > 1)
    roles = {role: chosen[role] or _in_order(table, found[role]) for role in ("probe", "setting", "outcome")}
    used = {*counts, *(column for columns in roles.values() for column in columns)}
    rest = [column for column in free if column not in used]
    counts = counts or _remaining_counts(table, rest)
    rest = [column for column in rest if column not in counts]

    def numeric(matches: Callable[[str], object]) -> int | None:
        return next((c for c in rest if matches(fold(table.header[c])) and _mostly(table, c, _AMOUNT.fullmatch)), None)

    return Columns(
        probes=roles["probe"],
        settings=roles["setting"],
        outcomes=roles["outcome"],
        counts=counts,
        shots=numeric(_SHOTS.fullmatch),
        exposure=numeric(_EXPOSURE.search),
        others=sorted([*rest, *ignored]),
        reordered=any(roles[role] != sorted(roles[role]) for role in roles if not chosen[role]),
    )


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """One mistyped cell must be reported as such, and not change the column's role."""
    cells = Counter(filter(None, table.values(column)))
    return bool(cells) and 2 * sum(times for cell, times in cells.items() if test(cell)) >= cells.total()


def _is_digits(cell: str) -> bool:
    return bool(re.fullmatch(r"'?([0-9][0-9 ]*|0[xb][0-9a-f]+|[-+]1|-?[0-9][.,]0+)", cell, re.IGNORECASE))


def _role(table: Table, column: int, apparatus: Apparatus) -> str:
    title = fold(table.header[column])

    def holds(test: Callable[[str], object]) -> bool:
        return _mostly(table, column, test)

    if _BOOKKEEPING.search(title) and not (_PROBE.search(title) or _BASIS.search(title) or _OUTCOME.search(title)):
        return "other"
    words = {cell for cell in table.values(column) if cell and not is_number(cell)}
    digits, states = holds(_is_digits), holds(labels.states)
    if _PROBE.search(title) and (states or (apparatus.probes and (digits or holds(apparatus.is_probe)))):
        return "probe"
    if _OUTCOME.search(title) and (digits or holds(apparatus.is_outcome)) and not any(map(labels.states, words)):
        return "outcome"
    if apparatus.measurements and _BASIS.search(title):
        return "setting"
    for role, test in (
        ("probe", apparatus.is_probe),
        ("setting", apparatus.is_setting),
        ("outcome", apparatus.is_outcome),
    ):
        if any(map(test, words)) and holds(test):
            return role
    if is_basis_column(table, column) or holds(labels.bases):
        return "setting" if _BASIS.search(title) or _SUBSYSTEM.search(title) or len(words) > 1 else "other"
    if states and any(map(labels.states, words)):
        hinted = _SUBSYSTEM.search(title) or _BASIS.search(title) or _OUTCOME.search(title)
        return (
            "states" if hinted or len({labels.states(cell) for cell in table.values(column)} - {None}) > 1 else "other"
        )
    if title.startswith("column"):
        return "other"
    if _SUBSYSTEM.search(title) and holds(lambda cell: _is_digits(cell) and not re.search("[2-9]", cell)):
        return "digits"
    return "setting" if re.match(r"(proj|bas[ie]s)", title) and words else "other"


def is_basis_column(table: Table, column: int) -> bool:
    """Whether "HV" in this column is the basis {H, V}, and not H for one photon and V for the next."""
    cells = set(table.values(column)) - {""}
    paired = bool(cells) and all(labels.bases(cell, pairs=True) for cell in cells)
    return paired and bool(_BASIS.search(fold(table.header[column])))


def _settle_digits(
    table: Table,
    found: dict[str, list[int]],
    chosen: dict[str, list[int]],
    options: Options,
    apparatus: Apparatus,
    wide: bool,
) -> None:
    """Columns of states, or of 0 and 1 alone, are outcomes where the bases are given elsewhere; else projectors."""
    stems = {_stem(table, column) for column in found["states"]}
    found["digits"] += [c for c in found["other"] if _stem(table, c) in stems and set(table.values(c)) <= {"0", "1"}]
    loose = sorted(found["states"] + found["digits"])
    described = {*loose, *found["setting"], *found["outcome"]}
    for column in loose if not (found["probe"] or chosen["probe"] or chosen["setting"] or chosen["outcome"]) else ():
        # Alone, or beside a basis, a column "state" is what was detected. Beside more, it may be what was sent.
        if fold(table.header[column]) == "state" and (wide or len(described - {*found["setting"]}) > 1):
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
    elif found["states"] and all(_SUBSYSTEM.search(fold(table.header[c])) for c in found["outcome"]):
        found["setting"], found["outcome"] = sorted(loose + found["outcome"]), []
    else:
        found["setting"] = loose
    if wide:
        found["outcome"] = []


def _stem(table: Table, column: int) -> str:
    return re.sub(r"[0-9 ]", "", fold(table.header[column]))


def _in_order(table: Table, columns: list[int]) -> list[int]:
    """Sort columns that differ only by a number: photon1 comes before photon2 wherever they stand."""
    parts = [re.fullmatch(r"(\D*)([0-9]+)(\D*)", fold(table.header[column])) for column in columns]
    numbered = [part for part in parts if part]
    if len(numbered) == len(columns) and len({(part[1].strip(), part[3]) for part in numbered}) == 1:
        return [column for _, column in sorted(zip((int(part[2]) for part in numbered), columns))]
    return columns


def _outcome_of(title: str, apparatus: Apparatus) -> tuple[str, str] | None:
    return ("", title) if apparatus.is_outcome(title) else outcome_header(title)


def _named_counts(table: Table, columns: list[int], apparatus: Apparatus) -> dict[int, str]:
    if len(columns) < 2:
        return dict.fromkeys(columns, "")
    keys = [key for column in columns if (key := _outcome_of(table.header[column], apparatus))]
    if len(keys) == len(columns) and [key for _, key in keys] != [str(k + 1) for k in range(len(keys))]:
        return {column: key for column, (_, key) in zip(columns, keys)}
    # Names that say nothing: the order given is the order of the outcomes.
    bits = len(columns).bit_length() - 1
    return {column: f"{k:0{bits}b}" if 2**bits == len(columns) else str(k) for k, column in enumerate(columns)}


def _recognized_counts(table: Table, free: list[int], apparatus: Apparatus) -> dict[int, str]:
    numeric = [c for c in free if _mostly(table, c, is_number) or fold(table.header[c]) in ("counts", "coincidences")]
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for column in numeric:
        if key := _outcome_of(table.header[column], apparatus):
            families[key[0]][column] = key[1]
    wide = [family for family in families.values() if len(family) > 1]
    wide = [family for stem, family in families.items() if len(family) > 1 and stem[:1] not in ("p", "f")] or wide
    long = [
        column
        for column in numeric
        if COUNT_NAME.search(title := fold(table.header[column]))
        and not (_NOT_SIGNAL.search(title) or _SHOTS.fullmatch(title) or any(column in family for family in wide))
    ]
    if long:  # beside a column of counts, n1 and n2 or A and D are singles rather than outcomes
        wide = [family for family in wide if len(family) > 2 or any(set(key) == {"0"} for key in family.values())]
    candidates = wide + [{column: ""} for column in long]
    if len(candidates) > 1:
        raise _which_counts(table, [column for candidate in candidates for column in candidate])
    return candidates[0] if candidates else {}


def _remaining_counts(table: Table, rest: list[int]) -> dict[int, str]:
    titles = {column: fold(table.header[column]) for column in rest if _mostly(table, column, is_number)}
    unlikely = (_BOOKKEEPING, _NOT_SIGNAL, _EXPOSURE, _words("deg|degrees|angle|theta|phi|date"))
    numeric = [column for column, title in titles.items() if not any(name.search(title) for name in unlikely)]
    likely = [column for column in numeric if _WEAK_COUNT.search(titles[column])] or numeric
    likely = [column for column in likely if not _SHOTS.fullmatch(titles[column])] or likely
    if len(likely) > 1:
        raise _which_counts(table, likely)
    if not likely:
        raise InputError(f"no column of counts was found among {', '.join(table.header)}; name it with --count-columns")
    return {likely[0]: ""}


def _which_counts(table: Table, columns: list[int]) -> InputError:
    names = ", ".join(repr(table.header[column]) for column in columns)
    return InputError(f"the counts could be in {names}; name one with --count-columns, or one for each outcome")
