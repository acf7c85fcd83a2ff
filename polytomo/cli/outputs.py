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
    plot: Name | None = None,
    others: Iterable[Name | None] = (),
) -> None:
    """`results` are saved as .json or .csv. `others` may have any name, as far as this check goes."""
    saved = [name for name in results if name is not None]
    for name in saved:
        check_output_path(name)
    if plot is not None:
        check_plot_path(plot)
    outputs = [Path(name) for name in (*others, *saved, plot) if name is not None]
    sources = list(filter(os.path.exists, inputs))
    for index, path in enumerate(outputs):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'there is no such folder'}")
        if path.exists() and any(os.path.samefile(path, source) for source in sources):
            raise InputError(f"{path} is an input; write to another file")
        if any(path.resolve() == earlier.resolve() for earlier in outputs[:index]):
            raise InputError(f"{path} is named for two outputs")
