"""Solves the damped normal equations of every lane, by the factorisation LDLᵀ."""

import math

from lsq_core.arrays import Floats
from lsq_core.kernels.lanes import filled, fma, larger, load, store, where
from lsq_core.kernels.pack import Pack
from lsq_core.runtime.jit import routine
from lsq_core.solvers.many_fits.state import triangle

# A pivot that has lost this much of its diagonal entry is mostly rounding.
_LOST_PIVOT = 1e-14


@routine()
def factorise(normal: Floats, held: Floats, scales: Floats, damping: Pack, factor: Floats) -> None:
    """Of JᵀJ + damping·diag(scales): L below the diagonal, and 1/D on it.

    That is zero for a parameter that is held or depends on those before it, which leaves it out.
    """
    for i in range(len(held)):
        row = triangle(i)
        for j in range(i):
            entry = load(normal, row + j)
            for k in range(j):
                entry = fma(-load(factor, row + k), load(factor, triangle(j) + k), entry)
            store(factor, row + j, entry)
        pivot = diagonal = fma(damping, load(scales, i), load(normal, row + i))
        for j in range(i):
            entry = load(factor, row + j)
            multiplier = entry * load(factor, triangle(j) + j)
            pivot = fma(-entry, multiplier, pivot)
            store(factor, row + j, multiplier)
        usable = (pivot > _LOST_PIVOT * diagonal) & (load(held, i) <= 0.0)
        store(factor, row + i, where(usable, 1.0 / pivot, 0.0))


@routine()
def solve(factor: Floats, gradient: Floats, step: Floats) -> None:
    """The step to the minimum of the quadratic model; zero for the parameters left out."""
    size = len(step)
    for i in range(size):
        entry = -load(gradient, i)
        for j in range(i):
            entry = fma(-load(factor, triangle(i) + j), load(step, j), entry)
        store(step, i, entry)
    for i in range(size - 1, -1, -1):
        entry = load(step, i) * load(factor, triangle(i) + i)
        for j in range(i + 1, size):
            entry = fma(-load(factor, triangle(j) + i), load(step, j), entry)
        store(step, i, entry)


@routine()
def gradient_after(normal: Floats, moves: Floats, gradient: Floats) -> None:
    """The quadratic model's gradient, away from its origin."""
    size = len(moves)
    for i in range(size):
        entry = load(normal, triangle(size) + i)
        for j in range(size):
            entry = fma(load(normal, triangle(max(i, j)) + min(i, j)), load(moves, j), entry)
        store(gradient, i, entry)


@routine()
def predicted_gain(normal: Floats, step: Floats) -> Pack:
    """The fall of the objective, by the quadratic model."""
    size, total = len(step), filled(0.0)
    for i in range(size):
        derivative = load(normal, triangle(size) + i)
        for j in range(i):
            derivative = fma(load(normal, triangle(i) + j), load(step, j), derivative)
        derivative = fma(load(normal, triangle(i) + i), load(step, i), derivative + derivative)
        total = fma(derivative, load(step, i), total)
    return -total


@routine()
def invert(normal: Floats, factor: Floats, size: int, inverse: Floats) -> Pack:
    """(JᵀJ)⁻¹ from its factors (Takahashi's recurrence), and the largest variance inflation."""
    inflation = filled(1.0)
    for j in range(size - 1, -1, -1):
        reciprocal = load(factor, triangle(j) + j)
        for i in range(size - 1, j - 1, -1):
            entry = reciprocal if i == j else filled(0.0)
            for k in range(j + 1, size):
                known = load(inverse, triangle(max(i, k)) + min(i, k))
                entry = fma(-load(factor, triangle(k) + j), known, entry)
            store(inverse, triangle(i) + j, entry)
        own = load(inverse, triangle(j) + j) * load(normal, triangle(j) + j)
        inflation = larger(inflation, where((reciprocal > 0.0) & (own > 0.0), own, math.inf))
    return inflation
