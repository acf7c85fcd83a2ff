"""Choosing a format by a file's suffix."""

from pathlib import Path

from polytomo_solvers.formats import cbf, script, sdpa, sedumi
from polytomo_solvers.formats.statement import Statement

SUFFIXES = {".dat-s": "SDPA sparse", ".cbf": "CBF", ".mat": "SeDuMi", ".py": "a PICOS script"}


def export(statement: Statement, path: Path, suffix: str, *, compact: bool) -> None:
    """With `compact`, a format of the opposite sense gets the negated SDP, which is smaller than its dual."""
    if suffix in (".dat-s", ".mat"):
        (sdpa if suffix == ".dat-s" else sedumi).write(statement, path, compact=compact)
    else:
        (cbf if suffix == ".cbf" else script).write(statement, path)
