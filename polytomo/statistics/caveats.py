"""Sentences that say where the error bars of a fit are not to be trusted, and what to do about it."""

import numpy as np

from polytomo.statistics.noise import Noise, SampledNoise
from polytomo.tomography.fit import Fit
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown

ON_BOUNDARY = 1e-9  # An eigenvalue below this is zero, whatever its error.
HELD_BACK = 0.1  # A step has left a family if the way back is longer than this part of it.


def _near_boundary(unknown: Unknown, value: Array, steps: Array) -> bool:
    """Say whether a step of two standard errors along a principal axis, or a tiny one, breaks an inequality."""
    if unknown.rank_one or unknown.purity is not None:
        return False
    if unknown.subset:
        points = [value + sign * step for step in steps for sign in (2, -2)]
        return any(np.linalg.norm(unknown.correct(x) - x) > HELD_BACK * np.linalg.norm(x - value) for x in points)
    pairs = [(value.reshape(unknown.stack_shape), steps.reshape(-1, *unknown.stack_shape))]
    if unknown.lossy:
        slopes = np.reshape([unknown.marginal(step) for step in steps], (-1, 1, *[unknown.dimension] * 2))
        pairs.append(((np.eye(unknown.dimension) - unknown.marginal(value))[None], slopes))
    for stack, slopes in pairs:
        levels, vectors = np.linalg.eigh(stack)
        shifts = np.einsum("li,klij,lj->kl", vectors[..., 0].conj(), slopes, vectors[..., 0]).real
        if np.any(levels[:, 0] < ON_BOUNDARY + 2 * np.linalg.norm(shifts, axis=0)):
            return True
    return False


def near_boundary(fit: Fit, noise: Noise) -> list[Unknown]:
    return [u for u, value in fit.estimates.items() if _near_boundary(u, value, noise.steps([u])[0])]


def caveats_of(fit: Fit, noise: Noise, near: list[Unknown], method: str) -> list[str]:
    caveats = []
    if noise.has_unseen:
        names = listing(fit.undetermined) or "what only outcomes of weight zero depend on"
        caveats.append(f"The data do not determine {names}: whatever depends on that has an infinite error.")
    if near:
        caveats.append(_boundary(fit, listing([fit.experiment.names[unknown] for unknown in near])))
    if noise.nearly_singular:
        remedy = (
            "the errors are from a bootstrap" if method == "bootstrap" else "its errors mean little; use a bootstrap"
        )
        caveats.append(f"The Fisher information is nearly singular at this estimate, so {remedy}.")
    if isinstance(noise, SampledNoise) and method != "bootstrap":
        caveats.append(
            "For so large an unknown the noise is taken as that of linear inversion, which is on the safe side."
        )
    if len(fit.optima) > 1 and not noise.has_unseen:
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


def _boundary(fit: Fit, names: str) -> str:
    place = f"At or near the boundary of the allowed set ({names}) estimates are biased"
    if not is_regular(fit):
        return f"{place}, and the intervals may not have their stated coverage."
    remedy = "" if fit._efficient else " weights='optimal' or method='mle' removes most of that bias."
    return f"{place}; the errors and intervals are widened by the bias that the counts show.{remedy}"


def is_regular(fit: Fit) -> bool:
    """Whether the estimate minimizes a cost, over a set that was chosen before the counts were seen."""
    return fit.options.get("method") != "closed_form" and not fit.options.get("measured_purity")
