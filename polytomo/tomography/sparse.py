"""The counts of many sites at once, as a list of the outcomes that occurred."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from polytomo.tomography.operators import HUGE, Array
from polytomo_compiler.errors import InputError

Tally = Mapping[str | tuple[int, ...], float]


def are_dictionaries(counts: object) -> TypeGuard[Sequence[Tally]]:
    return isinstance(counts, list | tuple) and bool(counts) and all(isinstance(row, Mapping) for row in counts)


@dataclass(frozen=True, eq=False)
class SparseCounts:
    """In setting `settings[r]`, the sites gave `outcomes[r]` in `counts[r]` shots. Repeated rows add up.

    Settings are numbered probe by probe.
    """

    settings: Array
    outcomes: Array
    counts: Array

    @classmethod
    def from_dictionaries(cls, rows: Sequence[Tally], shape: tuple[int, ...]) -> "SparseCounts":
        """Read one {outcome: count} for each setting; an outcome has a digit for each site, the left factor first."""
        count, sites = shape
        if len(rows) != count:
            raise InputError(f"there are {len(rows)} dictionaries of counts, but {count} settings")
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

    @classmethod
    def every_outcome(cls, sizes: Array) -> "SparseCounts":
        """Return each outcome once, in the order of `dense`."""
        settings, outcomes = all_outcomes(sizes)
        return cls(settings, outcomes, np.ones(len(settings)))

    def dictionaries(self, settings: int) -> list[dict[str | tuple[int, ...], int]]:
        """Invert `from_dictionaries`, for whole counts."""
        keys: list[str | tuple[int, ...]]
        if self.outcomes.max(initial=0) < 10:
            keys = [row.tobytes().decode() for row in np.ascontiguousarray(self.outcomes + ord("0"), np.uint8)]
        else:
            keys = list(map(tuple, self.outcomes.tolist()))
        rows: list[dict[str | tuple[int, ...], int]] = [{} for _ in range(settings)]
        for setting, key, count in zip(self.settings.tolist(), keys, self.counts.tolist()):
            rows[setting][key] = rows[setting].get(key, 0) + round(count)
        return rows

    def check(self, sizes: Array) -> None:
        """`sizes[setting, site]` is the number of outcomes there."""
        rows = len(self.counts)
        if self.settings.shape != (rows,) or self.outcomes.shape != (rows, sizes.shape[1]):
            raise InputError(f"each count needs a setting, and an outcome for each of the {sizes.shape[1]} sites")
        if not np.all((self.settings >= 0) & (self.settings < len(sizes))):
            raise InputError(f"the counts name a setting beyond the {len(sizes)} of this experiment")
        if not np.all((self.counts >= 0) & (self.counts < HUGE)):
            raise InputError("every count must be finite and not negative")
        wrong = (self.outcomes < 0) | (self.outcomes >= sizes.astype(np.int32)[self.settings])
        if wrong.any():
            row, site = np.argwhere(wrong)[0]
            setting = self.settings[row]
            raise InputError(
                f"in setting {setting}, site {site} has an outcome outside 0 to {sizes[setting, site] - 1}"
            )

    def dense(self, sizes: Array) -> Array:
        """Return the flat vector of all outcomes, with the left site as the slowest digit."""
        return np.bincount(flat_places(self.settings, self.outcomes, sizes), self.counts, sizes.prod(axis=1).sum())


def all_outcomes(sizes: Array) -> tuple[Array, Array]:
    """Invert `flat_places`: return the setting of each place of the flat vector, and its digit at each site."""
    lengths = sizes.prod(axis=1)
    settings = np.repeat(np.arange(len(sizes)), lengths)
    rest = np.arange(len(settings)) - (np.cumsum(lengths) - lengths)[settings]
    digits = np.empty((sizes.shape[1], len(settings)), np.int32)
    for site in reversed(range(sizes.shape[1])):
        rest, digits[site] = np.divmod(rest, sizes[:, site][settings])
    return settings, digits.T


def flat_places(settings: Array, outcomes: Array, sizes: Array) -> Array:
    """Return where each row of `outcomes` stands in the flat vector of all outcomes."""
    within = np.zeros(len(settings), np.int64)
    for site in range(sizes.shape[1]):
        within = within * sizes[settings, site] + outcomes[:, site]
    lengths = sizes.prod(axis=1)
    return (np.cumsum(lengths) - lengths)[settings] + within
