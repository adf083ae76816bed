"""Finds each point's foot: the nearest point of the model, measured in standard deviations.

With u = δ/σₓ and the gap c(u) = φ(x + σₓu) − y, a foot minimises ‖u‖² + (c/s)², where s is the
response's error. An implicit model is the limit s = 0, in which c must vanish.

Let v = ∇c, H = ∇²c, w² = s² + ‖v‖² and λ = (c − v·u)/w². The Gauss–Newton step is p = −λv − u, and
Newton's solves (I + λGH)p′ = p with G = I − vvᵀ/w². A step must lower ‖u‖² + ρ(c), where ρ is
(c/s)² up to the slope 2μ and straight beyond. For μ > |λ| that has the same minimum, and unlike
the square it stays well scaled as s → 0.
"""

import math
from typing import Any

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Ints
from lsq_core.jit import kernel
from lsq_core.kernels.blocks import run_block, set_scalars, workspace

_MOST_ROUNDS = 200
# Both are relative to the distance. The last step is taken unchecked, and leaves about its square.
_LAST_STEP = 1e-6
_LEAST_RADIUS = 1e-12
_LEAST_CURVATURE = 0.01

# What is known of the place that a point is trying, and of the best one that it holds.
_GAP, _PENALTY, _LENGTH, _DISTANCE, _NOISE, _RADIUS = range(6)
_FACTS = 6


@kernel()
def project(
    tape: Any, values: Floats, x: Floats, sigma_x: Floats, y: Floats, sigma: Floats, u: Floats
) -> Bools:
    """Moves `u` to the feet, and tells which are smooth minima; the others are where it stalled.

    The first len(u) rows of `x` move. The tape's roots are φ, its derivatives by those variables,
    and the lower triangle of the second ones, by rows.
    """
    uniforms, rows = workspace(tape)
    set_scalars(tape, uniforms, values)
    moving, size = len(u), min(rows.shape[1], len(y))
    settled = np.zeros(len(y), np.bool_)
    active = np.empty(size, np.int64)
    vectors, facts = np.empty((5, moving, size)), np.empty((2, _FACTS, size))
    trial, step, held_step = vectors[0], vectors[1], vectors[2]
    tried, held = facts[0], facts[1]
    for first in range(0, len(y), size):
        count = min(size, len(y) - first)
        for slot in range(count):
            active[slot] = first + slot
            held[_RADIUS, slot] = np.nan
        for j in range(moving):
            for slot in range(count):
                trial[j, slot] = u[j, first + slot]
        for _ in range(_MOST_ROUNDS):
            _load(x, sigma_x, trial, active, count, rows)
            run_block(tape, uniforms, rows, count)
            _find_steps(rows, len(x), sigma_x, y, sigma, active, count, vectors, tried)
            count = _advance(sigma, active, count, trial, step, held_step, facts, u, settled)
            if count == 0:
                break
    return settled


@kernel()
def _load(
    x: Floats, sigma_x: Floats, trial: Floats, active: Ints, count: int, rows: Floats
) -> None:
    for j in range(len(x)):
        for slot in range(count):
            point = active[slot]
            shift = sigma_x[j, point] * trial[j, slot] if j < len(trial) else 0.0
            rows[j, slot] = x[j, point] + shift


