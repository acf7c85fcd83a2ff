"""The counts of many sites at once, as a list of the outcomes that occurred."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from polytomo.tomography.operators import Array
from polytomo_compiler.errors import InputError


@dataclass(frozen=True, eq=False)
class SparseCounts:
    """In setting `settings[r]`, the sites gave `outcomes[r]` in `counts[r]` shots. Repeated rows add up.

    Settings are numbered probe by probe.
    """

    settings: Array
    outcomes: Array
    counts: Array

    @classmethod
    def from_dictionaries(cls, rows: Sequence[Mapping[str | tuple[int, ...], float]], sites: int) -> "SparseCounts":
        """Read one {outcome: count} for each setting; an outcome has a digit for each site, the left factor first."""
        keys = [key for row in rows for key in row]
        for key in keys:
            if not isinstance(key, str | tuple) or len(key) != sites:
                raise InputError(f"the outcome {key!r} must be a string or a tuple of {sites} digits, one per site")
        try:
            if all(isinstance(key, str) for key in keys):
                outcomes = np.frombuffer("".join(map(str, keys)).encode("ascii"), np.uint8) - np.int16(ord("0"))
                outcomes[outcomes > 9] = -1
            else:
                outcomes = np.array([list(map(int, key)) for key in keys])
            counts = np.array([count for row in rows for count in row.values()], float)
        except (TypeError, ValueError):
            raise InputError("each dictionary of counts must map strings of digits to numbers") from None
        settings = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        return cls(settings, outcomes.reshape(len(keys), sites), counts)

    def check(self, sizes: Array) -> None:
        """`sizes[setting, site]` is the number of outcomes there."""
        rows = len(self.counts)
        if self.settings.shape != (rows,) or self.outcomes.shape != (rows, sizes.shape[1]):
            raise InputError(f"each count needs a setting, and an outcome for each of the {sizes.shape[1]} sites")
        if not np.all((self.settings >= 0) & (self.settings < len(sizes))):
            raise InputError(f"the counts name a setting beyond the {len(sizes)} of this experiment")
        if not np.all((self.counts >= 0) & (self.counts < 1e100)):
            raise InputError("every count must be finite and not negative")
        wrong = (self.outcomes < 0) | (self.outcomes >= sizes.astype(np.int16)[self.settings])
        if wrong.any():
            row, site = np.argwhere(wrong)[0]
            setting = self.settings[row]
            raise InputError(
                f"in setting {setting}, site {site} has an outcome outside 0 to {sizes[setting, site] - 1}"
            )

    def dense(self, sizes: Array) -> Array:
        """Return the flat vector of all outcomes, with the left site as the slowest digit."""
        position = np.zeros(len(self.counts), np.int64)
        for site in range(sizes.shape[1]):
            position = position * sizes[self.settings, site] + self.outcomes[:, site]
        lengths = sizes.prod(axis=1)
        return np.bincount((np.cumsum(lengths) - lengths)[self.settings] + position, self.counts, lengths.sum())
