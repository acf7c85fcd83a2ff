"""The words on a figure."""

from itertools import product

from polytomo.lab.reporting.estimates import Reconstruction
from polytomo.lab.reporting.findings import Findings, group_name
from polytomo_compiler.support.figures import plain

_QUOTED = ("concurrence", "average gate fidelity", "assignment fidelity")


def level_names(side: int, levels: str) -> list[str]:
    """HH, HV, ... for qubits, in the file's own letters, and numbers for any other dimension."""
    words = ["".join(word) for word in product(levels, repeat=side.bit_length() - 1)]
    return words if len(words) == side else list(map(str, range(side)))


def caption(report: Findings, estimate: Reconstruction, glue: str = ",   ") -> str:
    """The figures that a paper would quote, after the unknown's name if there are several."""
    fidelity = "process fidelity" if estimate.kind == "process" else "fidelity"
    titles = (
        {"fidelity": fidelity}
        | dict(zip(_QUOTED, _QUOTED))
        | ({"purity": "purity"} if estimate.kind == "state" else {})
    )
    parts = [f"{title} {estimate.quantities[name]}" for name, title in titles.items() if name in estimate.quantities]
    return plain(glue.join([estimate.name] * (len(report.estimates) > 1) + parts))


def doubts(report: Findings) -> str:
    """The group, and whatever should keep a figure out of a paper. Empty for one sound fit."""
    fit = report.fit
    parts = [group_name(report.group), "not certified" * (fit.status != "certified")]
    parts += ["not unique" * (fit.unique is False), "poor fit" * fit.goodness.poor_fit]
    return plain("; ".join(filter(None, [*parts, "a column was not used" * bool(report.warnings)])))
