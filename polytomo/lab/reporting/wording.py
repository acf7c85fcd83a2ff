"""A report in words."""

from collections.abc import Sequence
from math import prod

import numpy as np

from polytomo.files.text import MOST_LISTED
from polytomo.lab.reporting.findings import Findings, group_name, model_name
from polytomo.lab.reporting.printing import MATRICES, estimate_lines, fixed, matrix_lines, wrapped
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import bloch_vector
from polytomo.tomography.unknown import MAX_ENTRIES, RANK_ONE_PRIORS, unknown_copies

_SOURCES = {
    "direct": "direct route",
    "hierarchy": "moment hierarchy",
    "local": "local search",
    "closed_form": "closed form",
    "mle": "maximum likelihood",
    "convex": "convexity",
}
_ERRORS = {"fisher": "the Fisher information", "bootstrap": "a bootstrap"}


def preamble(report: Findings, notes: Sequence[str]) -> str:
    """What holds for every group: the model, and what was assumed in reading."""
    experiment = report.fit.experiment
    priors = {RANK_ONE_PRIORS[unknown.kind] for unknown in experiment.unknowns if unknown.rank_one}
    priors |= {"lossy" for unknown in experiment.unknowns if unknown.lossy}
    priors |= {"known purity" for unknown in experiment.unknowns if unknown.purity is not None}
    lines = [f"Model: {model_name(experiment)}{'; priors: ' + ', '.join(sorted(priors)) if priors else ''}."]
    lines.append(_estimator(report))
    if report.errors:
        sampled = report.errors == "fisher" and not experiment.marginal and experiment.design.matrix_free
        source = "the noise of linear inversion" if sampled else _ERRORS[report.errors]
        lines.append(f"Error bars: one standard deviation of shot noise, from {source}.")
    if any("fidelity" in estimate.quantities for estimate in report.estimates):
        of = {"process": ", of the Choi matrices over their traces", "detector": ", of the effects over d"}
        lines.append(f"Fidelity: the squared form, (Tr √(√σ ρ √σ))²{of.get(experiment.kind, '')}.")
    if notes:
        lines += ["How the counts were read:", *(wrapped(note, "  - ") for note in notes)]
    return "\n".join(lines)


def _estimator(report: Findings) -> str:
    fit = report.fit
    weighted = not np.all(fit.weights[fit.data.used] == 1)
    cost = f"the {'weighted ' * weighted}sum of (observed frequency - model probability)^2"
    several = fit.experiment.marginal and unknown_copies(fit.experiment.factors) > 1
    where = ", over each unknown's marginal counts" if several else ""
    return f"Estimator: {report.estimator}.\nCost: {cost}{where}."


def findings(report: Findings, said: Sequence[str], estimator: str | None = None) -> str:
    """One group's result. The notes in `said` have been printed already, and so has the `estimator`, if given."""
    fit = report.fit
    lines = [f"== {group_name(report.group)} =="] if report.group else []
    lines += [wrapped(note, "  - ") for note in report.notes if note not in said]
    lines += [wrapped(warning, "WARNING: ") for warning in report.warnings]
    if estimator not in (None, report.estimator):
        lines.append(_estimator(report))
    lines.append(wrapped(_verdict(report)))
    bound = f"lower bound {fit.lower_bound:.6e}" if np.isfinite(fit.lower_bound) else "no lower bound"
    if fit.source == "mle":
        bound = "which the likelihood does not minimize"
    lines.append(f"  cost {fit.cost:.6e}, {bound} ({_SOURCES.get(fit.source, fit.source)})")
    lines += [wrapped(sentence) for sentence in (_goodness(report), *_gaps(report), *map(_flagged, report.cautions))]
    if fit.rate is not None:
        lines.append(f"Fitted rate: {fit.rate:.6g} counts for a projector that passes everything.")
    for estimate in report.estimates:
        lines += estimate_lines(estimate)
    for number, optimum in enumerate(fit.rivals, 2):
        for estimate, matrix in zip(report.estimates, optimum.values()):
            label = f"Optimum {number}" if number <= len(fit.optima) else f"Rival {number - len(fit.optima)}"
            title = f"{label}, {estimate.name}"
            if matrix.shape == (2, 2):
                lines.append(f"{title}: Bloch vector ({', '.join(fixed(x, 5) for x in bloch_vector(matrix))})")
            else:
                lines += [f"{title}:", *matrix_lines(matrix, MATRICES[estimate.kind])]
    if report.linear_inversion is not None:
        lines.append("Linear inversion of the whole system, which need not be physical:")
        lines += matrix_lines(report.linear_inversion, "matrix")
        if report.linear_inversion.ndim == 2:
            eigenvalues = np.linalg.eigvalsh(report.linear_inversion)[::-1]
            lines.append(wrapped("eigenvalues " + ", ".join(fixed(value, 4) for value in eigenvalues), "  "))
    return "\n".join(lines)


