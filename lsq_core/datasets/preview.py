"""A data set's first rows, and a sample that keeps its extremes. Each segment updates both.

The sample is the rows of least random priority, so those of two runs of rows merge into one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel

from lsq_core.arrays import AnyArray, Ints
from lsq_core.datasets.manifest import Snapshot
from lsq_core.datasets.summary import seconds_between, shown_names
from lsq_core.datasets.values import StoredValue
from lsq_core.spec.dataset import Cell, Preview, PreviewRows
from lsq_core.spec.errors import LsqError

_HEAD, _SAMPLED = 20, 500
_MOST_COLUMNS = 50
_LONGEST_LABEL = 100


class Sketch(BaseModel):
    """The rows that may be shown. It is stored as JSON."""

    row: list[int] = []
    priority: list[float] = []
    cells: dict[int, list[Cell]] = {}
    origins: dict[int, str | None] = {}


def sketched(before: Sketch, new: Snapshot, value_of: Callable[[int], StoredValue]) -> Sketch:
    """`new` is the rows that follow those of `before`."""
    columns = {at: _cells(value_of(at), name, new, at) for at, name in _shown(new).items()}
    priority = np.random.default_rng(new.start).random(new.rows)
    kept = _worth_keeping(np.arange(new.start, new.stop), priority, columns)
    origins = {at: new.summary.tallies[at].origin for at in columns}
    for at, column in columns.items():
        shift = seconds_between(origins[at], before.origins.get(at))
        old = before.cells.get(at, [])
        old = [cell + shift if isinstance(cell, float) else cell for cell in old]
        columns[at] = np.array(old + _plain(column[kept]), object)
    row = np.append(np.array(before.row, int), kept + new.start)
    priority = np.append(before.priority, priority[kept])
    kept = _worth_keeping(row, priority, {at: _numbers(each) for at, each in columns.items()})
    return Sketch(
        row=row[kept].tolist(), priority=priority[kept].tolist(), origins=origins,
        cells={at: column[kept].tolist() for at, column in columns.items()},
    )  # fmt: skip


def preview_of(sketch: Sketch, snapshot: Snapshot) -> Preview:
    row, names = np.array(sketch.row, int), _shown(snapshot)
    columns = {at: np.array(cells, object) for at, cells in sketch.cells.items()}

    def rows(kept: Ints) -> PreviewRows:
        data = {names[at]: column[kept].tolist() for at, column in columns.items()}
        return PreviewRows(row=row[kept].tolist(), data=data)

    sampled = _sampled(np.array(sketch.priority), {at: _numbers(c) for at, c in columns.items()})
    head = rows(np.flatnonzero(row < _HEAD))
    return Preview(rows=snapshot.summary.rows, head=head, sample=rows(sampled))


def _shown(snapshot: Snapshot) -> dict[int, str]:
    layout = snapshot.layout
    names = [
        (at, name)
        for at, name in shown_names(layout).items()
        if at in snapshot.summary.tallies and layout.columns[at].shape in ((), (1,))
    ]
    return dict(names[:_MOST_COLUMNS])


def _cells(value: StoredValue, name: str, snapshot: Snapshot, at: int) -> AnyArray:
    try:
        if snapshot.summary.tallies[at].type == "text":
            return np.ravel(value.labels(name))
        return np.ravel(value.numbers(name, np.zeros(value.shape, bool)))
    except LsqError:
        return np.full(snapshot.rows, np.nan)


def _plain(cells: AnyArray) -> list[Any]:
    if cells.dtype == object:
        return [cell[:_LONGEST_LABEL] or None for cell in cells]
    return np.where(np.isfinite(cells), cells.astype(object), np.array(None)).tolist()  # type: ignore[no-any-return]


def _numbers(cells: AnyArray) -> AnyArray:
    return np.array([cell if isinstance(cell, float) else np.nan for cell in cells])


def _worth_keeping(row: Ints, priority: AnyArray, columns: dict[int, AnyArray]) -> Ints:
    return np.union1d(np.flatnonzero(row < _HEAD), _sampled(priority, columns))


def _sampled(priority: AnyArray, columns: dict[int, AnyArray]) -> Ints:
    few = len(priority) <= _SAMPLED
    kept = list(range(len(priority)) if few else np.argpartition(priority, _SAMPLED)[:_SAMPLED])
    for column in columns.values():
        if column.dtype.kind == "f" and (finite := np.isfinite(column)).any():
            kept.append(int(np.where(finite, column, np.inf).argmin()))
            kept.append(int(np.where(finite, column, -np.inf).argmax()))
    return np.unique(np.array(kept, int))
