"""A study's result, and its files: versioned JSON, which holds every trial and loads again, and a CSV table."""

import json
from dataclasses import asdict, astuple, dataclass, field, fields
from functools import cached_property
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from polytomo.files.text import FilePath, read_saved
from polytomo.statistics.batches import check_trials
from polytomo.studies.curves import Curve, Point, Trial, summarize
from polytomo.studies.plan import BOUND_TITLES, UNITS, Key
from polytomo.studies.plots import study_figure
from polytomo.tomography import inputs
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice, require_whole
from polytomo_compiler.support.figures import save_figure
from polytomo_compiler.support.spreadsheets import check_output_path, write_table
from polytomo_compiler.support.strict_json import strict
from polytomo_compiler.support.writing import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "polytomo-study", 1


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`study[name]` is an estimator's `Curve`, and `bounds[name]` a bound on the MSE at each of `n`.

    `unit` says what N counts: "shots" or "copies". A file of an interrupted study has fewer trials than planned.
    """

    n: tuple[int, ...]
    unit: str
    repeats: int
    seed: int
    estimators: tuple[str, ...]
    bounds: dict[str, tuple[float, ...]]
    fingerprints: dict[str, str]
    trials: dict[Key, Trial] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_trials(len(self.estimators) * len(self.n) * self.repeats)

    def planned(self) -> list[Key]:
        return [(name, n, repeat) for name in self.estimators for n in self.n for repeat in range(self.repeats)]

    @cached_property
    def curves(self) -> dict[str, Curve]:
        groups: dict[str, dict[int, list[Trial]]] = {}
        for key in self.planned():
            if key in self.trials:
                groups.setdefault(key[0], {}).setdefault(key[1], []).append(self.trials[key])
        return {name: Curve(name, tuple(summarize(*item) for item in by_n.items())) for name, by_n in groups.items()}

    def __getitem__(self, name: str) -> Curve:
        if name not in self.curves:
            raise KeyError(f"{name!r} is not among the estimators {list(self.curves)}")
        return self.curves[name]

    def __repr__(self) -> str:
        lines = [f"Simulated, {self.repeats} repeats per point, seed {self.seed}. N counts {UNITS[self.unit]}."]
        if len(self.trials) < len(self.planned()):
            lines.append(f"UNFINISHED: {len(self.trials)} of {len(self.planned())} fits are done.")
        lines += [f"\n{curve}" for curve in self.curves.values()] + [""]
        for name, values in self.bounds.items():
            shown = f"N·MSE = {self.n[-1] * values[-1]:.4g}"
            lines.append(
                f"{BOUND_TITLES[name]}: {shown if isfinite(values[-1]) else 'none; a direction is undetermined'}"
            )
        return "\n".join(lines).rstrip()

    def summary(self) -> dict[str, Any]:
        """Return the results as plain data for JSON, with None for a number that is not finite."""
        curves = [
            {
                "name": curve.name,
                **dict(zip(("slope", "slope_error"), curve.fit_slope())),
                "certified_share": curve.certified_share,
                "points": [{k: x for k, x in asdict(p).items() if k != "seconds"} for p in curve.points],
            }
            for curve in self.curves.values()
        ]
        head = {name: getattr(self, name) for name in ("n", "unit", "repeats", "seed", "estimators")}
        return head | strict({"curves": curves, "bounds": self.bounds})

    def save(self, path: FilePath) -> None:
        """Write every trial as .json, which `load_study` reads and a study resumes from, or the points as .csv."""
        check_output_path(path)
        if Path(path).suffix.lower() == ".csv":
            write_table(path, self._rows())
            return
        trials = [[*key, *self.trials[key]] for key in self.planned() if key in self.trials]
        data = {"format": FORMAT, "version": VERSION, **self.summary(), "fingerprints": self.fingerprints}
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(data | {"trials": trials}, allow_nan=False) + "\n", encoding="utf-8")

    def _rows(self) -> list[list[object]]:
        """Times are left out, so that the same study gives the same file."""
        columns = [column.name for column in fields(Point)][:-1]
        rows: list[list[object]] = [["estimator", "unit", *columns, "slope", "slope_error", *self.bounds]]
        for curve in self.curves.values():
            for point in curve.points:
                bounds = [values[self.n.index(point.n)] for values in self.bounds.values()]
                numbers = [*astuple(point)[:-1], *curve.fit_slope(), *bounds]
                rows.append([curve.name, self.unit, *(x if isfinite(x) else "" for x in numbers)])
        return rows

    def plot(self, path: FilePath | None = None, *, title: str | None = None) -> "Figure":
        """Draw the MSE against N, and write the figure if a path (.png, .pdf or .svg) is given."""
        title = title or f"Simulated, {self.repeats} repeats per point"
        figure = study_figure(self.curves, self.bounds, self.n, self.unit, title)
        if path is not None:
            save_figure(figure, path)
        return figure


class _Saved(TypedDict):
    """The fields of a saved study that loading reads."""

    n: list[int]
    unit: str
    repeats: int
    seed: int
    estimators: list[str]
    bounds: dict[str, list[float | None]]
    fingerprints: dict[str, str]
    trials: list[tuple[str, int, int, float, float, bool, bool, bool, float]]  # A key, and then its trial.


def load_study(path: FilePath) -> Study:
    """Read a saved study, finished or not."""
    return read_saved(path, FORMAT, VERSION, "saved study", _parsed)


def _parsed(data: _Saved) -> Study:
    require_choice("unit", data["unit"], tuple(UNITS))
    sizes = tuple(require_whole("N", n) for n in inputs.items(data["n"], "n"))
    names, repeats = tuple(map(str, data["estimators"])), require_whole("repeats", data["repeats"])
    bounds = {name: tuple(inf if x is None else float(x) for x in row) for name, row in data["bounds"].items()}
    if any(name not in BOUND_TITLES or len(row) != len(sizes) for name, row in bounds.items()):
        raise InputError("each bound must be a known one, with a value for each N")
    trials = {}
    for row in data["trials"]:
        name, n, repeat = row[:3]
        trial = Trial(*row[3:])
        flags = all(type(flag) is bool for flag in (trial.sought_proof, trial.certified, trial.ambiguous))
        planned = name in names and n in sizes and repeat in range(repeats) and (name, n, repeat) not in trials
        if not (flags and planned and all(0 <= value < inf for value in trial)):
            raise InputError(f"the trial {[name, n, repeat]} is out of place, or has impossible values")
        trials[name, n, repeat] = trial
    return Study(sizes, data["unit"], repeats, data["seed"], names, bounds, dict(data["fingerprints"]), trials)
