"""Complex values as pairs of real nodes, so that nothing beyond the parser knows of them.

The formulas that avoid overflow and cancellation are Kahan's (Branch Cuts for Complex Elementary
Functions, 1987). A part that is known to be zero costs nothing, and cannot turn infinity into NaN.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol

_MOST_MULTIPLIED = 64  # a whole power up to this is a product


class Parts(NamedTuple):
    real: int
    imag: int


Value: TypeAlias = int | Parts


def each_part(value: Value, change: Callable[[int], int]) -> Value:
    return Parts(*map(change, value)) if isinstance(value, Parts) else change(value)


def _is_zero(x: Symbol) -> bool:
    return x.node == x.graph.zero


def _times(a: Symbol, b: Symbol) -> Symbol:
    return a if _is_zero(a) else b if _is_zero(b) else a * b


def _over(a: Symbol, b: Symbol) -> Symbol:
    return a if _is_zero(a) else a / b


def _minus(a: Symbol, b: Symbol) -> Symbol:
    return -b if _is_zero(a) else a - b


class Complex:
    def __init__(self, real: Symbol, imag: Symbol | None = None) -> None:
        self.real = real
        self.imag = Symbol(real.graph, real.graph.zero) if imag is None else imag

    @classmethod
    def of(cls, graph: Graph, value: Value) -> "Complex":
        parts = value if isinstance(value, Parts) else (value,)
        return cls(*(Symbol(graph, part) for part in parts))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(_minus(self.real, other.real), _minus(self.imag, other.imag))

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __mul__(self, other: "Complex") -> "Complex":
        (a, b), (c, d) = (self.real, self.imag), (other.real, other.imag)
        return Complex(_minus(_times(a, c), _times(b, d)), _times(a, d) + _times(b, c))

    def __truediv__(self, other: "Complex") -> "Complex":
        c, d = other.real, other.imag
        if _is_zero(d):
            return Complex(_over(self.real, c), _over(self.imag, c))
        if _is_zero(c):
            return Complex(_over(self.imag, d), -_over(self.real, d))
        return self * Complex(c.then(Op.RECIPROCAL, d), -d.then(Op.RECIPROCAL, c))

    def __abs__(self) -> Symbol:
        if _is_zero(self.real) or _is_zero(self.imag):
            return abs(self.real + self.imag)
        return self.real.then(Op.HYPOT, self.imag)

    def number(self, real: float) -> "Complex":
        return Complex.of(self.real.graph, self.real.graph.constant(real))

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def angle(self) -> Symbol:
        if _is_zero(self.real):
            return self.imag.then(Op.SIGN) * (math.pi / 2)
        return self.imag.then(Op.ATAN2, self.real)


def _polar(size: Symbol, angle: Symbol) -> Complex:
    return Complex(_times(size, angle.then(Op.COS)), _times(size, angle.then(Op.SIN)))


def _exp(z: Complex) -> Complex:
    return _polar(z.real.then(Op.EXP), z.imag)


def _log(z: Complex) -> Complex:
    return Complex(abs(z).then(Op.LOG), z.angle())


def _sqrt(z: Complex) -> Complex:
    # `where` in place of abs and sign keeps the derivatives right on the axes.
    a, b = z.real, z.imag
    left, sign = a.then(Op.LESS, 0), a.of(Op.WHERE, b.then(Op.LESS, 0), -1, 1)
    larger = (0.5 * abs(z) + 0.5 * left.then(Op.WHERE, -a, a)).then(Op.SQRT)
    if _is_zero(a):
        return Complex(larger, sign * larger)
    smaller = b.then(Op.CHAIN, 0.5 / larger)
    return Complex(
        left.then(Op.WHERE, sign * smaller, larger), left.then(Op.WHERE, sign * larger, smaller)
    )


def _power(z: Complex, exponent: Complex) -> Complex:
    if not _is_zero(exponent.imag):
        return _exp(exponent * _log(z))
    p = exponent.real
    number = p.graph.number_at(p.node)
    if number == 0.5:
        return _sqrt(z)
    if number is None or not number.is_integer() or abs(number) > _MOST_MULTIPLIED:
        return _polar(abs(z).then(Op.POW, p), p * z.angle())
    product = z.number(1)
    base = z if number > 0 else product / z
    for bit in f"{abs(int(number)):b}":
        product = product * product * base if bit == "1" else product * product
    return product


def _sinh(z: Complex) -> Complex:
    a, b = z.real, z.imag
    return Complex(_times(a.then(Op.SINH), b.then(Op.COS)), _times(a.then(Op.COSH), b.then(Op.SIN)))


def _cosh(z: Complex) -> Complex:
    a, b = z.real, z.imag
    return Complex(_times(a.then(Op.COSH), b.then(Op.COS)), _times(a.then(Op.SINH), b.then(Op.SIN)))


def _tanh(z: Complex) -> Complex:
    tanh, sech = z.real.then(Op.TANH), 1 / z.real.then(Op.COSH)
    sine, cosine = sech * z.imag.then(Op.SIN), sech * z.imag.then(Op.COS)
    below = tanh * tanh + cosine * cosine
    return Complex(tanh / below, sine * cosine / below)


def _asin(z: Complex) -> Complex:
    less, more = _sqrt(z.number(1) - z), _sqrt(z.number(1) + z)
    real = z.real.then(Op.ATAN2, (less * more).real)
    return Complex(real, (less.conjugate() * more).imag.then(Op.ASINH))


def _acos(z: Complex) -> Complex:
    less, more = _sqrt(z.number(1) - z), _sqrt(z.number(1) + z)
    real = 2 * less.real.then(Op.ATAN2, more.real)
    return Complex(real, (more.conjugate() * less).imag.then(Op.ASINH))


def _acosh(z: Complex) -> Complex:
    less, more = _sqrt(z - z.number(1)), _sqrt(z + z.number(1))
    real = (less.conjugate() * more).real.then(Op.ASINH)
    return Complex(real, 2 * less.imag.then(Op.ATAN2, more.real))


def _atanh(z: Complex) -> Complex:
    # It is odd, and the logarithm would cancel near −1.
    sign = z.real.of(Op.WHERE, z.real.then(Op.LESS, 0), -1, 1)
    a, b = sign * z.real, z.imag
    real = sign * (4 * a / ((1 - a) * (1 - a) + b * b)).then(Op.LOG1P) / 4
    return Complex(real, (2 * b).then(Op.ATAN2, (1 - a) * (1 + a) - b * b) / 2)


def _turned(function: Callable[[Complex], Complex]) -> Callable[[Complex], Complex]:
    """−i·function(iz)"""

    def turned(z: Complex) -> Complex:
        w = function(Complex(-z.imag, z.real))
        return Complex(w.imag, -w.real)

    return turned


def _where(test: Complex, then: Complex, otherwise: Complex) -> Complex:
    chosen = test.real if _is_zero(test.imag) else abs(test)
    return Complex(
        chosen.then(Op.WHERE, then.real, otherwise.real),
        chosen.then(Op.WHERE, then.imag, otherwise.imag),
    )


OF_COMPLEX: dict[Op, Callable[..., Any]] = {
    Op.ADD: Complex.__add__,
    Op.SUB: Complex.__sub__,
    Op.NEG: Complex.__neg__,
    Op.MUL: Complex.__mul__,
    Op.DIV: Complex.__truediv__,
    Op.ABS: abs,
    Op.POW: _power,
    Op.WHERE: _where,
    Op.SQRT: _sqrt,
    Op.EXP: _exp,
    Op.LOG: _log,
    Op.LOG2: lambda z: _log(z) / z.number(np.log(2)),
    Op.LOG10: lambda z: _log(z) / z.number(np.log(10)),
    Op.SIN: _turned(_sinh),
    Op.COS: lambda z: _cosh(Complex(-z.imag, z.real)),
    Op.TAN: _turned(_tanh),
    Op.ASIN: _asin,
    Op.ACOS: _acos,
    Op.ATAN: _turned(_atanh),
    Op.SINH: _sinh,
    Op.COSH: _cosh,
    Op.TANH: _tanh,
    Op.ASINH: _turned(_asin),
    Op.ACOSH: _acosh,
    Op.ATANH: _atanh,
}


def value_of(result: Complex | Symbol) -> Value:
    return result.node if isinstance(result, Symbol) else Parts(result.real.node, result.imag.node)
