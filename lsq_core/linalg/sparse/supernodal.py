"""Kernels for H = LLᵀ by supernodes, for solves with L, and for the inverse on the pattern of L.

The factorisation looks left (Ng and Peyton, 1993). The inverse is by the recurrence of Takahashi,
Fagan and Chen (1973). H has a diagonal of ones, or nearly.
"""

import math
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, AnyArray, Bools, Floats, Ints
from lsq_core.linalg.sparse.symbolic import Layout, index_of
from lsq_core.runtime.jit import kernel, routine

_NONE = -1
_ANY_ORDER = {"reassoc", "contract"}
_NARROW = 3  # columns
_NOISE = 64 * EPSILON  # of vᵀHv/vᵀv along a null vector v, with a margin for the estimate of vᵀv


class Factoring(NamedTuple):
    """A factorisation under way.

    A pivot is vᵀHv, for the v that has a one in that column and makes it least with the earlier
    ones. So its rounding error grows with vᵀv, which forward substitution of random vectors shows.
    """

    panels: Floats
    probes: Floats  # a row a random vector; there may be none
    lengths: Floats  # about vᵀv for each column
    pinned: Bools  # the columns whose pivot was only rounding, and has had 1 added
    waiting: Ints  # for each supernode, the first of the earlier ones that must update it
    after: Ints  # the next in that line
    cursor: Ints  # each supernode's first place in `rows` that has not yet been passed on


@kernel(inline=True)
def _panel(layout: Layout, panels: Floats, node: int) -> tuple[AnyArray, Floats]:
    rows = layout.rows[layout.row_starts[node] : layout.row_starts[node + 1]]
    entries = panels[layout.panel_starts[node] : layout.panel_starts[node + 1]]
    return rows, entries.reshape(len(rows), layout.first[node + 1] - layout.first[node])


@kernel()
def load(
    places: Ints, starts: Ints, indices: AnyArray, values: Floats, factors: Floats, panels: Floats
) -> None:
    """The upper triangle's `values`, with each row and column times its factor."""
    for row in range(len(factors)):
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            panels[np.uint64(places[at])] = values[at] * factors[row] * factors[indices[at]]


@kernel()
def factorise(layout: Layout, state: Factoring, node: int, most_work: float) -> int:
    """From this supernode on, until so much work is done. Returns the next."""
    widths, heights = np.diff(layout.first), np.diff(layout.row_starts)
    scratch = np.empty(widths.max() * (heights.max() + len(state.probes)))
    offsets, columns = np.empty(len(layout.order), np.uint64), np.empty(widths.max(), np.uint64)
    work = 0
    while node < len(widths) and work < most_work:
        rows, panel = _panel(layout, state.panels, node)
        for at in range(len(rows)):
            offsets[rows[at]] = layout.panel_starts[node] + at * widths[node]
        while state.waiting[node] != _NONE:
            earlier = state.waiting[node]
            state.waiting[node] = state.after[earlier]
            begin = end = state.cursor[earlier]
            stop, width = layout.row_starts[earlier + 1], widths[earlier]
            while end < stop and layout.rows[end] < layout.first[node + 1]:
                columns[end - begin] = layout.rows[end] - layout.first[node]
                end += 1
            last = layout.panel_starts[earlier + 1]
            source = state.panels[last - (stop - begin) * width : last].reshape(-1, width)
            update = (state.panels, layout.rows[begin:stop], offsets, columns[: end - begin])
            if width <= _NARROW:
                _subtract_narrow(source, *update)
            else:
                products = scratch[: len(source) * (end - begin)].reshape(len(source), -1)
                _subtract(np.dot(source, source[: end - begin].T, products), *update)
            work += source.size * (end - begin)
            _pass_on(layout, state, earlier, end)
        transposed = scratch[: panel.size + widths[node] * len(state.probes)]
        _factor_panel(state, rows, panel, transposed.reshape(widths[node], -1))
        _pass_on(layout, state, node, layout.row_starts[node] + widths[node])
        node += 1
    return node


@routine(inline=True)
def _pass_on(layout: Layout, state: Factoring, node: int, cursor: int) -> None:
    if cursor < layout.row_starts[node + 1]:
        target = layout.supernode[layout.rows[cursor]]
        state.cursor[node], state.after[node] = cursor, state.waiting[target]
        state.waiting[target] = node


@routine()
def _subtract(
    products: Floats, panels: Floats, rows: AnyArray, offsets: AnyArray, columns: AnyArray
) -> None:
    """The `columns` are those of the first `rows`, and only the lower triangle is kept."""
    for i in range(len(rows)):
        offset = offsets[rows[i]]
        for j in range(min(i + 1, len(columns))):
            panels[offset + columns[j]] -= products[i, j]


@routine(fastmath={"contract"})
def _subtract_narrow(
    source: Floats, panels: Floats, rows: AnyArray, offsets: AnyArray, columns: AnyArray
) -> None:
    """The same of source·sourceᵀ, where a call of BLAS would cost more than the products."""
    width = source.shape[1]
    second, third = np.uint64(min(1, width - 1)), np.uint64(width - 1)
    for i in range(len(rows)):
        offset = offsets[rows[i]]
        a, b, c = source[i, 0], source[i, second] * (width > 1), source[i, third] * (width > 2)
        for j in range(min(i + 1, len(columns))):
            product = a * source[j, 0] + b * source[j, second] + c * source[j, third]
            panels[offset + columns[j]] -= product


