"""From sympy expressions to a `Program` in exact rationals."""
