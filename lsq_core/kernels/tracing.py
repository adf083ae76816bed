"""Specialises a routine on packs, by running its Python source while each operation emits code.

Sizes and coefficients are then plain Python values, so loops unroll and a tape's instructions are
written out in place. `any_of` is taken as true: it may only spare work that would change no lane.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import count
from types import FunctionType
from typing import Any

from llvmlite import ir

from lsq_core.arrays import Ints
from lsq_core.kernels import lanes
from lsq_core.kernels.blocks import run_code
from lsq_core.kernels.machine_code import emit_code, place
from lsq_core.kernels.pack import DOUBLES, INTEGER, Pack

_STORES_A_BLOCK = 16  # LLVM's time grows as the square of a block's length


class Packs:
    """Stands for an array. What is stored in `scratch` stays in registers, until it is written."""

    def __init__(self, builder: Any, address: Any, scratch: bool = False) -> None:
        first = builder.bitcast(address, DOUBLES.as_pointer())
        self._builder, self._scratch = builder, scratch
        self._place = cache(partial(place, builder, first))
        self._held: dict[int, Pack] = {}

    def load(self, index: int) -> Pack:
        held = self._held.get(index)
        return held or Pack(self._builder, self._builder.load(self._place(index), align=8))

    def store(self, index: int, value: Pack) -> None:
        self._held[index] = value
        if not self._scratch:
            self.write(index)

    def write(self, index: int) -> None:
        self._builder.store(self._held.pop(index).value, self._place(index), align=8)


def traced(routine: Any, builder: Any) -> Callable[..., Any]:
    """To be called with `Packs` in place of its arrays of packs."""
    as_pack = Pack(builder, ir.Constant(DOUBLES, ir.Undefined)).like
    stores, never_negative = count(1), builder.function.args[0]

    def run_tape(_: int, code: Ints, uniforms: Packs, rows: Packs, packs: int) -> None:
        assert packs == 1
        written = emit_code(code, lambda at: uniforms.load(~at) if at < 0 else rows.load(at))
        for row, value in written.items():
            rows.store(row, value)

    def store(array: Packs, index: int, value: Pack) -> None:
        array.store(index, value)
        if next(stores) % _STORES_A_BLOCK == 0:  # a way out that is never taken ends the block
            with builder.if_then(builder.icmp_signed("<", never_negative, INTEGER(0))):
                builder.ret_void()

    emitters: dict[int, Callable[..., Any]] = lanes.EMITTERS | {
        id(lanes.load): Packs.load,
        id(lanes.store): store,
        id(lanes.any_of): lambda _: True,
        id(run_code): run_tape,
    }

    def on_packs(emit: Callable[..., Any], *operands: Any) -> Any:
        return emit(*(as_pack(each) if isinstance(each, float) else each for each in operands))

    def translated(value: Any) -> Any:
        if id(value) in emitters:
            return partial(on_packs, emitters[id(value)])
        if (source := getattr(value, "py_func", None)) is None:
            return value
        used = source.__globals__.keys() & source.__code__.co_names
        names = {name: translated(source.__globals__[name]) for name in used}
        return FunctionType(source.__code__, names)

    function: Callable[..., Any] = translated(routine)
    return function
