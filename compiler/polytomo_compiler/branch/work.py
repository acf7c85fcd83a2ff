"""The time that the tree has taken, predicted from what it did. No clock is read, so every run takes the same path."""

# Predicted seconds: a fixed part, and a part for each entry.
_SOLVE, _SOLVE_ENTRY = 1.3e-4, 2.5e-7  # for one call of the simplex method, without its pivots
_PIVOT, _PIVOT_ENTRY = 3e-6, 2e-9  # for one pivot
_ARRAYS, _ARRAY_ENTRY = 1.2e-4, 1.5e-8  # for one batch of array operations
_RATIONALS, _RATIONAL_ENTRY = 3e-4, 7e-6  # for one pass in exact arithmetic


class Work:
    """In rough seconds on one core."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def simplex(self, pivots: int, entries: int) -> None:
        self.seconds += _SOLVE + _SOLVE_ENTRY * entries + max(pivots, 0) * (_PIVOT + _PIVOT_ENTRY * entries)

    def arrays(self, entries: int) -> None:
        """Count one batch of a few dozen array operations."""
        self.seconds += _ARRAYS + _ARRAY_ENTRY * entries

    def rationals(self, entries: int) -> None:
        self.seconds += _RATIONALS + _RATIONAL_ENTRY * entries
