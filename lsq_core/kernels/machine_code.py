"""Compiles vector code while a job runs, for a formula that has had enough work to repay it.

numba would take seconds, and never frees its code. LLVM alone takes hundredths of a second, since
what is emitted needs no optimising. Compiled code does the interpreter's operations in the same
order, so a result has the same bits whether or not it was used.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from lsq_core.arrays import Ints
from lsq_core.kernels.instructions import RULES
from lsq_core.kernels.pack import DOUBLE, INTEGER, Pack

# Of every compiled function: a number, and a table of the addresses of arrays.
_ARRAY = DOUBLE.as_pointer()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [INTEGER, _ARRAY.as_pointer()])
_MOST_SECONDS = 2.0  # a compilation cannot be interrupted


class Registers(NamedTuple):
    """The processor's vector registers."""

    lanes: int
    number: int


@cache
def _processor() -> tuple[str, str, str]:
    """As numba sees it, so that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES hold here too."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def registers() -> Registers:
    return Registers(8, 32) if "+avx512f" in _processor()[2] else Registers(4, 16)


class MachineCode:
    """`emit` is given a builder, the number, and an iterator over the arrays' addresses.

    The code is freed with this object.
    """

    def __init__(self, emit: Callable[..., None]) -> None:
        module = ir.Module()
        function = ir.Function(module, _SIGNATURE, "compiled")
        function.attributes.add("nounwind")
        builder = ir.IRBuilder(function.append_basic_block())
        number, table = function.args
        emit(builder, number, (builder.load(place(builder, table, at)) for at in itertools.count()))
        builder.ret_void()
        triple, name, features = _processor()
        machine = binding.Target.from_triple(triple).create_target_machine(
            name, features, opt=1, jit=True
        )
        # A context keeps every type and constant that it has seen, so each function has its own.
        parsed = binding.parse_assembly(str(module), binding.create_context())
        self._engine = binding.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(function.name)


class WhenRepaid:
    """Compiles once the interpreter's time, past and expected, exceeds the `seconds` that takes.

    That never costs more than twice what foresight would (Karlin and others, 1988).
    """

    def __init__(self, emit: Callable[..., None], seconds: float) -> None:
        self._emit, self._lock = emit, threading.Lock()
        self._owed = seconds if seconds <= _MOST_SECONDS else math.inf
        self._code: MachineCode | None = None

    def address(self, seconds: float = 0.0) -> int:
        """For work that takes the interpreter so long; 0 if that should do it.

        It is valid while this object lives. A thread never waits for another's compilation.
        """
        self._owed -= seconds
        if self._code is None and self._owed < 0 and self._lock.acquire(blocking=False):
            try:
                self._code = self._code or MachineCode(self._emit)
            finally:
                self._lock.release()
        return 0 if self._code is None else self._code.address


def emit_code(code: Ints, read: Callable[[int], Pack]) -> Mapping[int, Pack]:
    """What the instructions leave in the registers that they write. `read` gives any other."""
    written: dict[int, Pack] = {}
    read = cache(read)
    for operation, *fields in code.tolist():
        rule = RULES[operation]
        operands = fields[rule.results : rule.results + rule.operands]
        results = rule.emit(*(written[at] if at in written else read(at) for at in operands))
        written.update(
            zip(fields, results if isinstance(results, tuple) else [results], strict=False)
        )
    return written


@contextmanager
def carrying(builder: Any, count: Any, carried: list[Pack]) -> Iterator[Any]:
    """A loop of one pass or more, which gives its index. Its body may replace the `carried`."""
    before, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    firsts = [INTEGER(0), *(each.value for each in carried)]
    index, *merged = nodes = [builder.phi(each.type) for each in firsts]
    carried[:] = [Pack(builder, each) for each in merged]
    yield index
    lasts = [builder.add(index, INTEGER(1)), *(each.value for each in carried)]
    for node, first, last in zip(nodes, firsts, lasts, strict=True):
        node.add_incoming(first, before)
        node.add_incoming(last, builder.block)
    after = builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", lasts[0], count), body, after)
    builder.position_at_end(after)


def place(builder: Any, array: Any, offset: int, index: Any = None, stride: int = 0) -> Any:
    """The address of array[offset + index·stride]."""
    if index is not None:
        array = builder.gep(array, [builder.mul(index, INTEGER(stride))])
    return builder.gep(array, [INTEGER(offset)])


@intrinsic  # type: ignore[untyped-decorator]
def run_compiled(_: Any, address: Any, number: Any, arrays: Any) -> Any:
    """In a kernel, with a tuple of contiguous arrays, or of such tuples."""

    def addresses(context: Any, builder: Any, kind: Any, value: Any) -> Iterator[Any]:
        if isinstance(kind, types.Array):
            yield builder.bitcast(context.make_array(kind)(context, builder, value).data, _ARRAY)
        else:
            for member in zip(kind, cgutils.unpack_tuple(builder, value), strict=True):
                yield from addresses(context, builder, *member)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        starts = list(addresses(context, builder, signature.args[2], arguments[2]))
        table = cgutils.alloca_once(builder, _ARRAY, len(starts))
        for at, start in enumerate(starts):
            builder.store(start, place(builder, table, at))
        builder.call(builder.inttoptr(arguments[0], _SIGNATURE.as_pointer()), [arguments[1], table])

    return types.void(types.int64, types.int64, arrays), generate
