"""Moves every point to a foot, each with its own trust radius. `geometry.py` has the notation.

A step must lower ‖u‖² + ρ(c), where ρ is (c/s)² up to the slope 2μ and straight beyond. For a
penalty μ > |λ| that has the same minimum, and unlike the square it stays well scaled as s → 0.
"""

import math

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.kernels.blocks import run_block, set_scalars, workspace
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import kernel

_MOST_ROUNDS = 200
_LEAST_RADIUS = 1e-16  # of the distance

# The roots of `Geometry.step`; the step follows them.
_GAP, _PENALTY, _LENGTH, _DISTANCE, _TOLERANCE, _STEP = range(6)


@kernel()
def project(step: Tape, foot: Tape, values: Floats, table: Floats, u: Floats, out: Floats) -> Bools:
    """Moves the shifts `u`, puts `foot`'s roots there into `out`, and tells which points settled.

    The tapes' columns are `u` and then `table`, whose last row is s.
    """
    step_uniforms, step_rows = workspace(step)
    foot_uniforms, foot_rows = workspace(foot)
    set_scalars(step, step_uniforms, values)
    set_scalars(foot, foot_uniforms, values)
    moving, points = u.shape
    size = min(step_rows.shape[1], foot_rows.shape[1], points)
    active, radii = np.empty(size, np.int64), np.empty(size)
    held, settled = np.empty((size, _STEP + moving)), np.zeros(points, np.bool_)
    for first in range(0, points, size):
        whole = count = min(size, points - first)
        for slot in range(count):
            active[slot], radii[slot] = first + slot, np.nan
        _load(u, table, first, whole, step_rows)
        for _ in range(_MOST_ROUNDS):
            run_block(step, step_uniforms, step_rows, count)
            count = _advance(step_rows, count, active, radii, held, table, u, settled)
            if count == 0:
                break
        _load(u, table, first, whole, foot_rows)
        run_block(foot, foot_uniforms, foot_rows, whole)
        for root in range(len(out)):
            source, target = foot_rows[foot.columns + root], out[root, first:]
            for slot in range(whole):
                target[slot] = source[slot]
    return settled


@kernel()
def _load(u: Floats, table: Floats, first: int, count: int, rows: Floats) -> None:
    for row in range(len(u) + len(table)):
        source = u[row, first:] if row < len(u) else table[row - len(u), first:]
        target = rows[row]
        for slot in range(count):
            target[slot] = source[slot]


@kernel()
def _advance(
    rows: Floats,
    count: int,
    active: Ints,
    radii: Floats,
    held: Floats,
    table: Floats,
    u: Floats,
    settled: Bools,
) -> int:
    """Accepts or refuses each trial, and packs the unfinished points' next ones at the front.

    `held` has the roots at each point's accepted shift. Its radius is NaN until it has one.
    """
    moving, kept = len(u), 0
    tried = rows[moving + len(table) :]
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
                rise = _cost(tried[_GAP, slot], sigma, penalty)
                rise -= _cost(held[slot, _GAP], sigma, penalty)
                for j in range(moving):
                    rise += rows[j, slot] ** 2 - u[j, point] ** 2
                accepted = rise < 0
            radius = max(radius, 2 * taken) if accepted else taken / 4
        if accepted and length < tried[_TOLERANCE, slot]:
            for j in range(moving):
                u[j, point] = rows[j, slot] + tried[_STEP + j, slot]
            settled[point] = True
            continue
        for root in range(_STEP + moving):
            held[kept, root] = tried[root, slot] if accepted else held[slot, root]
        fraction = 1.0 if radius >= held[kept, _LENGTH] else radius / held[kept, _LENGTH]
        for j in range(moving):
            if accepted:
                u[j, point] = rows[j, slot]
            rows[j, kept] = u[j, point] + fraction * held[kept, _STEP + j]
        if radius > _LEAST_RADIUS * held[kept, _DISTANCE]:
            active[kept], radii[kept] = point, radius
            for column in range(moving, moving + len(table) if kept < slot else 0):
                rows[column, kept] = rows[column, slot]
            kept += 1
    return kept


@kernel(inline=True)
def _cost(gap: float, sigma: float, penalty: float) -> float:
    knee = penalty * sigma**2
    return (gap / sigma) ** 2 if abs(gap) < knee else penalty * (2 * abs(gap) - knee)
