"""GHZ states and controlled gates under white noise, measured in the Pauli bases."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

import polytomo as pt

ONE_QUBIT = pt.pauli_bases(1)
FOUR_PROBES = [ONE_QUBIT[2, 0], ONE_QUBIT[2, 1], ONE_QUBIT[0, 0], ONE_QUBIT[1, 0]]  # 0, 1, + and +i


@dataclass(frozen=True)
class Case:
    """`truth` has the given fidelity to `target`, a ket or a unitary."""

    qubits: int
    is_gate: bool
    fidelity: float

    @property
    def target(self) -> NDArray[np.float64]:
        levels = np.eye(2**self.qubits)
        if self.is_gate:
            return levels[[*range(len(levels) - 2), -1, -2]]
        return (levels[0] + levels[-1]) / np.sqrt(2)

    @property
    def truth(self) -> NDArray[np.float64]:
        vector = self.target.ravel()
        side = len(vector)
        noise = (1 - self.fidelity) * side / (side - 1)
        return (1 - noise) * np.outer(vector, vector) + noise * (vector @ vector) * np.eye(side) / side

    def experiment(self) -> pt.Experiment:
        dimension, measurements = 2**self.qubits, pt.pauli_bases(self.qubits)
        if not self.is_gate:
            return pt.Experiment([pt.State(dimension)], measurements=measurements)
        probes = pt.LocalDesign([FOUR_PROBES] * self.qubits, list(product(range(4), repeat=self.qubits)))
        return pt.Experiment([pt.Process(dimension)], probes=probes, measurements=measurements)
