"""How often the 95% intervals of corrected counts, and of the figures of merit, hold the truth.

Simulated photon pairs with unequal times and accidentals, read from records as `polytomo fit --joint` reads them.
Run: python benchmarks/lab_coverage.py [runs]
"""

import itertools
import sys

import numpy as np
import scipy.special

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


def main(runs: int) -> None:
    names = list(werner_figures(1))
    print(f"| True fidelity | {' | '.join(names)} |\n|{' --- |' * (1 + len(names))}")
    for weight in (0.8, 0.96, 0.99):
        truth, generator, held = werner_figures(weight), np.random.default_rng(0), np.zeros(len(names))
        for _ in range(runs):
            found = (
                pt.read_counts(records(weight, generator), joint=True).report(targets="phi+").estimates[0].quantities
            )
            held += [found[name].low <= truth[name] <= found[name].high for name in names]
        print(f"| {truth['fidelity']:.4f} | {' | '.join(f'{share:.0%}' for share in held / runs)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
