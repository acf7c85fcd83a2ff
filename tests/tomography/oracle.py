"""A plain Born-rule and Kraus simulation that shares no code with the product, and the designs that tests use."""

from functools import reduce
from itertools import product

import numpy as np

import polytomo as pt

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "+i": [1, 1j], "-i": [1, -1j]}
KETS = {label: np.array(ket) / np.linalg.norm(ket) for label, ket in KETS.items()}


def outer(ket):
    return np.outer(ket, np.conj(ket))


def tensor(matrices):
    return reduce(np.kron, matrices)


def bloch(state):
    return np.array([np.trace(state @ pauli).real for pauli in PAULIS])


def qubit(vector):
    return (np.eye(2) + np.tensordot(vector, PAULIS, 1)) / 2


def isometry(rows, columns, rng):
    return np.linalg.qr(rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns)))[0]


def state(dimension, rng, rank=None):
    root = isometry(dimension * (rank or dimension), 1, rng).reshape(dimension, -1)
    return root @ root.conj().T


def kraus(dimension, rng, rank=None):
    return isometry(dimension * (rank or dimension**2), dimension, rng).reshape(-1, dimension, dimension)


def povm(dimension, outcomes, rng, rank=None):
    roots = isometry(outcomes * (rank or dimension), dimension, rng).reshape(outcomes, -1, dimension)
    return np.array([root.conj().T @ root for root in roots])


def apply(operators, rho):
    return sum(k @ rho @ k.conj().T for k in operators)


def choi(operators):
    units = np.eye(operators[0].shape[1])
    return sum(np.kron(apply(operators, np.outer(a, b)), np.outer(a, b)) for a in units for b in units)


def born(rho, effects):
    return [np.trace(effect @ rho).real for effect in effects]


def probabilities(kind, factors, probes=None, measurements=None):
    """`factors` are density matrices, lists of effects, or lists of Kraus operators."""
    if kind == "state":
        return np.array([born(tensor(factors), effects) for effects in measurements])
    joint = [tensor(choice) for choice in product(*factors)]
    if kind == "detector":
        return np.array([born(rho, joint) for rho in probes])
    outputs = [apply(joint, rho) for rho in probes]
    return np.array([[born(rho, effects) for effects in measurements] for rho in outputs])


def sample(table, shots, rng):
    table = np.maximum(table, 0)
    return rng.multinomial(shots, table / table.sum(axis=-1, keepdims=True))


def cost(counts, table):
    return np.sum((counts / counts.sum(axis=-1, keepdims=True) - table) ** 2)


def violation(kind, value, lossy=False):
    """How far a value is from physical."""
    stack = value if kind == "detector" else value[None]
    worst = max(max(np.abs(a - a.conj().T).max(), -np.linalg.eigvalsh(a)[0]) for a in stack)
    if kind == "process":
        side = round(len(value) ** 0.5)
        total = np.trace(value.reshape((side,) * 4), axis1=0, axis2=2)
    else:
        total = value.sum(axis=0) if kind == "detector" else np.trace(value).reshape(1, 1)
    excess = np.linalg.eigvalsh(total) - 1
    return max(worst, excess.max() if lossy else np.abs(excess).max())


class Case:
    """A complete random design. `pattern` is like "aab"; `dimensions` has one entry per letter."""

    def __init__(self, kind, pattern, dimensions, *, seed=0, rank=None, prior=False):
        rng = self.rng = np.random.default_rng(seed)
        self.kind, unknowns, raw = kind, {}, {}
        rank = 1 if prior else rank
        for letter, d in zip(sorted(set(pattern)), dimensions):
            if kind == "state":
                unknowns[letter], raw[letter] = pt.State(d, pure=prior), state(d, rng, rank)
            elif kind == "detector":
                outcomes = d if prior else 3 if letter == "a" else max(2, d if rank else 2)
                unknowns[letter], raw[letter] = pt.Detector(d, outcomes, projective=prior), povm(d, outcomes, rng, rank)
            else:
                unknowns[letter], raw[letter] = pt.Process(d, unitary=prior), kraus(d, rng, rank)
        self.truth = {unknowns[k]: choi(value) if kind == "process" else value for k, value in raw.items()}
        side = int(np.prod([unknowns[letter].dimension for letter in pattern]))
        design = {}
        if kind != "state":
            design["probes"] = [state(side, rng, 1) for _ in range(side**2 + side)]
        if kind != "detector":
            design["measurements"] = [[outer(ket) for ket in isometry(side, side, rng)] for _ in range(side + 2)]
        self.experiment = pt.Experiment([unknowns[letter] for letter in pattern], **design)
        self.table = probabilities(kind, [raw[letter] for letter in pattern], **design)

    def counts(self, shots):
        return sample(self.table, shots, self.rng)

    def error(self, fit):
        return max(np.abs(fit[unknown] - value).max() for unknown, value in self.truth.items())

    def violation(self, fit):
        return max(violation(self.kind, fit[unknown]) for unknown in self.truth)
