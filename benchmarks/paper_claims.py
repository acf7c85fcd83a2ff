"""Each claim of the paper beside what was measured. The verdicts are computed, so a new run can change them."""

from collections.abc import Callable
from math import log10

import numpy as np
from pages import table

import polytomo as pt
from polytomo.statistics.estimate import with_error

LARGE = 10**4
CERTIFIED, CLOSED, REGULARIZED, MLE = "certified fit", "closed form", "regularized closed form", "maximum likelihood"
PURITY_CLOSED, PURITY_CERTIFIED = "purity-aware closed form", "purity-aware certified fit"
SCHEMES = ("one-copy SIC", "two-copy POVM", "three-copy POVM")

Row = tuple[str, str, bool | None]  # The claim, the measurement, and whether they agree; None if it cannot be told.
Series = dict[int, np.ndarray]  # The squared error of each repeat, by N.


def series(study: pt.Study, name: str, field: str = "error") -> Series:
    if name in study.bounds:
        return {n: np.full(study.repeats, bound) for n, bound in zip(study.n, study.bounds[name])}
    return {n: np.array([getattr(study.trials[name, n, r], field) for r in range(study.repeats)]) for n in study.n}


def ratio(top: Series, bottom: Series, start: float = LARGE, stop: float = np.inf) -> tuple[float, float]:
    """Return the geometric mean of the ratio of two MSEs over start ≤ N < stop, and its standard error.

    Estimators see the same counts, so the error is that of paired samples.
    """
    pairs = [(top[n], bottom[n]) for n in top if start <= n < stop]
    mean = float(np.exp(np.mean([np.log(a.mean() / b.mean()) for a, b in pairs])))
    variances = [np.var(a / a.mean() - b / b.mean(), ddof=1) / len(a) for a, b in pairs]
    return mean, mean * float(np.sqrt(sum(variances))) / len(pairs)


def below(claim: str, what: str, figure: tuple[float, float]) -> Row:
    """A ratio is below 1 if it is so by two standard errors."""
    return claim, f"{what}: {with_error(*figure)}", figure[0] < 1 if abs(figure[0] - 1) > 2 * figure[1] else None


def near(claim: str, what: str, figure: tuple[float, float]) -> Row:
    return claim, f"{what}: {with_error(*figure)}", 0.8 <= figure[0] <= 1.25


def falls(study: pt.Study, name: str, start: int = LARGE) -> Row:
    slope = study[name].fit_slope(start=start)
    span = f" for N ≥ {start:,}" if start > LARGE else ""
    return f"The MSE of the {name} falls as 1/N", f"slope {with_error(*slope)}{span}", abs(slope[0] + 1) <= 0.1


def levels_off(study: pt.Study, start: float, written: str) -> Row:
    slope = study[REGULARIZED].fit_slope(start=int(start))
    measured = f"slope {with_error(*slope)} from there on; MSE {study[REGULARIZED].points[-1].mse:.2g} at N = 10⁶"
    return f"The {REGULARIZED} levels off from N = {written}", measured, abs(slope[0]) <= 0.2


def versus(study: pt.Study, top: str, bottom: str, *span: float) -> tuple[str, tuple[float, float]]:
    return f"{top} / {bottom}", ratio(series(study, top), series(study, bottom), *span)


def states(study: pt.Study) -> list[Row]:
    better = below("The closed form is slightly more accurate than SOS", *versus(study, CLOSED, CERTIFIED))
    return [falls(study, CLOSED), falls(study, CERTIFIED), better]


def copies(study: pt.Study) -> list[Row]:
    one, two, three = SCHEMES
    return [
        *(falls(study, name) for name in SCHEMES),
        below("Two copies at a time do better than one", *versus(study, two, one)),
        near("Three copies do about as well as two", *versus(study, three, two)),
    ]


def detectors_20(study: pt.Study) -> list[Row]:
    better = below("SOS is more accurate than the closed form", *versus(study, CERTIFIED, CLOSED))
    return [falls(study, CLOSED), falls(study, CERTIFIED), better]


def detectors_4(study: pt.Study) -> list[Row]:
    early = below("Below N = 10⁴ the closed form is ahead", *versus(study, REGULARIZED, CERTIFIED, 0, LARGE))
    return [falls(study, CERTIFIED), levels_off(study, 10**5, "10⁵"), early]


def detector_bounds(study: pt.Study) -> list[Row]:
    classical, quantum = series(study, "cramer_rao"), series(study, "quantum_detector")
    nearest = series(study, CERTIFIED, "nearest_error")
    points = study[CERTIFIED].points
    twins = f"{sum(p.ambiguous for p in points)} of {sum(p.repeats for p in points)} fits list several optima"
    against = "nearest optimum / classical bound", ratio(nearest, classical)
    classical_log, quantum_log = (log10(study.n[-1] * bound[study.n[-1]][0]) for bound in (classical, quantum))
    return [
        ("SOS recovers the detector", twins, not any(p.ambiguous for p in points)),
        near("SOS is close to the classical bound", *against),
        below("SOS is even below the classical bound", *against),
        below("A gap to the quantum bound remains", "quantum bound / nearest optimum", ratio(quantum, nearest)),
        ("The classical bound has log₁₀(N·MSE) = 1.1978", f"{classical_log:.4f} for our random unitaries", None),
        ("The quantum bound has log₁₀(N·MSE) = 0.4669", f"{quantum_log:.4f}", abs(quantum_log - 0.4669) < 0.05),
    ]


def distinct_processes(study: pt.Study) -> list[Row]:
    better = below("SOS is much more accurate than the closed form", *versus(study, CERTIFIED, CLOSED))
    return [falls(study, CLOSED, 10**7), falls(study, CERTIFIED), better]


def identical_processes(study: pt.Study) -> list[Row]:
    return [falls(study, CERTIFIED), levels_off(study, 10**3.5, "10^3.5")]


def two_copy(study: pt.Study) -> list[Row]:
    rows = []
    for name in (PURITY_CLOSED, PURITY_CERTIFIED):
        to_bound = ratio(series(study, name), series(study, "collective"), 0)
        rows.append(falls(study, name, 0))
        rows.append(near(f"The {name} is near the collective bound", "MSE / bound", to_bound))
        rows.append(below(f"The {name} beats the likelihood method", *versus(study, name, MLE, 0)))
    return rows


def two_copy_mixed(study: pt.Study) -> list[Row]:
    return [falls(study, name, 0) for name in (PURITY_CLOSED, PURITY_CERTIFIED)]


CLAIMS: dict[str, Callable[[pt.Study], list[Row]]] = {
    claims.__name__: claims
    for claims in (
        states,
        copies,
        detectors_20,
        detectors_4,
        detector_bounds,
        distinct_processes,
        identical_processes,
        two_copy,
        two_copy_mixed,
    )
}


def compared(name: str, study: pt.Study) -> str:
    verdicts = {True: "agrees", False: "**disagrees**", None: "undecided"}
    rows = [(claim, measured, verdicts[agrees]) for claim, measured, agrees in CLAIMS[name](study)]
    return table(["The paper's claim", "Measured", "Verdict"], rows)
