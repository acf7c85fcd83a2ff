"""One relaxation for each order, sparsity and solver, as a table."""
