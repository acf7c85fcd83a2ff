"""Polynomials: exact ones for reading and reducing, and arrays of them for the numerical work."""
