"""Writes vector code: arithmetic on a `Pack` emits LLVM instructions that act on all its lanes.

Spelling the vectors out makes their use certain, where LLVM's loop vectoriser gives up on
aliasing, on calls to libm and on sums. Each operation is IEEE's: nothing is reassociated.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

# Four AVX2 registers: independent chains that hide the latency of a polynomial.
LANES = 16

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
DOUBLES, FLAGS = ir.VectorType(DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)

Operand: TypeAlias = "Pack | float"


def _binary(
    of_doubles: str, of_integers: str = "", *, reflected: bool = False
) -> Callable[["Pack", Operand], "Pack"]:
    def apply(self: "Pack", other: Operand) -> "Pack":
        emit = getattr(self.builder, of_doubles if self.holds_doubles else of_integers)
        values = (self.value, self.like(other).value)
        return Pack(self.builder, emit(*(reversed(values) if reflected else values)))

    return apply


def _comparison(sign: str) -> Callable[["Pack", Operand], "Pack"]:
    def apply(self: "Pack", other: Operand) -> "Pack":
        builder = self.builder
        emit = builder.fcmp_ordered if self.holds_doubles else builder.icmp_signed
        return Pack(builder, emit(sign, self.value, self.like(other).value))

    return apply


class Pack:
    """Doubles, their bits as integers, or the flags that a comparison gives. Mostly `LANES`."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        # Or else each vector that is spilled to the stack straddles two cache lines.
        builder.function.attributes.alignstack = 64

    @classmethod
    def load(cls, builder: Any, address: Any, lanes: int = LANES) -> "Pack":
        pointer = ir.VectorType(DOUBLE, lanes).as_pointer()
        return cls(builder, builder.load(builder.bitcast(address, pointer), align=8))

    def store(self, address: Any) -> None:
        pointer = self.builder.bitcast(address, self.value.type.as_pointer())
        self.builder.store(self.value, pointer, align=8)

    @property
    def lanes(self) -> int:
        return int(self.value.type.count)

    @property
    def holds_doubles(self) -> bool:
        return isinstance(self.value.type.element, ir.DoubleType)

    def like(self, other: Operand) -> "Pack":
        if isinstance(other, Pack):
            return other
        one = ir.Constant(self.value.type.element, other)
        return Pack(self.builder, ir.Constant(self.value.type, [one] * self.lanes))

    def _of(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes)

    __add__ = __radd__ = _binary("fadd", "add")
    __sub__ = _binary("fsub", "sub")
    __rsub__ = _binary("fsub", "sub", reflected=True)
    __mul__ = __rmul__ = _binary("fmul")
    __truediv__ = _binary("fdiv")
    __rtruediv__ = _binary("fdiv", reflected=True)
    __and__ = _binary("", "and_")
    __or__ = _binary("", "or_")
    __xor__ = _binary("", "xor")
    __lshift__ = _binary("", "shl")
    __rshift__ = _binary("", "lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")

    def __neg__(self) -> "Pack":
        return Pack(self.builder, self.builder.fneg(self.value))

    def __invert__(self) -> "Pack":
        return Pack(self.builder, self.builder.not_(self.value))

    def __abs__(self) -> "Pack":
        return self._intrinsic("fabs")

    def sqrt(self) -> "Pack":
        return self._intrinsic("sqrt")

    def floor(self) -> "Pack":
        return self._intrinsic("floor")

    def with_sign_of(self, other: "Pack") -> "Pack":
        return self._intrinsic("copysign", other)

    def fma(self, factor: Operand, addend: Operand) -> "Pack":
        """self·factor + addend, rounded once."""
        return self._intrinsic("fma", factor, addend)

    def unordered(self, other: "Pack") -> "Pack":
        """Flags the lanes in which either is NaN."""
        return Pack(self.builder, self.builder.fcmp_unordered("uno", self.value, other.value))

    def bits(self) -> "Pack":
        return Pack(self.builder, self.builder.bitcast(self.value, self._of(INTEGER)))

    def as_doubles(self) -> "Pack":
        return Pack(self.builder, self.builder.bitcast(self.value, self._of(DOUBLE)))

    def choose(self, then: Operand, otherwise: Operand) -> "Pack":
        """Of flags: one value where they are set, and another elsewhere."""
        doubles = Pack(self.builder, ir.Constant(self._of(DOUBLE), ir.Undefined))
        values = (doubles.like(then).value, doubles.like(otherwise).value)
        return Pack(self.builder, self.builder.select(self.value, *values))

    def any(self) -> Any:
        packed = self.builder.bitcast(self.value, ir.IntType(self.lanes))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def patched(self, rare: "Pack", remedy: Callable[[], Operand]) -> "Pack":
        """With `remedy()` in the `rare` lanes; it runs only if there are any.

        The other lanes keep their value, so that no lane depends on its neighbours.
        """
        builder = self.builder
        usual_block = builder.block
        with builder.if_then(rare.any(), likely=False):
            mended, rare_block = rare.choose(remedy(), self), builder.block
        merged = builder.phi(self.value.type)
        merged.add_incoming(self.value, usual_block)
        merged.add_incoming(mended.value, rare_block)
        return Pack(builder, merged)

    def each(self, symbol: str, *others: "Pack", trailing: Sequence[Any] = ()) -> "Pack":
        """The C function `symbol`, called for one lane after another."""
        builder = self.builder
        slots = [cgutils.alloca_once(builder, DOUBLE, size=self.lanes) for _ in (self, *others)]
        for pack, slot in zip((self, *others), slots, strict=True):
            pack.store(slot)
        kinds = [DOUBLE] * len(slots) + [value.type for value in trailing]
        function = self._declare(symbol, ir.FunctionType(DOUBLE, kinds))
        with cgutils.for_range(builder, INTEGER(self.lanes)) as loop:
            places = [builder.gep(slot, [loop.index]) for slot in slots]
            arguments = [*map(builder.load, places), *trailing]
            builder.store(builder.call(function, arguments), places[0])
        return Pack.load(builder, slots[0], self.lanes)

    def _intrinsic(self, name: str, *others: Operand) -> "Pack":
        values = [self.value, *(self.like(other).value for other in others)]
        kind = ir.FunctionType(self.value.type, [self.value.type] * len(values))
        function = self._declare(f"llvm.{name}.v{self.lanes}f64", kind)
        return Pack(self.builder, self.builder.call(function, values))

    def _declare(self, name: str, kind: Any) -> Any:
        return cgutils.get_or_insert_function(self.builder.module, kind, name)
