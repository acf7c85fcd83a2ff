"""What each count is a count of: which probe, which measurement, which outcome."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from polytomo.files.text import naming
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus, position
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.outcome_keys import Key, digit_strings, is_numeral, number_outcomes, order_note
from polytomo.lab.reading.tables.rows import Entry
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class Meaning:
    """Per entry: the probe and the setting, as names of listed matrices or as labels, and the outcome's number.

    A labelled setting is a product of Pauli bases, one axis a qubit. `projectors` says that the file names each
    projector by itself, so that a missing one was not measured; otherwise a missing outcome did not occur.
    `sizes` are the numbers of outcomes of the detectors, where those are the unknowns.
    """

    probes: list[Key]
    settings: list[Key]
    outcomes: list[int]
    projectors: bool = False
    sizes: tuple[int, ...] = ()


class Interpreter:
    """Reads the entries of one file, and gathers in `notes` the conventions that this took."""

    def __init__(self, entries: list[Entry], options: Options, apparatus: Apparatus, paired: bool) -> None:
        self.entries, self.options, self.apparatus, self.paired = entries, options, apparatus, paired
        self.notes: list[str] = []

    def meaning(self) -> Meaning:
        first, listed = self.entries[0], self.apparatus.measurements
        if self.options.basis and (first.setting or listed):
            raise InputError("--basis is for counts that do not say what was measured, but these do")
        probes = self._probes()
        if listed:
            return Meaning(probes, *self._listed_settings())
        settings = [(self.options.basis,) if self.options.basis else entry.setting for entry in self.entries]
        cells = Counter(cell for setting in settings for cell in setting)
        pairs = bool(first.outcome) and (self.paired or bool(self.options.basis))
        if self.options.basis or 2 * sum(n for c, n in cells.items() if labels.bases(c, pairs=pairs)) > cells.total():
            return Meaning(probes, *self._bases(settings, pairs))
        written = {cell for entry in self.entries for cell in entry.outcome}
        if not first.outcome or any(labels.states(cell) and set(cell) - set("01+-'|>⟩ .,") for cell in written):
            return Meaning(probes, *self._projectors(), projectors=True)
        if not first.setting and {"+", "0"} <= set("".join(written)):
            return Meaning(probes, *self._projectors(), projectors=True)
        if first.setting:
            raise InputError(
                f"{first.row.place}: {' '.join(first.setting)!r} is not a basis (X, Y or Z), yet there are outcomes. "
                "If it is the input state, use --probe-columns; other measurements need an experiment file"
            )
        if not first.probe:
            raise InputError(
                "the counts do not say what was measured. Add a column 'basis', or give --basis (such as ZZ), "
                "--measurements, or an experiment file with --experiment"
            )
        return self._detectors(probes)

    def _each(self, cells: list[Key], read: Callable[[Key], Key], what: str) -> list[Key]:
        found: dict[Key, Key] = {}
        for entry, key in zip(self.entries, cells):
            if key not in found:
                with naming(entry.row.place):
                    found[key] = read(key)
                    if len(found[key]) != len(found[cells[0]]):
                        raise InputError(
                            f"the {what} {' '.join(key)!r} and the first one, {' '.join(cells[0])!r}, "
                            "are for different numbers of qubits"
                        )
        return [found[key] for key in cells]

    def _labels(self, cells: Key, split: Callable[[str], Key | None], what: str, known: str) -> Key:
        found: list[str] = []
        for cell in cells:
            parts = split(cell)
            if parts is None:
                hint = ". A spreadsheet took the label for a formula: write Y+ and Y- for +i and -i" * ("#" in cell)
                raise InputError(f"{cell!r} is not a {what}; the labels are {known}{hint}")
            order = self.options.label_order or self.options.bit_order
            if len(parts) > 1:
                self.notes.append(order_note("label", order))
            found += parts[::-1] if order == "right" else parts
        return tuple(map(self._resolve, found))

    def _resolve(self, state: str) -> str:
        if state in ("R", "L"):
            r, l, other = ("i", "-i", "minus") if self.options.r_sign == "plus" else ("-i", "i", "plus")  # noqa: E741
            self.notes.append(f"R is (1, {r})/√2 and L is (1, {l})/√2 (--r-sign {other} for the opposite sign).")
        return labels.resolve(state, self.options.r_sign or "minus")

    def _states(self, cells: Key) -> Key:
        return self._labels(cells, labels.states, "state", labels.KNOWN_STATES)

    def _named(self, cells: list[Key], names: list[str], what: str, flag: str) -> list[Key]:
        if cells[0]:
            return self._each(cells, lambda key: tuple(names[position(cell, names, what)] for cell in key), what)
        if len(names) > 1:
            raise InputError(f"{len(names)} {what}s are listed, but no column says which was used; name it with {flag}")
        return [tuple(names)] * len(cells)

    def _probes(self) -> list[Key]:
        cells = [entry.probe for entry in self.entries]
        if self.apparatus.probes:
            return self._named(cells, list(self.apparatus.probes), "probe", "--probe-columns")
        return self._each(cells, self._states, "probe")

    def _projectors(self) -> tuple[list[Key], list[int]]:
        if not self.entries[0].setting + self.entries[0].outcome:
            raise InputError(
                f"no column says what was measured. The labels are {labels.KNOWN_STATES}; "
                "--measurement-columns names their columns"
            )
        products = self._each([entry.setting + entry.outcome for entry in self.entries], self._states, "projector")
        return [tuple(state[0] for state in product) for product in products], list(map(_number, products))

    def _bases(self, settings: list[Key], pairs: bool) -> tuple[list[Key], list[int]]:
        def read(cells: Key) -> Key:
            return self._labels(cells, lambda cell: labels.bases(cell, pairs=pairs), "basis", "X Y Z or H/V D/A R/L")

        bases = self._each(settings, read, "basis")
        self._need_outcomes()
        qubits = len(bases[0])
        keys = digit_strings({entry.outcome for entry in self.entries}, self.options, self.notes)
        if all(map(is_numeral, keys.values())):
            numbers = number_outcomes(sorted(set(keys.values())), [2] * qubits, self.options, self.notes)
            # A basis such as R/L may put its -1 eigenstate first.
            outcomes = [numbers[keys[entry.outcome]] ^ _number(basis) for entry, basis in zip(self.entries, bases)]
        else:
            for entry in self.entries:
                if not all(map(labels.states, entry.outcome)):
                    written = " ".join(entry.outcome)
                    raise InputError(f"{entry.row.place}: the outcome {written!r} is neither bits nor state labels")
            outcomes = [self._outcome_state(entry, basis) for entry, basis in zip(self.entries, bases)]
        return [tuple(state[0] for state in basis) for basis in bases], outcomes

    def _outcome_state(self, entry: Entry, basis: Key) -> int:
        with naming(entry.row.place):
            product = self._states(entry.outcome)
            if [state[0] for state in product] != [state[0] for state in basis]:
                axes = "".join(state[0] for state in basis)
                raise InputError(f"the outcome {' '.join(entry.outcome)!r} is not a state of the basis {axes}")
        return _number(product)

    def _need_outcomes(self) -> None:
        if not self.entries[0].outcome:
            raise InputError("no column says which outcome each count is for; name it with --outcome-columns")

    def _listed_settings(self) -> tuple[list[Key], list[int]]:
        listed = self.apparatus.measurements
        cells = [entry.setting for entry in self.entries]
        settings = self._named(cells, list(listed), "measurement", "--measurement-columns")
        if not self.entries[0].outcome and all(len(measurement.elements) == 1 for measurement in listed.values()):
            return settings, [0] * len(settings)
        self._need_outcomes()
        outcomes = [0] * len(settings)
        numbered: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for index, (entry, setting) in enumerate(zip(self.entries, settings)):
            if len(entry.outcome) == len(setting) and all(listed[name].outcomes for name in setting):
                with naming(entry.row.place):
                    for cell, name in zip(entry.outcome, setting):
                        names = list(listed[name].outcomes)
                        outcomes[index] = outcomes[index] * len(names) + self._named_outcome(cell, names)
            else:
                numbered[tuple(len(listed[name].elements) for name in setting)].append(index)
        for sizes, indices in numbered.items():
            keys = self._numerals([self.entries[index] for index in indices])
            numbers = number_outcomes(sorted(set(keys.values())), sizes, self.options, self.notes)
            for index in indices:
                outcomes[index] = numbers[keys[self.entries[index].outcome]]
        return settings, outcomes

    def _named_outcome(self, cell: str, names: list[str]) -> int:
        if not all(len(name) > 1 and set(name) <= set("01") for name in names):
            return position(cell, names, "outcome")
        ((bits,),) = digit_strings([(cell,)], self.options, self.notes).values()
        self.notes.append(order_note("outcome", self.options.bit_order))
        bits = bits.zfill(len(names[0]))
        return position(bits[::-1] if self.options.bit_order == "right" else bits, names, "outcome")

    def _numerals(self, entries: list[Entry]) -> dict[Key, Key]:
        keys = digit_strings({entry.outcome for entry in entries}, self.options, self.notes)
        for entry in entries:
            if not is_numeral(keys[entry.outcome]):
                raise InputError(f"{entry.row.place}: the outcome {' '.join(entry.outcome)!r} is not a number or bits")
        return keys

    def _detectors(self, probes: list[Key]) -> Meaning:
        keys = self._numerals(self.entries)
        sizes = tuple(getattr(factor, "outcomes", 0) for factor in self.apparatus.factors)
        if not sizes or not all(sizes):
            sizes = self._detector_sizes(set(keys.values()), len(probes[0]))
        numbers = number_outcomes(sorted(set(keys.values())), sizes, self.options, self.notes)
        outcomes = [numbers[keys[entry.outcome]] for entry in self.entries]
        return Meaning(probes, [()] * len(probes), outcomes, sizes=sizes)

    def _detector_sizes(self, keys: set[Key], subsystems: int) -> tuple[int, ...]:
        """Each digit of the keys is one detector's outcome."""
        detectors = 1 if self.options.joint else len(self.options.dimensions) or subsystems
        if any("x" in cell for key in keys for cell in key):
            raise InputError("hexadecimal keys do not show each detector's outcome; write them as bits")
        step = -1 if self.options.bit_order == "right" else 1
        width = max(len("".join(key)) for key in keys)
        texts = ["".join(cell[::step] for cell in key) if key[1:] else key[0].zfill(width)[::step] for key in keys]
        digits = [max(2, 1 + max(map(int, column))) for column in zip(*texts)]
        if detectors == 1 and set(digits) != {2} and all(len(key) == 1 for key in keys):
            return (1 + max(int(key[0]) for key in keys),)
        if width % detectors or (width > detectors > 1 and set(digits) != {2}):
            raise InputError(
                f"there are {detectors} detectors, but an outcome has {width} digit{'s' * (width > 1)}. "
                "Write one digit for each, or use --joint for one detector on the whole system"
            )
        share = width // detectors
        sizes = [math.prod(digits[start : start + share]) for start in range(0, width, share)]
        return (max(sizes),) * detectors if self.options.identical else tuple(sizes)


def _number(product: Key) -> int:
    return int("".join("01"[state[1] == "-"] for state in product), 2)
