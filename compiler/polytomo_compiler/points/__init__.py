"""Finding minimizers: from moments, by local refinement, and checked in the original problem."""
