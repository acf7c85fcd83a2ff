"""What users need beyond sympy to state a problem: complex variables and matrix inequalities."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class MatrixInequality:
    """The constraint that a symmetric or Hermitian matrix is positive semidefinite."""

    matrix: sp.ImmutableMatrix

    def __repr__(self) -> str:
        return f"psd({self.matrix.tolist()})"


def psd(matrix: object) -> MatrixInequality:
    """Return the constraint that `matrix`, symmetric or Hermitian, is positive semidefinite."""
    try:
        entries = sp.ImmutableMatrix(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"psd needs a square matrix, not {matrix!r}") from error
    if entries.rows != entries.cols or entries.rows == 0:
        raise InputError(f"psd needs a square matrix, not one of shape {entries.shape}")
    return MatrixInequality(entries)


def complex_symbols(names: str) -> Any:
    """Return complex variables, as `sympy.symbols` returns real ones."""
    return sp.symbols(names, complex=True)
