"""Error bars for the entries of a fit and for any function of them.

From a covariance, a function is evaluated one standard deviation either way along each principal axis. Its variance is
Σ slope² + Σ curvature²/2, so a figure at its extreme, such as the purity at the centre, still has an error. From a
bootstrap, the error is the resamples' standard deviation and the interval is between their percentiles.

Near the boundary of the physical set the function's change along the noise's `pull` is its bias. That is added to the
error in quadrature, and the interval is widened to hold the one around the unbiased value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from polytomo.statistics.bootstrap import resample
from polytomo.statistics.caveats import caveats_of, is_regular, near_boundary
from polytomo.statistics.estimate import Estimate
from polytomo.statistics.figures import fidelity_to, raw_purity
from polytomo.statistics.linearization import Key
from polytomo.statistics.noise import Noise, noise_of
from polytomo.tomography.fit import Fit
from polytomo.tomography.operators import Array, bloch_vector
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice, require_whole

PROBE = 0.01  # The length of the step along unseen directions that tells whether a figure depends on them.
ALONG_PULL = 1e-3  # The part of the pull over which a function's slope is taken.
UNCHANGED = 1e-6  # A figure whose relative slope along unseen directions is less does not depend on them.


def _has_prior(key: Key) -> bool:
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
    _noise: Noise
    _biased: bool
    _samples: dict[Key, Array] | None

    def __getitem__(self, key: Key) -> Estimate:
        return self.of(lambda value: value, key)

    def of(self, function: Callable[..., ArrayLike], *keys: Key, limits: tuple[float, float] = (-inf, inf)) -> Estimate:
        """Return the estimate of `function(fit[key], ...)`, a number or an array known to be within `limits`."""
        if not keys or not all(key in self.fit.estimates or key in self.fit.parameters for key in keys):
            raise InputError(f"name unknowns of this fit, or symbols of its families, not {keys!r}")
        centre = [self.fit[key] for key in keys]
        value = np.asarray(function(*centre))
        if value.dtype.kind not in "biufc" or not np.isfinite(value).all():
            raise InputError(f"the function must return finite numbers, but at the estimate it gives {value}")
        kind = complex if np.iscomplexobj(value) else float

        def parts(point: Sequence[Array]) -> Array:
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

    def _moved(self, keys: tuple[Key, ...], steps: Sequence[Array], size: float, *, curved: bool = True) -> list[Array]:
        moved = [self.fit[key] + size * step for key, step in zip(keys, steps)]
        return [key.correct(x) if curved and _has_prior(key) else x for key, x in zip(keys, moved)]

    def _spread(self, parts: Callable[..., Array], keys: tuple[Key, ...], middle: Array) -> tuple[Array, Array, Array]:
        """Return the error and the ends of the interval."""
        if not self.fit.data.are_counts:
            return np.full(len(middle), inf), middle.copy(), middle.copy()
        if self._samples is not None:
            draws = np.array([parts(point) for point in zip(*(self._samples[key] for key in keys))])
            low, high = np.quantile(draws, [(1 - self.level) / 2, (1 + self.level) / 2], axis=0, method="weibull")
            error, low, high = draws.std(axis=0, ddof=1), np.minimum(low, middle), np.maximum(high, middle)
            if not self._biased:
                return error, low, high
        deviation, bias = self._deviation(parts, keys, middle), self._bias(parts, keys) if self._biased else 0.0
        reach = NormalDist().inv_cdf((1 + self.level) / 2) * deviation
        if self._samples is None:
            error, low, high = deviation, middle - reach, middle + reach
        return np.hypot(error, bias), np.minimum(low, middle - bias - reach), np.maximum(high, middle - bias + reach)

    def _deviation(self, parts: Callable[..., Array], keys: tuple[Key, ...], middle: Array) -> Array:
        variance = np.zeros(len(middle))
        for steps in zip(*self._noise.steps(keys)):
            up, down = (parts(self._moved(keys, steps, sign)) for sign in (1, -1))
            variance += (up - down) ** 2 / 4 + (up + down - 2 * middle) ** 2 / 2
        return np.sqrt(variance)

    def _bias(self, parts: Callable[..., Array], keys: tuple[Key, ...]) -> Array:
        pulls = [self._noise.pull(key) for key in keys]
        up, down = (parts(self._moved(keys, pulls, size)) for size in (ALONG_PULL, -ALONG_PULL))
        return (down - up) / (2 * ALONG_PULL)

    def _is_free(self, parts: Callable[..., Array], keys: tuple[Key, ...], middle: Array) -> Array:
        """Find the parts that change along a generic unseen direction, both straight and bent to obey the priors."""
        free = np.zeros(len(middle), bool)
        for steps in zip(*self._noise.unseen(keys)) if self._noise.has_unseen else ():
            for size in (PROBE, -PROBE):
                shifts = [parts(self._moved(keys, steps, size, curved=curved)) - middle for curved in (True, False)]
                free |= ~np.any(np.abs(shifts) <= UNCHANGED * PROBE * np.maximum(np.abs(middle), 1), axis=0)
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

    def fidelity(self, unknown: Unknown, target: object) -> Estimate:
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


def _unknown(given: object) -> Unknown:
    if not isinstance(given, Unknown):
        raise InputError(f"expected a State, a Detector or a Process, not {given!r}")
    return given


def error_bars(
    fit: Fit,
    *,
    method: str = "auto",
    level: float = 0.95,
    resamples: int = 200,
    seed: int = 0,
    workers: object = 1,
    progress: bool = False,
) -> ErrorBars:
    """Return standard errors, and intervals of the given `level`, for the estimator that made the fit.

    `method` is "fisher" or "bootstrap". "auto" takes the first, but for the closed form and a measured purity,
    whose errors it does not describe, and where it is nearly singular. The bootstrap's result depends on `seed`, and
    not on `workers`.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"error_bars needs the result of Experiment.fit, not {type(fit).__name__}")
    require_choice("method", method, ("auto", "fisher", "bootstrap"))
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}")
    resamples, seed = require_whole("resamples", resamples, 2), require_whole("seed", seed, 0)
    if method == "fisher" and not is_regular(fit):
        raise InputError(
            "the Fisher information describes neither the closed form nor measured_purity; use 'bootstrap'"
        )
    noise = noise_of(fit)
    # A bootstrap that was not asked for must be quick, and at a singular point each proof needs an SDP.
    prove = method != "auto" or not is_regular(fit) or fit.source in ("mle", "convex")
    if method == "auto":
        method = "fisher" if is_regular(fit) and not (fit.data.are_counts and noise.nearly_singular) else "bootstrap"
    if not fit.data.are_counts:
        caveat = "These are frequencies, not counts: without the number of shots there are no error bars."
        return ErrorBars(fit, method, level, (caveat,), 0, 0, noise, False, None)
    near = [] if noise.nearly_singular else near_boundary(fit, noise)
    caveats, biased = caveats_of(fit, noise, near, method), bool(near) and is_regular(fit)
    if method == "fisher":
        return ErrorBars(fit, method, level, tuple(caveats), 0, 0, noise, biased, None)
    samples, certified = resample(fit, resamples, seed, workers, progress, prove)
    if (
        prove
        and certified < resamples
        and (fit.status == "certified" or fit.options.get("method") not in ("closed_form", "mle"))
    ):
        caveats.append(
            f"{resamples - certified} of the {resamples} resampled fits are not certified; they are included."
        )
    return ErrorBars(fit, method, level, tuple(caveats), resamples, certified, noise, biased, samples)
