"""Decide how a table says what was measured (listed matrices, bases, projectors, or not at all), and read it so."""

from dataclasses import replace
from functools import partial

import numpy as np

from polytomo.files.arrays import IntArray
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus, Key, Measurement, position
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.readout import parity_elements
from polytomo.lab.reading.tables import outcomes
from polytomo.lab.reading.tables.entries import Coded, Entries
from polytomo.lab.reading.tables.label_cells import LabelReader
from polytomo.lab.reading.tables.meaning import Meaning, read_each, row_codes
from polytomo.lab.reading.tables.names import LEAK
from polytomo.lab.reading.tables.outcome_keys import is_numeral, plain_keys
from polytomo.lab.reading.tables.registers import chosen_members, register_width
from polytomo.notes import note
from polytomo_compiler.errors import InputError


class Interpreter:
    """`paired` is that of `Columns`."""

    def __init__(self, entries: Entries, options: Options, apparatus: Apparatus, paired: bool) -> None:
        self.entries, self.options, self.apparatus, self.paired = entries, options, apparatus, paired
        self.labels = LabelReader(options, apparatus)
        self.has_settings, self.has_outcomes = bool(entries.settings.keys[0]), bool(entries.outcomes.keys[0])
        self.width = register_width(entries.outcomes.keys, options) if options.qubits else 0
        if apparatus.readout[1:]:
            self.apparatus = replace(apparatus, readout=chosen_members(apparatus.readout, options.qubits, self.width))

    def _chosen(self, key: Key) -> Key:
        return chosen_members(key, self.options.qubits, self.width)

    def meaning(self) -> Meaning:
        entries, options, listed = self.entries, self.options, self.apparatus.measurements
        if options.basis and (self.has_settings or listed):
            raise InputError("--basis is for counts that do not say what was measured, but these do")
        if listed:
            return self._listed()
        settings = entries.settings.renamed([(options.basis,)]) if options.basis else entries.settings
        pairs = self.has_outcomes and (self.paired or bool(options.basis))
        if options.basis or (self.has_settings and _mostly_bases(settings, pairs)):
            return self._bases(read_each(entries, settings, partial(self.labels.bases, pairs=pairs), "basis"))
        written = {cell for key in entries.outcomes.keys for cell in key}
        lettered = any(cell.strip("01+-'|>⟩ .,") and labels.states(cell) for cell in written)
        if not self.has_outcomes or lettered or (not self.has_settings and {"+", "0"} <= set("".join(written))):
            return self._projectors()
        if self.has_settings:
            note("Under each projector label, outcome 0 is that projector and outcome 1 is its complement.")
            return self._bases(read_each(entries, settings, self.labels.states, "projector"), as_written=True)
        if not entries.probes.keys[0]:
            raise InputError(
                "the counts do not say what was measured. Add a column 'basis', or give --basis (such as ZZ), "
                "--measurements, or an experiment file with --experiment"
            )
        sites = len(self._chosen(self._written_probes().keys[0]))
        found = outcomes.of_detectors(outcomes.Keys(entries, options), self.apparatus, sites)
        return self._meaning(entries.settings, entries.settings, {}, found)

    def _written_probes(self) -> Coded:
        if self.apparatus.probes:
            return self._named(self.entries.probes, list(self.apparatus.probes), "probe", "--probe-columns")
        return read_each(self.entries, self.entries.probes, self.labels.states, "probe")

    def _meaning(
        self, written: Coded, settings: Coded, measurements: dict[str, Measurement], found: outcomes.Outcomes
    ) -> Meaning:
        """`written` are the settings before any qubits were left out."""
        whole = self._written_probes()
        probes = whole.renamed([self._chosen(key) for key in whole.keys])
        states = self.apparatus.probes or {name: self.labels.matrix(name) for key in probes.keys for name in key}
        return Meaning(
            apparatus=replace(self.apparatus, probes=states, measurements=measurements),
            probes=probes,
            settings=settings,
            digits=found.digits,
            runs=whole.beside(written)[1],
            records=found.records,
            sizes=found.sizes,
            discarded=found.discarded,
        )

    def _by_name(self, settings: Coded) -> dict[str, Measurement]:
        return {name: self.labels.measurement(name) for name in sorted({n for key in settings.keys for n in key})}

    def _named(self, cells: Coded, names: list[str], what: str, flag: str) -> Coded:
        if cells.keys[0]:
            return read_each(self.entries, cells, lambda key: tuple(names[position(c, names, what)] for c in key), what)
        if len(names) > 1:
            raise InputError(f"{len(names)} {what}s are listed, but no column says which was used; name it with {flag}")
        return cells.renamed([tuple(names)])

    def _need_outcomes(self) -> None:
        if not self.has_outcomes:
            raise InputError(
                "no column says which outcome each count is for. If all are counts of one outcome, out of the shots, "
                "say which with --outcome 0 or --outcome 1; if they are expectation values, pass --expectations; "
                "or name the column with --outcome-columns"
            )

    def _listed(self) -> Meaning:
        listed = self.apparatus.measurements
        written = self._named(self.entries.settings, list(listed), "measurement", "--measurement-columns")
        settings = written.renamed([self._chosen(key) for key in written.keys])
        if not self.has_outcomes and all(len(measurement.elements) == 1 for measurement in listed.values()):
            zeros = np.zeros((len(settings.codes), len(settings.keys[0])), dtype=np.int16)
            return self._meaning(written, settings, listed, outcomes.Outcomes(zeros, zeros[:, 0]))
        self._need_outcomes()
        found = outcomes.of_listed(self.entries, settings, self.apparatus, self.options)
        return self._meaning(written, settings, listed, found)

    def _projectors(self) -> Meaning:
        entries = self.entries
        if not (self.has_settings or self.has_outcomes):
            raise InputError(
                f"no column says what was measured. The labels are {labels.KNOWN_STATES}; "
                "--measurement-columns names their columns, and --ket-columns those of kets"
            )
        for name in ("qubits", "given", "efficiencies"):
            if getattr(self.options, name):
                hint = "; give each row's in a column 'efficiency'" * (name == "efficiencies")
                raise InputError(f"--{name} is for numbered outcomes, and these counts are of single projectors{hint}")
        pairs, codes = entries.settings.beside(entries.outcomes)
        cells = Coded([setting + outcome for setting, outcome in pairs], codes)
        products = read_each(entries, cells, self.labels.states, "projector")
        settings = products.renamed([_axes(key) for key in products.keys])
        # Two settings of the plates that pass the same state are no repetition.
        records = cells.codes if self.apparatus.kets else products.codes
        found = outcomes.Outcomes(_signs(products), records)
        return replace(self._meaning(settings, settings, self._by_name(settings), found), projectors=True)

    def _bases(self, written: Coded, as_written: bool = False) -> Meaning:
        """Each basis is the state of its outcome 0. One such as V/H is turned round, unless its detectors differ."""
        self._need_outcomes()
        if self.entries.parities and len(written.keys[0]) > 1:
            return self._parities(written)
        bases = written.renamed([self._chosen(key) for key in written.keys])
        keys = [tuple(cell.replace(" ", "") for cell in key) for key in plain_keys(self.entries.outcomes.keys)]
        if all(is_numeral(key) or LEAK.fullmatch(key[0]) for key in keys):
            found = outcomes.of_qubits(outcomes.Keys(self.entries, self.options), bases)
        else:
            found = self._outcome_states(bases)
        idle = np.array([[state == "I+" for state in key] for key in bases.keys])[bases.codes]
        leaked = np.any((found.digits == outcomes.LEAKED) & ~idle, axis=1)
        if as_written or self.options.efficiencies or self.apparatus.readout:
            names, digits = [tuple(state.removesuffix("+") for state in key) for key in bases.keys], found.digits
        else:
            names, digits = [_axes(key) for key in bases.keys], found.digits ^ _signs(bases)
        if idle.any():
            note("A qubit under I counts as not measured: any bit that it has is summed over.")
        settings = bases.renamed(names)
        found = replace(found, digits=np.where(idle, 0, digits))
        made = self._meaning(written, settings, self._by_name(settings), found)
        return replace(made, leaked=leaked if leaked.any() else None)

    def _outcome_states(self, bases: Coded) -> outcomes.Outcomes:
        if self.options.qubits or self.options.given:
            raise InputError("--qubits and --given are for outcomes written as digits")
        pairs, codes = bases.beside(self.entries.outcomes)
        digits = np.empty((len(pairs), len(bases.keys[0])), dtype=np.int16)
        for index, (basis, cells) in enumerate(pairs):
            product = self.labels.states(cells) if all(map(labels.states, cells)) else None
            if product is None or _axes(product) != _axes(basis):
                problem = f"not a state of the basis {''.join(_axes(basis))}" if product else "neither bits nor labels"
                raise InputError(f"{self.entries.place(codes == index)}: the outcome {' '.join(cells)!r} is {problem}")
            digits[index] = [state != first for state, first in zip(product, basis)]
        return outcomes.Outcomes(digits[codes], row_codes(digits)[codes])

    def _parities(self, written: Coded) -> Meaning:
        """An expectation value of several qubits is one measurement of them all, with two outcomes."""
        if self.options.qubits or self.options.efficiencies:
            raise InputError("--qubits and --efficiencies are for counts, and these are expectation values")
        settings = written.renamed([("".join(_axes(key)),) for key in written.keys])
        measurements = {
            name: Measurement(parity_elements([self.labels.measurement(a).elements for a in name], self.apparatus))
            for (name,) in settings.keys
        }
        signs = self.entries.outcomes.codes ^ (_signs(written).sum(axis=1) % 2)
        made = self._meaning(written, settings, measurements, outcomes.Outcomes(signs[:, None], signs))
        return replace(made, apparatus=replace(made.apparatus, readout=()))


def _mostly_bases(settings: Coded, pairs: bool) -> bool:
    """One mistyped cell must be reported as such, and not change how the table is read."""
    shares = np.array([np.mean([bool(labels.bases(cell, pairs=pairs)) for cell in key]) for key in settings.keys])
    return bool(shares[settings.codes].mean() > 0.5)


def _axes(states: Key) -> Key:
    return tuple(state[:-1] for state in states)


def _signs(states: Coded) -> IntArray:
    """For each entry and site, 1 where the state is the second of its axis."""
    return np.array([[state[-1] == "-" for state in key] for key in states.keys], dtype=np.int16)[states.codes]
