"""From a sympy expression to exact polynomials in real variables, in one walk of its tree."""

from collections.abc import Mapping
from functools import reduce

import sympy as sp
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.numbers import CONSTANT_DIGITS, read_number
from polytomo_compiler.read.products import Complex, times
from polytomo_compiler.read.ratios import Ratios
from polytomo_compiler.support import limits

MAX_DEGREE = 200  # no relaxation reaches further, and the checker reads no more
_TRACE_OF_ROUNDING = fmpq(1, 10**40)  # of the terms that cancelled: what constants cut to CONSTANT_DIGITS may leave
_ASYMMETRY = fmpq(1, 10**13)  # float input that is Hermitian or real up to rounding is taken as such
_SUSPECT = fmpq(1, 10**20)  # only a term this small is worth the work of asking whether it is such a trace
_LONGEST_QUOTED, _QUOTED_START = 120, 100  # characters of an expression in a message: whole, and where it is cut


def shorten(expression: object) -> str:
    text = str(expression)
    return text if len(text) <= _LONGEST_QUOTED else f"{text[:_QUOTED_START]} …"


class ExpressionReader:
    """Without `ratios`, a division by a variable is refused."""

    def __init__(self, symbols: Mapping[sp.Symbol, Complex], ratios: Ratios | None = None) -> None:
        self.symbols, self.ratios = symbols, ratios
        self.rounding = 0.0  # the largest among the numbers read, since the caller last cleared it
        self._real = {  # the symbols that stand for one variable each
            symbol: monomial[0]
            for symbol, (real, imaginary) in symbols.items()
            for monomial, value in real.items()
            if len(real) == len(monomial) == value == 1 and not imaginary
        }
        self.has_rounded = self.has_floats = False

    def _number(self, node: sp.Number) -> fmpq:
        value, rounding = read_number(node)
        self.rounding, self.has_floats = max(self.rounding, rounding), self.has_floats or node.is_Float
        return value

    def read(self, expression: sp.Expr) -> Complex:
        limits.check()
        return Complex(*(self.cleaned(part, expression) for part in self._read(expression)))

    def cleaned(self, polynomial: Polynomial, *sources: sp.Expr) -> Polynomial:
        """Drop what is left of a cancellation such as √2·√2 − 2 among the terms of `sources`."""
        if not self.has_rounded:
            return polynomial
        suspect = _SUSPECT * max(exact.largest_coefficient(polynomial), ONE)
        if all(abs(value) > suspect for value in polynomial.values()):
            return polynomial
        sizes = self._magnitude(sp.Add(*sources, evaluate=False))
        return {m: value for m, value in polynomial.items() if abs(value) > _TRACE_OF_ROUNDING * sizes.get(m, 0)}

    def is_negligible(self, part: Polynomial, beside: Polynomial) -> bool:
        """Whether `part` is zero, or no more than the rounding of the floats that have been read."""
        if not part or not self.has_floats:
            return not part
        size = exact.largest_coefficient(beside)
        return all(abs(value) <= _ASYMMETRY * size for value in part.values())

    def _magnitude(self, node: sp.Expr) -> Polynomial:
        """Return the polynomial that `node` would be if nothing in it could cancel."""
        total: Polynomial = {}
        if node.is_Add:
            for term in node.args:
                exact.add_to(total, self._magnitude(term))
        elif node.is_number or node in self.symbols or _divisors(node):
            for part in self._read(node):
                exact.add_to(total, {monomial: abs(value) for monomial, value in part.items()})
        elif node.is_Mul or node.is_Pow:
            factors = map(self._magnitude, node.args) if node.is_Mul else [self._magnitude(node.base)] * int(node.exp)
            total = reduce(exact.multiply, factors, {(): ONE})
        else:  # conjugate, re, im or Abs
            total = self._magnitude(node.args[0])
        return total

    def _read(self, node: sp.Expr) -> Complex:
        if (node.is_Atom or node.is_Indexed) and node in self.symbols:
            return self.symbols[node]
        if node.is_Rational or node.is_Float:
            return Complex({(): value} if (value := self._number(node)) else {}, {})
        if node.is_Add:
            total = Complex({}, {})
            for term in map(self._read, node.args):
                exact.add_to(total.real, term.real)
                exact.add_to(total.imaginary, term.imaginary)
            return total
        if node.is_Mul and node.is_commutative and (plain := self.monomial(node)):
            return Complex({plain[0]: plain[1]} if plain[1] else {}, {})
        if self.ratios is not None and (divisors := _divisors(node)):
            return self._ratio(self.ratios, node, divisors)
        if node.is_Mul and node.is_commutative:
            product = self._read(node.args[0])
            for factor in node.args[1:]:
                product = times(product, self._read(factor))
            return product
        if node.is_Pow and (exponent := whole_number(node.exp)) is not None:
            return self._power(node, exponent)
        if node is sp.I:
            return Complex({}, {(): ONE})
        if isinstance(node, sp.conjugate | sp.re | sp.im):
            real, imaginary = self._read(node.args[0])
            if isinstance(node, sp.conjugate):
                return Complex(real, exact.add_to({}, imaginary, -ONE))
            return Complex(real if isinstance(node, sp.re) else imaginary, {})
        if node.is_number:
            return self._constant(node)
        hint = "write Abs(z)**2, or" if isinstance(node, sp.Abs) else "if it can be stated by polynomials,"
        raise InputError(f"{shorten(node)} is not a polynomial; {hint} give it a variable and constraints of its own")

    def monomial(self, node: sp.Expr) -> tuple[Monomial, fmpq] | None:
        """Read number·x**a·y**b… in real variables at once, as most terms of an expanded polynomial are."""
        variables: list[int] = []
        coefficient = ONE
        for factor in node.args if node.is_Mul else (node,):
            if factor.is_Symbol or (factor.is_Pow and factor.args[0].is_Symbol and factor.args[1].is_Integer):
                symbol, power = (factor, 1) if factor.is_Symbol else (factor.args[0], factor.args[1].p)
                if symbol not in self._real or not 0 < power <= MAX_DEGREE:
                    return None
                variables += [self._real[symbol]] * power
            elif factor.is_Rational or factor.is_Float:
                coefficient *= self._number(factor)
            else:
                return None
        return tuple(sorted(variables)), coefficient

    def _ratio(self, ratios: Ratios, node: sp.Expr, divisors: list[sp.Pow]) -> Complex:
        """A constant factor stays outside, so that multiples of one ratio share its variable."""
        others = [factor for factor in sp.Mul.make_args(node) if factor not in divisors]
        above = sp.Mul(*(factor for factor in others if not factor.is_number))
        below = sp.Mul(*(divisor.base**-divisor.exp for divisor in divisors))
        if (above, below) not in ratios.known:
            ratios.add(above, below, self.read(above), self.read(below), self.rounding)
        constants = (self._read(factor) for factor in others if factor.is_number)
        return reduce(times, constants, ratios.known[above, below])

    def _power(self, node: sp.Expr, exponent: int) -> Complex:
        if exponent > MAX_DEGREE:
            raise InputError(f"{shorten(node)} has a degree above {MAX_DEGREE}, which no relaxation can reach")
        if isinstance(node.base, sp.Abs) and exponent % 2 == 0:
            real, imaginary = self._read(node.base.args[0])
            base = Complex(exact.add_to(exact.multiply(real, real), exact.multiply(imaginary, imaginary)), {})
            exponent //= 2
        else:
            base = self._read(node.base)
        if exponent * exact.degree([*base.real, *base.imaginary]) > MAX_DEGREE:
            raise InputError(f"{shorten(node)} has a degree above {MAX_DEGREE}, which no relaxation can reach")
        result = base if exponent else Complex({(): ONE}, {})
        for _ in range(exponent - 1):
            result = times(result, base)
        return result

    def _constant(self, node: sp.Expr) -> Complex:
        parts = node.evalf(CONSTANT_DIGITS).as_real_imag()
        if not all((part.is_Float or part.is_Rational) and part.is_finite for part in parts):
            raise InputError(f"{shorten(node)} is not a finite number")
        self.has_rounded = True
        self.rounding = max(self.rounding, exact.rounded(_TRACE_OF_ROUNDING))
        return Complex(*(self._read(part).real for part in parts))


def _divisors(node: sp.Expr) -> list[sp.Pow]:
    powers = (factor for factor in sp.Mul.make_args(node) if factor.is_Pow and not factor.base.is_number)
    return [power for power in powers if whole_number(-power.exp)]


def whole_number(exponent: sp.Expr) -> int | None:
    """Return a non-negative whole exponent, written as 2 or as 2.0."""
    if (exponent.is_Integer or exponent.is_Float) and exponent >= 0 and float(exponent).is_integer():
        return int(exponent)
    return None
