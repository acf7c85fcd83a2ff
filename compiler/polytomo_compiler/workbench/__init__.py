"""Relaxations as objects of study: their moments, pictures, exports and sweeps."""