def closing(reports: Sequence[Findings]) -> str:
    certified = sum(report.fit.status == "certified" for report in reports)
    text = f"{certified} of {len(reports)} fits are certified."
    for what, test in (
        ("Not certified", lambda report: report.fit.status != "certified"),
        ("Not unique", lambda report: report.fit.unique is False),
        ("With rivals", lambda report: len(report.fit.rivals) >= len(report.fit.optima)),
        ("Poor fit", lambda report: report.fit.goodness.poor_fit),
    ):
        if names := [" ".join(map(str, report.group.values())) for report in reports if test(report)]:
            some = f"{', '.join(reports[0].group)} = {listing(names, MOST_LISTED)}"
            which = "all" if len(names) == len(reports) else some
            text += f" {what}: {which}."
    return wrapped(text)


def _verdict(report: Findings) -> str:
    fit = report.fit
    if fit.status != "certified":
        return f"NOT CERTIFIED: the estimate is physical, but a better one may exist. {fit.reason}"
    uniqueness = {
        True: "It is the only optimum.",
        False: f"It is NOT UNIQUE: {len(fit.optima)} optima that fit equally well are given below.",
        None: "Whether it is the only optimum is not proved.",
    }
    if fit.undetermined:
        uniqueness[False] = "It is NOT UNIQUE: a whole range of values fits equally well."
    rounding = "" if fit.rigorous else " The proof holds up to rounding errors."
    return f"CERTIFIED global optimum: nothing in {fit._scope} {fit._claim}. {uniqueness[fit.unique]}{rounding}"


def _flagged(sentence: str) -> str:
    """Name options as the command line does."""
    return sentence.replace("weights='optimal'", "--weights optimal").replace("method='mle'", "--method mle")


def _goodness(report: Findings) -> str:
    fit = report.fit
    text = _flagged(f"Goodness of fit: {fit.goodness}.")
    if not fit.goodness.rejected:
        return text
    parts = ", and so can correlations between the subsystems (try --joint)" * (len(fit.experiment.factors) > 1)
    if fit.experiment.marginal and prod(factor.entries for factor in fit.experiment.factors) > MAX_ENTRIES:
        parts = ", and so can crosstalk"
    return f"{text} Drift or errors in the settings can cause this{parts}."


def _gaps(report: Findings) -> list[str]:
    sentences = []
    if (count := len(report.fit.rivals) + 1 - len(report.fit.optima)) > 0:
        sentences.append(
            f"AMBIGUOUS: {count} other estimate{'s fit' if count > 1 else ' fits'} the counts as well to within shot "
            "noise, given below as a rival. The error bars describe the first estimate only."
        )
    if names := report.fit.undetermined:
        verb, their = ("is", "its value below is") if len(names) == 1 else ("are", "their values below are")
        sentences.append(f"{listing(names)} {verb} undetermined by these measurements; {their} arbitrary.")
    if report.left_out:
        settings = [f"({name})" for name in report.left_out]
        sentences.append(f"Left out, with no shots: {listing(settings, MOST_LISTED)}.")
    return sentences
