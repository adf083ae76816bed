"""Writes the tables at the end of docs/library.md from the library's entries."""

from itertools import groupby
from pathlib import Path

from lsq_core.spec.library import library

PAGE = Path(__file__).resolve().parent.parent / "docs" / "library.md"
HEADING = "## The models\n"


def tables():
    lines = []
    for field, entries in groupby(library().values(), lambda entry: entry.field):
        lines += ["", f"### {field.capitalize()}", "", "| Model | Formula | Derived | Source |"]
        lines += ["|---|---|---|---|", *map(row, entries)]
    return "\n".join(lines) + "\n"


def row(entry):
    formulas = [entry.formula, *(f"{name} := {text}" for name, text in entry.definitions.items())]
    # A definition that only a derived value needs is no part of the curve.
    shown = (
        formulas[:1] if not any(name in entry.formula for name in entry.definitions) else formulas
    )
    cells = [
        f"`{entry.name}`: {entry.description}",
        "; ".join(f"`{each}`" for each in shown),
        ", ".join(f"`{name}`" for name in entry.derived),
        entry.source,
    ]
    return f"| {' | '.join(cells)} |"


def page():
    return PAGE.read_text("utf-8").partition(HEADING)[0] + HEADING + tables()


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