@kernel()
def _find_steps(
    rows: Floats,
    root: int,
    sigma_x: Floats,
    y: Floats,
    sigma: Floats,
    active: Ints,
    count: int,
    vectors: Floats,
    tried: Floats,
) -> None:
    """From each trial place, Newton's step, or Gauss–Newton's where that does not lead down."""
    moving = len(sigma_x)
    u, p, v, a = vectors[0], vectors[1], vectors[3], vectors[4]
    for slot in range(count):
        point = active[slot]
        gap, variance = rows[root, slot] - y[point], sigma[point] ** 2
        uu = vu = vv = 0.0
        terms = abs(y[point])
        for j in range(moving):
            slope = rows[root + 1 + j, slot] if sigma_x[j, point] > 0 else 0.0
            v[j, slot] = slope * sigma_x[j, point]
            uu += u[j, slot] ** 2
            vu += v[j, slot] * u[j, slot]
            vv += v[j, slot] ** 2
            terms += abs(slope * rows[j, slot])
        inverse = 1 / (variance + vv)
        multiplier = (gap - vu) * inverse
        penalty = 2 * math.sqrt(max(multiplier**2, uu * inverse))
        for j in range(moving):
            p[j, slot] = -multiplier * v[j, slot] - u[j, slot]

        # With a = λGHp, the step p − a/(1 + κ) is Newton's when λGH has the one eigenvalue κ.
        va = 0.0
        for j in range(moving):
            total = 0.0
            for i in range(moving):
                scale = sigma_x[i, point] * sigma_x[j, point]
                entry = root + 1 + moving + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                total += rows[entry, slot] * scale * p[i, slot] if scale > 0 else 0.0
            a[j, slot] = multiplier * total
            va += v[j, slot] * a[j, slot]
        square = bend = 0.0
        for j in range(moving):
            projected = a[j, slot] - v[j, slot] * va * inverse
            square += projected * a[j, slot]
            a[j, slot] = projected
            for i in range(j + 1):
                scale = sigma_x[i, point] * sigma_x[j, point] * (1 if i == j else 2)
                entry = root + 1 + moving + j * (j + 1) // 2 + i
                bend += rows[entry, slot] * scale * a[i, slot] * projected if scale > 0 else 0.0
        weight = square / max(abs(square + multiplier * bend), _LEAST_CURVATURE * abs(square))

        pull = gap / variance if abs(gap) < penalty * variance else math.copysign(penalty, gap)
        descent = 0.0
        for j in range(moving):
            descent += (u[j, slot] + pull * v[j, slot]) * (p[j, slot] - weight * a[j, slot])
        length = 0.0
        for j in range(moving):
            if descent < 0:
                p[j, slot] -= weight * a[j, slot]
            length += p[j, slot] ** 2
        reciprocal = math.sqrt(inverse)
        tried[_GAP, slot] = gap
        tried[_PENALTY, slot] = penalty
        tried[_LENGTH, slot] = math.sqrt(length)
        tried[_DISTANCE, slot] = abs(gap - vu) * reciprocal
        tried[_NOISE, slot] = 8 * EPSILON * terms * reciprocal


@kernel(inline=True)
def _merit_of_gap(gap: float, sigma: float, penalty: float) -> float:
    knee = penalty * sigma**2
    return (gap / sigma) ** 2 if abs(gap) < knee else penalty * (2 * abs(gap) - knee)


@kernel()
def _advance(
    sigma: Floats,
    active: Ints,
    count: int,
    trial: Floats,
    step: Floats,
    held_step: Floats,
    facts: Floats,
    u: Floats,
    settled: Bools,
) -> int:
    """Accepts or refuses each trial, and packs the unfinished points' next ones at the front."""
    moving, tried, held = len(u), facts[0], facts[1]
    kept = 0
    for slot in range(count):
        point, radius = active[slot], held[_RADIUS, slot]
        length = tried[_LENGTH, slot]
        accepted = math.isfinite(length)
        if math.isnan(radius):  # the start
            if not accepted:
                continue
            radius = np.inf
        else:
            taken = min(radius, held[_LENGTH, slot])
            # Near a foot the merit drowns in rounding, or punishes a good step along a bend; there
            # it is enough that the steps shrink.
            if accepted and not 2 * length < taken < 0.5 * held[_DISTANCE, slot]:
                penalty = held[_PENALTY, slot]
                rise = _merit_of_gap(tried[_GAP, slot], sigma[point], penalty)
                rise -= _merit_of_gap(held[_GAP, slot], sigma[point], penalty)
                for j in range(moving):
                    rise += trial[j, slot] ** 2 - u[j, point] ** 2
                accepted = rise < 0
            radius = max(radius, 2 * taken) if accepted else taken / 4
        if accepted and length <= _LAST_STEP * tried[_DISTANCE, slot] + tried[_NOISE, slot]:
            for j in range(moving):
                u[j, point] = trial[j, slot] + step[j, slot]
            settled[point] = True
            continue
        for fact in range(_RADIUS):
            held[fact, kept] = tried[fact, slot] if accepted else held[fact, slot]
        fraction = min(1.0, radius / held[_LENGTH, kept])
        for j in range(moving):
            if accepted:
                u[j, point] = trial[j, slot]
            held_step[j, kept] = step[j, slot] if accepted else held_step[j, slot]
            trial[j, kept] = u[j, point] + fraction * held_step[j, kept]
        if radius > _LEAST_RADIUS * held[_DISTANCE, kept]:
            held[_RADIUS, kept], active[kept] = radius, point
            kept += 1
    return kept
