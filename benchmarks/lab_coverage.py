"""How often the 95% intervals of corrected counts, and of the figures of merit, hold the truth.

Simulated photon pairs with unequal times and accidentals, read from records as `polytomo fit --joint` reads them.
"""

import argparse
import itertools

import numpy as np
import scipy.special
from pages import fill, table

import polytomo as pt

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, -1j), "L": (1, 1j)}
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
PAIRS, ACCIDENTALS = 2000, 40  # in one unit of time


def werner_figures(weight: float) -> dict[str, float]:
    spectrum = np.array([1 + 3 * weight, *[1 - weight] * 3]) / 4
    return {
        "fidelity": spectrum[0],
        "concurrence": (3 * weight - 1) / 2,
        "entropy": scipy.special.entr(spectrum).sum() / np.log(2),
        "eigenvalue 1": spectrum[0],
        "eigenvalue 2": spectrum[1],
    }


def records(weight: float, generator: np.random.Generator) -> list[dict[str, object]]:
    state, rows = weight * BELL + (1 - weight) * np.eye(4) / 4, []
    for number, (a, b) in enumerate(itertools.product(KETS, repeat=2)):
        ket, time = np.kron(KETS[a], KETS[b]), 1 + number % 3
        share = (ket.conj() @ state @ ket).real / np.vdot(ket, ket).real
        count = int(generator.poisson(time * (PAIRS * share + ACCIDENTALS)))
        rows.append({"photon1": a, "photon2": b, "exposure": time, "counts": count, "accidentals": time * ACCIDENTALS})
    return rows


def coverage(weight: float, runs: int) -> list[str]:
    truth, generator = werner_figures(weight), np.random.default_rng(0)
    held = np.zeros(len(truth))
    for _ in range(runs):
        found = pt.read_counts(records(weight, generator), joint=True).report(targets="phi+").estimates[0].quantities
        held += [found[name].low <= value <= found[name].high for name, value in truth.items()]
    return [f"{truth['fidelity']:.4f}", *(f"{share:.0%}" for share in held / runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--write", action="store_true", help="put the table into docs/lab.md")
    arguments = parser.parse_args()
    rows = [coverage(weight, arguments.runs) for weight in (0.8, 0.96, 0.99)]
    print(block := f"{table(['True fidelity', *werner_figures(1)], rows)}\n\n{arguments.runs} runs each.")
    if arguments.write:
        fill("lab.md", {"merit": block})


if __name__ == "__main__":
    main()
