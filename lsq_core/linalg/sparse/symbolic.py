"""Where a Cholesky factor has its entries, and what it will cost, before any of it is allocated.

Liu, "The role of elimination trees in sparse factorization", 1990. Neighbouring columns with nearly
the same rows form a supernode, which is stored as one dense panel, row after row.
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Ints
from lsq_core.linalg.sparse.pattern import Pattern
from lsq_core.runtime.jit import kernel

_NONE = -1
_WIDEST = 48  # columns of a panel; the work within one is not BLAS's
_PADDING, _FREE_ZEROS = 1.15, 32  # what a panel may store: for each true entry, and beyond that


class Fill(NamedTuple):
    """The elimination tree in postorder, and the entries in each column of the factor."""

    order: Ints
    parent: Ints
    counts: Ints

    @classmethod
    def of(cls, graph: Pattern, order: Ints, most_entries: float) -> "Fill | None":
        order = order[_postorder(_tree(*graph, order, _inverse(order)))]
        position = _inverse(order)
        parent = _tree(*graph, order, position)
        counts = _counts(*graph, order, position, parent, float(most_entries))
        return cls(order, parent, counts) if counts.sum() <= most_entries else None

    @property
    def entries(self) -> int:
        return int(self.counts.sum())

    @property
    def work(self) -> float:
        """The multiplications and additions of one factorisation."""
        return float(np.square(self.counts, dtype=np.float64).sum())


class Layout(NamedTuple):
    """Rows and columns are numbered in the order of elimination."""

    order: Ints  # the unknown of each column
    first: Ints  # each supernode's first column, and then the end
    supernode: Ints  # of each column
    row_starts: Ints
    rows: AnyArray  # each supernode's, ascending, beginning with its own columns
    panel_starts: Ints
    places: Ints  # in the panels, of each entry of the matrix's upper triangle

    @classmethod
    def of(cls, upper: Pattern, graph: Pattern, fill: Fill) -> "Layout":
        first, position = _supernodes(fill.parent, fill.counts), _inverse(fill.order)
        widths = np.diff(first)
        heights = widths + fill.counts[first[1:] - 1] - 1
        supernode = np.repeat(np.arange(len(widths)), widths)
        row_starts, panel_starts = (np.append(0, np.cumsum(n)) for n in (heights, heights * widths))
        rows, places = np.empty(row_starts[-1], np.uint32), np.empty(len(upper.indices), np.int64)
        layout = cls(fill.order, first, supernode, row_starts, rows, panel_starts, places)
        _find_rows(layout, *graph, position, fill.parent)
        _find_places(layout, *upper, position)
        return layout


def _inverse(order: Ints) -> Ints:
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    return position


@kernel()
def _tree(starts: Ints, graph: AnyArray, order: Ints, position: Ints) -> Ints:
    parent, ancestor = np.full(len(order), _NONE), np.full(len(order), _NONE)
    for row in range(len(order)):
        for neighbour in graph[starts[order[row]] : starts[order[row] + 1]]:
            column = position[neighbour]
            while _NONE < column < row:
                above = ancestor[column]
                ancestor[column] = row
                if above == _NONE:
                    parent[column] = row
                column = above
    return parent


@kernel()
def _postorder(parent: Ints) -> Ints:
    """Each subtree takes a stretch of places that ends with its root. The last entry is of all."""
    sizes, ends = np.ones(len(parent) + 1, np.int64), np.empty(len(parent) + 1, np.int64)
    for node in range(len(parent)):
        sizes[parent[node]] += sizes[node]
    order, ends[_NONE] = np.empty(len(parent), np.int64), len(parent)
    for node in range(len(parent) - 1, -1, -1):
        ends[node] = ends[parent[node]] - 1
        ends[parent[node]] -= sizes[node]
        order[ends[node]] = node
    return order


@kernel()
def _counts(
    starts: Ints, graph: AnyArray, order: Ints, position: Ints, parent: Ints, most: float
) -> Ints:
    """A row of the factor is the part of the tree between its entries in the matrix and itself."""
    counts, seen, total = np.ones(len(order), np.int64), np.full(len(order), _NONE), 0
    for row in range(len(order)):
        for neighbour in graph[starts[order[row]] : starts[order[row] + 1]]:
            column = position[neighbour]
            while column < row and seen[column] != row:
                seen[column] = row
                counts[column] += 1
                column, total = parent[column], total + 1
        if total > most:
            break
    return counts


@kernel()
def _supernodes(parent: Ints, counts: Ints) -> Ints:
    first, found, entries = np.zeros(len(parent) + 1, np.int64), 0, counts[0]
    for column in range(1, len(parent)):
        width = column + 1 - first[found]
        entries += counts[column]
        stored = width * counts[column] + width * (width - 1) // 2
        padded = stored > _PADDING * entries + _FREE_ZEROS
        if parent[column - 1] != column or width > _WIDEST or padded:
            found += 1
            first[found], entries = column, counts[column]
    first[found + 1] = len(parent)
    return first[: found + 2].copy()


@kernel()
def _find_rows(layout: Layout, starts: Ints, graph: AnyArray, position: Ints, parent: Ints) -> None:
    filled, seen = layout.row_starts.copy(), np.full(len(layout.first), _NONE)
    for row in range(len(position)):
        own = layout.supernode[row]
        layout.rows[filled[own]], seen[own] = row, row
        filled[own] += 1
        for neighbour in graph[starts[layout.order[row]] : starts[layout.order[row] + 1]]:
            node = layout.supernode[position[neighbour]]
            while node < own and seen[node] != row:
                layout.rows[filled[node]], seen[node] = row, row
                filled[node] += 1
                node = layout.supernode[parent[layout.first[node + 1] - 1]]


@kernel(inline=True)
def index_of(rows: AnyArray, row: int, low: int) -> int:
    """Among ascending `rows` that hold it, at `low` or later."""
    high = min(len(rows) - 1, low + row - int(np.int64(rows[low])))
    if rows[high] == row:  # as when no row between is missing
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle] < row else (low, middle)
    return low


@kernel()
def _find_places(layout: Layout, starts: Ints, indices: AnyArray, position: Ints) -> None:
    for unknown in range(len(position)):
        for at in range(starts[unknown], starts[unknown + 1]):
            one, other = position[unknown], position[indices[at]]
            node = layout.supernode[min(one, other)]
            column = min(one, other) - layout.first[node]
            rows = layout.rows[layout.row_starts[node] : layout.row_starts[node + 1]]
            width = layout.first[node + 1] - layout.first[node]
            row = index_of(rows, max(one, other), column)
            layout.places[at] = layout.panel_starts[node] + row * width + column
