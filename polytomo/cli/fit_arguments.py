"""The flags of `polytomo fit`."""

import argparse
from typing import Any

from polytomo.choices import ERRORS, FORMULATIONS, METHODS, READING, SIDES, WEIGHTS
from polytomo.cli.problem_arguments import SOLVERS, SPARSITIES, order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--identical] [--by COLUMN] [--json] [options]"
    parser.add_argument(
        "file",
        metavar="FILE",
        help="counts (.csv or other text, .xlsx, .json, .npy, .npz, .mat) or an experiment .toml",
    )
    add_reading_arguments(parser)
    _fitting(parser)
    _results(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--experiment", metavar="TOML", help="an experiment file that describes the counts in FILE")
    for add in (_unknowns, _rows, _corrections, _conventions, _plates, _columns):
        add(parser)


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_groups`, but for `experiment`."""
    from polytomo.lab.reading.options import OPTION_NAMES

    options = given(arguments, OPTION_NAMES)
    for column, value in options.pop("where", ()):
        options.setdefault("where", {}).setdefault(column, []).append(value)
    if "given" in options:
        options["given"] = dict(options["given"])
    return options


def _switch(group: argparse._ArgumentGroup, flag: str, meaning: str) -> None:
    """None when absent, so that the experiment file's value stands."""
    group.add_argument(flag, action="store_true", default=None, help=meaning)


def _unknowns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the unknowns (by default, a different one on each qubit)")
    _switch(group, "--identical", "every subsystem holds a copy of the same unknown")
    _switch(group, "--joint", "one unknown on the whole system; it may be entangled")
    group.add_argument(
        "--dimensions", type=_whole_numbers, metavar="D,D", help="the dimension of each unknown, such as 4,4"
    )
    _switch(group, "--pure", "the states are pure")
    _switch(group, "--projective", "the detectors are projective")
    _switch(group, "--unitary", "the processes are unitary")
    _switch(group, "--lossy", "the processes lose shots; needs --shots or a column of shots")


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.replace("x", ",").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers, such as 4,4") from None


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=VALUE")
    return column, value.removeprefix("=")


def _rows(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("rows")
    group.add_argument("--by", action="append", metavar="COLUMN", help="fit each value of this column by itself")
    group.add_argument("--where", action="append", type=_condition, metavar="COLUMN=VALUE", help="use only these rows")
    _switch(group, "--sum", "add up rows that repeat a measurement")
    group.add_argument("--register", metavar="N|all", help="the part of a key such as '01 0' to use, 1 the leftmost")
    group.add_argument("--qubits", type=_whole_numbers, metavar="N,N", help="the bits of a wider key to use, from 0")
    group.add_argument(
        "--given",
        action="append",
        type=_condition,
        metavar="N=BITS",
        help="use the shots in which register N, or bitN, gave this",
    )


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 1,0.85") from None


def _corrections(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("corrections (columns with the usual names need no flag)")
    add = group.add_argument
    add("--exposure", action="append", metavar="COLUMN", help="counts are proportional to it; or one time, such as 2s")
    add("--background", action="append", metavar="COLUMN", help="accidental or dark counts; or one number for all")
    add("--window", metavar="TIME", help="the coincidence window, such as 5ns, for accidentals from singles")
    add(
        "--efficiencies", action="append", type=_numbers, metavar="X,X", help="of the outcomes; once, or for each qubit"
    )
    _switch(group, "--subtracted", "a background was subtracted already")
    add("--readout", metavar="FILE", help="correct readout errors by these calibration counts, or this saved fit")


def _plates(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("wave plates (the first choice is the default)")
    for name, meaning in (
        ("plate_order", "as the light meets them in an analyzer"),
        ("polarizer", "what the polarizer passes"),
        ("retardance", "the sign of the phase that a plate at 0 degrees gives V"),
        ("angle_sense", "plus turns from H towards D"),
        ("angle_unit", "where the column's name has none"),
    ):
        group.add_argument("--" + name.replace("_", "-"), choices=READING[name], help=meaning)


def _conventions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("conventions")
    group.add_argument("--bit-order", choices=SIDES, help="where the first qubit's bit stands (left; Qiskit: right)")
    group.add_argument("--label-order", choices=SIDES, help="the same for labels such as XZ or HV (as --bit-order)")
    group.add_argument("--r-sign", choices=READING["r_sign"], help="R is (1, -i) or (1, +i) over sqrt 2 (minus)")
    group.add_argument("--basis", metavar="XZ", help="the Pauli basis of counts that name none")
    group.add_argument("--bases", nargs="+", metavar="XZ", help="one for each circuit of a Qiskit result or a list")
    group.add_argument("--probes", nargs="+", metavar="LABEL", help="the same for their input states")
    group.add_argument("--outcome", choices=("0", "1"), help="the outcome that was counted, where a row has only one")
    _switch(group, "--expectations", "the numbers are expectation values of Pauli strings")
    group.add_argument("--measurements", metavar="NAME", help="pauli, mub, sic, two_copy or three_copy")
    group.add_argument("--shots", type=float, metavar="N", help="the shots sent in each setting")


def _columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the file (needed only where a message asks for them)")
    for role in ("probe", "measurement", "outcome", "count", "ket", "singles"):
        group.add_argument(f"--{role}-columns", nargs="+", metavar="COLUMN", help=f"the {role} columns, in order")
    group.add_argument("--ignore", action="append", metavar="COLUMN", help="give this column no meaning")
    group.add_argument("--decimal", choices=READING["decimal"], help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1251")
    group.add_argument("--sheet", metavar="NAME", help="the worksheet of a workbook")
    group.add_argument("--variable", metavar="NAME", help="the array of counts in a .npz or .mat file")


def _fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the fit")
    group.add_argument(
        "--method",
        choices=METHODS,
        help="the route to a proof (auto); mle is maximum likelihood; closed_form proves nothing",
    )
    group.add_argument(
        "--weights",
        choices=WEIGHTS,
        help="optimal: by inverse variance; uniform: the paper's cost (optimal or mle; uniform if --method is given)",
    )
    group.add_argument("--formulation", choices=FORMULATIONS, help="how positivity is written")
    group.add_argument("--solver", choices=SOLVERS, help="for the SDP")
    group.add_argument("--order", type=order, metavar="N", help="the order of the relaxation (auto)")
    group.add_argument("--sparsity", choices=SPARSITIES, help="of the relaxation")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the proof of each fit")
    group.add_argument("--memory-limit", type=float, metavar="GB", help="for the proof of each fit")
    _switch(group, "--measured-purity", "take a qubit's purity from the singlet outcome of two copies")


def _results(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("results")
    group.add_argument("--errors", choices=ERRORS, help="the kind of error bars")
    group.add_argument("--resamples", type=int, metavar="N", help="fits in the bootstrap (200)")
    group.add_argument("--seed", type=int, metavar="N", help="of the bootstrap (0)")
    group.add_argument(
        "--target",
        action="append",
        metavar="NAME",
        help="for the fidelity: a label, phi+, GHZ, W, a basis, a gate or a .npy file; once, or for each unknown",
    )
    _switch(group, "--linear-inversion", "also give the plain linear estimate, which need not be physical")
    _switch(group, "--json", "print JSON: an object, or with --by a list of them")
    group.add_argument("--output", metavar="FILE", help="save everything as .json, or a table of values as .csv")
    group.add_argument("--plot", metavar="FILE", help="draw the estimate as .png, .pdf or .svg")
    _switch(group, "--chi", "draw a process as its chi matrix, and not as its Pauli transfer matrix")
    group.add_argument("--plot-residuals", metavar="FILE", help="draw how far each count is from the fit")
    group.add_argument("--certificate", metavar="FILE", help="save the proof, for polytomo verify; one for each group")
