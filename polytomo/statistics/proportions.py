"""The interval of a share of shots."""

from statistics import NormalDist


def wilson_interval(share: float, shots: float, level: float = 0.95) -> tuple[float, float]:
    """Wilson's score interval, which stays within [0, 1] and has a width even if nothing was seen."""
    spread = NormalDist().inv_cdf((1 + level) / 2) ** 2 / shots
    reach = (spread * share * (1 - share) + spread**2 / 4) ** 0.5
    return (share + spread / 2 - reach) / (1 + spread), (share + spread / 2 + reach) / (1 + spread)
