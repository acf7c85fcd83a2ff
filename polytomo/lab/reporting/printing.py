"""An estimate's figures and matrices as lines of text."""

import textwrap

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.estimates import Reconstruction

MATRICES = {"state": "density matrix", "detector": "effects", "process": "Choi matrix (output x input, trace d)"}
_LARGEST_SHOWN = 8  # the side of a matrix whose rows still fit on a line
_MOST_ENTRIES = 16 * _LARGEST_SHOWN**2  # in a stack of matrices that is printed: more would bury the report
_WIDTH = 100  # characters in a line of prose


def wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first), break_on_hyphens=False)


def estimate_lines(estimate: Reconstruction) -> list[str]:
    lines, texts = [f"{estimate.name}:"], {name: str(quantity) for name, quantity in estimate.quantities.items()}
    if "X" in texts:
        lines.append("  Bloch vector  " + ",  ".join(f"{axis} = {texts.pop(axis)}" for axis in "XYZ"))
    elif "outcome 0 I" in texts:
        outcomes = [f"outcome {outcome}" for outcome in range(len(estimate.matrix))]
        lines += _grid(
            "effects, as coefficients of", {o: [texts.pop(f"{o} {axis}") for axis in "IXYZ"] for o in outcomes}
        )
    elif "I from I" in texts:
        rows = {f"to {out}": [texts.pop(f"{out} from {into}") for into in "IXYZ"] for out in "IXYZ"}
        lines += _grid("Pauli transfer matrix, from", rows)
    spectrum = [texts.pop(name) for name in list(texts) if name.startswith("eigenvalue")]
    turn = [texts.pop(name) for name in ("angle", "axis X", "axis Y", "axis Z") if name in texts]
    titles = {"entropy": "entropy in bits", "fidelity": "process " * (estimate.kind == "process") + "fidelity"}
    for name, text in texts.items():
        quantity, name = estimate.quantities[name], titles.get(name, name)
        interval = quantity.error and np.isfinite(quantity.error) and quantity.low is not None
        lines.append(f"  {name} {text}" + (f"  (95%: {quantity.low:.4f} to {quantity.high:.4f})" if interval else ""))
    if spectrum:
        title = "  largest eigenvalues " if len(spectrum) < len(estimate.matrix) else "  eigenvalues "
        lines.append(wrapped(",  ".join(text.replace(" ", "\xa0") for text in spectrum), title).replace("\xa0", " "))
    if "outcome 0 I" not in estimate.quantities:
        lines += matrix_lines(estimate.matrix, MATRICES[estimate.kind] + _spread(estimate.error))
    if estimate.unitary is not None:
        lines += matrix_lines(estimate.unitary, "nearest unitary, up to a phase" + _spread(estimate.unitary_error))
    if turn:
        lines.append(f"  It turns by {turn[0]} rad about ({', '.join(turn[1:])}).")
    return lines


def _spread(error: ComplexArray | None) -> str:
    errors = np.empty(0) if error is None else np.array([error.real, error.imag])
    if not errors.any():
        return ""
    return f", each entry to ± {errors.max():.2g} or better" if np.isfinite(errors).all() else ", in part undetermined"


def _grid(title: str, rows: dict[str, list[str]]) -> list[str]:
    table = {"": list("IXYZ")} | rows
    widths = [3 + max(map(len, column)) for column in zip(*table.values())]
    return [f"  {title}", *(f"    {name:9}" + "".join(map(str.rjust, row, widths)) for name, row in table.items())]


def fixed(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0:.{digits}f}"


def matrix_lines(matrix: ComplexArray, title: str) -> list[str]:
    if matrix.shape[-1] > _LARGEST_SHOWN or matrix.size > _MOST_ENTRIES:
        return [f"  {title}: {' x '.join(map(str, matrix.shape))}; see --json, --output or --plot"]
    if matrix.ndim > 2:
        parts = matrix.reshape(-1, *matrix.shape[-2:])
        return [f"  {title}", *(line for k, part in enumerate(parts) for line in matrix_lines(part, f"outcome {k}"))]
    rounded = matrix.round(4) + 0j
    return [f"  {title}", *("   " + " ".join(f"{z.real + 0: .4f}{z.imag + 0:+.4f}i" for z in row) for row in rounded)]
