"""Picks the tables of a text or a sheet that a request means."""

from collections.abc import Sequence
from dataclasses import dataclass

from lsq_core.readers.document import Document, Wishes
from lsq_core.readers.table.body import Grid
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.names import words_in
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.file_report import TableReport
from lsq_core.spec.phrases import count_of, listing, quoted


@dataclass(frozen=True)
class Found:
    """A fault in a table matters only if the table is chosen."""

    number: int
    layout: Layout
    grid: Grid | LsqError
    is_titled: bool

    @property
    def rows(self) -> int:
        return len(self.grid.lines if isinstance(self.grid, Grid) else self.layout.data)

    def report(self, used: bool) -> TableReport:
        last_line = int(self.grid.lines[-1]) if isinstance(self.grid, Grid) else None
        return TableReport(
            header=self.layout.names or None,
            first_line=self.layout.first_line,
            last_line=last_line,
            used=used,
        )

    def __str__(self) -> str:
        unit = "line" if self.layout.separator else "row"
        return f"{self.number} (from {unit} {self.layout.first_line})"


def choose(document: Document, tables: Sequence[Found]) -> tuple[list[Found], list[str]]:
    """The tables to join, and guesses that continue a sentence that starts with the file's name."""
    wishes = document.wishes
    if len(tables) == 1:
        return list(tables), []
    if wishes.table is not None:
        if wishes.table > len(tables):
            raise LsqError(
                ErrorCode.INVALID_REQUEST,
                f"{document.filename} has no table {wishes.table}. Its tables are "
                f"{listing(tables)}.",
                "table",
            )
        return [tables[wishes.table - 1]], []
    chosen = _with_names(document, tables) or _like_largest(tables)
    guesses = []
    if len(chosen) > 1:
        guesses.append(
            f"has {count_of(len(tables), 'table')}, of which {listing(chosen)} were joined. Set "
            "'table' to the number of one to use it alone."
        )
    numbers = {table.number for table in chosen}
    others = [table for table in tables if table.number not in numbers]
    used = wishes.among(chosen[0].layout.names)
    guesses += list(filter(None, (_doubt(wishes, used, table) for table in others)))[:1]
    if untitled := [table for table in others if not table.is_titled]:
        guesses.append(
            f"has numbers in line {untitled[0].layout.first_line}, outside the table that was "
            "read. They were not taken for data."
        )
    return chosen, guesses


def _doubt(wishes: Wishes, used: set[str], left_out: Found) -> str | None:
    names = left_out.layout.names
    if only_there := sorted(wishes.among(names) - used):
        return (
            f"has {quoted(only_there)} only outside the table that was read, in table {left_out}. "
            "To use those columns, send that table as a file of its own."
        )
    if used and set(map(_bare, used)) <= set(map(_bare, names)):
        return (
            f"spells the names {quoted(sorted(used))} otherwise in table {left_out}, which was "
            "left out. To join it with the rest, spell them alike."
        )
    return None


def _bare(name: str) -> str:
    """Without its case, its unit and its punctuation."""
    return "".join(words_in(name)).replace("_", "").casefold()


def _with_names(document: Document, tables: Sequence[Found]) -> list[Found]:
    wishes = document.wishes
    best = max((table.layout.names for table in tables), key=wishes.merit)
    if not wishes.among(best):
        return []
    chosen = [table for table in tables if wishes.merit(table.layout.names) == wishes.merit(best)]
    for table in chosen:
        if wishes.among(table.layout.names) != wishes.among(best):
            ones = (
                f"table {each} has {quoted(sorted(wishes.among(each.layout.names)))}"
                for each in (chosen[0], table)
            )
            raise document.ambiguous(
                f"has no table with all the names that are used: {listing(ones)}. Set 'table' to "
                "the number of one, or send each as a file of its own."
            )
    return chosen


def _like_largest(tables: Sequence[Found]) -> list[Found]:
    """Where columns are meant by their positions, tables of one shape have the same names."""
    largest = max(tables, key=lambda table: table.rows).layout
    return [
        table
        for table in tables
        if (table.layout.names and table.layout.names == largest.names)
        or table.layout.pattern.kinds == largest.pattern.kinds
    ]
