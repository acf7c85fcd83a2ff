"""Counts together with the experiment that they belong to."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from polytomo.files.arrays import RealArray
from polytomo.lab.reporting.estimates import Quantity
from polytomo.lab.reporting.findings import Group, group_name, model_name
from polytomo.lab.reporting.reports import Report, report
from polytomo.lab.reporting.targets import read_targets
from polytomo.notes import gathered
from polytomo.tomography import Experiment, Fit
from polytomo.tomography.request import FitOptions
from polytomo.tomography.routes import efficient_options
from polytomo.tomography.sparse import SparseCounts
from polytomo.tomography.unknown import Unknown


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `read_counts` returns. `notes` says, in sentences, what was assumed in reading.

    `settings` names each row of `counts`. `shots` is set for a lossy process only. `fit_options` and `targets`
    are those of the experiment file, and `files` are the files of the counts and of the experiment.
    `exposures` and `background` are nested as the counts are; the second may be "subtracted".
    `warnings` name what was not used and may matter.
    `leakage` is the share of the shots that left the qubits' states, and `levels` the file's names for those.
    """

    experiment: Experiment
    counts: ArrayLike | SparseCounts
    shots: RealArray | float | None = None
    group: Group = field(default_factory=dict)
    settings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    fit_options: dict[str, Any] = field(default_factory=dict)
    targets: dict[Unknown, object] = field(default_factory=dict)
    r_sign: str | None = None
    files: tuple[Path, ...] = ()
    exposures: ArrayLike | None = None
    background: ArrayLike | None = None
    warnings: tuple[str, ...] = ()
    leakage: Quantity | None = None
    levels: str = "01"
    bit_order: str | None = None

    @property
    def circumstances(self) -> dict[str, Any]:
        """The keywords that go with `counts` wherever an Experiment takes them."""
        return {"shots": self.shots, "exposures": self.exposures, "background": self.background}

    def fit(self, **options: Unpack[FitOptions]) -> Fit:
        """Fit the counts. The options are those of `Experiment.fit`."""
        keywords = self.circumstances | self.fit_options
        keywords.update(options)
        return self.experiment.fit(self.counts, **keywords)

    def report(
        self,
        *,
        errors: str = "auto",
        resamples: int = 200,
        seed: int = 0,
        targets: object = None,
        linear_inversion: bool = False,
        **options: Unpack[FitOptions],
    ) -> Report:
        """Fit the counts, and report as `polytomo fit` does. Further options are those of `Experiment.fit`.

        Unless they name weights or a method, the estimator is an efficient one: optimal weights, or the likelihood.
        """
        data = self.experiment.read(self.counts, **{k: options.get(k, v) for k, v in self.circumstances.items()})
        options |= efficient_options(self.experiment, data, self.fit_options | options)
        with gathered() as notes:
            wanted = self.targets if targets is None else targets
            checked = read_targets(wanted, self.experiment, self.r_sign, self.bit_order)
        made = report(self.fit(**options), errors=errors, resamples=resamples, seed=seed, targets=checked)
        inversion = self.experiment.linear_inversion(self.counts, **self.circumstances) if linear_inversion else None
        return replace(self._described(made, notes), linear_inversion=inversion)

    def _described(self, made: Report, notes: list[str]) -> Report:
        """Add what the reading found. Leakage is of the whole system, so it is no figure of one factor of several."""
        estimates = made.estimates
        if self.leakage and len(self.experiment.factors) == 1:
            estimates = (replace(estimates[0], quantities=estimates[0].quantities | {"leakage": self.leakage}),)
        read = {name: getattr(self, name) for name in ("group", "settings", "warnings", "levels")}
        return replace(made, estimates=estimates, notes=(*self.notes, *notes), **read)

    def __repr__(self) -> str:
        where = f" for {group_name(self.group)}" if self.group else ""
        return "\n  ".join([f"Counts{where}: {model_name(self.experiment)}", *self.notes, *self.warnings])
