"""Measured tables go into a docs page between the lines <!-- measured: NAME --> and <!-- end -->."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from polytomo_compiler.support.writing import replacing

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def _place(page: str, text: str, name: str) -> re.Match[str]:
    match = re.search(f"<!-- measured: {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
    if match is None:
        raise SystemExit(f"docs/{page} has no place for the table {name!r}")
    return match


def rows_of(page: str, name: str) -> list[list[str]]:
    """Return the body of a table as the page has it."""
    lines = _place(page, (DOCS / page).read_text(encoding="utf-8"), name)[1].splitlines()
    return [line[2:-2].split(" | ") for line in lines[2:] if line.startswith("|")]


def fill(page: str, blocks: dict[str, str]) -> None:
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, block in blocks.items():
        match = _place(page, text, name)
        text = f"{text[: match.start(1)]}{block}\n\n{text[match.end(1) :]}"
    with replacing(DOCS / page) as scratch:
        scratch.write_text(text, encoding="utf-8")
