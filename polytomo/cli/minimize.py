"""Find the global minimum of a polynomial under polynomial constraints, with its minimizers and a proof."""

import argparse
import json
import sys
from functools import partial
from typing import TYPE_CHECKING

from polytomo.cli import problem_arguments as shared
from polytomo.cli.exit_codes import AFTER_INTERRUPT
from polytomo.cli.fit_arguments import given
from polytomo.cli.outputs import check_outputs
from polytomo.cli.streams import printed_afterwards

if TYPE_CHECKING:
    from polytomo_compiler.results.result import Result
    from polytomo_compiler.search.options import Options
    from polytomo_compiler.support.limits import Limits

_OPTIONS = ("order", "sparsity", "solver", "method", "tolerance", "absolute_tolerance", "time_limit", "max_size")
_METHODS = ("auto", "hierarchy", "branch", "direct", "local")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PROBLEM [CONSTRAINT ...] [options]"
    shared.add_problem(parser, "a POEMA .json file")
    group = parser.add_argument_group("the solve")
    group.add_argument("--order", type=shared.order, metavar="N", help="of the relaxation (auto: rises as needed)")
    group.add_argument("--sparsity", choices=shared.SPARSITIES, help="of the relaxation (auto)")
    group.add_argument("--solver", choices=shared.SOLVERS, help="for the SDP (auto)")
    group.add_argument("--method", choices=_METHODS, help="the route to a proof (auto)")
    shared.add_tolerances(group, "for the whole solve")
    group = parser.add_argument_group("results")
    group.add_argument("--max-minimizers", type=int, metavar="N", help="the most points to list (100)")
    group.add_argument("--progress", action="store_true", default=None, help="report each step on stderr")
    group.add_argument("--json", action="store_true", help="print the result, with every minimizer, as a JSON object")
    group.add_argument("--certificate", metavar="FILE", help="save the proof, for polytomo verify")


def run(arguments: argparse.Namespace) -> int:
    from polytomo_compiler.results.limiting import within_limits
    from polytomo_compiler.results.records import result_record
    from polytomo_compiler.search.options import Options
    from polytomo_compiler.search.schedule import INTERRUPTED

    check_outputs([arguments.problem], others=[arguments.certificate])
    options = Options.of(given(arguments, (*_OPTIONS, "memory_limit", "max_minimizers", "progress")))
    result = within_limits(options, partial(_read_and_solve, arguments))
    with printed_afterwards():
        print(json.dumps(result_record(result), indent=2, allow_nan=False) if arguments.json else result)
        if arguments.certificate is not None and result.certificate is not None:
            result.certificate.save(arguments.certificate)
    if arguments.certificate is not None and result.certificate is None:
        print(f"polytomo: warning: nothing was proved, so {arguments.certificate} was not written", file=sys.stderr)
    if INTERRUPTED in result.reason:
        return AFTER_INTERRUPT
    return 0 if result.status == "certified" else 1


def _read_and_solve(arguments: argparse.Namespace, options: "Options", limits: "Limits") -> "Result":
    """Reading the problem counts toward the limits."""
    return shared.read(arguments)._solve(None, options, limits)
