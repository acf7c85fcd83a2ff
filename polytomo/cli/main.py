"""Choose the command, run it, and turn what goes wrong into one line and an exit code.

Only the chosen command's module is imported, so that `polytomo --help` loads no numerical library.
"""

import argparse
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from polytomo.cli.exit_codes import AFTER_CLOSED_PIPE, AFTER_INTERRUPT
from polytomo.cli.streams import discard, droppable_messages
from polytomo.version import __version__
from polytomo_compiler.errors import InputError, TooLargeError

COMMANDS = {
    "fit": "estimate states, detectors or processes from measured counts",
    "minimize": "find and certify the global minimum of a polynomial problem",
    "export": "write a problem's relaxation for another SDP solver",
    "sweep": "compare a problem's bounds over relaxation orders",
    "verify": "check a saved certificate in exact arithmetic",
    "study": "run a simulation study",
}
_EXIT_CODES = "exit codes: 0 certified or valid, 1 ran but not certified or not valid, 2 bad input, 130 interrupted"
_COLLECT_AFTER = 100_000  # objects: sympy and SciPy make so many lasting ones that collecting slows their import


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console in a legacy code page must not lose a result over one character.
            stream.reconfigure(errors="backslashreplace")
    with droppable_messages():
        return _exit_code(words)


def _exit_code(words: list[str]) -> int:
    try:
        code = _run(words)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `polytomo fit ... | head`
        discard(sys.stdout)
        return AFTER_CLOSED_PIPE
    except (InputError, TooLargeError) as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("out of memory: the problem is too large for this machine")
    except KeyboardInterrupt:
        print("polytomo: interrupted", file=sys.stderr)
        return AFTER_INTERRUPT
    return code


def _run(words: list[str]) -> int:
    gc.set_threshold(_COLLECT_AFTER)
    try:
        arguments = _parser(words[0] if words else None).parse_args(words or ["--help"])
    except SystemExit as stop:  # argparse has printed the help, or the mistake
        return int(stop.code or 0)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        return arguments.run(arguments)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="polytomo",
        description="Certified global optima of polynomial problems, and collective quantum tomography.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"polytomo {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, epilog=_EXIT_CODES, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"polytomo.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"polytomo: warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"polytomo: error: {message}", file=sys.stderr)
    return 2
