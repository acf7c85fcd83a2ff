"""Error bars for the entries of a fit and for any function of them.

From a covariance, a function is evaluated one standard deviation either way along each principal axis. Its variance is
Σ slope² + Σ curvature²/2, so a figure at its extreme, such as the purity at the centre, still has an error. From a
bootstrap, the error is the resamples' standard deviation and the interval is between their percentiles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from polytomo.statistics.bootstrap import resample
from polytomo.statistics.estimate import Estimate
from polytomo.statistics.figures import fidelity_to, raw_purity
from polytomo.statistics.linearization import Linearization, cautious
from polytomo.tomography import inputs
from polytomo.tomography.fit import Fit
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import Array, bloch_vector
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.errors import InputError

PROBE = 0.01  # The length of the step along unseen directions that tells whether a figure depends on them.


def _has_prior(key: Any) -> bool:
    return isinstance(key, Unknown) and (key.rank_one or key.purity is not None)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBars:
    """`bars[unknown]` is the `Estimate` of its entries. `caveats` says where the bars are not to be trusted.

    A bootstrap has `resamples` fits, of which `certified` were certified; all of them count.
    """

    fit: Fit
    method: str
    level: float
    caveats: tuple[str, ...]
    resamples: int
    certified: int
    _linear: Linearization
    _root: Array | None
    _samples: dict[Any, Array] | None

    def __getitem__(self, key: Any) -> Estimate:
        return self.of(lambda value: value, key)

    def of(self, function: Callable[..., Any], *keys: Any, limits: tuple[float, float] = (-inf, inf)) -> Estimate:
        """Return the estimate of `function(fit[key], ...)`, a number or an array known to be within `limits`."""
        if not keys or not all(key in self.fit.estimates or key in self.fit.parameters for key in keys):
            raise InputError(f"name unknowns of this fit, or symbols of its families, not {keys!r}")
        centre = [self.fit[key] for key in keys]
        value = np.asarray(function(*centre))
        if value.dtype.kind not in "biufc" or not np.isfinite(value).all():
            raise InputError(f"the function must return finite numbers, but at the estimate it gives {value}")
        kind = complex if np.iscomplexobj(value) else float

        def parts(point: Sequence[Any]) -> Array:
            """Evaluate; where the function has no value outside the physical set, at the nearest point of it."""
            with np.errstate(all="ignore"):
                result = np.array(function(*point), kind)
                if not np.isfinite(result).all():
                    moved = (key.correct(x) if isinstance(key, Unknown) else x for key, x in zip(keys, point))
                    result = np.array(function(*moved), kind)
            return result.ravel().view(float)

        middle = parts(centre)
        error, low, high = self._spread(parts, keys, middle)
        free = self._is_free(parts, keys, middle) | ~np.isfinite(error)
        error[free], low[free], high[free] = inf, -inf, inf
        fields = (np.clip(middle, *limits), error, np.clip(low, *limits), np.clip(high, *limits))
        return Estimate(*(field.view(kind).reshape(value.shape)[()] for field in fields))

    def _moved(self, keys: tuple[Any, ...], steps: Sequence[Array], sign: int, *, curved: bool = True) -> list[Any]:
        moved = [self.fit[key] + sign * step for key, step in zip(keys, steps)]
        return [key.correct(x) if curved and _has_prior(key) else x for key, x in zip(keys, moved)]

    def _spread(self, parts: Callable[..., Array], keys: tuple[Any, ...], middle: Array) -> tuple[Array, Array, Array]:
        if self._samples is not None:
            draws = np.array([parts(point) for point in zip(*(self._samples[key] for key in keys))])
            low, high = np.quantile(draws, [(1 - self.level) / 2, (1 + self.level) / 2], axis=0, method="weibull")
            return draws.std(axis=0, ddof=1), np.minimum(low, middle), np.maximum(high, middle)
        variance = np.full(len(middle), inf if self._root is None else 0.0)
        for steps in () if self._root is None else zip(*self._linear.principal(self._root, keys)):
            up, down = (parts(self._moved(keys, steps, sign)) for sign in (1, -1))
            variance += (up - down) ** 2 / 4 + (up + down - 2 * middle) ** 2 / 2
        error = np.sqrt(variance)
        reach = NormalDist().inv_cdf((1 + self.level) / 2) * error
        return error, middle - reach, middle + reach

    def _is_free(self, parts: Callable[..., Array], keys: tuple[Any, ...], middle: Array) -> Array:
        """Find the parts that change along a generic unseen direction, both straight and bent to obey the priors."""
        unseen, free = self._linear.unseen, np.zeros(len(middle), bool)
        if not len(unseen):
            return free
        moves = PROBE * np.random.default_rng(0).normal(size=(3, len(unseen))) @ unseen / np.sqrt(len(unseen))
        for steps in zip(*(self._linear.changes(moves, key) for key in keys)):
            for sign in (1, -1):
                shifts = [parts(self._moved(keys, steps, sign, curved=curved)) - middle for curved in (True, False)]
                free |= ~np.any(np.abs(shifts) <= 1e-6 * PROBE * np.maximum(np.abs(middle), 1), axis=0)
        return free

    def bloch(self, state: Unknown) -> Estimate:
        """Return ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ of a qubit."""
        if getattr(state, "shape", None) != (2, 2):
            raise InputError(f"only the state of a qubit has a Bloch vector, not {state!r}")
        return self.of(bloch_vector, state, limits=(-1, 1))

    def purity(self, unknown: Unknown) -> Estimate:
        """Return Tr ρ² of a state, or of a process matrix or a detector scaled to trace 1."""
        outcomes, side, _ = _unknown(unknown).stack_shape
        return self.of(raw_purity, unknown, limits=(1 / (outcomes * side), 1))

    def fidelity(self, unknown: Unknown, target: Any) -> Estimate:
        """Return the fidelity to a target, given in any form that a truth may have: a ket or a unitary, say."""
        return self.of(fidelity_to(_unknown(unknown).read(target, "the target")), unknown, limits=(0, 1))

    def __repr__(self) -> str:
        source = "the Fisher information" if self.method == "fisher" else f"a bootstrap of {self.resamples} fits"
        lines = [f"Standard errors from {source}."]
        lines += [f"{symbol} = {self[symbol]}" for symbol in self.fit.parameters]
        for unknown in self.fit.estimates:
            shown = f" Bloch vector {self.bloch(unknown)}" if unknown.shape == (2, 2) else f"\n{self[unknown]}"
            lines += [f"{self.fit.experiment.names[unknown]}: purity {self.purity(unknown)};{shown}"]
        return "\n".join([*lines, *self.caveats])


def _unknown(given: Any) -> Unknown:
    if not isinstance(given, Unknown):
        raise InputError(f"expected a State, a Detector or a Process, not {given!r}")
    return given


def _near_boundary(unknown: Unknown, value: Array, steps: Array) -> bool:
    """Say whether a step of two standard errors along a principal axis, or a tiny one, breaks an inequality."""
    if _has_prior(unknown):
        return False
    if unknown.subset:
        points = [value + sign * step for step in steps for sign in (2, -2)]
        return any(np.linalg.norm(unknown.correct(x) - x) > 0.1 * np.linalg.norm(x - value) for x in points)
    pairs = [(value.reshape(unknown.stack_shape), steps.reshape(-1, *unknown.stack_shape))]
    if unknown.lossy:
        slopes = np.reshape([unknown.marginal(step) for step in steps], (-1, 1, *[unknown.dimension] * 2))
        pairs.append(((np.eye(unknown.dimension) - unknown.marginal(value))[None], slopes))
    for stack, slopes in pairs:
        levels, vectors = np.linalg.eigh(stack)
        shifts = np.einsum("li,klij,lj->kl", vectors[..., 0].conj(), slopes, vectors[..., 0]).real
        if np.any(levels[:, 0] < 1e-9 + 2 * np.linalg.norm(shifts, axis=0)):
            return True
    return False


def _caveats(fit: Fit, linear: Linearization, root: Array) -> list[str]:
    caveats = []
    if len(linear.unseen):
        names = listing(fit.undetermined) or "what only outcomes of weight zero depend on"
        caveats.append(f"The data do not determine {names}: whatever depends on that has an infinite error.")
    near = [
        fit.experiment.names[unknown]
        for unknown, value in fit.estimates.items()
        if _near_boundary(unknown, value, linear.principal(root, (unknown,))[0])
    ]
    if near:
        caveats.append(
            f"At or near the boundary of the allowed set ({listing(near)}) estimates are biased, "
            "and the intervals may not have their stated coverage."
        )
    if len(fit.optima) > 1 and not len(linear.unseen):
        caveats.append(f"There are {len(fit.optima)} optima; the error bars describe the first one only.")
    if fit.goodness.rejected:
        caveats.append("The model fits poorly; the error bars cover shot noise only, so the true errors are larger.")
    if fit.data.subtracted:
        caveats.append(
            "The background was already subtracted, so its noise is only estimated, from the negative counts, and the "
            "errors may be too small. Give the raw counts and the background if you have them."
        )
    if fit.source == "closed_form":
        caveats.append("The closed form is biased in an incomplete design, and the error bars do not include a bias.")
    return caveats


def error_bars(
    fit: Fit,
    *,
    method: str = "auto",
    level: float = 0.95,
    resamples: int = 200,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> ErrorBars:
    """Return standard errors, and intervals of the given `level`, for the estimator that made the fit.

    `method` is "fisher" or "bootstrap". "auto" takes the first, but for the closed form and for a measured purity,
    whose errors it does not describe. The bootstrap's result depends on `seed`, and not on `workers`.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"error_bars needs the result of Experiment.fit, not {type(fit).__name__}")
    inputs.one_of(method, "method", ("auto", "fisher", "bootstrap"))
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}")
    resamples, seed = inputs.whole_number(resamples, "resamples", 2), inputs.whole_number(seed, "seed", 0)
    options = fit.options
    regular = options.get("method") != "closed_form" and not options.get("measured_purity")
    if method == "fisher" and not regular:
        raise InputError(
            "the Fisher information describes neither the closed form nor measured_purity; use 'bootstrap'"
        )
    method = method if method != "auto" else "fisher" if regular else "bootstrap"

    data, design = fit.data, fit.experiment.design
    probabilities = cautious(design.predict(fit.estimates), data, design.layout)
    variances = data.variances(probabilities)
    weights = 1 / np.where(data.used, variances, inf) if fit.source == "mle" else fit.weights
    linear = Linearization(design, fit.estimates, weights > 0)
    if not data.are_counts:
        caveat = "These are frequencies, not counts: without the number of shots there are no error bars."
        return ErrorBars(fit, method, level, (caveat,), 0, 0, linear, None, None)
    root = linear.covariance_root(weights, probabilities, variances)
    caveats = _caveats(fit, linear, root)
    if method == "fisher":
        return ErrorBars(fit, method, level, tuple(caveats), 0, 0, linear, root, None)
    samples, certified = resample(fit, resamples, seed, workers, progress)
    if certified < resamples and options.get("method") not in ("closed_form", "mle"):
        caveats.append(
            f"{resamples - certified} of the {resamples} resampled fits are not certified; they are included."
        )
    return ErrorBars(fit, method, level, tuple(caveats), resamples, certified, linear, None, samples)
