"""Runs a tape from inside a kernel, one block of points at a time.

uniforms, rows = workspace(tape)
set_scalars(tape, uniforms, values)
rows[j, :count] = ...                   # column j
run_block(tape, uniforms, rows, count)  # root k is now rows[tape.columns + k, :count]
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lsq_core.arrays import Floats
from lsq_core.kernels.interpreter import SIGNATURE
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import kernel

_CACHE_LINE = 8  # doubles
_FIRST_LEVEL_CACHE = 3072  # the doubles that a block may take of it
_FEWEST_PACKS, _MOST_PACKS = 8, 32


@kernel()
def aligned_zeros(rows: int, width: int) -> Floats:
    """A matrix that starts on a cache line, so that no vector straddles two."""
    padded = np.zeros(rows * width + _CACHE_LINE)
    skipped = -np.int64(padded.ctypes.data // 8) % _CACHE_LINE
    return padded[skipped : skipped + rows * width].reshape(rows, width)


@kernel()
def workspace(tape: Tape) -> tuple[Floats, Floats]:
    """The uniforms and the rows of a block. Each thread needs its own."""
    uniforms = aligned_zeros(len(tape.uniforms), LANES)
    for index in range(len(uniforms)):
        for lane in range(LANES):
            uniforms[index, lane] = tape.uniforms[index]
    return uniforms, aligned_zeros(tape.rows, LANES * block_packs(tape.rows))


@kernel()
def block_packs(rows: int) -> int:
    packs = _FIRST_LEVEL_CACHE // (LANES * max(rows, 1)) // _FEWEST_PACKS * _FEWEST_PACKS
    return min(max(packs, _FEWEST_PACKS), _MOST_PACKS)


@kernel(inline=True)
def set_scalars(tape: Tape, uniforms: Floats, values: Floats) -> None:
    for index in range(len(values)):
        for lane in range(LANES):
            uniforms[index, lane] = values[index]
    run_setup(tape, uniforms)


@kernel(inline=True)
def run_setup(tape: Tape, uniforms: Floats) -> None:
    """After a change of the scalars, which may differ from lane to lane."""
    run_code(tape.interpreter, tape.setup, uniforms, uniforms, 1)


@kernel(inline=True)
def run_block(tape: Tape, uniforms: Floats, rows: Floats, count: int) -> None:
    run_code(tape.interpreter, tape.body, uniforms, rows, (count + LANES - 1) // LANES)


@intrinsic  # type: ignore[untyped-decorator]
def run_code(_: Any, address: Any, code: Any, uniforms: Any, rows: Any, packs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code, uniforms, rows = (
            context.make_array(signature.args[index])(context, builder, arguments[index])
            for index in (1, 2, 3)
        )
        length = cgutils.unpack_tuple(builder, code.shape)[0]
        width = cgutils.unpack_tuple(builder, rows.shape)[1]
        function = builder.inttoptr(arguments[0], SIGNATURE.as_pointer())
        builder.call(function, [code.data, length, uniforms.data, rows.data, width, arguments[4]])

    return types.void(types.int64, code, uniforms, rows, types.int64), generate
