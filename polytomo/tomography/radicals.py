"""From the user's sympy expressions to polynomials in real variables.

A complex symbol becomes two real ones. A square root √g becomes a variable s with s² = g and s ≥ 0; where only even
powers of s remain, as for √p in a Kraus operator, g takes their place and just g ≥ 0 is kept.
"""

import sympy as sp

from polytomo_compiler.errors import InputError

Terms = dict[tuple[sp.Symbol, ...], sp.Expr]  # From a monomial, a tuple of variables, to its complex sympy coefficient.

_DIGITS = 30  # Far more than typed or computed floats can cancel by chance.


class RealVariables:
    """`meaning` gives each real variable in terms of the user's symbols, and `real` the reverse."""

    def __init__(self, symbols: list[sp.Symbol]) -> None:
        self.meaning: dict[sp.Symbol, sp.Expr] = {}
        self.real: dict[sp.Symbol, sp.Expr] = {}
        self.roots: dict[sp.Expr, sp.Expr] = {}  # From a radicand to its root, inner ones first.
        if len({str(symbol) for symbol in symbols}) < len(symbols):
            raise InputError(f"two different symbols of the family share a name: {symbols}. Create each one once")
        for symbol in symbols:
            if symbol.is_integer:
                raise InputError(f"the symbol {symbol} is an integer; a family's symbols are real or complex")
            if symbol.is_complex and not symbol.is_real:
                parts = [self._new(f"{part.__name__}({symbol})", part(symbol)) for part in (sp.re, sp.im)]
                self.real[symbol] = parts[0] + sp.I * parts[1]
            else:
                self.real[symbol] = self._new(str(symbol), symbol)

    def _new(self, name: str, meaning: sp.Expr) -> sp.Expr:
        variable = sp.Symbol(name, real=True)
        self.meaning[variable] = meaning
        return variable

    def convert(self, expression: sp.Expr) -> sp.Expr:
        """Return the expression in real variables and roots."""
        if expression in self.real:
            return self.real[expression]
        if expression.is_Float:  # As it was typed: 0.1 is 1/10.
            return sp.Rational(repr(float(expression))) if expression.is_finite else expression
        if not expression.args:
            return expression
        expression = expression.func(*map(self.convert, expression.args))
        if expression.is_Pow and expression.base.free_symbols and (2 * expression.exp).is_odd and expression.exp > 0:
            radicand = sp.expand(expression.base)
            if radicand not in self.roots:
                self.roots[radicand] = self._new(f"sqrt({radicand})", sp.sqrt(radicand.xreplace(self.meaning)))
            return self.roots[radicand] ** (2 * expression.exp)
        return expression

    def terms(self, converted: sp.Expr) -> Terms:
        """Multiply out, with the squares of roots replaced."""
        expression = sp.expand(converted)
        for radicand, root in reversed(self.roots.items()):
            found = [power for power in expression.atoms(sp.Pow) if power.base == root and power.exp.is_positive]
            lowered = {p: root ** (p.exp % 2) * radicand ** (p.exp // 2) for p in found if p.exp.is_Integer}
            expression = sp.expand(expression.xreplace(lowered))
        terms: Terms = {}
        for term in sp.Add.make_args(expression) if expression != 0 else ():
            coefficient, product = term.as_independent(*self.meaning, as_Add=False)
            powers = product.as_powers_dict() if product != 1 else {}
            if not coefficient.is_finite or not all(
                b in self.meaning and e.is_Integer and e > 0 for b, e in powers.items()
            ):
                raise InputError(
                    f"the family's term {term.xreplace(self.meaning)} is not a polynomial or a square root. Give it a "
                    "symbol of its own: for an angle, write c and s with the constraint Eq(c**2 + s**2, 1)"
                )
            monomial = tuple(sorted((base for base, power in powers.items() for _ in range(power)), key=str))
            terms[monomial] = terms.get(monomial, 0) + coefficient
        return {monomial: value for monomial, value in terms.items() if not _cancels(value)}

    def polynomial(self, converted: sp.Expr) -> sp.Expr:
        """Return a polynomial with exact coefficients; irrational ones are rounded."""
        terms = self.terms(converted).items()
        return sp.Add(*(_rational(sp.re(c)) * sp.Mul(*m) + sp.I * _rational(sp.im(c)) * sp.Mul(*m) for m, c in terms))


def _cancels(coefficient: sp.Expr) -> bool:
    """Whether a sum is zero, even if sympy does not see it, as in cos(1)² + sin(1)² - 1."""
    parts = sp.Add.make_args(coefficient)
    if len(parts) == 1:
        return bool(coefficient == 0)
    values = [part.evalf(2 * _DIGITS) for part in parts]
    return abs(complex(sum(values))) <= 10.0**-_DIGITS * sum(abs(complex(value)) for value in values)


def _rational(number: sp.Expr) -> sp.Expr:
    return number if number.is_Rational else sp.Rational(float(number))
