"""Running a study, and taking it up again from its checkpoint."""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from polytomo.files.text import FilePath
from polytomo.statistics.batches import run_trials
from polytomo.studies.curves import Trial
from polytomo.studies.plan import Key, Plan, make_plan
from polytomo.studies.results import Study, load_study
from polytomo.tomography import Experiment, inputs
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_whole
from polytomo_compiler.support.workers import check_workers

SAVE_EVERY = 1.0  # Seconds, at least.
WORK_PER_SAVE = 20  # The time until the next save, as a multiple of what the last one took.


def study(
    experiment: Experiment,
    truth: object,
    *,
    n: object,
    estimators: object = ("uniform",),
    repeats: int = 100,
    unit: str = "shots",
    bounds: object = ("cramer_rao",),
    seed: int = 0,
    workers: object = -1,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> Study:
    """Simulate and fit `repeats` times at each N in `n`, and return each estimator's mean squared error.

    N counts the shots of all settings together; with `unit="copies"`, the single copies of the unknowns in them.
    `estimators` lists some of "uniform", "optimal", "closed_form" and "mle", or maps names to options of `fit`, any of
    which may be a function of N, or to functions of (experiment, counts) that return a Fit or {unknown: array}.
    `bounds` lists some of "cramer_rao", "collective", "gill_massar" and "quantum_detector".
    `workers` is a number of processes, -1 for one per core, or a Dask client; the result does not depend on it.
    Finished fits are kept in `checkpoint`, a .json file, and the same call resumes from it.
    """
    check_workers(workers)
    plan = make_plan(experiment, truth, n, unit, estimators, seed)
    repeats = require_whole("repeats", repeats, 2)
    names = [bounds] if isinstance(bounds, str) else inputs.items(bounds, "bounds") if bounds else []
    limits = dict(zip(names, [tuple(plan.bound(name)) for name in names]))
    empty = Study(plan.sizes, unit, repeats, plan.seed, tuple(plan.estimators), limits, plan.fingerprints())
    trials = {} if checkpoint is None else _finished(plan, empty, checkpoint)

    def save() -> float:
        """Return when to save next."""
        began = time.monotonic()
        if checkpoint is not None:
            replace(empty, trials=trials).save(checkpoint)
        return time.monotonic() + max(SAVE_EVERY, WORK_PER_SAVE * (time.monotonic() - began))

    due = save()  # A path that cannot be written is refused before any work.
    # Estimators take turns, so that a mistake in the options of the last one shows at once.
    waiting = sorted((key for key in empty.planned() if key not in trials), key=lambda key: key[2])
    try:
        with closing(run_trials(Plan.trial, plan, waiting, workers, progress, len(trials))) as batches:
            for batch in batches:
                trials.update(batch)
                if time.monotonic() >= due:
                    due = save()
    finally:
        save()
    return replace(empty, trials=trials)


def _finished(plan: Plan, wanted: Study, path: FilePath) -> dict[Key, Trial]:
    """Return the trials of the checkpoint, if there is one and it belongs to this study."""
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"the checkpoint's name must end in .json, not be {path}")
    if not Path(path).exists():
        return {}
    saved = load_study(path)
    if not saved.trials:
        return {}
    changed = [name for name in ("n", "unit", "repeats", "seed") if getattr(saved, name) != getattr(wanted, name)]
    changed += [name for name, digest in wanted.fingerprints.items() if saved.fingerprints.get(name) != digest]
    if "experiment" in changed and saved.fingerprints.get("experiment") == plan.experiment_digest(as_stated=True):
        changed.remove("experiment")
    if changed:
        raise InputError(
            f"{path} holds a different study (it differs in: {', '.join(changed)}). Name another file, or delete it"
        )
    return dict(saved.trials)
