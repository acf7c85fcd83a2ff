"""The public names of the compiler."""

from polytomo.problems.poema import read_problem
from polytomo_compiler.api.problem import Problem, maximize, minimize
from polytomo_compiler.api.relaxation import Relaxation
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.read.symbols import complex_symbols, psd
from polytomo_compiler.results.result import Result
from polytomo_compiler.sweeps.sweep import Sweep

__all__ = [
    "InputError",
    "Problem",
    "Relaxation",
    "Result",
    "Sweep",
    "TooLargeError",
    "complex_symbols",
    "maximize",
    "minimize",
    "psd",
    "read_problem",
]
