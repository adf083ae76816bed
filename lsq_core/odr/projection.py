"""Moves every point to a foot, each with its own trust radius. `geometry.py` has the notation.

A step must lower ‖u‖² + ρ(c), where ρ is (c/s)² up to the slope 2μ and straight beyond. For a
penalty μ > |λ| that has the same minimum, and unlike the square it stays well scaled as s → 0.
"""

import math

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.jit import kernel
from lsq_core.kernels.blocks import run_block, set_scalars, workspace
from lsq_core.kernels.tape import Tape

_MOST_ROUNDS = 200
_LEAST_RADIUS = 1e-16  # of the distance

# The roots of `Geometry.step`; the step follows them.
_GAP, _PENALTY, _LENGTH, _DISTANCE, _TOLERANCE, _STEP = range(6)


@kernel()
def project(tape: Tape, values: Floats, table: Floats, moving: int) -> None:
    """`table` has the tape's columns: first the `moving` shifts, which are updated, and last s."""
    uniforms, rows = workspace(tape)
    set_scalars(tape, uniforms, values)
    columns, points = table.shape
    size = min(rows.shape[1], points)
    active, radii = np.empty(size, np.int64), np.empty(size)
    held = np.empty((size, _STEP + moving))
    for first in range(0, points, size):
        count = min(size, points - first)
        for slot in range(count):
            active[slot], radii[slot] = first + slot, np.nan
        for attempt in range(_MOST_ROUNDS):
            for column in range(moving if attempt else 0, columns):
                for slot in range(count):
                    rows[column, slot] = table[column, active[slot]]
            run_block(tape, uniforms, rows, count)
            count = _advance(rows, count, active, radii, held, table, moving)
            if count == 0:
                break


@kernel()
def _advance(
    rows: Floats, count: int, active: Ints, radii: Floats, held: Floats, table: Floats, moving: int
) -> int:
    """Accepts or refuses each trial, and packs the unfinished points' next ones at the front.

    `held` has the roots at each point's accepted shift. Its radius is NaN until it has one.
    """
    tried, kept = rows[len(table) :], 0
    for slot in range(count):
        point, radius, length = active[slot], radii[slot], tried[_LENGTH, slot]
        accepted = length < np.inf
        if math.isnan(radius):
            if not accepted:
                continue
            radius = np.inf
        else:
            taken = min(radius, held[slot, _LENGTH])
            # Near a foot the merit drowns in rounding, or punishes a good step along a bend. There
            # it is enough that the steps shrink.
            if accepted and not 2 * length < taken < 0.5 * held[slot, _DISTANCE]:
                sigma, penalty = table[-1, point], held[slot, _PENALTY]
                rise = _charge(tried[_GAP, slot], sigma, penalty)
                rise -= _charge(held[slot, _GAP], sigma, penalty)
                for j in range(moving):
                    rise += rows[j, slot] ** 2 - table[j, point] ** 2
                accepted = rise < 0
            radius = max(radius, 2 * taken) if accepted else taken / 4
        if accepted and length <= tried[_TOLERANCE, slot]:
            for j in range(moving):
                table[j, point] = rows[j, slot] + tried[_STEP + j, slot]
            continue
        for root in range(_STEP + moving):
            held[kept, root] = tried[root, slot] if accepted else held[slot, root]
        fraction = 1.0 if radius >= held[kept, _LENGTH] else radius / held[kept, _LENGTH]
        for j in range(moving):
            if accepted:
                table[j, point] = rows[j, slot]
            rows[j, kept] = table[j, point] + fraction * held[kept, _STEP + j]
        if radius > _LEAST_RADIUS * held[kept, _DISTANCE]:
            active[kept], radii[kept] = point, radius
            kept += 1
    return kept


@kernel(inline=True)
def _charge(gap: float, sigma: float, penalty: float) -> float:
    knee = penalty * sigma**2
    return (gap / sigma) ** 2 if abs(gap) < knee else penalty * (2 * abs(gap) - knee)
