"""A feasible point beside an approximate one. A small violation proves nothing, so one is constructed.

Only `section` and `existence` have to be trusted. The other modules guess, and a bad guess costs a witness.
"""

from polytomo_compiler.checker.witness.finding import Witness, find

__all__ = ["Witness", "find"]
