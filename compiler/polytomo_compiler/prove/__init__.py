"""Turning approximate sums of squares into bounds that hold in spite of rounding."""
