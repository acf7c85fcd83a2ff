"""The public names of the compiler."""

from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.symbols import complex_symbols, psd

__all__ = ["InputError", "TooLargeError", "complex_symbols", "psd"]
