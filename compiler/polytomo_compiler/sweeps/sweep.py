"""The results of a sweep, one for each relaxation: a table, a file or a plot."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, overload

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.figures import save_figure
from polytomo_compiler.sweeps import files
from polytomo_compiler.sweeps.picture import sweep_figure
from polytomo_compiler.sweeps.row import SweepRow
from polytomo_compiler.workbench.blocks import sizes_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_SIZES = 3  # distinct sides of blocks that a cell of the table has room for


@dataclass(frozen=True, repr=False)
class Sweep(Sequence[SweepRow]):
    """A sequence of results, by formulation, sparsity, solver and then order."""

    rows: tuple[SweepRow, ...]
    solvers: tuple[str, ...]  # as asked for, for each row: "auto" may use another at each order

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> SweepRow: ...

    @overload
    def __getitem__(self, index: slice) -> "Sweep": ...

    def __getitem__(self, index: int | slice) -> Any:
        return Sweep(self.rows[index], self.solvers[index]) if isinstance(index, slice) else self.rows[index]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as .csv or .json. Certificates and details are not stored."""
        files.save(self.rows, self.solvers, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Sweep":
        """Read a sweep that was saved as .json."""
        data = files.read(path)
        try:
            sweep = cls(tuple(map(files.row_of, data["rows"])), tuple(row["solver_option"] for row in data["rows"]))
            repr(sweep)  # this uses every field
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks the field {error}") from None
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} is damaged: a field has the wrong type ({error})") from None
        return sweep

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the bound, and its distance from the best value found, against the order; save it if given a path."""
        settings = [(row.formulation, f"sparsity {row.sparsity}", solver) for row, solver in zip(self, self.solvers)]
        varied = [len(set(column)) > 1 for column in zip(*settings)]
        curves: dict[str, list[SweepRow]] = {}
        for row, setting in zip(self, settings):
            label = ", ".join(str(part) for part, shown in zip(setting, varied) if shown)
            curves.setdefault(label or "bound", []).append(row)
        figure = sweep_figure(curves)
        if path is not None:
            save_figure(figure, path)
        return figure

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """Return the header and the rows, and a note on each row that has no bound."""
        cells = [_cells(row) for row in self]
        names = [name for name in cells[0] if name != "formulation" or self[0].formulation] if cells else []
        notes = [f"row {number}: {row.reason}" for number, row in enumerate(self, 1) if row.status == "no_bound"]
        if any(row.status != "no_bound" and not row.rigorous for row in self):
            notes.append("~ marks a bound that is not proved against rounding.")
        return [names, *([row[name] for name in names] for row in cells)], notes

    def __repr__(self) -> str:
        table, notes = self._table()
        widths = [max(map(len, column)) for column in zip(*table)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in table]
        return "\n".join(lines + notes)

    def _repr_html_(self) -> str:
        (names, *rows), notes = self._table()
        head = "".join(f"<th>{name}</th>" for name in names)
        body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
        foot = "".join(f"<p>{escape(note)}</p>" for note in notes)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{foot}"


def _cells(row: SweepRow) -> dict[str, str]:
    """With several cliques, the ranks shown are the largest at each degree."""
    ranks = " ".join(str(max(column)) for column in zip(*row.ranks))
    outcome = {
        "bound": f"{'~' * (row.status != 'no_bound' and not row.rigorous)}{row.bound:.8g}",
        "gap": f"{row.gap:.2g}",
        "ranks": ranks,
        "flat": ("yes" if row.flat else "no") if ranks else "",
        "blocks": sizes_in_words(row.block_sizes, _SHOWN_SIZES),
        "compile s": "" if row.compile_seconds is None else f"{row.compile_seconds:.3f}",
        "solve s": "" if row.solve_seconds is None else f"{row.solve_seconds:.3f}",
    }
    return {
        "formulation": row.formulation or "",
        "order": str(row.order),
        "sparsity": row.sparsity,
        "solver": str(row.solver),
        "status": "failed" if row.failed else row.status,
    } | {name: "-" if row.failed or not text else text for name, text in outcome.items()}
