"""What a user can say about a counts file. The command line, Python and experiment files share these names."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from polytomo.choices import READING
from polytomo.files.grids import cell_text
from polytomo.files.text import listed
from polytomo_compiler.errors import InputError

# The options that describe the unknowns, which an experiment file does in its own way.
PRIORS = ("pure", "projective", "unitary", "lossy")
MODEL = ("identical", "joint", "dimensions", *PRIORS)


@dataclass(frozen=True)
class Options:
    """See docs/lab.md for each. None means that the user did not say."""

    by: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sum: bool = False
    ignore: tuple[str, ...] = ()
    probe_columns: tuple[str, ...] = ()
    measurement_columns: tuple[str, ...] = ()
    outcome_columns: tuple[str, ...] = ()
    count_columns: tuple[str, ...] = ()
    basis: str | None = None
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


def make_options(given: Mapping[str, Any]) -> Options:
    check_keys(given, OPTION_NAMES, "option")
    return Options(**{name: _checked(name, value) for name, value in given.items() if value is not None})


def check_keys(given: Iterable[str], known: Iterable[str], what: str) -> None:
    """A misspelt key would otherwise change the result in silence."""
    known = list(known)
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            raise InputError(f"unknown {what} {key!r}; " + (f"did you mean {close[0]!r}?" if close else listed(known)))


def _checked(name: str, value: Any) -> Any:
    default = getattr(Options(), name)
    if name == "where":
        if not isinstance(value, Mapping):
            raise InputError(f"where must map column names to values, not be {value!r}")
        return {str(column): tuple(map(cell_text, _several(wanted))) for column, wanted in value.items()}
    if name == "dimensions":
        if not all(isinstance(size, Integral) and int(size) >= 2 for size in _several(value)):
            raise InputError(f"dimensions must be whole numbers of at least 2, not {value!r}")
        return tuple(map(int, _several(value)))
    if name == "shots":
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e18:
            raise InputError(f"shots must be a positive number, not {value!r}")
        return float(value)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if isinstance(default, tuple):
        return tuple(map(cell_text, _several(value)))
    if not isinstance(value, str | int):
        raise InputError(f"{name} must be text, not {value!r}")
    text = cell_text(value)
    if name in READING and text.lower() not in READING[name]:
        raise InputError(f"{name} cannot be {value!r}; {listed(READING[name])}")
    return text.lower() if name in READING else text


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
