"""Counts together with the experiment that they belong to."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from polytomo.lab.reporting.estimates import Quantity
from polytomo.lab.reporting.findings import Group, group_name, model_name
from polytomo.lab.reporting.reports import Report, read_targets, report
from polytomo.tomography import Experiment, Fit


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `read_counts` returns. `notes` says, in sentences, what was assumed in reading.

    `settings` names each row of `counts`. `shots` is set for a lossy process only. `fit_options` and `targets`
    are those of the experiment file, and `files` are the files of the counts and of the experiment.
    `exposures` and `background` are nested as the counts are. `warnings` name what was not used and may matter.
    `leakage` is the share of the shots that left the qubits' states, and `levels` the file's names for those.
    """

    experiment: Experiment
    counts: Any
    shots: Any = None
    group: Group = field(default_factory=dict)
    settings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    fit_options: dict[str, Any] = field(default_factory=dict)
    targets: dict[Any, Any] = field(default_factory=dict)
    r_sign: str | None = None
    files: tuple[Path, ...] = ()
    exposures: Any = None
    background: Any = None
    warnings: tuple[str, ...] = ()
    leakage: Quantity | None = None
    levels: str = "01"
    bit_order: str | None = None

    @property
    def circumstances(self) -> dict[str, Any]:
        """The keywords that go with `counts` wherever an Experiment takes them."""
        return {"shots": self.shots, "exposures": self.exposures, "background": self.background}

    def fit(self, **options: Any) -> Fit:
        """Fit the counts. The options are those of `Experiment.fit`."""
        return self.experiment.fit(self.counts, **self.circumstances | self.fit_options | options)

    def report(
        self,
        *,
        errors: str = "auto",
        resamples: int = 200,
        seed: int = 0,
        targets: Any = None,
        linear_inversion: bool = False,
        **options: Any,
    ) -> Report:
        """Fit the counts, and report as `polytomo fit` does. Further options are those of `Experiment.fit`."""
        checked = read_targets(self.targets if targets is None else targets, self.experiment, self.r_sign)
        made = report(self.fit(**options), errors=errors, resamples=resamples, seed=seed, targets=checked)
        inversion = self.experiment.linear_inversion(self.counts, **self.circumstances) if linear_inversion else None
        return replace(made, group=self.group, settings=self.settings, notes=self.notes, linear_inversion=inversion)

    def __repr__(self) -> str:
        where = f" for {group_name(self.group)}" if self.group else ""
        return "\n  ".join([f"Counts{where}: {model_name(self.experiment)}", *self.notes, *self.warnings])
