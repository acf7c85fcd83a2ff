"""Proofs as data: written from the compiler's own, stored, and shown in sympy."""
