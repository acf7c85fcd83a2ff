"""Spatial branch and bound in which every step is proved.

`tree.Tree` keeps the open boxes, and `visit` works on one: `propagation` and the linear relaxation (`products`,
`pool`, `linear`) narrow it, bound it or show it to be empty, and `splitting` says where to divide what is left.
Solvers only suggest weights. `deduction` turns those into statements that hold in spite of rounding, and `proof` keeps
the ones that the checker needs.
"""
