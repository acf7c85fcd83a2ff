"""Relaxations as objects of study: their moments, pictures and exports."""
