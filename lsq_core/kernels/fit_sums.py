"""One pass over the data: the normal equations of every lane at its trial point."""

from lsq_core.arrays import Floats
from lsq_core.kernels import fit_state as at
from lsq_core.kernels.blocks import run_code, run_setup
from lsq_core.kernels.fit_state import Lanes, triangle
from lsq_core.kernels.lanes import fma, load, store
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.routine import routine
from lsq_core.kernels.tape import Tape


@routine()
def sum_products(tape: Tape, lanes: Lanes, points: int, factors_at: int, has_loss: bool) -> None:
    """The uniforms from `factors_at` on are the factors that the tape's roots lack."""
    code, reads = lanes.code, lanes.reads
    rows, sums, size = lanes.rows, lanes.sums, len(lanes.x) + 1
    packs, extras = rows.shape[1] // LANES, triangle(size)
    residuals = (tape.columns + size - 1) * packs
    run_setup(tape, lanes.uniforms)
    for entry in range(len(sums)):
        store(sums, entry, 0.0)
    data = tape.rows
    for first in range(0, points, packs):
        count = min(packs, points - first)
        # Pointing the code at this block's data spares copying them into the column rows.
        for read in range(len(reads)):
            code[reads[read, 0], reads[read, 1]] = data + reads[read, 2]
        data += tape.columns
        run_code(tape.interpreter, code, lanes.uniforms, rows, count)
        _add_products(rows, tape.columns * packs, packs, size, count, sums)
        _add_neighbours(rows, residuals, count, sums, extras)
        if has_loss:
            _add_up(rows, residuals + packs, count, sums, extras + at.SUM_OF_CHARGES)
            _add_up(rows, residuals + 2 * packs, count, sums, extras + at.SUM_OF_SQUARES)

    for i in range(size):
        for j in range(i + 1):
            factor = load(lanes.uniforms, factors_at + i) * load(lanes.uniforms, factors_at + j)
            store(sums, triangle(i) + j, load(sums, triangle(i) + j) * factor)
    if not has_loss:
        store(sums, extras + at.SUM_OF_CHARGES, load(sums, extras - 1))
        store(sums, extras + at.SUM_OF_SQUARES, load(sums, extras - 1))


@routine(inline=True)
def _add_products(
    rows: Floats, first: int, stride: int, size: int, count: int, sums: Floats
) -> None:
    """Two products at a time, since loading the factors takes longer than multiplying them."""
    for i in range(size):
        of_i, entry = first + i * stride, triangle(i)
        for j in range(0, i, 2):
            of_j = first + j * stride
            left, right = load(sums, entry + j), load(sums, entry + j + 1)
            for point in range(count):
                shared = load(rows, of_i + point)
                left = fma(shared, load(rows, of_j + point), left)
                right = fma(shared, load(rows, of_j + stride + point), right)
            store(sums, entry + j, left)
            store(sums, entry + j + 1, right)
        if i % 2 == 0:
            total = load(sums, entry + i)
            for point in range(count):
                shared = load(rows, of_i + point)
                total = fma(shared, shared, total)
            store(sums, entry + i, total)


@routine(inline=True)
def _add_neighbours(rows: Floats, first: int, count: int, sums: Floats, extras: int) -> None:
    total = load(sums, extras + at.SUM_OF_NEIGHBOURS)
    previous = load(sums, extras + at.LAST_RESIDUAL)
    for point in range(count):
        residual = load(rows, first + point)
        total, previous = fma(residual, previous, total), residual
    store(sums, extras + at.SUM_OF_NEIGHBOURS, total)
    store(sums, extras + at.LAST_RESIDUAL, previous)


@routine(inline=True)
def _add_up(rows: Floats, first: int, count: int, sums: Floats, entry: int) -> None:
    total = load(sums, entry)
    for point in range(count):
        total = total + load(rows, first + point)
    store(sums, entry, total)
