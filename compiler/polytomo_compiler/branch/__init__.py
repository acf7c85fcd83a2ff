"""Spatial branch and bound in which every step is proved.

`tree` shares the work between `front`s of open boxes, and `visit` works on one box. `propagation` narrows it. A
`relaxation`, `linear` or with `moments`, bounds it and serves for `narrowing`; its rows are listed by `products`, laid
out by `pool` and evaluated by `table`. `splitting` divides what is left.

Solvers only suggest weights. `deduction` and `cancelling` turn those into statements that hold in spite of rounding,
and `proof` keeps the ones that the checker needs. `scout` looks for better points, and `census` for all the optima.
"""
