"""Counts together with the experiment that they belong to."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from polytomo.lab.reports import Report
    from polytomo.tomography import Experiment, Fit


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `read_counts` returns. `notes` says, in sentences, what was assumed in reading.

    `settings` names each row of `counts`. `shots` is set for a lossy process only. `fit_options` and `targets`
    are those of the experiment file, and `files` are the files of the counts and of the experiment.
    """

    experiment: "Experiment"
    counts: Any
    shots: Any = None
    group: dict[str, Any] = field(default_factory=dict)
    settings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    fit_options: dict[str, Any] = field(default_factory=dict)
    targets: dict[Any, Any] = field(default_factory=dict)
    r_sign: str | None = None
    files: tuple[Path, ...] = ()

    def fit(self, **options: Any) -> "Fit":
        """Fit the counts. The options are those of `Experiment.fit`."""
        return self.experiment.fit(self.counts, **{"shots": self.shots} | self.fit_options | options)

    def report(
        self,
        *,
        errors: str = "auto",
        resamples: int = 200,
        seed: int = 0,
        targets: Any = None,
        linear_inversion: bool = False,
        **options: Any,
    ) -> "Report":
        """Fit the counts, and report as `polytomo fit` does. Further options are those of `Experiment.fit`."""
        from polytomo.lab.reports import read_targets, report

        checked = read_targets(self.targets if targets is None else targets, self.experiment, self.r_sign)
        made = report(self.fit(**options), errors=errors, resamples=resamples, seed=seed, targets=checked)
        inversion = self.experiment.linear_inversion(self.counts, shots=self.shots) if linear_inversion else None
        return replace(made, group=self.group, settings=self.settings, notes=self.notes, linear_inversion=inversion)

    def __repr__(self) -> str:
        where = f" for {group_name(self.group)}" if self.group else ""
        return "\n  ".join([f"Counts{where}: {model_name(self.experiment)}", *self.notes])


def group_name(group: dict[str, Any]) -> str:
    return ", ".join(f"{column} = {value}" for column, value in group.items())


def model_name(experiment: "Experiment") -> str:
    """Such as "a product of 2 distinct states, of dimensions 2 x 2"."""
    factors, kind = experiment.factors, experiment.kind
    if len(factors) == 1:
        return f"one {kind} of dimension {factors[0].dimension}"
    if len(set(factors)) == 1:
        return f"{len(factors)} identical copies of one {kind} of dimension {factors[0].dimension}"
    plural = kind + ("es" if kind == "process" else "s")
    sizes = " x ".join(str(factor.dimension) for factor in factors)
    return f"a product of {len(factors)}{' distinct' * (len(set(factors)) == len(factors))} {plural} ({sizes})"
