"""Limits, files, figures and worker processes: services that know no polynomials."""
