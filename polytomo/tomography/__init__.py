"""Collective tomography of states, detectors and processes."""

from polytomo.tomography.experiment import Experiment
from polytomo.tomography.fit import Fit
from polytomo.tomography.goodness import Goodness
from polytomo.tomography.identifiability import Completeness, Uniqueness
from polytomo.tomography.local import LocalDesign
from polytomo.tomography.measurements import (
    pauli_bases,
    random_bases,
    random_states,
    sic_povm,
    three_copy_povm,
    two_copy_povm,
    two_qubit_mubs,
)
from polytomo.tomography.unknowns import Detector, Process, State

__all__ = [
    "Completeness",
    "Detector",
    "Experiment",
    "Fit",
    "Goodness",
    "LocalDesign",
    "Process",
    "State",
    "Uniqueness",
    "pauli_bases",
    "random_bases",
    "random_states",
    "sic_povm",
    "three_copy_povm",
    "two_copy_povm",
    "two_qubit_mubs",
]
