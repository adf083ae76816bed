"""The derivative of each operation with respect to one of its arguments."""

import math
from collections.abc import Callable
from typing import TypeAlias

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Operand, Symbol, node_of

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_ERFCX_SERIES_FROM = 20.0

_Factors: TypeAlias = tuple[Operand, ...]


def _erfcx_slope(value: Symbol, x: Symbol) -> _Factors:
    # 2x·erfcx(x) − 2/√π cancels for large x, where the asymptotic series is exact to rounding.
    t = 0.5 / (x * x)
    series = 1 - t * 17
    for odd in range(15, 1, -2):
        series = 1 - t * odd * series
    far = t * series * -_TWO_OVER_ROOT_PI
    near = x * 2 * value - _TWO_OVER_ROOT_PI
    return (x.of(Op.WHERE, x.of(Op.LESS, _ERFCX_SERIES_FROM, x), far, near),)


def _bell(x: Symbol) -> Symbol:
    return (x * x).then(Op.NEG).then(Op.EXP)


def _arcsine_slope(x: Symbol) -> Symbol:
    # 1 − x² cancels near ±1, and the derivative of (1 − x)(1 + x) cancels near 0.
    near_zero = x.of(Op.LESS, x * x, 0.25)
    return 1 / x.of(Op.WHERE, near_zero, 1 - x * x, (1 - x) * (x + 1)).then(Op.SQRT)


def _picked(test: Symbol, index: int) -> _Factors:
    return (1 - test,) if index else (test,)


# Each rule takes the operation's value and its argument.
_UNARY: dict[Op, Callable[[Symbol, Symbol], _Factors]] = {
    Op.NEG: lambda value, x: (-1,),
    Op.ABS: lambda value, x: (x.then(Op.SIGN),),
    Op.SIGN: lambda value, x: (0,),
    Op.SQRT: lambda value, x: (0.5, 1 / value),
    Op.EXP: lambda value, x: (value,),
    Op.EXPM1: lambda value, x: (x.then(Op.EXP),),
    Op.LOG: lambda value, x: (1 / x,),
    Op.LOG2: lambda value, x: (1 / math.log(2), 1 / x),
    Op.LOG10: lambda value, x: (1 / math.log(10), 1 / x),
    Op.LOG1P: lambda value, x: (1 / (x + 1),),
    Op.SIN: lambda value, x: (x.then(Op.COS),),
    Op.COS: lambda value, x: (-1, x.then(Op.SIN)),
    Op.TAN: lambda value, x: (value * value + 1,),
    Op.ASIN: lambda value, x: (_arcsine_slope(x),),
    Op.ACOS: lambda value, x: (-1, _arcsine_slope(x)),
    Op.ATAN: lambda value, x: (1 / (x * x + 1),),
    Op.SINH: lambda value, x: (x.then(Op.COSH),),
    Op.COSH: lambda value, x: (x.then(Op.SINH),),
    Op.TANH: lambda value, x: (1 / (x.then(Op.COSH) * x.then(Op.COSH)),),
    Op.ERF: lambda value, x: (_TWO_OVER_ROOT_PI, _bell(x)),
    Op.ERFC: lambda value, x: (-_TWO_OVER_ROOT_PI, _bell(x)),
    Op.ERFCX: _erfcx_slope,
    Op.GAMMA: lambda value, x: (value, x.then(Op.DIGAMMA)),
    Op.LGAMMA: lambda value, x: (x.then(Op.DIGAMMA),),
    Op.DIGAMMA: lambda value, x: (x.then(Op.TRIGAMMA),),
}

# Each rule takes the value, both arguments, and which of them varies.
_BINARY: dict[Op, Callable[[Symbol, Symbol, Symbol, int], _Factors]] = {
    Op.ADD: lambda value, a, b, index: (),
    Op.SUB: lambda value, a, b, index: (-1,) if index else (),
    Op.MUL: lambda value, a, b, index: (a,) if index else (b,),
    Op.CHAIN: lambda value, a, b, index: (a,) if index else (b,),
    Op.DIV: lambda value, a, b, index: (-1, value, 1 / b) if index else (1 / b,),
    Op.POW: lambda value, a, b, index: (
        (value, a.then(Op.LOG)) if index else (b, a.of(Op.POW, a, b - 1))
    ),
    Op.ATAN2: lambda value, y, x, index: (*((-1, y) if index else (x,)), 1 / (x * x + y * y)),
    Op.MIN: lambda value, a, b, index: _picked(a.of(Op.LESS_EQUAL, a, b), index),
    Op.MAX: lambda value, a, b, index: _picked(a.of(Op.LESS_EQUAL, b, a), index),
    Op.LESS: lambda value, a, b, index: (0,),
    Op.LESS_EQUAL: lambda value, a, b, index: (0,),
    Op.EQUAL: lambda value, a, b, index: (0,),
}


def partial_factors(graph: Graph, node: int, index: int) -> list[int]:
    """Nodes whose product is the derivative of `node` by its argument number `index`."""
    op = graph.nodes[node].op
    value = Symbol(graph, node)
    args = [Symbol(graph, arg) for arg in graph.nodes[node].args]
    if op is Op.WHERE:
        factors = _picked(value.of(Op.EQUAL, args[0], 0), 2 - index) if index else (0,)
    elif op in _UNARY:
        factors = _UNARY[op](value, args[0])
    else:
        factors = _BINARY[op](value, args[0], args[1], index)
    return [node_of(graph, factor) for factor in factors]
