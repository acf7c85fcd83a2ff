"""What an experiment is, before any fit: its factors, its design, and the counts that it takes and can simulate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from polytomo.tomography import inputs
from polytomo.tomography.counts import Layout, layout_of, outcome_counts, per_setting
from polytomo.tomography.data import Data, plain_data
from polytomo.tomography.design import Design, check_product
from polytomo.tomography.local import LocalDesign
from polytomo.tomography.model import is_within_reach
from polytomo.tomography.models import Models
from polytomo.tomography.operators import Array, Seed
from polytomo.tomography.separation import Separation, separate
from polytomo.tomography.sides import read_factors, read_sides
from polytomo.tomography.sparse import SparseCounts, are_dictionaries
from polytomo.tomography.unknown import Unknown, unknown_copies
from polytomo_compiler.errors import InputError

MAX_LISTED_OUTCOMES = 2**20  # Past this many, a product's counts are simulated as dictionaries.
MAX_PART_OUTCOMES = 256  # Of a detector in a marginal experiment; each pair of them has a table of its outcomes.


class Setup:
    """`layout` places the counts that a fit sees. Those are all outcomes, unless the experiment is `marginal`.

    A marginal experiment is a product on a local design that is too large to treat whole. Its fit sees the marginal
    counts of each unknown in turn, and it needs no array over the joint outcomes.
    """

    layout: Layout

    def __init__(
        self, factors: object, *, probes: object = None, measurements: object = None, unknown_rate: bool = False
    ) -> None:
        self.factors = read_factors(factors)
        self.kind, self.unknown_rate = self.factors[0].kind, bool(unknown_rate)
        try:
            self.probes, self.measurements = read_sides(self.factors, probes, measurements, self.unknown_rate)
        except InputError:
            if not (isinstance(probes, LocalDesign) or isinstance(measurements, LocalDesign)):
                check_product(self.factors)  # Matrices of such a size are the first thing to mend.
            raise
        distinct = dict.fromkeys(self.factors)
        self.unknowns = tuple(factor for factor in distinct if factor.value is None)
        self.names = {f: f.name or f"{self.kind} {number}" for number, f in enumerate(distinct, 1)}
        self._probe_count = 1 if self.probes is None else len(self.probes)
        self._outcomes = self._probe_count * sum(outcome_counts(self.factors, self.measurements))
        small_parts = all(factor.outcomes <= MAX_PART_OUTCOMES for factor in self.factors)
        self.marginal = not is_within_reach(self.factors, self._outcomes) and small_parts and bool(self.separation)
        if self.marginal:
            sizes = [size for part in self.parts.values() for size in np.bincount(part.layout.setting).tolist()]
            self.layout = Layout(None, sizes, detectors=False, lossy=False, pooled=False)
        else:
            self.layout = self.design.layout
        if unknown_rate and self.design.least_detection() < inputs.TOLERANCE:
            raise InputError("some state passes none of the projectors, so the rate cannot be told; add projectors")

    def __repr__(self) -> str:
        parts = [] if self.probes is None else [f"{len(self.probes)} probes"]
        if self.unknown_rate:
            parts.append(f"{self._outcomes // self._probe_count} projectors of unknown rate")
        elif self.measurements is not None:
            parts.append(f"{len(self.measurements)} measurements")
        return f"Experiment([{', '.join(self.names[factor] for factor in self.factors)}], {', '.join(parts)})"

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key not in ("models", "_closed_form")}

    @property
    def settings(self) -> int:
        """The number of joint settings, each of which has its own shots."""
        return len(self.separation.rows) if self.marginal and self.separation else self.layout.settings

    @cached_property
    def joint_layout(self) -> Layout:
        return layout_of(self.factors, self.probes, self.measurements, pooled=self.unknown_rate)

    @cached_property
    def design(self) -> Design:
        """The map to all joint outcomes, which a marginal experiment may be too large for."""
        check_product(self.factors)
        return Design(self.factors, self.probes, self.measurements, self.joint_layout)

    @cached_property
    def models(self) -> Models:
        return Models(self.design)

    @cached_property
    def separation(self) -> Separation | None:
        """None for one factor, with losses or an unknown rate, and where a probe or a measurement is entangled."""
        if len(self.factors) == 1 or self.unknown_rate or any(factor.lossy for factor in self.factors):
            return None
        return separate(self.factors, self.probes, self.measurements)

    @property
    def may_have_rivals(self) -> bool:
        """False where the likelihood is concave, or the experiment is too large for repeated searches."""
        if self.marginal or self.design.large:
            return False
        convex = unknown_copies(self.factors) == 1 or self.separation is not None
        return not convex or any(unknown.restricted for unknown in self.unknowns)

    @cached_property
    def parts(self) -> dict[Unknown, Self]:
        """Each unknown's own experiment, if there is a separation."""
        found = {}
        for unknown, part in self.separation.parts.items() if self.separation else ():
            if unknown.value is None:
                found[unknown] = type(self)([unknown], probes=part.probes, measurements=part.measurements)
                found[unknown].names = {unknown: self.names[unknown]}
        return found

    @cached_property
    def site_sizes(self) -> Array:
        """The number of outcomes at each site in each setting, for sparse counts."""
        if self.measurements is None:
            return np.tile([factor.outcomes for factor in self.factors], (self._probe_count, 1))
        if self.marginal and self.separation and not isinstance(self.measurements, LocalDesign):
            return self.separation.sizes
        if isinstance(self.measurements, LocalDesign) and not self.unknown_rate:
            return np.tile(self.measurements.sizes, (self._probe_count, 1))
        raise InputError("counts by site need measurements that are a LocalDesign; give these as arrays")

    def read(self, counts: object, shots: object = None, exposures: object = None, background: object = None) -> Data:
        """Check the counts: nested arrays, `SparseCounts`, or for a marginal experiment a dictionary per setting."""
        if self.marginal and are_dictionaries(counts):
            counts = SparseCounts.from_dictionaries(counts, self.site_sizes.shape)
        if isinstance(counts, SparseCounts):
            counts.check(self.site_sizes)
            if self.marginal and self.separation and shots is None and exposures is None and background is None:
                return self._marginal_data(self.separation.by_factor(counts, self.site_sizes))
            layout = self.joint_layout
            flat = counts.dense(self.site_sizes)
            counts = np.split(flat, np.cumsum(self.site_sizes.prod(axis=1))[:-1]) if layout.lossy else layout.nest(flat)
        data = self.joint_layout.read(counts, shots, exposures, background)
        if not self.marginal:
            return data
        if (joint := self.joint_counts(data)) is None:
            raise InputError(
                "so large a product is fitted by each unknown's marginal counts, which cannot take a background, or "
                "exposures that differ within a setting"
            )
        return self._marginal_data(joint)

    def joint_counts(self, data: Data) -> SparseCounts | None:
        """Return the counts by factor; None unless their likelihood is a sum over the factors."""
        if data.joint is not None or self.separation is None or data.background is not None:
            return data.joint
        layout, exposures = self.joint_layout, data.exposures
        if exposures is not None and np.any(exposures != exposures[layout.starts][layout.setting]):
            return None
        return self.separation.from_flat(data.counts)

    def _marginal_data(self, joint: SparseCounts) -> Data:
        if not joint.counts.any():
            raise InputError("all counts are zero")
        flat = np.concatenate([data.counts for data in self.part_data(joint).values()])
        return replace(plain_data(flat, self.layout.starts, self.layout.setting), joint=joint)

    def part_data(self, joint: SparseCounts) -> dict[Unknown, Data]:
        marginals = self.separation.marginals(joint) if self.separation else {}
        return {u: plain_data(marginals[u], part.layout.starts, part.layout.setting) for u, part in self.parts.items()}

    def split(self, flat: Array) -> dict[Unknown, Array]:
        """Return each unknown's share of a marginal experiment's flat array."""
        return dict(zip(self.parts, np.split(flat, np.cumsum([part.layout.size for part in self.parts.values()]))))

    def read_truth(self, truth: object) -> dict[Unknown, Array]:
        """Return checked arrays for {unknown: value}; a family may be given by {symbol: number}."""
        if not isinstance(truth, Mapping):
            raise InputError(
                f"the truth must be a dictionary from each unknown to its value, not {type(truth).__name__}"
            )
        values = {}
        for unknown in self.unknowns:
            what, value = f"the truth for {self.names[unknown]}", truth.get(unknown, truth)
            if isinstance(value, Mapping):
                if not unknown.subset:
                    raise InputError(f"{what} is missing; the keys must be the objects given to the Experiment")
                value = unknown.subset.value(unknown.subset.point(value, what)).reshape(unknown.shape)
            values[unknown] = unknown.read(value, what)
        return values

    def _flat_probabilities(self, truth: object) -> Array:
        values = self.read_truth(truth)
        if self.marginal and self.separation:
            return self.separation.probabilities(values)
        return np.maximum(self.design.predict(values), 0)

    def probabilities(self, truth: object) -> Any:
        """Return the exact probabilities, nested as the counts are. They can be fitted as they are."""
        return self.joint_layout.nest(self._flat_probabilities(truth))

    def simulate(self, truth: object, *, shots: object, seed: Seed = 0) -> Any:
        """Return multinomial counts. `shots` is per setting (one number, or one each); with an unknown rate, in all.

        A product with over a million outcomes gives one dictionary for each setting, probe by probe.
        """
        separation = self.separation if self.marginal and self._outcomes > MAX_LISTED_OUTCOMES else None
        totals = per_setting(shots, self.settings)
        if np.any(totals != totals.round()):
            raise InputError(f"shots must be whole numbers, not {shots!r}")
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number that is not negative, not {seed!r}") from None
        if separation:
            drawn = separation.sample(self.read_truth(truth), totals.astype(np.int64), generator)
            return separation.by_site(drawn, self.site_sizes).dictionaries(len(totals))
        layout, flat = self.joint_layout, self._flat_probabilities(truth)
        flat /= np.add.reduceat(flat, layout.starts)[layout.setting]
        if layout.ragged:
            rows = map(generator.multinomial, totals.astype(np.int64), np.split(flat, layout.starts[1:]))
            return layout.nest(np.concatenate(list(rows)))
        return layout.nest(generator.multinomial(totals.astype(np.int64), flat.reshape(len(totals), -1)).ravel())
