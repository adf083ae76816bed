"""One pass over the data: the normal equations of every lane at its trial point."""

from lsq_core.arrays import Floats
from lsq_core.kernels.blocks import run_code, run_setup
from lsq_core.kernels.lanes import fma, load, store
from lsq_core.kernels.machine_code import run_compiled
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import routine
from lsq_core.solvers.many_fits import state as at
from lsq_core.solvers.many_fits.state import Lanes, Rules, triangle


@routine()
def sum_products(
    tape: Tape, compiled: int, lanes: Lanes, points: int, factors_at: int, rules: Rules
) -> None:
    """The uniforms from `factors_at` on are the factors that the tape's roots lack.

    `compiled` is the address of what `compiled_sums.py` made of the tape, or zero.
    """
    code, reads = lanes.code, lanes.reads
    rows, sums, size = lanes.rows, lanes.sums, len(lanes.x) + 1
    packs, extras = rows.shape[1] // LANES, triangle(size)
    scores = (tape.columns + size - (0 if rules.terms else 1)) * packs
    run_setup(tape, lanes.uniforms)
    for entry in range(len(sums)):
        store(sums, entry, 0.0)
    data = tape.rows
    for first in range(0, points, packs):
        count = min(packs, points - first)
        if compiled:
            run_compiled(compiled, count, (lanes.uniforms, rows, rows[data], sums))
        else:
            # Pointing the code at this block's data spares copying them into the column rows.
            for read in range(len(reads)):
                code[reads[read, 0], reads[read, 1]] = data + reads[read, 2]
            run_code(tape.interpreter, code, lanes.uniforms, rows, count)
            _add_products(rows, tape.columns * packs, packs, size, count, sums)
            _add_neighbours(rows, scores, count, sums, extras)
            for term in range(rules.terms):
                _add_up(rows, scores + (1 + term) * packs, count, sums, extras + term)
        for point in range(count if rules.tuning else 0):
            store(
                lanes.sizes, first + point, load(rows, scores + (1 + rules.terms) * packs + point)
            )
        data += tape.columns

    for i in range(size):
        for j in range(i + 1):
            factor = load(lanes.uniforms, factors_at + i) * load(lanes.uniforms, factors_at + j)
            store(sums, triangle(i) + j, load(sums, triangle(i) + j) * factor)
    if not rules.terms:
        for total in range(at.SUM_OF_SCORES + 1):
            store(sums, extras + total, load(sums, extras - 1))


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
    previous = load(sums, extras + at.LAST_SCORE)
    for point in range(count):
        score = load(rows, first + point)
        total, previous = fma(score, previous, total), score
    store(sums, extras + at.SUM_OF_NEIGHBOURS, total)
    store(sums, extras + at.LAST_SCORE, previous)


@routine(inline=True)
def _add_up(rows: Floats, first: int, count: int, sums: Floats, entry: int) -> None:
    total = load(sums, entry)
    for point in range(count):
        total = total + load(rows, first + point)
    store(sums, entry, total)
