"""The table of a graph's operations: each one's value by NumPy or SciPy, and its derivatives.

A row is all that a new function needs if SciPy has it compiled. Formulas then know it by the row's
name, and the kernels call SciPy's unless `kernels/instructions.py` has vector code for it.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from lsq_core.formula import numpy_functions as own

# From the value and the arguments, as `Symbol`s, to factors whose product is the derivative.
_Partial: TypeAlias = Callable[..., tuple[Any, ...]]

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_ERFCX_SERIES_FROM = 20.0
_SINC_SERIES_BELOW = 0.1
_ORDER_STEP = 2.0**-8
_CENTRAL_DIFFERENCE = (4 / 5, -1 / 5, 4 / 105, -1 / 280)  # of eighth order


def _constant(number: float) -> _Partial:
    return lambda *_: () if number == 1 else (number,)


_ONE, _MINUS_ONE, _FLAT = _constant(1), _constant(-1), _constant(0)


def _erfcx_slope(f: Any, x: Any) -> tuple[Any, ...]:
    # 2x·erfcx(x) − 2/√π cancels for large x, where the asymptotic series is exact to rounding.
    t = 0.5 / (x * x)
    series = 1 - t * 17
    for odd in range(15, 1, -2):
        series = 1 - t * odd * series
    far = t * series * -_TWO_OVER_ROOT_PI
    near = x * 2 * f - _TWO_OVER_ROOT_PI
    return (np.where(np.less(_ERFCX_SERIES_FROM, x), far, near),)


def _sinc_slope(f: Any, x: Any) -> tuple[Any, ...]:
    # cos πx − sinc x cancels near zero.
    u, series = x * math.pi, 1.0
    for k in range(6, 0, -1):
        series = 1 - u * u * series / (2 * k * (2 * k + 3))
    cosine = ((x - 2 * (x * 0.5 + 0.5).then(Op.FLOOR)) * math.pi).then(Op.COS)
    near, far = u * series * (-math.pi / 3), (cosine - f) / x
    return (np.where(np.less(abs(x), _SINC_SERIES_BELOW), near, far),)


def _bell(x: Any) -> Any:
    return (-(x * x)).then(Op.EXP)


def _one_minus_square(x: Any) -> Any:
    # 1 − x² cancels near ±1, and the derivative of (1 − x)(1 + x) cancels near 0.
    return np.where(np.less(x * x, 0.25), 1 - x * x, (1 - x) * (x + 1))


def _bessel(lower: float, higher: float) -> tuple[_Partial, _Partial]:
    """By x it is a mean of the neighbouring orders. By the order there is no closed form."""

    def at(f: Any, order: Any, x: Any) -> Any:
        return f.of(f.graph.nodes[f.node].op, order, x)

    def by_order(f: Any, n: Any, x: Any) -> tuple[Any, ...]:
        terms = (
            weight * (at(f, n + k * _ORDER_STEP, x) - at(f, n - k * _ORDER_STEP, x))
            for k, weight in enumerate(_CENTRAL_DIFFERENCE, 1)
        )
        return 1 / _ORDER_STEP, sum(terms)

    return by_order, lambda f, n, x: (0.5, lower * at(f, n - 1, x) + higher * at(f, n + 1, x))


def _faddeeva_slope(x: Any, y: Any) -> tuple[Any, Any]:
    """w′(z) = 2i/√π − 2z·w(z)"""
    real, imag = x.then(Op.FADDEEVA_REAL, y), x.then(Op.FADDEEVA_IMAG, y)
    return 2 * (y * imag - x * real), _TWO_OVER_ROOT_PI - 2 * (x * imag + y * real)


class Op(IntEnum):
    """A row is the function, and then its derivative by each argument."""

    function: Callable[..., Any]
    partials: tuple[_Partial, ...]

    def __new__(cls, function: Any = None, *partials: _Partial) -> "Op":
        code = len(cls.__members__) + 1
        op = int.__new__(cls, code)
        op._value_, op.function, op.partials = code, function, partials
        return op

    CONSTANT = ()
    NAME = ()
    TABLE = ()  # a vector that the graph holds, of any length
    BOUND = ()  # the variable of an integral
    # The operators, which see more than one point. `operators.py` has them, and no kernel does.
    CONV = ()  # f, k
    INTERP = ()  # u, xs, ys
    SLOPE = ()  # of INTERP, by u
    INTEGRAL = ()  # f, its BOUND, from, to

    ADD = np.add, _ONE, _ONE
    SUB = np.subtract, _ONE, _MINUS_ONE
    NEG = np.negative, _MINUS_ONE
    MUL = np.multiply, lambda f, a, b: (b,), lambda f, a, b: (a,)
    # A product in which zero beats infinity and NaN, as the limits of derivatives need.
    CHAIN = own.chain, lambda f, a, b: (b,), lambda f, a, b: (a,)
    DIV = np.divide, lambda f, a, b: (1 / b,), lambda f, a, b: (-1, f, 1 / b)
    POW = np.power, lambda f, a, b: (b, a.then(Op.POW, b - 1)), lambda f, a, b: (f, np.log(a))
    # 1 or 0, or NaN if either is.
    LESS = own.comparison(np.less), _FLAT, _FLAT
    LESS_EQUAL = own.comparison(np.less_equal), _FLAT, _FLAT
    EQUAL = own.comparison(np.equal), _FLAT, _FLAT
    # a/(a² + b²), the real part of 1/(a + ib), without overflow.
    RECIPROCAL = (
        own.reciprocal,
        lambda f, a, b: ((b.then(Op.RECIPROCAL, a) - f) * (b.then(Op.RECIPROCAL, a) + f),),
        lambda f, a, b: (-2, f * b.then(Op.RECIPROCAL, a)),
    )
    # The parts of Faddeeva's w(|x| + i|y|), continued to x < 0.
    FADDEEVA_REAL = (
        lambda x, y: own.faddeeva(x, y).real,
        lambda f, x, y: (_faddeeva_slope(x, y)[0],),
        lambda f, x, y: (-1, _faddeeva_slope(x, y)[1]),
    )
    FADDEEVA_IMAG = (
        lambda x, y: own.faddeeva(x, y).imag,
        lambda f, x, y: (_faddeeva_slope(x, y)[1],),
        lambda f, x, y: (_faddeeva_slope(x, y)[0],),
    )
    DIGAMMA = special.digamma, lambda f, x: (x.then(Op.TRIGAMMA),)
    TRIGAMMA = lambda x: special.zeta(2.0, x), _constant(math.nan)  # no third derivative is taken

    # From here on, formulas call each by its name.
    WHERE = (
        own.where,
        _FLAT,
        lambda f, test, a, b: (1 - np.equal(test, 0),),
        lambda f, test, a, b: (np.equal(test, 0),),
    )
    MIN = (
        np.minimum,
        lambda f, a, b: (np.less_equal(a, b),),
        lambda f, a, b: (1 - np.less_equal(a, b),),
    )
    MAX = (
        np.maximum,
        lambda f, a, b: (np.less_equal(b, a),),
        lambda f, a, b: (1 - np.less_equal(b, a),),
    )
    ABS = np.abs, lambda f, x: (x.then(Op.SIGN),)
    SIGN = np.sign, _FLAT
    FLOOR = np.floor, _FLAT
    MOD = np.mod, _ONE, lambda f, a, b: (-1, ((a - f) / b + 0.5).then(Op.FLOOR))
    HYPOT = np.hypot, lambda f, a, b: (a, 1 / f), lambda f, a, b: (b, 1 / f)
    SQRT = np.sqrt, lambda f, x: (0.5, 1 / f)
    EXP = np.exp, lambda f, x: (f,)
    EXPM1 = np.expm1, lambda f, x: (x.then(Op.EXP),)
    LOG = np.log, lambda f, x: (1 / x,)
    LOG2 = np.log2, lambda f, x: (1 / math.log(2), 1 / x)
    LOG10 = np.log10, lambda f, x: (1 / math.log(10), 1 / x)
    LOG1P = np.log1p, lambda f, x: (1 / (x + 1),)
    SIN = np.sin, lambda f, x: (x.then(Op.COS),)
    COS = np.cos, lambda f, x: (-1, x.then(Op.SIN))
    TAN = np.tan, lambda f, x: (f * f + 1,)
    ASIN = np.arcsin, lambda f, x: (1 / np.sqrt(_one_minus_square(x)),)
    ACOS = np.arccos, lambda f, x: (-1, 1 / np.sqrt(_one_minus_square(x)))
    ATAN = np.arctan, lambda f, x: (1 / (x * x + 1),)
    ATAN2 = (
        np.arctan2,
        lambda f, y, x: (x, *[1 / x.then(Op.HYPOT, y)] * 2),
        lambda f, y, x: (-1, y, *[1 / x.then(Op.HYPOT, y)] * 2),
    )
    SINH = np.sinh, lambda f, x: (x.then(Op.COSH),)
    COSH = np.cosh, lambda f, x: (x.then(Op.SINH),)
    TANH = np.tanh, lambda f, x: (1 / np.square(x.then(Op.COSH)),)
    ASINH = np.arcsinh, lambda f, x: (1 / x.then(Op.HYPOT, 1),)
    ACOSH = np.arccosh, lambda f, x: (1 / (np.sqrt(x - 1) * np.sqrt(x + 1)),)
    ATANH = np.arctanh, lambda f, x: (1 / _one_minus_square(x),)
    SINC = own.sinc, _sinc_slope
    ERF = special.erf, lambda f, x: (_TWO_OVER_ROOT_PI, _bell(x))
    ERFC = special.erfc, lambda f, x: (-_TWO_OVER_ROOT_PI, _bell(x))
    ERFCX = special.erfcx, _erfcx_slope
    NORMCDF = special.ndtr, lambda f, x: (1 / math.sqrt(math.tau), (x * x * -0.5).then(Op.EXP))
    GAMMA = special.gamma, lambda f, x: (f, x.then(Op.DIGAMMA))
    LGAMMA = special.gammaln, lambda f, x: (x.then(Op.DIGAMMA),)
    LAMBERTW = own.lambertw, lambda f, x: ((-f).then(Op.EXP) / (f + 1),)
    BESSELJ = special.jv, *_bessel(1, -1)
    BESSELI = special.iv, *_bessel(1, 1)
    BESSELK = special.kv, *_bessel(-1, -1)


OPERATORS = frozenset({Op.CONV, Op.INTERP, Op.SLOPE, Op.INTEGRAL})
