"""Error bars of a fit, the figures derived from an estimate, and the bounds on any estimator's error."""

from polytomo.statistics.bars import ErrorBars, error_bars
from polytomo.statistics.bounds import collective_bound, cramer_rao_bound, gill_massar_bound, quantum_detector_bound
from polytomo.statistics.estimate import Estimate
from polytomo.statistics.figures import fidelity, purity

__all__ = [
    "ErrorBars",
    "Estimate",
    "collective_bound",
    "cramer_rao_bound",
    "error_bars",
    "fidelity",
    "gill_massar_bound",
    "purity",
    "quantum_detector_bound",
]