@routine(fastmath={"contract"})
def _factor_panel(state: Factoring, rows: AnyArray, panel: Floats, columns: Floats) -> None:
    """In a transposed copy, where `columns` are contiguous. The probes ride along as more rows."""
    (height, width), probes = panel.shape, state.probes
    for i in range(height):
        for j in range(width):
            columns[j, i] = panel[i, j]
    for j in range(width):
        for probe in range(len(probes)):
            columns[j, height + probe] = probes[probe, rows[j]]
        _factor_column(state, columns, j, rows[j])
    for i in range(height):
        for j in range(width):
            panel[i, j] = columns[j, i] if j <= i else 0.0
    for probe in range(len(probes)):
        for i in range(width, height):
            total = 0.0
            for j in range(width):
                total += panel[i, j] * columns[j, height + probe]
            probes[probe, rows[i]] -= total


@routine(fastmath={"contract"})
def _factor_column(state: Factoring, columns: Floats, j: int, place: int) -> None:
    column = columns[j, j:]
    for k in range(0, j, 2):
        one, other = columns[k, j:], columns[min(k + 1, j - 1), j:]
        a, b = one[0], other[0] * (k + 1 < j)
        for i in range(len(column)):
            column[i] -= a * one[i] + b * other[i]
    length = 1.0
    for probe in range(len(state.probes)):
        length += column[-1 - probe] ** 2 / len(state.probes)
    state.lengths[place] = length
    if not column[0] > _NOISE * length:
        column[0], state.pinned[place] = max(column[0], 0.0) + 1, True
    reciprocal = 1 / math.sqrt(column[0])
    for i in range(len(column)):
        column[i] *= reciprocal


@kernel(fastmath=_ANY_ORDER)
def forward(layout: Layout, panels: Floats, sides: Floats) -> None:
    """Sets each row of `sides` to L⁻¹ times it."""
    for x in sides:
        for node in range(len(layout.first) - 1):
            rows, panel = _panel(layout, panels, node)
            own = x[layout.first[node] : layout.first[node + 1]]
            for i in range(len(rows)):
                total = 0.0
                for j in range(min(i, len(own))):
                    total += panel[i, j] * own[j]
                x[rows[i]] -= total
                if i < len(own):
                    own[i] /= panel[i, i]


@kernel(fastmath=_ANY_ORDER)
def backward(layout: Layout, panels: Floats, sides: Floats) -> None:
    """Sets each row of `sides` to L⁻ᵀ times it."""
    for x in sides:
        for node in range(len(layout.first) - 2, -1, -1):
            rows, panel = _panel(layout, panels, node)
            own = x[layout.first[node] : layout.first[node + 1]]
            for i in range(len(rows) - 1, -1, -1):
                if i < len(own):
                    own[i] /= panel[i, i]
                known = x[rows[i]]
                for j in range(min(i, len(own))):
                    own[j] -= panel[i, j] * known


@kernel()
def invert(layout: Layout, panels: Floats, inverse: Floats, node: int, most_work: float) -> int:
    """Fills the panels of H⁻¹ downward from this supernode, for so much work. Returns the next."""
    found, work = np.empty(np.diff(layout.row_starts).max(), np.int64), 0
    while node >= 0 and work < most_work:
        rows, panel = _panel(layout, panels, node)
        result, width = _panel(layout, inverse, node)[1], panel.shape[1]
        root = _inverse_triangle(panel[:width])
        own, below = root.T @ root, rows[width:]
        if len(below):
            response = panel[width:] @ root
            product = _times_inverse(layout, inverse, below, response, found)
            result[width:] = -product
            own += response.T @ product
        result[:width] = own
        node, work = node - 1, work + 2 * panel.size * len(rows)
    return node


@kernel()
def _inverse_triangle(lower: Floats) -> Floats:
    inverse = np.zeros_like(lower)
    for i in range(len(lower)):
        inverse[i, i] = 1.0
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= lower[i, k] * inverse[k, j]
        for j in range(i + 1):
            inverse[i, j] /= lower[i, i]
    return inverse


@kernel()
def _times_inverse(
    layout: Layout, inverse: Floats, rows: AnyArray, matrix: Floats, found: Ints
) -> Floats:
    """H⁻¹ in these rows and columns, times the matrix. It is gathered a supernode at a time."""
    product, begin = np.zeros_like(matrix), 0
    while begin < len(rows):
        node = layout.supernode[rows[begin]]
        own_rows, panel = _panel(layout, inverse, node)
        count, at = 0, -1
        for i in range(len(rows) - begin):
            at = found[i] = index_of(own_rows, int(np.int64(rows[begin + i])), at + 1)
            count += at < panel.shape[1]
        block, end = np.empty((len(rows) - begin, count)), begin + count
        for i in range(len(block)):
            for j in range(count):
                block[i, j] = panel[found[i], found[j]]
        product[begin:] += block @ matrix[begin:end]
        if end < len(rows):
            product[begin:end] += block[count:].T @ matrix[end:]
        begin = end
    return product
