"""Vector versions of the elementary functions, which libm offers only one number at a time.

Each reduces its argument to a short interval and evaluates a polynomial there (Muller, Elementary
Functions). The coefficients, lowest order first, are Chebyshev fits made with mpmath. A constant
of several parts is their sum. Arguments outside a reduction's range go to libm.
"""

import math
import sys
from collections.abc import Sequence

from lsq_core.kernels.pack import Pack

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which the low bits then hold
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_SIGN_BIT = 63
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LARGEST_PLAIN_EXPONENT = 708.0  # e to its power, and the reciprocal, are normal numbers
_LARGEST_PLAIN_ANGLE = 1e9

_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_LOG2_E = (1.4426950408889634, 2.0355273740931033e-17)
_LOG10_E = (0.4342944819032518, 1.098319650216765e-17)
_TWO_THIRDS = (0.6666666666666666, 3.700743415417188e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)

# (eʳ − 1 − r)/r² for |r| ≤ ½ln 2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
    2.7620088445409746e-07, 2.510038549551032e-08,
)  # fmt: skip
# (2·atanh s − 2s − ⅔s³)/s⁵ in s², for |s| ≤ 3 − 2√2
_LOG = (
    0.40000000000000024, 0.2857142857133851, 0.2222222227110234, 0.18181808247544543,
    0.15385574796462032, 0.13285957435193352, 0.1291361767218225,
)  # fmt: skip
# (sin r − r)/r³ and (cos r − 1 + ½r²)/r⁴ in r², for |r| ≤ π/4
_SIN = (
    -0.16666666666666666, 0.008333333333330948, -0.00019841269836756774, 2.7557316101617874e-06,
    -2.505113165023518e-08, 1.5918115263265974e-10,
)  # fmt: skip
_COS = (
    0.041666666666666664, -0.0013888888888887398, 2.480158729876456e-05, -2.7557317271145144e-07,
    2.087614614655861e-09, -1.1382623647474604e-11,
)  # fmt: skip


def polynomial(x: Pack, coefficients: Sequence[float]) -> Pack:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.fma(x, coefficient)
    return total


def exp(x: Pack, correction: Pack | None = None) -> Pack:
    """e to the power of x, plus a `correction` below the last digit of x."""
    rounded, r = _reduce(x, _LOG2_E[0], _LN2)
    if correction is not None:
        r = r + correction
    near_one = polynomial(r, (1.0, 1.0, *_EXP))

    def extreme() -> Pack:
        # Scaling in two steps rounds a subnormal result once, and overflows only when it must.
        n = rounded - _ROUNDER
        half = (n * 0.5).floor()
        scaled = near_one * _power_of_two(half + _ROUNDER) * _power_of_two(n - half + _ROUNDER)
        return (x < -750.0).choose(0.0, (x > 750.0).choose(math.inf, scaled + x * 0.0))

    plain = (near_one.bits() + (rounded.bits() << _MANTISSA_BITS)).as_doubles()
    return plain.patched(~(abs(x) <= _LARGEST_PLAIN_EXPONENT), extreme)


def expm1(x: Pack) -> Pack:
    rounded, r = _reduce(x, _LOG2_E[0], _LN2)
    scale = _power_of_two(rounded)
    plain = (scale * r * r).fma(polynomial(r, _EXP), scale.fma(r, scale - 1.0)).with_sign_of(x)
    return plain.patched(~(abs(x) <= _LARGEST_PLAIN_EXPONENT), lambda: x.each("expm1"))


def sinh(x: Pack) -> Pack:
    grown = expm1(abs(x))
    plain = (0.5 * (grown + grown / (grown + 1.0))).with_sign_of(x)
    return plain.patched(abs(x) > _LARGEST_PLAIN_EXPONENT, lambda: x.each("sinh"))


def cosh(x: Pack) -> Pack:
    grown = exp(abs(x))
    plain = grown.fma(0.5, 0.5 / grown)
    return plain.patched(abs(x) > _LARGEST_PLAIN_EXPONENT, lambda: x.each("cosh"))


def tanh(x: Pack) -> Pack:
    grown = expm1(2.0 * (abs(x) > 20.0).choose(20.0, abs(x)))
    return (grown / (grown + 2.0)).with_sign_of(x)


def log(x: Pack) -> Pack:
    n, m = _split(x)
    f = m - 1.0
    s, half_square = f / (m + 1.0), 0.5 * f * f
    series = (s * s).fma(polynomial(s * s, (_TWO_THIRDS[0], *_LOG)), half_square)
    return _with_log_limits(x, n.fma(_LN2[0], f - (half_square - s.fma(series, n * _LN2[1]))))


def log2(x: Pack) -> Pack:
    return _scaled_log(x, _LOG2_E)


def log10(x: Pack) -> Pack:
    return _scaled_log(x, _LOG10_E)


def log1p(x: Pack) -> Pack:
    whole = x + 1.0
    high, low = _log_parts(whole)
    lost = (x - (whole - 1.0)) / whole
    return _with_log_limits(whole, (high + (low + lost)).with_sign_of(x))


