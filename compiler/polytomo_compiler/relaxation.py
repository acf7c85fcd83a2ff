"""One relaxation of a problem: an SDP to inspect, solve or hand on."""

import time
from dataclasses import replace
from functools import cached_property
from typing import Any

from polytomo_compiler.errors import InputError
from polytomo_compiler.options import Options
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.plan.pruning import needed_rows
from polytomo_compiler.reading import Variables
from polytomo_compiler.result import Result
from polytomo_compiler.search.search import Search
from polytomo_compiler.search.task import Task
from polytomo_compiler.verdict import conclude

_FIXED = ("order", "sparsity", "method", "cliques", "groups", "max_size")


class Relaxation:
    """Made by `Problem.relax`."""

    def __init__(self, task: Task, recipe: Recipe, variables: Variables, *, maximize: bool) -> None:
        self._task, self._recipe, self._variables, self._maximize = task, recipe, variables, maximize
        self._frame = task.first_frame(recipe)
        self._prepared = task.prepare(recipe, self._frame)
        self._plan = self._prepared.plan
        self._compile_seconds = time.monotonic() - task.started

    @property
    def order(self) -> int:
        return self._recipe.order

    @cached_property
    def _assembly(self) -> Assembly:
        """The SDP. Only the textbook relaxation keeps the rows that every Gram matrix leaves zero."""
        assembly = self._prepared.assemble(self._task.system(self._frame, self._recipe.strengthen))
        rows = needed_rows(assembly) if self._recipe.newton else None
        return assembly if rows is None or rows.all() else assembly.restricted(rows)

    @property
    def block_sizes(self) -> list[int]:
        """The side of each semidefinite block: the moment matrices, then the localizing ones."""
        return self._assembly.sdp.blocks.sizes.tolist()

    def __repr__(self) -> str:
        sizes = self.block_sizes
        return f"<Relaxation of order {self.order}: {len(sizes):,} blocks of up to {max(sizes):,} rows>"

    def solve(self, **options: Any) -> Result:
        """Solve this relaxation alone. It takes the options of `minimize` that do not choose a relaxation."""
        if fixed := [name for name in _FIXED if name in options]:
            raise InputError(f"a relaxation has its {fixed[0]} already; choose it in Problem.relax")
        chosen = Options.of(
            options | {name: getattr(self._task.options, name) for name in _FIXED} | {"order": self.order}
        )
        starts = [self._variables.point(start)[self._task.compiled.reduction.free] for start in chosen.starts]
        search = Search(replace(self._task, options=chosen, starts=starts, started=time.monotonic()))
        search.compile_seconds = self._compile_seconds
        search.run_one(self._recipe)
        return conclude(search, self._variables, maximize=self._maximize)
