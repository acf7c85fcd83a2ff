"""Solve one relaxation for each order, sparsity, solver and formulation, and compare them in a table.
The exit code is 0 if some row is certified."""

import argparse
import re
import sys

from polytomo.cli import counts_arguments
from polytomo.cli import problem_arguments as shared
from polytomo.cli.fit_arguments import given
from polytomo.cli.outputs import check_outputs
from polytomo.cli.streams import printed_afterwards

_SHAPING = ("extension", "term_steps", "closure", "max_size")
_OPTIONS = (
    "sparsities",
    "solvers",
    "workers",
    "tolerance",
    "absolute_tolerance",
    "time_limit",
    "memory_limit",
    *_SHAPING,
)


def _orders(text: str) -> list[int]:
    ranges = [re.fullmatch(r"(\d{1,3})(?:(?:-|\.\.|:)(\d{1,3}))?", part.strip()) for part in text.split(",")]
    if not all(match and int(match[1]) <= int(match[2] or match[1]) for match in ranges):
        raise argparse.ArgumentTypeError(f"{text!r} is not an order, a list such as 1,2,3, or a range such as 1-4")
    return [n for match in ranges if match for n in range(int(match[1]), int(match[2] or match[1]) + 1)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PROBLEM [CONSTRAINT ...] [--orders 1-4] [options]"
    shared.add_problem(parser, counts_arguments.FILES)
    group = parser.add_argument_group("the rows")
    group.add_argument(
        "--orders", "--order", type=_orders, nargs="+", action="extend", metavar="N", help="or 1-4 (the lowest three)"
    )
    for flags, choices, default in (
        (("--sparsities", "--sparsity"), shared.SPARSITIES, "none, the textbook relaxation"),
        (("--solvers", "--solver"), shared.SOLVERS, "auto"),
    ):
        words = f"any of {', '.join(choices)} ({default})"
        group.add_argument(*flags, choices=choices, nargs="+", action="extend", metavar="NAME", help=words)
    shared.add_shaping(group)
    shared.add_tolerances(group, "for each row")
    group.add_argument("--workers", type=int, metavar="N", help="solve rows in N processes; -1 for one per core")
    group = parser.add_argument_group("results")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help="save as .csv or .json")
    group.add_argument("--plot", metavar="FILE", help="draw bound against order as .png, .pdf or .svg")
    counts_arguments.add_counts(parser, nargs="+", metavar="NAME", help="matrix, semialgebraic or auto (the first two)")


def run(arguments: argparse.Namespace) -> int:
    from polytomo_compiler.sweeps.files import as_json

    fit = counts_arguments.read(arguments)
    check_outputs(fit[0].files if fit else [arguments.problem], results=arguments.output, plots=[arguments.plot])
    orders = arguments.orders and [order for part in arguments.orders for order in part]
    options = given(arguments, _OPTIONS)
    try:
        if fit:
            sweep = fit[0].experiment.sweep(fit[0].counts, orders, **fit[1], **options)
        else:
            sweep = shared.read(arguments).sweep(orders, **options)
    except KeyboardInterrupt as interrupt:
        print(*getattr(interrupt, "__notes__", ()), file=sys.stderr)
        raise
    with printed_afterwards():
        print(as_json(sweep.rows, sweep.solvers) if arguments.json else sweep)
        for path in arguments.output:
            sweep.save(path)
        if arguments.plot is not None:
            sweep.plot(arguments.plot)
    return 0 if any(row.status == "certified" for row in sweep) else 1
