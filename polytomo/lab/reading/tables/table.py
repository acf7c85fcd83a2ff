"""A table of text cells with named columns. Every form of counts but a bare array passes through one."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from polytomo.files.grids import Row, cell_text
from polytomo.files.text import MOST_LISTED, fold
from polytomo_compiler.errors import InputError

SAMPLE = 500  # Rows that are enough to tell what a column is.
_FIRST_LISTED = 3  # Of too many names, enough to show how they run.


@dataclass(frozen=True)
class Table:
    """`units` is the row under the header that held them, if there was one."""

    header: tuple[str, ...]
    rows: list[Row]
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, records: Sequence[tuple[str, Mapping[str, object]]], notes: Iterable[str] = ()) -> "Table":
        """From (place, fields) for each row."""
        if not records:
            raise InputError("there are no counts")
        header = tuple(dict.fromkeys(name for _, fields in records for name in fields))
        rows = [Row(place, tuple(cell_text(fields.get(name)) for name in header)) for place, fields in records]
        return cls(header, rows, tuple(notes))

    @cached_property
    def titles(self) -> tuple[str, ...]:
        """The names in the form in which they are compared."""
        return tuple(map(fold, self.header))

    @cached_property
    def _samples(self) -> list[Counter[str]]:
        # An odd step does not fall in with the outcomes, which come in powers of two.
        rows = self.rows[:: len(self.rows) // SAMPLE | 1]
        return [Counter(filter(None, cells)) for cells in zip(*(row.cells for row in rows))]

    def values(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def sample(self, column: int) -> Counter[str]:
        """The cells that are not empty, of all rows or of some spread over a long table."""
        return self._samples[column]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """One mistyped cell must be reported as such, and not change the column's role."""
        cells = self.sample(column)
        return bool(cells) and 2 * sum(times for cell, times in cells.items() if test(cell)) >= cells.total()

    def heading(self, column: int) -> str:
        """The column's name, followed by its unit."""
        return " ".join((self.header[column], *self.units[column : column + 1])).strip()

    def names(self, columns: Iterable[int]) -> str:
        names = [self.header[column] for column in columns]
        return ", ".join(names if len(names) <= MOST_LISTED else [*names[:_FIRST_LISTED], "...", names[-1]])

    def place(self, row: int, column: int) -> str:
        return f"{self.rows[row].place}, column {self.header[column].removeprefix('column ')}"

    def find(self, name: str) -> int:
        """The column of that name, in any case or spelling."""
        found = [index for index, title in enumerate(self.header) if title == name]
        found = found or [index for index, title in enumerate(self.titles) if title == fold(name)]
        if len(found) != 1:
            problem = "more than one column is called" if found else "there is no column"
            raise InputError(f"{problem} {name!r}; the columns are {', '.join(self.header)}")
        return found[0]

    def require_filled(self, columns: Sequence[int]) -> None:
        for row in self.rows:
            if "" in row.cells and (empty := [column for column in columns if not row.cells[column]]):
                raise InputError(f"{row.place}: the cell in column {self.header[empty[0]]} is empty")

    def replaced(self, old: Iterable[int], new: Mapping[str, Sequence[str]]) -> "Table":
        """The table without the columns `old`, and with the columns `new` at its end."""
        dropped = set(old)
        kept = [column for column in range(len(self.header)) if column not in dropped]
        rows = [
            Row(row.place, (*(row.cells[column] for column in kept), *cells))
            for row, *cells in zip(self.rows, *new.values())
        ]
        header = (*(self.header[column] for column in kept), *new)
        return replace(self, header=header, rows=rows, units=self.units and tuple(self.units[c] for c in kept))
