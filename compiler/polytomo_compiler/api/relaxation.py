"""One relaxation of a problem: an SDP to inspect, solve or hand on."""

import os
import time
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import sympy as sp

from polytomo_compiler.api import solving
from polytomo_compiler.errors import InputError
from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.cliques import variable_graph
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.results.limiting import within_limits
from polytomo_compiler.results.result import Result
from polytomo_compiler.search.options import Options
from polytomo_compiler.search.state import Search
from polytomo_compiler.search.task import Task
from polytomo_compiler.strategies import lineup
from polytomo_compiler.support.figures import save_figure
from polytomo_compiler.support.limits import Limits
from polytomo_compiler.workbench.blocks import as_stated, meanings, pruned
from polytomo_compiler.workbench.coordinates import Coordinates, product
from polytomo_compiler.workbench.pictures import relaxation_figure

if TYPE_CHECKING:
    import networkx as nx
    import picos
    from matplotlib.figure import Figure

    from polytomo_compiler.workbench.handover import Handover

_FIXED = ("order", "sparsity", "method", "cliques", "groups", "max_size")


class Relaxation:
    """Made by `Problem.relax`."""

    def __init__(self, task: Task, recipe: Recipe, variables: Variables, started: float, *, maximize: bool) -> None:
        self._task, self._recipe, self._given, self._maximize = task, recipe, variables, maximize
        self._variables = variables.within(task.compiled.reduction.original.names)
        self._frame = task.first_frame(recipe)
        self._prepared = task.prepare(recipe, self._frame)
        self._plan = self._prepared.plan
        self._compile_seconds = time.monotonic() - started
        self._handovers: dict[bool, Handover] = {}

    @property
    def order(self) -> int:
        return self._recipe.order

    @cached_property
    def _assembly(self) -> Assembly:
        assembly = self._prepared.assemble(self._task.system(self._frame, self._recipe.strengthening))
        return as_stated(assembly, self._recipe)

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self._task.compiled.reduction, self._variables, self._frame)

    def _handover(self, prune: bool) -> "Handover":
        from polytomo_compiler.workbench.handover import Handover

        if prune not in self._handovers:
            assembly = pruned(self._assembly) if prune else self._assembly
            self._handovers[prune] = Handover(assembly, self._coordinates, order=self.order, maximize=self._maximize)
        return self._handovers[prune]

    @property
    def block_sizes(self) -> list[int]:
        """The side of each semidefinite block: the moment matrices, then the localizing ones."""
        return self._assembly.sdp.blocks.sizes.tolist()

    @property
    def bases(self) -> list[tuple[sp.Expr, ...]]:
        """The basis of each block. A variable that the compiler has shifted and scaled shows as x/2 - 1, say."""
        scaled = self._coordinates.scaled
        return [tuple(product(monomial, scaled) for monomial in block.basis) for block in meanings(self._assembly)]

    @property
    def monomials(self) -> list[sp.Expr]:
        """The polynomial whose moment each variable of the SDP is, in `to_picos()` and in a CBF file, when pruned."""
        return [product(monomial, self._coordinates.scaled) for monomial in self._handover(True).monomials[1:]]

    @property
    def cliques(self) -> list[tuple[sp.Expr, ...]]:
        """The sets of variables that each have a moment matrix. Eliminated variables are in none."""
        return self._coordinates.named(self._plan.cliques)

    @property
    def graph(self) -> "nx.Graph":
        """Variables are joined if they share a term, or a constraint whose multiplier is not a constant."""
        import networkx as nx

        graph = variable_graph(self._assembly.system, self.order, self._recipe.widest)
        return nx.relabel_nodes(graph, dict(enumerate(self._coordinates.free)))

    @property
    def chordal_graph(self) -> "nx.Graph":
        """`graph` with every clique filled in."""
        graph = self.graph
        graph.add_edges_from(edge for clique in self.cliques for edge in combinations(clique, 2))
        return graph

    def __repr__(self) -> str:
        sizes = self.block_sizes
        return f"<Relaxation of order {self.order}: {len(sizes):,} blocks of up to {max(sizes):,} rows>"

    def solve(self, **options: Any) -> Result:
        """Solve this relaxation alone. It takes the options of `minimize` that do not choose a relaxation."""
        if fixed := [name for name in _FIXED if name in options]:
            raise InputError(f"a relaxation has its {fixed[0]} already; choose it in Problem.relax")
        return within_limits(Options.of(options | {"order": self.order}), self._solve)

    def _solve(self, options: Options, limits: Limits) -> Result:
        fixed = {name: getattr(self._task.options, name) for name in _FIXED}
        fixed["order"] = self.order
        search = Search(replace(self._task, options=replace(options, **fixed)), limits)
        strategies = partial(lineup.for_relaxation, recipe=self._recipe)
        log = Log(compile_seconds=self._compile_seconds)
        return solving.solve(search, strategies, log, self._given, maximize=self._maximize)

    def export(self, path: str | os.PathLike[str], *, compact: bool = False, prune: bool = True) -> None:
        """Write the SDP as SDPA sparse (.dat-s), CBF (.cbf), SeDuMi (.mat) or a PICOS script (.py).

        The file's optimal value is the bound. SeDuMi for a minimum, and SDPA for a maximum, have the wrong sense for
        that, and get the SDP's dual. With `compact` they get the smaller negated SDP, whose value is minus the bound.
        With `prune`, the rows that cannot change the bound are left out, as in a solve: solvers may fail on them.
        """
        self._handover(prune).export(path, compact=compact)

    def to_picos(self, *, prune: bool = True) -> "picos.Problem":
        """Return a new PICOS problem whose optimal value is the bound. Its variable "y" holds the moments."""
        return self._handover(prune).to_picos()

    def picos_moment(self, problem: "picos.Problem", polynomial: object) -> "picos.expressions.Expression":
        """Return the moment of a sympy polynomial or matrix, as an expression in a problem from `to_picos`."""
        for handover in self._handovers.values():
            if handover.has_made(problem):
                return handover.picos_moment(problem, polynomial)
        raise InputError("the first argument must be a PICOS problem from this relaxation's to_picos()")

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the graph of the variables and the blocks of the SDP; save the figure if a path is given."""
        figure = relaxation_figure(self.graph, self.chordal_graph, self.cliques, self._assembly)
        if path is not None:
            save_figure(figure, path)
        return figure
