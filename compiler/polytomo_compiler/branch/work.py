"""The time that the tree has taken, predicted from what it did. No clock is read, so every run takes the same path."""


class Work:
    """In rough seconds on one core."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def simplex(self, pivots: int, entries: int) -> None:
        self.seconds += 1.3e-4 + 2.5e-7 * entries + max(pivots, 0) * (3e-6 + 2e-9 * entries)

    def arrays(self, entries: int) -> None:
        """Count one batch of a few dozen array operations."""
        self.seconds += 1.2e-4 + 1.5e-8 * entries

    def rationals(self, entries: int) -> None:
        self.seconds += 3e-4 + 7e-6 * entries
