"""A product on a local design, as one small experiment for each factor.

Where every probe and effect is a tensor product, an outcome's probability is the product of the factors' own. Its
logarithm is then a sum, and each unknown meets only its marginal counts. Identical copies pool theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polytomo.tomography.counts import Layout, layout_of
from polytomo.tomography.design import Design, Values
from polytomo.tomography.local import Measurements, Probes
from polytomo.tomography.locality import Factorization, factorized, place_among
from polytomo.tomography.operators import Array
from polytomo.tomography.sparse import SparseCounts
from polytomo.tomography.unknown import Unknown


@dataclass(frozen=True, eq=False)
class Part:
    """All the probes and measurements that one factor meets, at any of its places."""

    probes: Array | None
    measurements: tuple[Array, ...] | None
    layout: Layout


class Separation:
    """In the joint setting s, the factor at place k is in the setting `rows[s, k]` of its own part."""

    def __init__(
        self, factors: Sequence[Unknown], probes: Factorization | None, measured: Factorization | None
    ) -> None:
        self.factors, self._measured = factors, measured
        self.parts: dict[Unknown, Part] = {}
        self._probes = 1 if probes is None else len(probes.design)
        settings = 1 if measured is None else len(measured.design)
        self.rows = np.empty((self._probes * settings, len(factors)), np.intp)
        self.sizes = np.empty_like(self.rows)  # The number of outcomes at each place in each setting.
        for factor in dict.fromkeys(factors):
            places = [place for place, other in enumerate(factors) if other is factor]
            states, sent = _pooled(probes, places)
            povms, taken = _pooled(measured, places)
            rows = (sent[:, None] * max(len(povms), 1) + taken[None]).reshape(-1, len(places))
            own = np.array(states) if states else None, tuple(povms) or None
            self.parts[factor] = part = Part(*own, layout_of([factor], *own, pooled=False))
            self.rows[:, places] = rows
            self.sizes[:, places] = np.bincount(part.layout.setting)[rows]

    def cells(self, joint: SparseCounts, place: int) -> Array:
        """Return where each joint count falls among the outcomes of one place's part."""
        starts = self.parts[self.factors[place]].layout.starts[self.rows[:, place]]
        return starts[joint.settings] + joint.outcomes[:, place]

    def marginals(self, joint: SparseCounts) -> dict[Unknown, Array]:
        """Return each factor's flat counts."""
        found = {factor: np.zeros(part.layout.size) for factor, part in self.parts.items()}
        for place, factor in enumerate(self.factors):
            found[factor] += np.bincount(self.cells(joint, place), joint.counts, len(found[factor]))
        return found

    def shots_of_parts(self, shots: Array) -> dict[Unknown, Array]:
        """Return the shots in each of a factor's own settings, given those in each joint one."""
        found = {factor: np.zeros(part.layout.settings) for factor, part in self.parts.items()}
        for factor, rows in zip(self.factors, self.rows.T):
            found[factor] += np.bincount(rows, shots, len(found[factor]))
        return found

    @cached_property
    def _all_outcomes(self) -> SparseCounts:
        """Every joint outcome once, in the flat order."""
        joint = SparseCounts.every_outcome(self.sizes)
        if self._measured is None or self._measured.digits is None:
            return joint
        return SparseCounts(joint.settings, np.tile(self._measured.digits, (self._probes, 1)), joint.counts)

    def from_flat(self, counts: Array) -> SparseCounts:
        every, seen = self._all_outcomes, counts > 0
        return SparseCounts(every.settings[seen], every.outcomes[seen], counts[seen])

    def by_factor(self, counts: SparseCounts, site_sizes: Array) -> SparseCounts:
        """Merge the outcomes of the sites of each factor into one number."""
        groups = self._measured and self._measured.groups
        if not groups or len(groups) == site_sizes.shape[1]:
            return counts
        merged = np.zeros((len(counts.counts), len(groups)), np.intp)
        for place, group in enumerate(groups):
            for site in group:
                merged[:, place] = merged[:, place] * site_sizes[counts.settings, site] + counts.outcomes[:, site]
        return SparseCounts(counts.settings, merged, counts.counts)

    def by_site(self, counts: SparseCounts, site_sizes: Array) -> SparseCounts:
        """Invert `by_factor`."""
        groups = self._measured and self._measured.groups
        if not groups or len(groups) == site_sizes.shape[1]:
            return counts
        split = np.empty((len(counts.counts), site_sizes.shape[1]), np.intp)
        for rest, group in zip(counts.outcomes.T, groups):
            for site in reversed(group):
                rest, split[:, site] = np.divmod(rest, site_sizes[counts.settings, site])
        return SparseCounts(counts.settings, split, counts.counts)

    def _own_probabilities(self, values: Values) -> dict[Unknown, Array]:
        designs = {f: Design([f], part.probes, part.measurements, part.layout) for f, part in self.parts.items()}
        return {factor: np.maximum(design.born(values), 0) for factor, design in designs.items()}

    def probabilities(self, values: Values) -> Array:
        """Return the flat probabilities of all joint outcomes."""
        own, every = self._own_probabilities(values), self._all_outcomes
        return np.prod([own[factor][self.cells(every, place)] for place, factor in enumerate(self.factors)], axis=0)

    def sample(self, values: Values, shots: Array, generator: np.random.Generator) -> SparseCounts:
        """Return one row for each shot."""
        own, settings = self._own_probabilities(values), np.repeat(np.arange(len(shots)), shots)
        outcomes = np.empty((len(settings), len(self.factors)), np.int32, order="F")
        for place, factor in enumerate(self.factors):
            layout, rows = self.parts[factor].layout, self.rows[settings, place]
            # Each setting's probabilities add up to 1, so those of setting r fill the interval from r to r + 1.
            ends = np.cumsum(own[factor] / np.add.reduceat(own[factor], layout.starts)[layout.setting])
            drawn = np.searchsorted(ends, rows + generator.random(len(rows)), side="right") - layout.starts[rows]
            outcomes[:, place] = np.clip(drawn, 0, self.sizes[settings, place] - 1)
        return SparseCounts(settings, outcomes, np.ones(len(settings)))


def _pooled(side: Factorization | None, places: list[int]) -> tuple[list[Array], Array]:
    """Return the distinct parts at these places, and which of them each member has at each."""
    if side is None:
        return [], np.zeros((1, len(places)), np.intp)
    design, known = side.design, list(side.design.parts[places[0]])
    numbers = [np.arange(len(known))]
    numbers += [np.array([place_among(known, part) for part in design.parts[place]]) for place in places[1:]]
    return known, np.stack([own[design.choices[:, place]] for own, place in zip(numbers, places)], axis=1)


def separate(factors: Sequence[Unknown], probes: Probes, measurements: Measurements) -> Separation | None:
    """Return None unless every probe and every measurement is a product over the factors."""
    inputs = None if probes is None else factorized(probes, [factor.dimension for factor in factors])
    outputs = None if measurements is None else factorized(measurements, [f.output_dimension for f in factors])
    if (inputs is None) != (probes is None) or (outputs is None) != (measurements is None):
        return None
    return Separation(factors, inputs, outputs)
