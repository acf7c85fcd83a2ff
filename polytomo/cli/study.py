"""Simulate an experiment many times, and show how each estimator's mean squared error falls with N.

The experiment file's [study] table gives the truth and the settings; flags override it.
"""

import argparse
import json
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

from polytomo.cli.fit_arguments import given
from polytomo.cli.outputs import check_outputs
from polytomo.cli.streams import printed_afterwards
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_SETTINGS = ("n", "unit", "repeats", "seed", "estimators", "bounds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("experiment", help="an experiment file (TOML)")
    add("--n", nargs="+", type=float, metavar="N", help="the values of N, such as 1e3 1e4 1e5")
    add("--unit", choices=("shots", "copies"), help="N counts the shots of all settings (default), or single copies")
    add("--repeats", type=int, help="fits per estimator and N (default 100)")
    add("--seed", type=int, help="the seed of the simulated counts (default 0)")
    add("--estimators", nargs="+", metavar="NAME", help="uniform (default), optimal, closed_form, mle, or the file's")
    add("--bounds", nargs="*", metavar="NAME", help="cramer_rao (default), collective, gill_massar, quantum_detector")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=-1, help="local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--checkpoint", metavar="FILE.json", help="keep finished fits here, and resume from them")
    add("--output", metavar="FILE", help="write the table as .csv, or every fit as .json")
    add("--plot", metavar="FILE", help="write the figure as .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON instead of tables")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a progress bar (default: in a terminal)")


def run(arguments: argparse.Namespace) -> int:
    from polytomo.studies import study
    from polytomo.studies.plan import NAMED_ESTIMATORS
    from polytomo.studies.study_file import read_study_file
    from polytomo_compiler.support.arguments import require_choice

    check_outputs([arguments.experiment], results=[arguments.output], plots=[arguments.plot])
    described = read_study_file(arguments.experiment)
    settings = described | given(arguments, _SETTINGS)
    if arguments.estimators and isinstance(described.get("estimators"), dict):
        known = NAMED_ESTIMATORS | described["estimators"]
        for name in arguments.estimators:
            require_choice("an estimator", name, tuple(known))
        settings["estimators"] = {name: known[name] for name in arguments.estimators}
    if "n" not in settings:
        raise InputError("give the values of N, as --n 1e3 1e4 1e5 or as n = [1e3, 1e4, 1e5] under [study]")
    progress = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    with _client(arguments.scheduler) if arguments.scheduler else nullcontext(arguments.workers) as workers:
        result = study(**settings, workers=workers, checkpoint=arguments.checkpoint, progress=progress)
    with printed_afterwards():
        print(json.dumps(result.summary(), indent=2) if arguments.json else result)
        if arguments.output:
            result.save(arguments.output)
        if arguments.plot:
            result.plot(arguments.plot)
    return int(any(curve.uncertified for curve in result.curves.values()))


def _client(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'polytomo[dask]'") from None
    try:
        return Client(address, set_as_default=False)
    except (ValueError, OSError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}") from None
