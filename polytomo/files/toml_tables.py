"""The tables of a TOML file, with their keys and types checked."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from polytomo.files.text import listed
from polytomo_compiler.errors import InputError

Kind = TypeVar("Kind", bool, str, dict, list)

_TYPE_NAMES = {bool: "true or false", float: "a number", int: "a whole number", str: "text", dict: "a table"}


def check_keys(given: Iterable[str], known: Iterable[str], what: str) -> None:
    """A misspelt key would otherwise change the result in silence."""
    known = list(known)
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            raise InputError(f"unknown {what} {key!r}; " + (f"did you mean {close[0]!r}?" if close else listed(known)))


def checked_table(value: object, known: tuple[str, ...], what: str) -> dict[str, object]:
    """A TOML table with its keys in lower case, none of them unknown."""
    written = typed(value, dict, what)
    table = {key.lower().replace("-", "_"): item for key, item in written.items()}
    if len(table) < len(written):
        raise InputError(f"{what} has one key in two spellings")
    check_keys(table, known, f"key of {what}:")
    return table


def check_type(value: object, kind: type, what: str) -> None:
    """A whole number passes for a float."""
    if type(value) is not kind and not (kind is float and type(value) is int):
        raise InputError(f"{what} must be {_TYPE_NAMES.get(kind, 'a list')}, not {value!r}")


def typed(value: object, kind: type[Kind], what: str) -> Kind:
    check_type(value, kind, what)
    assert isinstance(value, kind)
    return value


def relative_path(name: object, folder: Path) -> Path:
    return folder / Path(typed(name, str, "file").replace("\\", "/")).expanduser()