def power(x: Pack, y: Pack) -> Pack:
    high, low = _log_parts(abs(x))
    exponent = y * high
    size = exp(exponent, y.fma(low, y.fma(high, -exponent)))
    whole, even = y.floor().equals(y), (y * 0.5).floor().equals(y * 0.5)
    plain = (x < 0.0).choose(whole.choose(even.choose(size, -size), math.nan), size)
    usual = (abs(x) > 0.0) & (abs(x) < math.inf) & (abs(y) < math.inf)
    return plain.patched(~usual, lambda: x.each("pow", y))


def sin_cos(x: Pack) -> tuple[Pack, Pack]:
    rounded, r = _reduce(x, 2 / math.pi, _HALF_PI)
    square = r * r
    odd = (r * square).fma(polynomial(square, _SIN), r).with_sign_of(r)
    even = polynomial(square, (1.0, -0.5, *_COS))
    quadrant = rounded.bits()
    swapped = (quadrant << _SIGN_BIT) < 0
    sine = _negated_in_lower_half(quadrant, swapped.choose(even, odd))
    cosine = _negated_in_lower_half(quadrant + 1, swapped.choose(odd, even))
    huge = abs(x) > _LARGEST_PLAIN_ANGLE
    return sine.patched(huge, lambda: x.each("sin")), cosine.patched(huge, lambda: x.each("cos"))


def hypot(a: Pack, b: Pack) -> Pack:
    square = a.fma(a, b * b)
    return square.sqrt().patched(_is_extreme(square), lambda: a.each("hypot", b))


def reciprocal(a: Pack, b: Pack) -> Pack:
    """a/(a² + b²)"""

    def scaled() -> Pack:
        size = a.each("hypot", b)
        return size.equals(math.inf).choose(0.0, a / size / size)

    square = a.fma(a, b * b)
    return (a / square).patched(_is_extreme(square), scaled)


def _is_extreme(square: Pack) -> Pack:
    return ~((square > 1e-290) & (square < 1e290))


def _negated_in_lower_half(quadrant: Pack, value: Pack) -> Pack:
    return (value.bits() ^ ((quadrant >> 1) << _SIGN_BIT)).as_doubles()


def _reduce(x: Pack, reciprocal: float, period: Sequence[float]) -> tuple[Pack, Pack]:
    """n + `_ROUNDER` and r, for which x = n·period + r with the least |r|."""
    rounded = x.fma(reciprocal, _ROUNDER)
    n = rounded - _ROUNDER
    for part in period:
        x = n.fma(-part, x)
    return rounded, x


def _power_of_two(rounded: Pack) -> Pack:
    return ((rounded.bits() + _EXPONENT_BIAS) << _MANTISSA_BITS).as_doubles()


def _split(x: Pack) -> tuple[Pack, Pack]:
    """n and m, for which a positive, finite x is 2ⁿ·m with √½ ≤ m < √2."""
    subnormal = x < sys.float_info.min
    bits = (x * subnormal.choose(2.0**_MANTISSA_BITS, 1.0)).bits()
    biased = (bits + ((_EXPONENT_BIAS << _MANTISSA_BITS) - _ROOT_HALF_BITS)) >> _MANTISSA_BITS
    m = (bits - ((biased - _EXPONENT_BIAS) << _MANTISSA_BITS)).as_doubles()
    offset = _ROUNDER + _EXPONENT_BIAS
    n = (biased + x.like(_ROUNDER).bits()).as_doubles()
    return n - subnormal.choose(offset + _MANTISSA_BITS, offset), m


def _log_parts(x: Pack) -> tuple[Pack, Pack]:
    """The logarithm of a positive, finite x as the sum of two doubles, which powers need."""
    n, m = _split(x)
    # log m = 2·atanh s, with s = (m − 1)/(m + 1)
    f, reciprocal = m - 1.0, 1.0 / (m + 1.0)
    s = f * reciprocal
    s_low = (-s).fma(f, s.fma(-2.0, f)) * reciprocal
    square = s * s
    cube, cube_low = _product(square, s.fma(s, -square), s, s.like(0.0))
    cubic, cubic_low = _product(cube, cube_low, *map(x.like, _TWO_THIRDS))
    rest = (cube * square).fma(polynomial(square, _LOG), cubic_low)
    rest = (s_low + s_low).fma(square.fma(square, square) + 1.0, rest)

    high = n * _LN2[0]
    low = n.fma(_LN2[1], n.fma(_LN2[0], -high))
    for term in (s + s, cubic, rest):
        total = high + term
        high, low = total, low + (term - (total - high))
    total = high + low
    return total, low - (total - high)


def _product(a: Pack, a_low: Pack, b: Pack, b_low: Pack) -> tuple[Pack, Pack]:
    high = a * b
    return high, a.fma(b_low, a_low.fma(b, a.fma(b, -high)))


def _scaled_log(x: Pack, factor: Sequence[float]) -> Pack:
    high, low = _product(*_log_parts(x), *map(x.like, factor))
    return _with_log_limits(x, high + low)


def _with_log_limits(x: Pack, plain: Pack) -> Pack:
    return plain.patched(
        ~((x > 0.0) & (x < math.inf)),
        lambda: x.equals(0.0).choose(-math.inf, (x < 0.0).choose(math.nan, x)),
    )
