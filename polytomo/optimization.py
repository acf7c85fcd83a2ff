"""The public names of the compiler."""

from polytomo.problems.poema import read_problem
from polytomo_compiler.api.problem import Problem, maximize, minimize
from polytomo_compiler.api.relaxation import Relaxation
from polytomo_compiler.api.sos_program import SOSProgram
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.read.symbols import complex_symbols, psd
from polytomo_compiler.results.result import Result
from polytomo_compiler.sos.solution import SOSSolution
from polytomo_compiler.sos.symbols import nonnegative, polynomial
from polytomo_compiler.sweeps.sweep import Sweep

__all__ = [
    "InputError",
    "Problem",
    "Relaxation",
    "Result",
    "SOSProgram",
    "SOSSolution",
    "Sweep",
    "TooLargeError",
    "complex_symbols",
    "maximize",
    "minimize",
    "nonnegative",
    "polynomial",
    "psd",
    "read_problem",
]
