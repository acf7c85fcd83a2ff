"""Count dictionaries, as quantum computers return them, laid out as a table.

Accepted: {Pauli string: expectation value}; {outcome: n}; {basis: {outcome: n}}; {probe: {outcome: n}};
{probe: {basis: {outcome: n}}}; projector labels in place of outcomes; a list of {outcome: n}, one for each listed
measurement; a list of records with named fields; and any of these under the key "counts", beside other keys.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeGuard

from polytomo.files.grids import cell_text
from polytomo.files.text import fold
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.names import ASSUMED_BASIS
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError

Nested = Mapping[object, object] | Sequence[object]

_KET = re.compile(r"\b(ket|vector|jones)", re.IGNORECASE)
_SHORT_KEY = 3  # characters: so short a key is taken for an outcome, and not for a field's name


def dictionary_table(data: object, options: Options, apparatus: Apparatus) -> Table:
    if isinstance(data, Mapping) and _counts_key(data) is not None:
        data = [data]
    if not isinstance(data, Mapping | list | tuple) or not data:
        raise InputError('there are no counts; expected a dictionary such as {"ZZ": {"00": 480, "11": 520}}')
    if options.bases or options.probes:
        data = _described(data, options)
    if isinstance(data, Mapping) and all(labels.bases(str(key)) and not _is_nested(data[key]) for key in data):
        return Table.of([(_place((key,)), {"pauli": key, "expectation": value}) for key, value in data.items()])
    notes: list[str] = []
    if isinstance(data, Mapping) or not all(isinstance(item, Mapping) and _is_record(item) for item in data):
        return Table.of(list(_nested(data, "", options, apparatus, notes, assume=True)), notes)
    items = _with_metadata(data)
    return Table.of([row for n, item in enumerate(items) for row in _record(item, n, options, apparatus, notes)], notes)


def _described(data: Nested, options: Options) -> list[dict[object, object]]:
    """Give each member of a list its basis and its probe."""
    members = [data] if isinstance(data, Mapping) else data
    records: list[dict[object, object]] = [
        dict(item) if isinstance(item, Mapping) and _counts_key(item) else {"counts": item} for item in members
    ]
    for name, option, given in (("probe", "--probes", options.probes), ("basis", "--bases", options.bases)):
        if given and len(given) != len(records):
            raise InputError(f"{option} has {len(given)} labels, but there are {len(records)} sets of counts")
        for record, label in zip(records, given):
            record[name] = label
    return records


def _with_metadata(items: Sequence[Mapping[object, object]]) -> list[dict[object, object]]:
    """Nested fields in which the records differ become plain ones, lest different settings pass for repetitions."""
    found = [dict(_inner_fields(item, "", skip=_counts_key(item))) for item in items]
    varying = {name for fields in found for name in fields if fields[name] != found[0].get(name) or _KET.search(name)}
    if any(isinstance(value, str) and labels.is_label(value) for value in items[0].values()):
        # The record says itself what was measured; the same label in its metadata is no second subsystem.
        varying = {name for name in varying if not labels.is_label(str(found[0].get(name)))}
    return [{**item, **{name: fields.get(name) for name in sorted(varying)}} for item, fields in zip(items, found)]


def _inner_fields(item: Mapping[object, object], prefix: str, skip: object = None) -> Iterator[tuple[str, object]]:
    for key, value in item.items():
        name = f"{prefix}{key}"
        if key == skip or not (prefix or _is_nested(value)):
            continue
        if isinstance(value, Mapping):
            yield from _inner_fields(value, name + " ")
        elif not _is_nested(value):
            yield name, value
        elif _KET.search(name):
            yield name, f"[{', '.join(map(str, value))}]"
        elif all(isinstance(part, str) for part in value):
            yield name, " ".join(map(str, value))
        else:  # A list of 0 and 1 must not look like labels.
            yield name, f"list of {value}"


def _counts_key(record: Mapping[object, object]) -> object:
    return next((key for key, value in record.items() if fold(str(key)) == "counts" and _is_nested(value)), None)


def _is_nested(value: object) -> TypeGuard[Nested]:
    return isinstance(value, Mapping | list | tuple)


def _is_record(item: Mapping[object, object]) -> bool:
    """Its keys are names of fields, rather than outcomes."""
    long_keys = [key for key in map(str, item) if len(key) > _SHORT_KEY]
    return any(key[0].isalpha() and not labels.states(key) and not labels.bases(key) for key in long_keys)


def _record(
    item: Mapping[object, object], index: int, options: Options, apparatus: Apparatus, notes: list[str]
) -> Iterator[tuple[str, dict[str, object]]]:
    fields = {str(key): value for key, value in item.items() if not _is_nested(value)}
    key = _counts_key(item)
    for name, value in item.items():
        if name != key and isinstance(value, list) and all(isinstance(part, str) for part in value):
            fields[str(name)] = " ".join(value)
    if key is None:
        yield f"record {index + 1}", fields
    elif isinstance(rows := item[key], list) and all(isinstance(row, Mapping) and _is_record(row) for row in rows):
        for number, inner in enumerate(rows):
            yield from ((place, fields | row) for place, row in _record(inner, number, options, apparatus, notes))
    else:
        said = any(isinstance(v, str) and (labels.bases(v) or labels.states(v)) for v in fields.values())
        for place, row in _nested(item[key], f"record {index + 1} ", options, apparatus, notes, assume=not said):
            yield place, fields | row


def _leaves(data: object, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], object]]:
    if not _is_nested(data):
        yield path, data
        return
    for key, value in data.items() if isinstance(data, Mapping) else enumerate(data):
        yield from _leaves(value, (*path, cell_text(key)))


def _empty(data: object, path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(data, Mapping):
        if not data:
            yield path
        for key, value in data.items():
            yield from _empty(value, (*path, cell_text(key)))


def _nested(
    data: object, prefix: str, options: Options, apparatus: Apparatus, notes: list[str], assume: bool
) -> Iterator[tuple[str, dict[str, object]]]:
    leaves = list(_leaves(data))
    notes += [f"{' '.join(path) or prefix.strip()} has no counts and was left out." for path in _empty(data)]
    if not leaves:
        return
    depth = max(len(path) for path, _ in leaves)
    for path, _ in leaves:
        if len(path) != depth:
            raise InputError(f'{_place(path)} is not nested like the other counts; put the counts under a key "counts"')
    if not isinstance(data, Mapping) and depth > 1 and not (apparatus.measurements or apparatus.probes):
        raise InputError("a list does not say what was measured; key the counts by basis, or give --measurements")
    names = _levels([{path[level] for path, _ in leaves} for level in range(depth)], options, apparatus)
    fields: dict[str, object] = {}
    if assume and names == ["outcome"] and not (options.basis or apparatus.measurements):
        fields = {ASSUMED_BASIS: "Z" * _width({path[0] for path, _ in leaves}, options)}
        notes.append("The counts name no basis, so Z was assumed for every qubit (--basis says otherwise).")
    for path, count in leaves:
        yield prefix + _place(path), fields | dict(zip(names, path)) | {"counts": count}


def _place(path: tuple[str, ...]) -> str:
    return "key " + "".join(f"[{key!r}]" for key in path)


def _levels(keys: list[set[str]], options: Options, apparatus: Apparatus) -> list[str]:
    """What each level of keys is, as the name of a column."""
    if len(keys) > 3:
        raise InputError(f"the counts are nested {len(keys)} deep; the most is probe, then basis, then outcome")
    if len(keys) == 3:
        return ["probe", "basis", "outcome"]
    if apparatus.unknown_rate:
        return ["probe", "setting"][-len(keys) :]
    lettered = any(key.strip("01 ") and labels.states(key) for key in keys[-1])
    last = "projector" if lettered and not (options.basis or apparatus.measurements) else "outcome"
    if len(keys) == 1:
        return [last]
    if apparatus.probes or not (apparatus.measurements or any(labels.bases(key) for key in keys[0])):
        if all(labels.bases(key, pairs=True) for key in keys[0]) and not apparatus.probes:
            return ["basis", "outcome"]
        if apparatus.probes or any(map(labels.states, keys[0])):
            return ["probe", last]
    return ["basis", "outcome"]


def _width(keys: set[str], options: Options) -> int:
    if any("x" in key for key in keys):
        raise InputError("hexadecimal keys do not show the number of qubits; give it with --basis, such as ZZ")
    registers = max(keys, key=len).split()
    if options.qubits:
        return len(options.qubits)
    if any(set(key) - set("01 ") for key in keys):
        culprit = min(key for key in keys if set(key) - set("01 "))
        raise InputError(f"the key {culprit!r} is neither bits nor a state label; for numbered outcomes give --basis")
    free = {str(number): text for number, text in enumerate(registers, 1) if str(number) not in options.given}
    return len(free.get(options.register or "") or "".join(free.values())) - sum("bit" in key for key in options.given)
