"""A sweep as a table in CSV, and whole in JSON."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import sympy as sp

from polytomo_compiler.errors import InputError
from polytomo_compiler.results.records import result_record
from polytomo_compiler.support.spreadsheets import check_output_path, write_table
from polytomo_compiler.support.strict_json import strict
from polytomo_compiler.support.writing import replacing
from polytomo_compiler.sweeps.row import SweepRow

FORMAT, VERSION = "polytomo-sweep", 1
_SETTINGS = ("formulation", "order", "sparsity", "solver")
_OUTCOME = ("status", "failed", "bound", "value", "lower_bound", "upper_bound", "gap", "rigorous", "ranks", "flat")
_COLUMNS = (*_SETTINGS, *_OUTCOME, "block_sizes", "compile_seconds", "solve_seconds", "reason")


def _records(rows: Sequence[SweepRow], solvers: Sequence[str]) -> list[dict[str, Any]]:
    return [
        result_record(row) | {"bound": strict(row.bound), "solver_option": solver} for row, solver in zip(rows, solvers)
    ]


def as_json(rows: Sequence[SweepRow], solvers: Sequence[str]) -> str:
    lines = ",\n".join(f"  {json.dumps(record, allow_nan=False)}" for record in _records(rows, solvers))
    return f'{{"format": "{FORMAT}", "version": {VERSION}, "rows": [\n{lines}\n]}}'


def save(rows: Sequence[SweepRow], solvers: Sequence[str], path: str | os.PathLike[str]) -> None:
    check_output_path(path)
    if Path(path).suffix.lower() == ".csv":
        table = [[record[name] for name in _COLUMNS] for record in _records(rows, solvers)]
        write_table(path, [_COLUMNS, *table], encoding="utf-8")
        return
    with replacing(path) as scratch:
        scratch.write_text(as_json(rows, solvers) + "\n", encoding="utf-8", newline="")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved sweep: its format is not {FORMAT!r}")
    if data.get("version") != VERSION:
        raise InputError(f"{path} has version {data.get('version')!r}, and this polytomo reads {VERSION}; update it")
    return data


def row_of(record: dict[str, Any]) -> SweepRow:
    record = {"nodes": 0} | record  # a relaxation has no tree, and the first files do not say so
    stored = {field.name: record[field.name] if field.compare else None for field in fields(SweepRow)}
    empty = (-math.inf if record["maximize"] else math.inf) if record["status"] == "infeasible" else None
    for name, missing in (("lower_bound", -math.inf), ("upper_bound", math.inf)):
        stored[name] = (empty or missing) if record[name] is None else float(record[name])
    stored["minimizers"] = [dict(map(_coordinate, point.items())) for point in record["minimizers"]]
    return SweepRow(**stored)  # type: ignore[arg-type]


def _coordinate(item: tuple[str, Any]) -> tuple[sp.Symbol, Any]:
    name, value = item
    if isinstance(value, dict):
        return sp.Symbol(name, complex=True), complex(value["re"], value["im"])
    return sp.Symbol(name), float(value)
