"""The SDPs that are tried for a program: by rising order of the multipliers, and at one order the sparse one first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.plan.planner import Planner, Prepared, seconds_for
from polytomo_compiler.plan.planning import Recipe, entries, lowest_order
from polytomo_compiler.reduce.system import System
from polytomo_compiler.sos.building import Built, system_of
from polytomo_compiler.sos.equations import Equations
from polytomo_compiler.sos.model import Model
from polytomo_compiler.sos.options import Options
from polytomo_compiler.support import limits

_RISES = 3  # orders above the lowest that are tried unasked
_LONG = 3.0  # predicted seconds from which it pays to try a sparse SDP first
_SAVING = 5  # how much cheaper that one has to be
_TERM_SECONDS, _TERM_BYTES = 6e-5, 3e3  # to build, round and check one term of the equations exactly


@dataclass(frozen=True, eq=False)
class Rung:
    model: Model
    plans: list[tuple[System, Prepared] | None]
    rise: int
    sparsity: str

    @cached_property
    def built(self) -> Built:
        return Built(self.model, self.plans)

    @cached_property
    def equations(self) -> Equations | None:
        return self.built.equations.reduced()

    @property
    def order(self) -> int:
        return max((plan[1].outline.recipe.order for plan in self.plans if plan), default=1)

    @cached_property
    def _shape(self) -> tuple[list[int], int, int]:
        """The block sizes, and about how many equations and terms there are, before anything large is built."""
        sizes, equations, terms = [1], 0, 0
        for requirement, planned in zip(self.model.requirements, self.plans):
            side, pairs = requirement.side, entries([requirement.side])
            if planned is None:
                sizes, equations = [*sizes, side], equations + pairs
                continue
            system, plan = planned[0], planned[1].plan
            sizes += [size * side for size in plan.sizes]
            moments = sum(math.comb(len(clique) + 2 * plan.recipe.order, len(clique)) for clique in plan.cliques)
            equations += pairs * min(moments, entries(plan.sizes))
            lengths = [*(sum(map(len, constraint.entries)) for constraint in system.constraints), 1]  # MOMENT is -1
            terms += sum(lengths[block.constraint] * entries([len(block.basis) * side]) for block in plan.blocks)
            terms += sum(lengths[block.constraint] * len(block.basis) * pairs for block in plan.multiples)
        return sizes, equations, terms

    @property
    def seconds(self) -> float:
        return seconds_for(*self._shape[:2], "auto") + _TERM_SECONDS * self._shape[2]

    def announce(self) -> None:
        """Raise `Stopped` if the exact work alone would pass a limit."""
        limits.require(_TERM_SECONDS * self._shape[2], _TERM_BYTES * self._shape[2])
        limits.allow_for_dense(self._shape[1])


class Rungs:
    def __init__(self, model: Model, options: Options, planners: dict[int, Planner]) -> None:
        self.model, self.options, self.planners = model, options, planners
        self.systems = {
            number: system_of(requirement)
            for number, requirement in enumerate(model.requirements)
            if requirement.names and not requirement.is_identity
        }
        self.refusal: TooLargeError | None = None  # why the rungs ended early

    def __iter__(self) -> Iterator[Rung]:
        rising = self.options.order == "auto" and any(
            system.constraints and self.model.requirements[number].order is None
            for number, system in self.systems.items()
        )
        for rise in range(_RISES + 1 if rising else 1):
            if not (rungs := self._at(rise)):
                return
            yield from rungs

    def _at(self, rise: int) -> list[Rung]:
        if self.options.sparsity != "auto":
            return list(filter(None, [self.rung(rise, self.options.sparsity)]))
        dense = self.rung(rise, "none")
        if dense and dense.seconds <= _LONG:
            return [dense]
        cheaper = dense.seconds / _SAVING if dense else math.inf
        sparse = filter(None, (self.rung(rise, sparsity) for sparsity in ("both", "correlative")))
        return [*(rung for rung in sparse if rung.seconds <= cheaper), *filter(None, [dense])]

    def rung(self, rise: int, sparsity: str) -> Rung | None:
        plans: list[tuple[System, Prepared] | None] = [None] * len(self.model.requirements)
        try:
            for number, system in self.systems.items():
                recipe = Recipe(
                    self._order(number, rise),
                    correlative=sparsity in ("correlative", "both"),
                    term_steps=int(sparsity in ("term", "both")),
                    signs=True,
                    newton=True,
                )
                room = self.options.max_size / self.model.requirements[number].side ** 2
                prepared = self.planners.setdefault(number, Planner()).prepare(system, recipe, room)
                plans[number] = system, prepared
            rung = Rung(self.model, plans, rise, sparsity)
            return rung if math.isfinite(rung.seconds) else None  # Predicting makes the plans, which may be refused.
        except TooLargeError as error:
            self.refusal = error
            return None

    def _order(self, number: int, rise: int) -> int:
        """Without a set there is no multiplier, and a higher order would add nothing."""
        requirement, lowest = self.model.requirements[number], lowest_order(self.systems[number])
        if requirement.order is not None and requirement.order < lowest:
            raise InputError(f"constraint {requirement.given}: its degrees need an order of at least {lowest}")
        if not self.systems[number].constraints:
            return lowest
        return requirement.order or (
            lowest + rise if self.options.order == "auto" else max(int(self.options.order), lowest)
        )
