"""The machine code that runs a tape: each instruction is a vector loop over a block of points.

It is compiled once, for all formulas. A register k ≥ 0 is row k of the block; a register ~k is
uniform k, a single pack that serves the whole block.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lsq_core.kernels.instructions import INSTRUCTION_LENGTH, RULES, Rule
from lsq_core.kernels.pack import DOUBLE, INTEGER, LANES, Pack
from lsq_core.runtime.jit import kernel

# (code, instructions, uniforms, rows, length of a row, packs in use)
SIGNATURE = ir.FunctionType(
    ir.VoidType(),
    [INTEGER.as_pointer(), INTEGER, DOUBLE.as_pointer(), DOUBLE.as_pointer(), INTEGER, INTEGER],
)


@cache
def interpreter_address() -> int:
    """Kernels call it by address, so that none of them has to compile a copy."""
    return _locate()


@kernel()
def _locate() -> int:
    address: int = _emit_interpreter()
    return address


@intrinsic  # type: ignore[untyped-decorator]
def _emit_interpreter(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.Function(builder.module, SIGNATURE, "lsq_interpreter")
        function.linkage = "internal"
        _Emitter(function).emit()
        return builder.ptrtoint(function, INTEGER)

    return types.int64(), generate


class _Emitter:
    def __init__(self, function: Any) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.code, self.length, self.uniforms, self.rows, self.width, self.packs = function.args

    def emit(self) -> None:
        builder = self.builder
        with cgutils.for_range(builder, self.length) as loop:
            first = builder.gep(self.code, [builder.mul(loop.index, INTEGER(INSTRUCTION_LENGTH))])
            done = builder.append_basic_block()
            switch = builder.switch(builder.load(first), done)
            for code, rule in RULES.items():
                case = builder.append_basic_block()
                switch.add_case(int(code), case)
                builder.position_at_end(case)
                self._instruction(rule, first)
                builder.branch(done)
            builder.position_at_end(done)
        builder.ret_void()

    def _instruction(self, rule: Rule, first: Any) -> None:
        builder = self.builder
        fields = range(1, 1 + rule.results + rule.operands)
        registers = [self._register(builder.gep(first, [INTEGER(field)])) for field in fields]
        with cgutils.for_range(builder, self.packs) as loop:
            places = [builder.gep(at, [builder.mul(loop.index, step)]) for at, step in registers]
            results = rule.emit(*(Pack.load(builder, place) for place in places[rule.results :]))
            for result, place in zip(
                results if isinstance(results, tuple) else [results], places, strict=False
            ):
                result.store(place)

    def _register(self, field: Any) -> tuple[Any, Any]:
        """Its address, and the step from one pack to the next."""
        builder = self.builder
        register = builder.load(field)
        is_uniform = builder.icmp_signed("<", register, INTEGER(0))
        uniform = builder.gep(self.uniforms, [builder.mul(builder.not_(register), INTEGER(LANES))])
        row = builder.gep(self.rows, [builder.mul(register, self.width)])
        step = builder.select(is_uniform, INTEGER(0), INTEGER(LANES))
        return builder.select(is_uniform, uniform, row), step
