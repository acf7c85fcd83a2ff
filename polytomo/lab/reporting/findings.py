"""What a report holds, apart from how it is printed, saved or drawn."""

from dataclasses import dataclass, field

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.estimates import Reconstruction
from polytomo.tomography import Experiment, Fit

Group = dict[str, str | int | float]
_MOST_SIZES = 4  # factors whose equal dimensions are still written out one by one


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """`estimates` follows `fit.experiment.unknowns`. `errors` is the kind of error bars, or None.

    `notes` says what was assumed in reading the counts, and `cautions` what limits the error bars.
    `settings` names the rows of the counts. `warnings` are of columns that were not used and may matter, and
    `levels` has the file's letters for a qubit's two states.
    """

    fit: Fit
    estimates: tuple[Reconstruction, ...]
    errors: str | None = None
    cautions: tuple[str, ...] = ()
    group: Group = field(default_factory=dict)
    settings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    linear_inversion: ComplexArray | None = None
    warnings: tuple[str, ...] = ()
    levels: str = "01"

    @property
    def estimator(self) -> str:
        """Such as "maximum likelihood" or "least squares with optimal weights"."""
        options, fit = self.fit.options, self.fit
        if options.get("method") in ("mle", "closed_form"):
            return "maximum likelihood" if options["method"] == "mle" else "the closed form"
        uniform = np.all(fit.weights[fit.data.used] == 1)
        weights = options["weights"] if isinstance(options.get("weights"), str) else "uniform" if uniform else "given"
        return f"least squares with {weights} weights"

    @property
    def left_out(self) -> tuple[str, ...]:
        """The settings that have no shots, in the file's own words."""
        if not self.settings:
            return self.fit.left_out
        return tuple(name for name, total in zip(self.settings, self.fit.data.totals) if total == 0)


def group_name(group: Group) -> str:
    return ", ".join(f"{column} = {value}" for column, value in group.items())


def model_name(experiment: Experiment) -> str:
    """Such as "a product of 2 distinct states, of dimensions 2 x 2"."""
    factors, kind = experiment.factors, experiment.kind
    if len(factors) == 1:
        output = f" to {factors[0].output_dimension}" * (factors[0].output_dimension != factors[0].dimension)
        return f"one {kind} of dimension {factors[0].dimension}{output}"
    if len(set(factors)) == 1:
        return f"{len(factors)} identical copies of one {kind} of dimension {factors[0].dimension}"
    plural = kind + ("es" if kind == "process" else "s")
    sizes = " x ".join(str(factor.dimension) for factor in factors)
    if len(factors) > _MOST_SIZES and len({factor.dimension for factor in factors}) == 1:
        sizes = f"each of dimension {factors[0].dimension}"
    return f"a product of {len(factors)}{' distinct' * (len(set(factors)) == len(factors))} {plural} ({sizes})"
