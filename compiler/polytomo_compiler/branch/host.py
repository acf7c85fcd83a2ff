"""What the tree needs from whoever runs it: a judge of points, and the limits."""

from typing import Protocol

from polytomo_solvers.sdp import FloatArray


class Host(Protocol):
    @property
    def value(self) -> float:
        """The best value so far, or ∞."""
        ...

    @property
    def cutoff(self) -> float:
        """A bound at or above this closes the gap. It is a little below the best value, or ∞."""
        ...

    def descend(self, point: FloatArray) -> None:
        """Look for a good feasible point from this one, holding the integer variables at their values."""
        ...

    def seconds_left(self) -> float:
        """Return the time that is left, which is 0 once any limit is reached. It only ever stops the tree."""
        ...
