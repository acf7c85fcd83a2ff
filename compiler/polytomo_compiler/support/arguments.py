"""Taking in one argument, with errors that name it."""

from collections.abc import Iterator, KeysView, Mapping, Sequence, ValuesView
from numbers import Integral, Real
from typing import Any

from polytomo_compiler.errors import InputError


def require_amount(name: str, value: object) -> None:
    if value is not None and not (isinstance(value, (float, Real)) and float(value) >= 0):
        raise InputError(f"{name} must be a number that is not negative, not {value!r}")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_plain(value: Any) -> Any:
    """Copy generators and views, also inside a list, so that a large solve can read them twice and send them on."""
    value = _copied(value)
    return list(map(_copied, value)) if isinstance(value, list | tuple) else value


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterator | KeysView | ValuesView) else value
