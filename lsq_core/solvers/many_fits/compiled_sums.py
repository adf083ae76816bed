"""What `sums.py` does with one block of points, as machine code for one tape.

Intermediate values and running sums stay in registers. Each sum has the same terms in the same
order, and so the same bits.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, TypeAlias

from lsq_core.kernels.machine_code import carrying, emit_code, place, registers
from lsq_core.kernels.pack import LANES, Pack
from lsq_core.kernels.tape import Tape
from lsq_core.solvers.many_fits.state import LAST_SCORE, SUM_OF_NEIGHBOURS

# The new value of a sum, from a point's roots and the sums so far, both by number.
Update: TypeAlias = Callable[[Callable[[int], Pack], dict[int, Pack]], Pack]


def emit_block(
    tape: Tape,
    packs: int,
    size: int,
    terms: int,
    ones: Collection[int],
    builder: Any,
    count: Any,
    arrays: Iterator[Any],
) -> None:
    """A row has `packs` points, of which `count` are in use. [J r] has `size` columns.

    The columns that are `ones` need no multiplying.
    """
    uniforms, rows, data, sums = islice(arrays, 4)
    width, (lanes, room) = packs * LANES, registers()
    roots = range(tape.columns, tape.columns + size + (terms + 2 if terms else 0))

    def at(register: int, point: Any, lane: int = 0) -> Any:
        if register < 0:
            return place(builder, uniforms, ~register * LANES)
        array = data if register < tape.columns else rows
        return place(builder, array, register * width + lane, point, LANES)

    with carrying(builder, count, []) as point:
        written = emit_code(tape.body, lambda register: Pack.load(builder, at(register, point)))
        for register in written.keys() & roots:
            written[register].store(at(register, point))

    # As many sums at once as leave registers for their factors. The last two go together.
    updates, most = list(_updates(size, terms, ones).items())[::-1], room * 2 // 3
    for first in range(0, len(updates), most):
        tile = dict(updates[first : first + most])
        for lane in range(0, LANES, lanes):
            homes = [place(builder, sums, entry * LANES + lane) for entry in tile]
            totals = [Pack.load(builder, home, lanes) for home in homes]
            with carrying(builder, count, totals) as point:

                @cache
                def root(number: int, point: Any = point, lane: int = lane) -> Pack:
                    return Pack.load(builder, at(roots[number], point, lane), lanes)

                before = dict(zip(tile, totals, strict=True))
                totals[:] = [update(root, before) for update in tile.values()]
            for total, home in zip(totals, homes, strict=True):
                total.store(home)


def _updates(size: int, terms: int, ones: Collection[int]) -> dict[int, Update]:
    """By their places in `Lanes.sums`."""

    def product(entry: int, i: int, j: int, root: Any, sums: Any) -> Any:
        if i in ones or j in ones:
            return sums[entry] + root(j if i in ones else i)
        return root(i).fma(root(j), sums[entry])

    def term(number: int, root: Any, sums: Any) -> Any:
        return sums[extras + number] + root(score + 1 + number)

    pairs = [(i, j) for i in range(size) for j in range(i + 1)]
    extras, score = len(pairs), size if terms else size - 1
    neighbours, last = extras + SUM_OF_NEIGHBOURS, extras + LAST_SCORE
    return {
        **{entry: partial(product, entry, *pair) for entry, pair in enumerate(pairs)},
        **{extras + number: partial(term, number) for number in range(terms)},
        neighbours: lambda root, sums: root(score).fma(sums[last], sums[neighbours]),
        last: lambda root, _: root(score),
    }
