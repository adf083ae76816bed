"""The vector work of LSQR and LSMR, fused so that a step reads A and each vector only once."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lsq_core.arrays import AnyArray, Floats
from lsq_core.runtime.jit import kernel

_ANY_ORDER = {"reassoc", "contract"}  # lets sums of squares vectorise; NaN still propagates
_LOOKAHEAD = 32  # entries of A, about as long as a cache miss takes
_CACHED_UNKNOWNS = 1 << 13


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Starts to load the entry at a flat index into the cache."""

    def emit(target: Any, builder: Any, signature: Any, operands: Any) -> None:
        data = target.make_array(signature.args[0])(target, builder, operands[0]).data
        address = builder.bitcast(builder.gep(data, [operands[1]]), cgutils.voidptr_t)
        whole = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, whole, whole, whole])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, whole(0), whole(3), whole(1)])  # read, keep, data

    return types.void(array, types.uint64), emit


@kernel(fastmath={"contract"})
def sparse_products(
    starts: AnyArray,
    indices: AnyArray,
    values: Floats,
    v: Floats,
    u: Floats,
    factor: float,
    first: int,
    last: int,
) -> tuple[Floats, float]:
    """Sets u to Av − factor·u in rows `first` to `last`. Returns their share of Aᵀu and of ‖u‖²."""
    # Side by side, an entry of v and the sum that it goes with cost one cache miss.
    pairs = np.empty((len(v), 2))
    for j in range(len(v)):
        pairs[j, 0], pairs[j, 1] = v[j], 0.0
    squares, final = 0.0, np.uint64(len(indices) - 1)
    misses_cache = len(v) > _CACHED_UNKNOWNS
    for i in range(np.uint64(first), np.uint64(last)):
        begin, end = starts[i], starts[i + np.uint64(1)]
        entry = -factor * u[i]
        for at in range(begin, end):
            if misses_cache:
                _prefetch(pairs, np.uint64(2) * indices[min(at + np.uint64(_LOOKAHEAD), final)])
            entry += values[at] * pairs[indices[at], 0]
        for at in range(begin, end):
            pairs[indices[at], 1] += values[at] * entry
        u[i] = entry
        squares += entry * entry
    return pairs[:, 1].copy(), squares


@kernel(fastmath=_ANY_ORDER)
def next_basis_vector(
    v: Floats, step: Floats, pulled: Floats, beta: float, preconditioner: Floats
) -> float:
    """α, where αv₊ = P·pulled/β − βv. Sets v to v₊ and `step` to Pv₊."""
    inverse = 1 / beta if beta else 0.0
    squares = 0.0
    for j in range(len(v)):
        v[j] = preconditioner[j] * pulled[j] * inverse - beta * v[j]
        squares += v[j] * v[j]
    alpha = math.sqrt(squares)
    inverse = 1 / alpha if alpha else 0.0
    for j in range(len(v)):
        v[j] *= inverse
        step[j] = preconditioner[j] * v[j]
    return alpha


@kernel()
def blend(target: Floats, kept: float, term: Floats, added: float) -> None:
    """Sets `target` to kept·target + added·term."""
    for j in range(len(target)):
        target[j] = kept * target[j] + added * term[j]


@kernel(fastmath=_ANY_ORDER)
def advance(
    x: Floats, size: float, direction: Floats, slope: Floats, weights: Floats, moved: Floats
) -> tuple[float, float, float, float, float]:
    """Sets `moved` to x + size·direction.

    Returns the norms of the direction, of `moved`, of `moved` times the first row of `weights`,
    and of `slope` times the second and the third.
    """
    length = plain = scaled = gradient = scaled_gradient = 0.0
    for j in range(len(x)):
        entry = moved[j] = x[j] + size * direction[j]
        length += direction[j] ** 2
        plain += entry**2
        scaled += (weights[0, j] * entry) ** 2
        gradient += (weights[1, j] * slope[j]) ** 2
        scaled_gradient += (weights[2, j] * slope[j]) ** 2
    root = math.sqrt
    return root(length), root(plain), root(scaled), root(gradient), root(scaled_gradient)
