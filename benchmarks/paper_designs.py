"""The paper's experiments. Its random unitaries and probes are not published, so ours are drawn from fixed seeds."""

from typing import Any

import numpy as np
import sympy as sp

import polytomo as pt

Setup = tuple[pt.Experiment, dict[Any, Any]]


def rotated(eigenvalues: tuple[float, float], seed: int) -> np.ndarray:
    """Return U diag(eigenvalues) U† for a Haar-random U."""
    return np.tensordot(eigenvalues, pt.random_bases(2, 1, seed=seed)[0], 1)


def distinct_states() -> Setup:
    first, second = pt.State(2), pt.State(2)
    truth = {first: rotated((0.9, 0.1), 1), second: rotated((0.8, 0.2), 2)}
    return pt.Experiment([first, second], measurements=pt.two_qubit_mubs()), truth


def copies_of_a_state(copies: int, value: np.ndarray) -> Setup:
    state, povm = pt.State(2), (pt.sic_povm, pt.two_copy_povm, pt.three_copy_povm)[copies - 1]()
    return pt.Experiment([state] * copies, measurements=[povm]), {state: value}


def identical_detectors(probes: np.ndarray) -> Setup:
    detector, first, second = pt.Detector(2, outcomes=3), rotated((0.4, 0.1), 4), rotated((0.5, 0.1), 5)
    return pt.Experiment([detector, detector], probes=probes), {detector: [first, second, np.eye(2) - first - second]}


def bit_phase_flips(chances: tuple[float, float], probes: int) -> Setup:
    """Each process keeps its qubit with the given chance, and else applies Y. Equal chances mean identical copies."""
    factors, truth = {}, {}
    for number, chance in enumerate(dict.fromkeys(chances), 1):
        p = sp.Symbol(f"p{number}")
        kraus = [sp.sqrt(p) * sp.eye(2), sp.sqrt(1 - p) * sp.Matrix([[0, -sp.I], [sp.I, 0]])]
        factors[chance], truth[p] = pt.Process.family(kraus, [p >= 0, p <= 1]), chance
    design = {"probes": pt.random_states(4, probes, seed=probes), "measurements": pt.two_qubit_mubs()}
    return pt.Experiment([factors[chance] for chance in chances], **design), truth


def noisy_processes() -> Setup:
    """Two copies of a general channel of full rank. This one is not in the paper, whose channels have rank 2."""
    process = pt.Process(2)
    design = {"probes": pt.random_states(4, 16, seed=16), "measurements": pt.two_qubit_mubs()}
    return pt.Experiment([process, process], **design), {process: 0.7 * process.random(6) + 0.3 * np.eye(4) / 2}


INTERIOR = {
    "two distinct states, five MUBs": distinct_states,
    "identical detectors, 20 probes": lambda: identical_detectors(pt.random_states(4, 20, seed=20)),
    "identical general processes, 16 probes": noisy_processes,
}
