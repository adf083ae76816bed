"""Kernels for the residual and the gradient in doubled precision, in one pass over the rows of A.

A number is carried as an unevaluated sum, head + tail. Products and sums are split into their
rounded result and its exact error (Ogita, Rump and Oishi, "Accurate sum and dot product", 2005).
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lsq_core.arrays import AnyArray, Floats
from lsq_core.runtime.jit import kernel


@intrinsic  # type: ignore[untyped-decorator]
def _fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def emit(_target: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        return builder.fma(*operands)

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _accumulate(_context: Any, total: Any, term: Any) -> Any:
    """total + term, where the compiler may reorder the sum and so vectorise it."""

    def emit(_target: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        return builder.fadd(*operands, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), emit


@kernel(inline=True)
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel(inline=True)
def _times(head: float, tail: float, factor: float) -> tuple[float, float]:
    product = head * factor
    return product, _fma(tail, factor, _fma(head, factor, -product))


@kernel(inline=True)
def _add_product(
    head: float, tail: float, a: float, factor_head: float, factor_tail: float
) -> tuple[float, float]:
    product, error = _times(factor_head, factor_tail, a)
    head, carry = _two_sum(head, product)
    return head, tail + (carry + error)


@kernel()
def dense_pass(
    A: Floats, b: Floats, weights: Floats, x: Floats, residual: Floats, gradient: Floats
) -> None:
    """Sets `residual` to W(Ax − b) and adds AᵀW²(Ax − b) to `gradient`.

    `x` and `gradient` are 2 × sides × unknowns: heads, then tails. No `weights` means W = I.
    """
    rows, columns = A.shape
    for i in range(rows):
        for side in range(b.shape[1]):
            reach = 0.0
            for j in range(columns):
                reach = _accumulate(reach, abs(A[i, j] * x[0, side, j]))
            # Adding and removing `shift` rounds every product to one grid, on which they sum
            # exactly in any order. A compensated sum would be a chain, and could not vectorise.
            shift = 4 * reach
            head = tail = 0.0
            for j in range(columns):
                a = A[i, j]
                on_grid = _fma(a, x[0, side, j], shift) - shift
                head = _accumulate(head, on_grid)
                tail = _accumulate(tail, _fma(a, x[1, side, j], _fma(a, x[0, side, j], -on_grid)))
            head, carry = _two_sum(head, -b[i, side])
            weight = weights[i] if weights.size else 1.0
            head, tail = _two_sum(head, tail + carry)
            head, tail = _times(head, tail, weight)
            residual[i, side] = head + tail
            head, tail = _times(head, tail, weight)
            heads, tails = gradient[0, side], gradient[1, side]
            for j in range(columns):
                heads[j], tails[j] = _add_product(heads[j], tails[j], A[i, j], head, tail)


@kernel()
def sparse_pass(
    starts: AnyArray,
    indices: AnyArray,
    values: Floats,
    b: Floats,
    weights: Floats,
    x: Floats,
    residual: Floats,
    gradient: Floats,
) -> None:
    """`dense_pass` for compressed rows."""
    for i in range(len(starts) - 1):
        for side in range(b.shape[1]):
            head, tail = -b[i, side], 0.0
            for at in range(starts[i], starts[i + 1]):
                j = indices[at]
                head, tail = _add_product(head, tail, values[at], x[0, side, j], x[1, side, j])
            weight = weights[i] if weights.size else 1.0
            head, tail = _two_sum(head, tail)
            head, tail = _times(head, tail, weight)
            residual[i, side] = head + tail
            head, tail = _times(head, tail, weight)
            for at in range(starts[i], starts[i + 1]):
                j = indices[at]
                gradient[0, side, j], gradient[1, side, j] = _add_product(
                    gradient[0, side, j], gradient[1, side, j], values[at], head, tail
                )


@kernel()
def _add_multiple(total: Floats, factor: float, term: Floats) -> None:
    for j in range(total.shape[1]):
        head, tail = _add_product(total[0, j], total[1, j], factor, term[0, j], term[1, j])
        total[0, j], total[1, j] = _two_sum(head, tail)


def plus(total: Floats, term: Floats, factor: float = 1.0) -> Floats:
    """total + factor·term, where each is a head and a tail along the first axis."""
    result = np.array(total, order="C")
    _add_multiple(result.reshape(2, -1), factor, np.array(term, order="C").reshape(2, -1))
    return result


def widened(x: Floats) -> Floats:
    """x as a head with a tail of zero."""
    return np.stack([x, np.zeros_like(x)])
