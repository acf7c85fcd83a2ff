"""Decoding files into text, cells, numbers and arrays. Nothing here knows physics."""
