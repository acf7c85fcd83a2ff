"""Running a sweep: one relaxation for each combination of settings, each by itself, so that a failure costs one row."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, fields
from functools import partial
from itertools import product
from typing import Any, Protocol

from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.plan.chordal import EXTENSIONS
from polytomo_compiler.plan.term_sparsity import CLOSURES
from polytomo_compiler.results.limiting import within_limits
from polytomo_compiler.results.result import Result
from polytomo_compiler.search.options import SPARSITIES, Options
from polytomo_compiler.search.task import Task
from polytomo_compiler.support.arguments import as_plain, require_choice, require_whole
from polytomo_compiler.support.limits import Limits
from polytomo_compiler.support.workers import WorkerLostError, check_workers, completed
from polytomo_compiler.sweeps.row import SweepRow
from polytomo_compiler.sweeps.sweep import Sweep
from polytomo_solvers.choice import SOLVERS

_DEFAULT_ORDERS = 3  # from the lowest up: enough to show a trend, while each costs far more than the last
_BAR_DELAY = 3  # seconds before a progress bar appears unasked, so that a quick sweep shows none
_RELAX_ONLY = ("values", "extension", "term_steps", "closure")
_SHAPING = (*_RELAX_ONLY, "cliques", "groups", "max_size")


class Relaxable(Protocol):
    """What a sweep needs of a problem."""

    maximize: bool

    def relax(self, order: int | str = ..., *, sparsity: str = ...) -> Any: ...

    def _relaxable(self, values: Any, options: Options) -> Task: ...


@dataclass(frozen=True)
class _Job:
    problem: Relaxable | None
    formulation: str | None
    sparsity: str
    solver: str
    order: int
    options: dict[str, Any]


def listed(name: str, given: Any) -> list[Any]:
    """Return one setting, or several, as a list without repeats."""
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not values:
        raise InputError(f"{name} is empty; give at least one")
    return [value for place, value in enumerate(values) if value not in values[:place]]


def sweep(
    build: Callable[[Any], Relaxable],
    formulations: Iterable[str | None],
    orders: Any = None,
    *,
    sparsities: Any = "none",
    solvers: Any = "auto",
    workers: Any = None,
    progress: Any = None,
    **options: Any,
) -> Sweep:
    """`build` returns the problem of a formulation. Mistakes that would fail every row raise before any is solved."""
    options = {name: as_plain(value) for name, value in options.items()}
    sparsities = listed("sparsities", options.pop("sparsity", sparsities))
    solvers = listed("solvers", options.pop("solver", solvers))
    orders = options.pop("order", orders)
    orders = None if orders is None else listed("orders", orders)
    for order in orders or ():
        require_whole("each order", order)
    for name, values, choices in (("sparsity", sparsities, SPARSITIES), ("solver", solvers, ("auto", *SOLVERS))):
        for value in values:
            require_choice(f"each {name}", value, choices)
    if "method" in options:
        raise InputError("a sweep solves relaxations, so it takes no method")
    check_workers(workers)
    for name, kinds in (("extension", EXTENSIONS), ("closure", CLOSURES)):
        require_choice(name, options.get(name) or kinds[0], kinds)
    checked = Options.of({name: options[name] for name in options if name not in _RELAX_ONLY} | {"progress": progress})

    jobs: list[_Job] = []
    rows: dict[int, SweepRow] = {}
    for formulation in formulations:
        try:
            problem, refusal = build(formulation), ""
            least = problem._relaxable(options.get("values"), checked).lowest_order
        except TooLargeError as error:
            if formulation is None:
                raise
            problem, refusal, least = None, str(error), 1
        for sparsity, solver, order in product(sparsities, solvers, orders or range(least, least + _DEFAULT_ORDERS)):
            jobs.append(_Job(problem, formulation, sparsity, solver, int(order), options))
            if refusal:
                rows[len(jobs) - 1] = _failed(jobs[-1], refusal)
    _run_all(jobs, rows, workers, progress)
    return _collected(jobs, rows)


def _run_all(jobs: list[_Job], rows: dict[int, SweepRow], workers: Any, progress: Any) -> None:
    from tqdm import tqdm

    waiting = [index for index in range(len(jobs)) if index not in rows]
    hidden = None if progress is None else progress is not True
    bar = tqdm(total=len(waiting), unit="row", leave=False, delay=0 if progress else _BAR_DELAY, disable=hidden)
    try:
        with bar, closing(completed(_run, [jobs[index] for index in waiting], workers)) as finished:
            for place, row in finished:
                rows[waiting[place]] = row
                bar.update()
                if callable(progress):
                    progress(f"row {waiting[place] + 1} of {len(jobs)}: order {row.order}, bound {row.bound:.8g}")
    except WorkerLostError as error:
        rows.update({index: _failed(jobs[index], str(error)) for index in waiting if index not in rows})
    except KeyboardInterrupt as interrupt:
        if rows:
            interrupt.add_note(f"The rows that were finished:\n{_collected(jobs, rows)}")
        raise


def _collected(jobs: list[_Job], rows: dict[int, SweepRow]) -> Sweep:
    return Sweep(tuple(rows[index] for index in sorted(rows)), tuple(jobs[index].solver for index in sorted(rows)))


def _run(job: _Job) -> SweepRow:
    """Planning the relaxation counts toward the row's limits."""
    solving = {name: value for name, value in job.options.items() if name not in _SHAPING}
    options = Options.of(solving | {"order": job.order, "solver": job.solver, "progress": False})
    try:
        result = within_limits(options, partial(_relax_and_solve, job))
    except (InputError, TooLargeError) as error:
        return _failed(job, str(error))
    except Exception as error:  # a failure costs one row
        return _failed(job, f"it stopped with {error!r}")
    if isinstance(result, SweepRow):
        return result
    return _row(job, result, result.details.block_sizes if result.details else [])  # a limit has cut it short


def _relax_and_solve(job: _Job, options: Options, limits: Limits) -> SweepRow:
    assert job.problem is not None
    shaping = {name: value for name, value in job.options.items() if name in _SHAPING and value is not None}
    relaxation = job.problem.relax(job.order, sparsity=job.sparsity, **shaping)
    block_sizes = relaxation.block_sizes
    result = relaxation._solve(options, limits)
    with Limits().in_force():  # no limit may take away what has been found
        return _row(job, result, block_sizes)


def _row(job: _Job, result: Result, block_sizes: list[int]) -> SweepRow:
    details = result.details
    inherited: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(Result)}
    inherited.update(order=job.order, solver=result.solver or job.solver)
    return SweepRow(
        **inherited,
        sparsity=job.sparsity,
        formulation=job.formulation,
        maximize=bool(job.problem and job.problem.maximize),
        failed=not block_sizes,
        ranks=details.ranks if details else [],
        flat=bool(details and details.flat),
        block_sizes=block_sizes,
        compile_seconds=details.compile_seconds if details else None,
        solve_seconds=details.solve_seconds if details else None,
    )


def _failed(job: _Job, reason: str) -> SweepRow:
    return _row(job, Result.nothing(reason), [])
