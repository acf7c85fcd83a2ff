"""Error bars of a fit, the figures derived from an estimate, and the bounds on any estimator's error."""

from polytomo.statistics.bars import ErrorBars, error_bars
from polytomo.statistics.estimate import Estimate
from polytomo.statistics.figures import fidelity, purity

__all__ = ["ErrorBars", "Estimate", "error_bars", "fidelity", "purity"]
