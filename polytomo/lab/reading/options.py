"""What a user can say about a counts file. The command line, Python and experiment files share these names."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from typing import Any

from polytomo.choices import READING
from polytomo.files.grids import cell_text
from polytomo.files.numerals import LARGEST_NUMBER
from polytomo.files.text import listed
from polytomo.files.toml_tables import check_keys
from polytomo_compiler.errors import InputError

# The options that describe the unknowns, which an experiment file does in its own way.
PRIORS = ("pure", "projective", "unitary", "lossy")
MODEL = ("identical", "joint", "dimensions", *PRIORS)


@dataclass(frozen=True)
class Options:
    """See docs/counts.md and docs/lab.md for each. None means that the user did not say."""

    by: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sum: bool = False
    ignore: tuple[str, ...] = ()
    probe_columns: tuple[str, ...] = ()
    measurement_columns: tuple[str, ...] = ()
    outcome_columns: tuple[str, ...] = ()
    count_columns: tuple[str, ...] = ()
    ket_columns: tuple[str, ...] = ()
    singles_columns: tuple[str, ...] = ()
    exposure: tuple[str, ...] = ()
    background: tuple[str, ...] = ()
    window: str | None = None
    efficiencies: tuple[tuple[float, ...], ...] = ()
    subtracted: bool = False
    readout: object = None
    basis: str | None = None
    bases: tuple[str, ...] = ()
    probes: tuple[str, ...] = ()
    outcome: str | None = None
    expectations: bool = False
    qubits: tuple[int, ...] = ()
    given: Mapping[str, str] = field(default_factory=dict)
    plate_order: str | None = None
    retardance: str | None = None
    polarizer: str | None = None
    angle_unit: str | None = None
    angle_sense: str | None = None
    measurements: str | None = None
    register: str | None = None
    shots: float | None = None
    bit_order: str | None = None
    label_order: str | None = None
    r_sign: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    identical: bool = False
    joint: bool = False
    dimensions: tuple[int, ...] = ()
    pure: bool = False
    projective: bool = False
    unitary: bool = False
    lossy: bool = False


OPTION_NAMES = tuple(option.name for option in fields(Options))


def make_options(given: Mapping[str, object]) -> Options:
    check_keys(given, OPTION_NAMES, "option")
    return Options(**{name: _checked(name, value) for name, value in given.items() if value is not None})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(name: str, value: object) -> Any:
    if name in _SPECIAL:
        return _SPECIAL[name](value)
    default = getattr(_DEFAULTS, name)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if isinstance(default, tuple):
        return tuple(map(cell_text, _several(value)))
    if not isinstance(value, str | int) and not (name == "window" and isinstance(value, float)):
        hint = ". One for each circuit is given as bases" * (name == "basis")
        raise InputError(f"{name} must be text, not {value!r}{hint}")
    text = cell_text(value)
    if name not in READING:
        return text
    choices = {choice.lower(): choice for choice in READING[name]}
    if text.lower() not in choices:
        raise InputError(f"{name} cannot be {value!r}; {listed(READING[name])}")
    return choices[text.lower()]


def _several(value: object) -> list[object]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _where(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise InputError(f"where must map column names to values, not be {value!r}")
    return {str(column): tuple(map(cell_text, _several(wanted))) for column, wanted in value.items()}


def _given(value: object) -> dict[str, str]:
    """Keys are a register's number, or "bit" and a bit's."""
    pairs = value.items() if isinstance(value, Mapping) else [(value, "")]
    given = {re.sub(r"register|[ _]", "", str(place).lower()): cell_text(bits) for place, bits in pairs}
    if not all(re.fullmatch(r"[1-9][0-9]*=[0-9]+|bit[0-9]+=[0-9]", f"{place}={bits}") for place, bits in given.items()):
        raise InputError(
            f"given must map a register's number, or a bit such as 'bit2', to its digits, not be {value!r}"
        )
    return given


def _whole_numbers(value: object, name: str, least: int) -> tuple[int, ...]:
    members = _several(value)
    numbers = [int(member) for member in members if isinstance(member, Integral) and int(member) >= least]
    if len(numbers) < len(members):
        raise InputError(f"{name} must be whole numbers of at least {least}, not {value!r}")
    if name == "qubits" and len(set(numbers)) < len(numbers):
        raise InputError(f"qubits names one of them twice: {value!r}")
    return tuple(numbers)


def _positive(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < LARGEST_NUMBER:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def _efficiencies(value: object) -> tuple[tuple[float, ...], ...]:
    members = _several(value)
    lists = [members] if all(isinstance(member, Real) for member in members) else map(_several, members)
    return tuple(tuple(_positive(number, "an efficiency") for number in numbers) for numbers in lists if numbers)


_DEFAULTS = Options()
_SPECIAL: dict[str, Callable[[object], object]] = {
    "where": _where,
    "given": _given,
    "dimensions": partial(_whole_numbers, name="dimensions", least=2),
    "qubits": partial(_whole_numbers, name="qubits", least=0),
    "shots": partial(_positive, name="shots"),
    "efficiencies": _efficiencies,
    "readout": lambda calibration: calibration,
}
