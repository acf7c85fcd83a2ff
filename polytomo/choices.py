"""The values that options may take. This imports nothing, so that the command line can list them at once."""

METHODS = ("auto", "direct", "hierarchy", "closed_form", "mle")
FORMULATIONS = ("auto", "matrix", "semialgebraic")
WEIGHTS = ("uniform", "optimal")
ERRORS = ("auto", "fisher", "bootstrap", "none")
SIDES = ("left", "right")
READING = {
    "bit_order": SIDES,
    "label_order": SIDES,
    "r_sign": ("minus", "plus"),
    "decimal": ("point", "comma"),
    "plate_order": ("quarter-half", "half-quarter"),
    "retardance": ("plus", "minus"),
    "polarizer": ("H", "V"),
    "angle_unit": ("deg", "rad"),
    "angle_sense": ("plus", "minus"),
}
