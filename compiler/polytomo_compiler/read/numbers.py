"""Numbers as they were typed: 0.6 is 6/10, and not the binary fraction nearest to it.

Every decimal of up to 15 digits can be told from its float. A float that needs more was computed. It is taken as the
binary fraction that it is, and its last digits are known to mean nothing.
"""

from decimal import Decimal
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from polytomo_compiler.errors import InputError

CONSTANT_DIGITS = 50  # to which numbers such as √2 are rounded
_CANCELLED_BITS = 13  # that the arithmetic behind a computed float may have lost, as 0.9999 - 1 does
_SHORT_BITS = 30  # a binary fraction with no more, such as 2**-40, is exact though its decimal is long
_DOUBLE_BITS = 53
_LARGEST_EXPONENT = 10_000  # binary: far past floating point, and a larger one would make an enormous fraction
_FULL_PRECISION = (1e-300, 1e300)  # between these, conversion to a double neither loses bits nor overflows


class Number(NamedTuple):
    """`rounding` is the share of the value that may be an error, and 0 for an exact one."""

    value: fmpq
    rounding: float = 0.0


def read_number(number: sp.Number) -> Number:
    if number.is_Rational:
        return Number(fmpq(int(number.p), int(number.q)))
    sign, mantissa, exponent, bits = number._mpf_
    if abs(exponent) > _LARGEST_EXPONENT:
        raise InputError(f"{number} is outside the range of floating point; rescale the problem")
    numerator = -int(mantissa) if sign else int(mantissa)
    binary = fmpq(numerator << exponent) if exponent >= 0 else fmpq(numerator, 1 << -exponent)
    if (typed := _as_typed(number)) is not None:
        return Number(fmpq(*Decimal(typed).as_integer_ratio()))
    if bits <= _SHORT_BITS and number._prec >= _DOUBLE_BITS:
        return Number(binary)
    return Number(binary, 2.0 ** (_CANCELLED_BITS - max(number._prec, _DOUBLE_BITS)))


def _as_typed(number: sp.Float) -> str | None:
    """Return the decimal with as many digits as the precision holds, if it gives the very same float."""
    if number._prec == _DOUBLE_BITS and _FULL_PRECISION[0] < abs(double := float(number)) < _FULL_PRECISION[1]:
        return text if float(text := f"{double:.15g}") == double else None
    return text if sp.Float(text := str(number), precision=number._prec)._mpf_ == number._mpf_ else None
