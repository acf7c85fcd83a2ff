"""Write a relaxation as SDPA sparse (.dat-s), CBF (.cbf), SeDuMi (.mat) or a PICOS script (.py).
The optimal value of each file is the relaxation's bound."""

import argparse

from polytomo.cli import counts_arguments
from polytomo.cli import problem_arguments as shared
from polytomo.cli.fit_arguments import given
from polytomo.cli.outputs import check_outputs
from polytomo.cli.streams import printed_afterwards
from polytomo_compiler.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PROBLEM [CONSTRAINT ...] --output FILE [--order N] [options]"
    shared.add_problem(parser, counts_arguments.FILES)
    group = parser.add_argument_group("the relaxation")
    group.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help="may be given again")
    group.add_argument("--order", type=shared.order, metavar="N", help="(the lowest)")
    group.add_argument("--sparsity", choices=shared.SPARSITIES, help="none is the textbook relaxation (auto)")
    shared.add_shaping(group)
    group.add_argument(
        "--compact",
        action="store_true",
        help="for .mat of a minimum and .dat-s of a maximum: a smaller SDP, whose value is minus the bound",
    )
    group.add_argument("--no-prune", action="store_true", help="keep the rows that cannot change the bound")
    group.add_argument("--plot", metavar="FILE", help="draw the variable graph and the blocks as .png, .pdf or .svg")
    counts_arguments.add_counts(parser, help="how positivity is written (auto)")


def run(arguments: argparse.Namespace) -> int:
    from polytomo_compiler.workbench.handover import check_export_path

    # As in `polytomo export problem.json relaxation.dat-s`.
    if not arguments.output and arguments.constraints and shared.names_a_file(arguments.constraints[-1]):
        arguments.output = [arguments.constraints.pop()]
    if not arguments.output and arguments.plot is None:
        raise InputError("name the file to write, as in --output relaxation.dat-s")
    for path in arguments.output:
        check_export_path(path)
    fit = counts_arguments.read(arguments)
    check_outputs(fit[0].files if fit else [arguments.problem], plots=[arguments.plot], others=arguments.output)
    problem = fit[0].experiment.problem(fit[0].counts, **fit[1]) if fit else shared.read(arguments)
    options = given(arguments, ("order", "sparsity", "extension", "term_steps", "closure", "max_size"))
    relaxation = problem.relax(**options)
    with printed_afterwards():
        for path in arguments.output:
            relaxation.export(path, compact=arguments.compact, prune=not arguments.no_prune)
            print(f"wrote the relaxation of order {relaxation.order} to {path}")
        if arguments.plot is not None:
            relaxation.plot(arguments.plot)
    return 0
