"""Choosing cliques, bases and blocks, and assembling them into an SDP."""
