"""Packs as a numba type, so that a kernel can do the same arithmetic for many fits at once.

In a kernel, packs have their operators and the functions below. Any contiguous array of doubles
serves as a sequence of packs.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lsq_core.arrays import Floats
from lsq_core.kernels.pack import DOUBLES, FLAGS, INTEGER, LANES, Operand, Pack

Function = TypeVar("Function", bound=Callable[..., Any])

EMITTERS: dict[int, Callable[..., Any]] = {}  # by the id of each function for kernels


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_PACK, _FLAGS = _LanesType("pack"), _LanesType("flags")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES if kind == _PACK else FLAGS)


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array as its address, an integer as itself, and a float in every lane of a pack."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer):
        return Pack(builder, value)
    if isinstance(kind, types.Float):
        first = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), value, INTEGER(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        value = builder.shuffle_vector(first, first, everywhere)
    return Pack(builder, value)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        result = emit(*(_operand(context, builder, *pair) for pair in pairs))
        return result.value if isinstance(result, Pack) else result

    return generate


def _in_kernels(result: Any) -> Callable[[Function], Function]:
    """The function is run while a kernel is compiled, and emits the code of the call."""

    def register(emit: Function) -> Function:
        def typed(_: Any, *kinds: Any, **named: Any) -> Any:
            return result(*kinds, *named.values()), _generator(emit)

        parameters = inspect.signature(emit).parameters.values()
        context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        typed.__signature__ = inspect.Signature([context, *parameters])  # type: ignore[attr-defined]
        typed.__name__ = emit.__name__
        registered: Function = intrinsic(typed)
        EMITTERS[id(registered)] = emit
        return registered

    return register


def _overload(operation: Callable[..., Any], result: Any, *signatures: tuple[Any, ...]) -> None:
    def unary(a: Any) -> Any:
        return result if (a,) in signatures else None

    def binary(a: Any, b: Any) -> Any:
        return result if (a, b) in signatures else None

    type_callable(operation)(lambda _: unary if len(signatures[0]) == 1 else binary)
    for kinds in signatures:
        lower_builtin(operation, *kinds)(_generator(operation))


_MIXED = ((_PACK, _PACK), (_PACK, types.float64), (types.float64, _PACK))
for _operation in (operator.add, operator.sub, operator.mul, operator.truediv):
    _overload(_operation, _PACK, *_MIXED)
for _operation in (operator.lt, operator.le, operator.gt, operator.ge):
    _overload(_operation, _FLAGS, *_MIXED)
for _operation in (operator.and_, operator.or_):
    _overload(_operation, _FLAGS, (_FLAGS, _FLAGS))
_overload(operator.neg, _PACK, (_PACK,))
_overload(abs, _PACK, (_PACK,))
_overload(operator.invert, _FLAGS, (_FLAGS,))


def _address(array: Any, index: Any) -> tuple[Any, Any]:
    builder = index.builder
    return builder, builder.gep(array, [builder.mul(index.value, INTEGER(LANES))])


@_in_kernels(_PACK)
def load(array: Floats, index: int) -> Pack:
    return Pack.load(*_address(array, index))


@_in_kernels(types.void)
def store(array: Floats, index: int, value: Any) -> None:
    value.store(_address(array, index)[1])


@_in_kernels(_PACK)
def filled(number: Any) -> Pack:
    pack: Pack = number
    return pack


@_in_kernels(_PACK)
def where(flags: Pack, then: Operand, otherwise: Operand) -> Pack:
    return flags.choose(then, otherwise)


@_in_kernels(_PACK)
def larger(a: Pack, b: Operand) -> Pack:
    return (a > b).choose(a, b)


@_in_kernels(_PACK)
def clipped(a: Pack, low: Pack, high: Pack) -> Pack:
    return (a < low).choose(low, (a > high).choose(high, a))


@_in_kernels(_PACK)
def fma(a: Pack, b: Operand, addend: Operand) -> Pack:
    return a.fma(b, addend)


@_in_kernels(_PACK)
def sqrt(a: Pack) -> Pack:
    return a.sqrt()


@_in_kernels(types.boolean)
def any_of(flags: Pack) -> Any:
    return flags.any()
