"""A report in words."""

import textwrap
from collections.abc import Sequence
from math import prod

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.estimates import Reconstruction
from polytomo.lab.reporting.findings import Findings, group_name, model_name
from polytomo.tomography.identifiability import listing
from polytomo.tomography.operators import bloch_vector
from polytomo.tomography.unknown import MAX_ENTRIES, RANK_ONE_PRIORS

_SOURCES = {
    "direct": "direct route",
    "hierarchy": "moment hierarchy",
    "local": "local search",
    "closed_form": "closed form",
    "mle": "maximum likelihood",
    "convex": "convexity",
}
_MATRICES = {"state": "density matrix", "detector": "effects", "process": "Choi matrix (output x input, trace d)"}
_ERRORS = {"fisher": "the Fisher information", "bootstrap": "a bootstrap"}
_LARGEST_SHOWN = 8


def _wrapped(text: str, first: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first), break_on_hyphens=False)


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
        lines += ["How the counts were read:", *(_wrapped(note, "  - ") for note in notes)]
    return "\n".join(lines)


def _estimator(report: Findings) -> str:
    fit = report.fit
    weighted = not np.all(fit.weights[fit.data.used] == 1)
    cost = f"the {'weighted ' * weighted}sum of (observed frequency - model probability)^2"
    several = fit.experiment.marginal and sum(factor.value is None for factor in fit.experiment.factors) > 1
    where = ", over each unknown's marginal counts" if several else ""
    return f"Estimator: {report.estimator}.\nCost: {cost}{where}."


def findings(report: Findings, said: Sequence[str], estimator: str | None = None) -> str:
    """One group's result. The notes in `said` have been printed already, and so has the `estimator`, if given."""
    fit = report.fit
    lines = [f"== {group_name(report.group)} =="] if report.group else []
    lines += [_wrapped(note, "  - ") for note in report.notes if note not in said]
    lines += [_wrapped(warning, "WARNING: ") for warning in report.warnings]
    if estimator not in (None, report.estimator):
        lines.append(_estimator(report))
    lines.append(_wrapped(_verdict(report)))
    bound = f"lower bound {fit.lower_bound:.6e}" if np.isfinite(fit.lower_bound) else "no lower bound"
    if fit.source == "mle":
        bound = "which the likelihood does not minimize"
    lines.append(f"  cost {fit.cost:.6e}, {bound} ({_SOURCES.get(fit.source, fit.source)})")
    lines += [_wrapped(sentence) for sentence in (_goodness(report), *_gaps(report), *map(_flagged, report.cautions))]
    if fit.rate is not None:
        lines.append(f"Fitted rate: {fit.rate:.6g} counts for a projector that passes everything.")
    for estimate in report.estimates:
        lines += _estimate(estimate)
    for number, optimum in enumerate(fit.rivals, 2):
        for estimate, matrix in zip(report.estimates, optimum.values()):
            label = f"Optimum {number}" if number <= len(fit.optima) else f"Rival {number - len(fit.optima)}"
            title = f"{label}, {estimate.name}"
            if matrix.shape == (2, 2):
                lines.append(f"{title}: Bloch vector ({', '.join(_fixed(x, 5) for x in bloch_vector(matrix))})")
            else:
                lines += [f"{title}:", *_matrix(matrix, _MATRICES[estimate.kind])]
    if report.linear_inversion is not None:
        lines.append("Linear inversion of the whole system, which need not be physical:")
        lines += _matrix(report.linear_inversion, "matrix")
        if report.linear_inversion.ndim == 2:
            eigenvalues = np.linalg.eigvalsh(report.linear_inversion)[::-1]
            lines.append(_wrapped("eigenvalues " + ", ".join(_fixed(value, 4) for value in eigenvalues), "  "))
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
            which = "all" if len(names) == len(reports) else f"{', '.join(reports[0].group)} = {listing(names, 12)}"
            text += f" {what}: {which}."
    return _wrapped(text)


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
        sentences.append(f"Left out, with no shots: {listing([f'({name})' for name in report.left_out], 12)}.")
    return sentences


def _estimate(estimate: Reconstruction) -> list[str]:
    lines, texts = [f"{estimate.name}:"], {name: str(quantity) for name, quantity in estimate.quantities.items()}
    if "X" in texts:
        lines.append("  Bloch vector  " + ",  ".join(f"{axis} = {texts.pop(axis)}" for axis in "XYZ"))
    elif "outcome 0 I" in texts:
        outcomes = [f"outcome {outcome}" for outcome in range(len(estimate.matrix))]
        lines += _grid(
            "effects, as coefficients of", {o: [texts.pop(f"{o} {axis}") for axis in "IXYZ"] for o in outcomes}
        )
    elif "I from I" in texts:
        rows = {f"to {out}": [texts.pop(f"{out} from {into}") for into in "IXYZ"] for out in "IXYZ"}
        lines += _grid("Pauli transfer matrix, from", rows)
    spectrum = [texts.pop(name) for name in list(texts) if name.startswith("eigenvalue")]
    turn = [texts.pop(name) for name in ("angle", "axis X", "axis Y", "axis Z") if name in texts]
    titles = {"entropy": "entropy in bits", "fidelity": "process " * (estimate.kind == "process") + "fidelity"}
    for name, text in texts.items():
        quantity, name = estimate.quantities[name], titles.get(name, name)
        interval = quantity.error and np.isfinite(quantity.error) and quantity.low is not None
        lines.append(f"  {name} {text}" + (f"  (95%: {quantity.low:.4f} to {quantity.high:.4f})" if interval else ""))
    if spectrum:
        title = "  largest eigenvalues " if len(spectrum) < len(estimate.matrix) else "  eigenvalues "
        lines.append(_wrapped(",  ".join(text.replace(" ", "\xa0") for text in spectrum), title).replace("\xa0", " "))
    if "outcome 0 I" not in estimate.quantities:
        lines += _matrix(estimate.matrix, _MATRICES[estimate.kind] + _spread(estimate.error))
    if estimate.unitary is not None:
        lines += _matrix(estimate.unitary, "nearest unitary, up to a phase" + _spread(estimate.unitary_error))
    if turn:
        lines.append(f"  It turns by {turn[0]} rad about ({', '.join(turn[1:])}).")
    return lines


def _spread(error: ComplexArray | None) -> str:
    errors = np.empty(0) if error is None else np.array([error.real, error.imag])
    if not errors.any():
        return ""
    return f", each entry to ± {errors.max():.2g} or better" if np.isfinite(errors).all() else ", in part undetermined"


def _grid(title: str, rows: dict[str, list[str]]) -> list[str]:
    table = {"": list("IXYZ")} | rows
    widths = [3 + max(map(len, column)) for column in zip(*table.values())]
    return [f"  {title}", *(f"    {name:9}" + "".join(map(str.rjust, row, widths)) for name, row in table.items())]


def _fixed(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0:.{digits}f}"


def _matrix(matrix: ComplexArray, title: str) -> list[str]:
    if matrix.shape[-1] > _LARGEST_SHOWN or matrix.size > 16 * _LARGEST_SHOWN**2:
        return [f"  {title}: {' x '.join(map(str, matrix.shape))}; see --json, --output or --plot"]
    if matrix.ndim > 2:
        parts = matrix.reshape(-1, *matrix.shape[-2:])
        return [f"  {title}", *(line for k, part in enumerate(parts) for line in _matrix(part, f"outcome {k}"))]
    rounded = matrix.round(4) + 0j
    return [f"  {title}", *("   " + " ".join(f"{z.real + 0: .4f}{z.imag + 0:+.4f}i" for z in row) for row in rounded)]
