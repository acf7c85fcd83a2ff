"""Remarks on how an input was read. A reader gathers them for its report; with no reader they are warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_GATHERED: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(sentence: str) -> None:
    notes = _GATHERED.get()
    if notes is None:
        warnings.warn(sentence, stacklevel=2)
    elif sentence not in notes:
        notes.append(sentence)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """Yield the list that receives this thread's notes."""
    notes: list[str] = []
    token = _GATHERED.set(notes)
    try:
        yield notes
    finally:
        _GATHERED.reset(token)
