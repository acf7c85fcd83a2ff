"""Polynomials with complex coefficients, and products of them that stay within reach."""

from typing import NamedTuple

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.errors import TooLargeError

_MAX_PRODUCTS = 5_000_000  # of terms: each is an operation on rationals, and may add a term to hold


class Complex(NamedTuple):
    """A polynomial with complex coefficients, as its real and imaginary parts. The parts are never changed."""

    real: Polynomial
    imaginary: Polynomial


def require_affordable(products: float) -> None:
    if products > _MAX_PRODUCTS:
        raise TooLargeError(
            f"multiplying the problem out takes {products:,.0f} products of terms, past the limit of "
            f"{_MAX_PRODUCTS:,}; give its long factors variables of their own"
        )


def times(left: Complex, right: Complex) -> Complex:
    require_affordable(sum(map(len, left)) * sum(map(len, right)))
    real = exact.multiply(left.real, right.real)
    if not left.imaginary and not right.imaginary:
        return Complex(real, {})
    exact.add_to(real, exact.multiply(left.imaginary, right.imaginary), -ONE)
    imaginary = exact.add_to(exact.multiply(left.real, right.imaginary), exact.multiply(left.imaginary, right.real))
    return Complex(real, imaginary)
