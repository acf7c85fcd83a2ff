"""Counts as the problem of `export` and `sweep`: that of the fit which `polytomo fit` would make."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polytomo.choices import FORMULATIONS, WEIGHTS
from polytomo.cli import problem_arguments as shared
from polytomo.cli.fit_arguments import add_reading_arguments, given, reading_options
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from polytomo.lab import Dataset

FILES = "a POEMA .json file, counts, or an experiment .toml"
_POSING = ("weights", "measured_purity", "formulation")


def add_counts(parser: argparse.ArgumentParser, **formulation: Any) -> None:
    group = parser.add_argument_group("the fit, when PROBLEM is counts")
    group.add_argument("--weights", choices=WEIGHTS, help="optimal: by inverse variance (uniform)")
    group.add_argument("--formulation", choices=FORMULATIONS, **formulation)
    group.add_argument("--measured-purity", action="store_true", default=None, help="as in polytomo fit")
    add_reading_arguments(parser)


def read(arguments: argparse.Namespace) -> tuple["Dataset", dict[str, Any]] | None:
    """Return the counts with the options that pose their fit, or None if the problem is not a fit."""
    from polytomo.files.text import read_json
    from polytomo.lab import read_groups
    from polytomo.problems.poema import is_poema

    name, options, posing = arguments.problem, reading_options(arguments), given(arguments, _POSING)
    if not shared.names_a_file(name) or (Path(name).suffix.lower() == ".json" and is_poema(read_json(name))):
        if strays := [*options, *posing, *given(arguments, ("experiment",))]:
            raise InputError(f"--{strays[0].replace('_', '-')} applies to counts only")
        return None
    shared.refuse_expressions(arguments)
    dataset, *others = read_groups(name, experiment=arguments.experiment, **options)
    if others:
        raise InputError(f"the counts form {len(others) + 1} groups; choose one with --where COLUMN=VALUE")
    for note in dataset.notes:
        print(f"polytomo: note: {note}", file=sys.stderr)
    stored = {key: value for key, value in dataset.fit_options.items() if key in _POSING}
    return dataset, stored | posing | dataset.circumstances
