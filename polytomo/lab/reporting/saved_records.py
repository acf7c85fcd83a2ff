"""The fields of a saved result that loading reads, as JSON holds them. Null stands for a number that is not finite."""

from typing import Any, NotRequired, TypedDict, final

from polytomo.lab.reporting.findings import Group

Numbers = float | None | list["Numbers"]


@final
class SavedArray(TypedDict):
    real: Numbers
    imag: Numbers


class SavedValue(TypedDict):
    matrix: SavedArray


class SavedQuantity(TypedDict):
    value: float
    determined: bool
    error: float | None
    low: float | None
    high: float | None


class SavedEstimate(SavedValue):
    name: str
    kind: str
    error: SavedArray | None
    quantities: dict[str, SavedQuantity]
    target: SavedArray | None
    unitary: SavedArray | None
    unitary_error: SavedArray | None


@final
class SavedLocalDesign(TypedDict):
    parts: list[list[SavedArray]]
    choices: list[list[int]] | None


class SavedExperiment(TypedDict):
    factors: list[int]
    unknowns: list[dict[str, Any]]  # the kind of each, and the keywords of its class
    probes: SavedArray | list[SavedArray] | SavedLocalDesign | None
    measurements: SavedArray | list[SavedArray] | SavedLocalDesign | None
    unknown_rate: bool


class SavedResult(TypedDict):
    experiment: int
    status: str
    cost: float
    lower_bound: float | None
    source: str
    unique: bool | None
    rigorous: bool
    reason: str
    formulation: str | None
    rate: float | None
    likelihood_gap: float | None
    optima: list[list[SavedValue]]
    counts: Numbers
    joint: dict[str, Numbers] | None
    exposures: Numbers
    background: Numbers
    weights: Numbers
    options: dict[str, SavedArray | Numbers | str]
    certificate: dict[str, object] | None
    estimates: list[SavedEstimate]
    linear_inversion: NotRequired[SavedValue]
    errors: str | None
    group: Group
    settings: list[str]
    levels: str
    cautions: list[str]
    notes: list[str]
    warnings: list[str]


class SavedFile(TypedDict):
    version: int
    experiments: list[SavedExperiment]
    results: list[SavedResult]
