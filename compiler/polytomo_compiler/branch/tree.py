"""Branch and bound that can be grown a little at a time, with a bound that is proved at every moment.

It starts with linear relaxations. If these have taken as long as a few moment relaxations would, a second tree with
moment relaxations starts from the first one's root box, and whichever has the higher bound gets most of the work.
"""

import math

from polytomo_compiler.algebra.divisors import divisor_count
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.branch import moments
from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.census import Census, Register
from polytomo_compiler.branch.front import Front
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.linear import Simplex
from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.proof import TreeProof
from polytomo_compiler.branch.propagation import declared_ranges
from polytomo_compiler.branch.scout import Scout
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.branch.visit import Visitor
from polytomo_compiler.branch.work import Work
from polytomo_solvers.choice import predicted_seconds

_HEAD_START = 8  # the linear tree first gets the time of so many moment relaxations
_LEAD = 6  # how many times more work the tree with the higher bound gets
_DWINDLED = 0.9  # of the most boxes that were ever open: with fewer, the tree has stopped spreading
_PROOF_SHARE = 0.25  # of the memory: writing the certificate out takes a few times more than keeping the tree
_SETUP_SECONDS, _TERM_SECONDS = 0.002, 2e-5  # predicted for setting a tree up, and for each term of its shifted rows
_LINEAR_ONLY = 0.1  # predicted seconds before moment bases are even listed, which spares an easy problem that work
_VISIT_SECONDS = 0.01  # predicted for a visit with a moment relaxation, beside its solver's time


def setup_seconds(program: Program) -> float:
    """Predict how long it takes to set a tree up, without expanding anything."""
    supports = [program.objective, *(constraint.support for constraint in program.constraints)]
    terms = sum(divisor_count(monomial) for support in supports for monomial in support)
    terms += sum(sum(map(divisor_count, root)) ** 2 // 2 for _, root in program.squares)
    return _SETUP_SECONDS + _TERM_SECONDS * terms


class Tree:
    """The program's variables are the user's own. `memory` is in bytes."""

    def __init__(self, program: Program, host: Host, memory: float) -> None:
        self._statement, self._host, self._memory = Statement(program), host, memory
        self.work = Work()
        self._scout = Scout(self._statement, host, self.work)
        self._space = Box.everything(len(program.names), program.integers)
        self._pool = Pool(self._statement)
        visitor = Visitor(self._pool, Simplex(host, self.work), self._scout, host, self.work)
        self._fronts = [Front(visitor, host, self._space, [declared_ranges(self._statement)])]
        self._bases: list[list[Monomial]] | None = None
        self._moments_due = _LINEAR_ONLY

    @property
    def bound(self) -> float:
        """No feasible point has a lower value. It is -∞ while nothing is proved, and ∞ if no point is feasible."""
        return self._best.bound

    @property
    def nodes(self) -> int:
        return self._best.nodes

    @property
    def is_full(self) -> bool:
        return sum(front.bytes for front in self._fronts) > _PROOF_SHARE * self._memory

    @property
    def can_grow(self) -> bool:
        """False once the gap is closed, the memory is used up, or no split can help. A better point may change that."""
        return self.bound < self._host.cutoff and not self.is_full and self._fronts[0].has_work

    @property
    def lacks_ranges(self) -> bool:
        """Whether it is an infinite range that leaves the tree without a bound."""
        return self.bound == -math.inf and not self._fronts[0].box.is_bounded

    @property
    def is_spreading(self) -> bool:
        """Whether the open boxes are about as many as they have ever been. They dwindle well before the end."""
        return self._best.waiting > _DWINDLED * self._best.most_waiting

    def grow(self, seconds: float) -> None:
        """Work for about so many predicted seconds."""
        goal = self.work.seconds + seconds
        while self.can_grow and self.work.seconds < goal and self._host.seconds_left() > 0:
            front, before = self._next_front(), self.work.seconds
            front.advance()
            front.seconds += self.work.seconds - before

    def census(self, register: Register) -> Census:
        """Return a search for all optima, in the boxes that the tree has not ruled out."""
        return Census(self._pool, self._best.remaining(), self._host, register, self.work)

    def proof(self) -> TreeProof:
        """Return the proof of the present bound, which must be above -∞."""
        best = self._best
        return TreeProof(self._statement, best.root, best.bound)

    @property
    def _best(self) -> Front:
        return max(self._fronts, key=lambda front: front.bound)

    def _next_front(self) -> Front:
        if len(self._fronts) == 1 and self._fronts[0].seconds > self._moments_due:
            self._consider_moments()
        best, willing = self._best, [front for front in self._fronts if front.has_work]
        return min(willing, key=lambda front: front.seconds / (_LEAD if front is best else 1))

    def _consider_moments(self) -> None:
        linear, host = self._fronts[0], self._host
        if self._bases is None:
            self._bases = moments.moment_bases(self._statement)
            columns = len(moments.products_of(self._bases)) + self._statement.size
            sizes = [len(basis) for basis in self._bases]
            seconds = _VISIT_SECONDS + predicted_seconds(moments.SOLVER, sizes, columns)
            self._moments_due = _HEAD_START * seconds if self._bases else math.inf
        elif linear.box.is_bounded:
            pool = Pool(self._statement, moments.products_of(self._bases))
            solver = moments.Semidefinite(pool, self._bases, host, self.work, self._memory)
            visitor = Visitor(pool, solver, self._scout, host, self.work)
            visitor.lowest_cut = linear.visitor.lowest_cut
            self._fronts.append(Front(visitor, host, self._space, linear.rounds))
