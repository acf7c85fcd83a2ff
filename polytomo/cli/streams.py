"""Printing that never costs a file.

A reader may leave early, as in `polytomo minimize ... | head -1`, and the next print then raises `BrokenPipeError`.
So a command's result is printed after its files are written, and a message that nobody reads is dropped.
"""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO


@contextmanager
def printed_afterwards() -> Iterator[None]:
    """Hold back what the block prints until it has ended, even by failing to write a file."""
    held = io.StringIO()
    try:
        with redirect_stdout(held):
            yield
    except BaseException:
        with _if_read(sys.stdout):  # A closed pipe must not hide the failure.
            print(held.getvalue(), end="", flush=True)
        raise
    print(held.getvalue(), end="")


@contextmanager
def droppable_messages() -> Iterator[None]:
    """Let the work go on when notes, warnings and progress on stderr have lost their reader."""
    with redirect_stderr(None if sys.stderr is None else _Droppable(sys.stderr)):
        yield


def discard(stream: TextIO) -> None:
    """Point a closed pipe at the null device, or Python would complain at exit of what is left in its buffer."""
    with open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())


@contextmanager
def _if_read(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        discard(stream)


class _Droppable:
    """The stream, but for its `BrokenPipeError`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with _if_read(self._stream):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with _if_read(self._stream):
            self._stream.flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)
