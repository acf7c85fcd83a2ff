"""What the reader of another program's data hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.tables.table import Table


@dataclass(frozen=True)
class Translation:
    """The data as a table. `defaults` are options that the form implies; the user's own come first.

    `apparatus` is set if the data bring matrices of their own, and `levels` names a qubit's two states.
    """

    table: Table
    defaults: Mapping[str, object] = field(default_factory=dict)
    apparatus: Apparatus | None = None
    levels: str | None = None
