"""The checks on a command's output files, made before any work: a mistake must cost neither the wait nor an input."""

import os
from collections.abc import Iterable
from pathlib import Path

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.figures import check_plot_path
from polytomo_compiler.support.spreadsheets import check_output_path

Name = str | os.PathLike[str]


def check_outputs(
    inputs: Iterable[Name],
    *,
    results: Iterable[Name | None] = (),
    plots: Iterable[Name | None] = (),
    others: Iterable[Name | None] = (),
) -> None:
    """`results` are saved as .json or .csv. `others` may have any name, as far as this check goes."""
    saved, drawn = ([name for name in names if name is not None] for names in (results, plots))
    for name in saved:
        check_output_path(name)
    for name in drawn:
        check_plot_path(name)
    outputs = [Path(name) for name in (*others, *saved, *drawn) if name is not None]
    sources = list(filter(os.path.exists, inputs))
    for index, path in enumerate(outputs):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'there is no such folder'}")
        if path.exists() and any(os.path.samefile(path, source) for source in sources):
            raise InputError(f"{path} is an input; write to another file")
        if any(path.resolve() == earlier.resolve() for earlier in outputs[:index]):
            raise InputError(f"{path} is named for two outputs")
