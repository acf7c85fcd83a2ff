"""One file for each form in which counts come."""
