"""Bytes to text, in the one place where files are decoded."""

import codecs
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from polytomo_compiler.errors import InputError

FilePath = str | os.PathLike[str]
T = TypeVar("T")

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("\0\ufeff\u200b"))
_ZERO_SHARE = 0.4  # of a file's bytes: in UTF-16 the high half is zero, but for the few characters beyond Latin-1
MOST_LISTED = 12  # names that a message lists in full


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Begin the message of an InputError with the place where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listed(names: Iterable[str]) -> str:
    return "choose from " + ", ".join(names)


def read_bytes(path: FilePath) -> bytes:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if not data.strip():
        raise InputError(f"{path} is empty")
    return data


def read_text(path: FilePath, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text with Unix line ends, and a note if its encoding had to be assumed."""
    data, note = read_bytes(path), None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252, cp1251 or shift_jis") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}: {error}") from None
        # Labels and numbers are ASCII in every code page, so only names can come out wrong.
        text = data.decode("cp1252", errors="backslashreplace")
        note = "The file is not UTF-8 and was read as cp1252. If names look wrong, give --encoding."
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > 2:
        raise InputError(f"{path} is not a text file; counts are read from text, .xlsx, .json, .npy, .npz and .mat")
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a"), note


def _unmarked(data: bytes) -> str | None:
    """Recognize UTF-16 without a mark by its zero bytes."""
    for name, high in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high.count(0) > _ZERO_SHARE * len(data):
            return name
    return None


def clean(cell: str) -> str:
    """Undo what typesetting does to a cell: full-width forms, long dashes, odd spaces."""
    if not cell.isascii() or "\0" in cell:
        # NFKC would also turn 10³ into 103.
        cell = "".join(c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = unicodedata.normalize("NFC", cell).translate(_LOOKALIKES)
    return " ".join(cell.split())


def fold(name: str) -> str:
    """The form in which names are compared: "X (deg)" and "x_deg" are the same name."""
    return " ".join(re.findall(r"[^\W_]+|(?<![^\W_])[+-]|[+-](?![^\W_])", clean(name).casefold()))


def read_json(path: FilePath, encoding: str | None = None) -> object:
    def once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: the key {key!r} appears twice in one object; keep one, or add them up")
            found[key] = value
        return found

    text, note = read_text(path, encoding)
    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        problem = error.msg + (". The file is not UTF-8; save it as that" if note else "")
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {problem}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def read_saved(path: FilePath, name: str, version: int, what: str, parse: Callable[[Any], T]) -> T:
    """Parse a JSON file that polytomo wrote in the format `name`, of any version up to `version`.

    A foreign, a newer and a damaged file each get their own message. `parse` declares the fields that it expects; they
    are not checked first, and its failure is what shows the damage.
    """
    data = read_json(path)
    with naming(path):
        if not isinstance(data, dict) or data.get("format") != name:
            raise InputError(f'this is not a {what}: its "format" is not "{name}"')
        if data.get("version") not in range(1, version + 1):
            raise InputError(f"it has version {data.get('version')!r}, and this polytomo reads up to version {version}")
        try:
            return parse(data)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the {what} is damaged: {damage(error)}") from None


def damage(error: Exception) -> str:
    """Say what the error in reading a record's fields means."""
    return f"the field {error} is missing" if isinstance(error, KeyError) else str(error)


def read_toml(path: FilePath) -> dict[str, object]:
    text, _ = read_text(path)
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
