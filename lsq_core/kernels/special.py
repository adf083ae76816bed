"""The special functions: SciPy's compiled ones, lane by lane, and vector code for some."""

import math
from collections.abc import Callable

from llvmlite import binding, ir
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from lsq_core.formula.numpy_functions import BRANCH_POINT
from lsq_core.kernels.elementary import exp, log, polynomial, sin_cos
from lsq_core.kernels.pack import Pack

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_ASYMPTOTIC_FROM = 12
_BRANCH_POINT_LOW = 1.2428753672788363e-17  # −1/e − BRANCH_POINT
# W in √(2(ex + 1)), from Corless and others, On the Lambert W Function (1996)
_AT_BRANCH = (-1.0, 1.0, -1 / 3, 11 / 72, -43 / 540, 769 / 17280, -221 / 8505)
_NODES = 12
_STEP = math.sqrt(math.pi / _NODES)
_FADDEEVA_FAR = 1e8  # from here on, w(z) is i/(√π·z) to rounding


def from_scipy(name: str, arguments: int) -> Callable[..., Pack]:
    """Registers the function under a name, by which cached code finds it in any process."""
    exported = next(
        export
        for export, capsule in cython_special.__pyx_capi__.items()
        if export in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}")
        and f'"double ({"double, " * arguments}int' in repr(capsule)
    )
    symbol = f"lsq_scipy_{name}"
    binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    skip_dispatch = ir.IntType(32)(0)
    return lambda x, *others: x.each(symbol, *others, trailing=[skip_dispatch])


def trigamma(x: Pack) -> Pack:
    """By reflection, recurrence and the asymptotic series (Abramowitz and Stegun, 6.4)."""
    reflected = x <= 0.0
    z = reflected.choose(1.0 - x, x)
    t = 1.0 / (z + float(_ASYMPTOTIC_FROM))
    total = t * polynomial(t * t, _BERNOULLI).fma(t, 0.5).fma(t, 1.0)
    for shift in reversed(range(_ASYMPTOTIC_FROM)):
        t = 1.0 / (z + float(shift))
        total = t.fma(t, total)
    sine, _ = sin_cos(math.pi * (x - (x + 0.5).floor()))
    return reflected.choose(math.pi**2 / (sine * sine) - total, total)


def sinc(x: Pack) -> Pack:
    whole = (abs(x) < 2.0**52).choose((x + 0.5).floor(), x)
    sine, _ = sin_cos(math.pi * (x - whole))
    is_even = (whole * 0.5).floor().equals(whole * 0.5)
    return (abs(x) < 1e-9).choose(1.0, is_even.choose(sine, -sine) / math.pi / x)


def lambertw(x: Pack) -> Pack:
    """Two steps of Fritsch, Shafer and Crowley's iteration (1973), which is of fourth order."""
    p = (2 * math.e * (x - BRANCH_POINT - _BRANCH_POINT_LOW)).sqrt()
    at_branch, size = polynomial(p, _AT_BRANCH), log(x + 1.0)
    w = (x < -0.25).choose(at_branch, size * (1.0 - log(size + 1.0) / (size + 2.0)))
    for _ in range(2):
        z = log(x / w) - w
        q = 2.0 * (w + 1.0) * z.fma(2 / 3, w + 1.0)
        w = w.fma(z / (w + 1.0) * (q - z) / (q - z - z), w)
    w = (abs(x) < 1e-9).choose(x - x * x, (p < 0.01).choose(at_branch, w))
    return x.equals(BRANCH_POINT).choose(-1.0, x.equals(math.inf).choose(x, w))


def faddeeva(signed_x: Pack, signed_y: Pack) -> tuple[Pack, Pack]:
    """By Al Azah and Chandler-Wilde's modified trapezium rule (2021).

    Its nodes are at whole or half steps, whichever are further from x.
    """
    x, y = abs(signed_x), abs(signed_y)
    steps = x * (1 / _STEP)
    phase = steps - steps.floor()
    whole = (y < x) & (abs(phase - 0.5) <= 0.25)
    real = imag = x.like(0.0)
    radius = x.fma(x, y * y)
    for k in range(_NODES):
        nodes = (k * _STEP, (k + 0.5) * _STEP)
        weights = (math.exp(-(nodes[0] ** 2)) / (1 if k else 2), math.exp(-(nodes[1] ** 2)))
        t = whole.choose(*nodes)
        term = whole.choose(*weights) / ((x - t).fma(x - t, y * y) * (x + t).fma(x + t, y * y))
        real, imag = term.fma(radius + t * t, real), term.fma(radius - t * t, imag)
    real, imag = real * y * (2 * _STEP / math.pi), imag * x * (2 * _STEP / math.pi)

    # The pole's residue, 2·exp(−z²)/(1 ± exp(−2πiz/h)).
    grown = exp(y * (2 * math.pi / _STEP)) * whole.choose(-1.0, 1.0)
    sine, cosine = sin_cos(phase * (2 * math.pi))
    c, d = grown.fma(cosine, 1.0), grown * sine
    size = 2.0 * exp((y - x) * (y + x)) / c.fma(c, d * d)
    sine, cosine = sin_cos(2.0 * x * y)
    has_pole = (y < math.pi / _STEP) & (x < 30.0)
    real = real + has_pole.choose(size * cosine.fma(c, sine * d), 0.0)
    imag = imag + has_pole.choose(size * (cosine * d - sine * c), 0.0)

    far, unit = (x > _FADDEEVA_FAR) | (y > _FADDEEVA_FAR), (x > y).choose(x, y)
    a, b = x / unit, y / unit
    scale = (1 / math.sqrt(math.pi)) / a.fma(a, b * b) / unit
    real, imag = far.choose(b * scale, real), far.choose(a * scale, imag)
    is_infinite = x.equals(math.inf) | y.equals(math.inf)
    real, imag = is_infinite.choose(0.0, real), is_infinite.choose(0.0, imag)
    return real, (signed_x < 0.0).choose(-imag, imag)
