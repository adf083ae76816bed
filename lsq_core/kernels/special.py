"""The special functions: SciPy's compiled ones, lane by lane, and the trigamma that it lacks."""

import math
from collections.abc import Callable

from llvmlite import binding, ir
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from lsq_core.kernels.elementary import polynomial, sin_cos
from lsq_core.kernels.pack import Pack

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_ASYMPTOTIC_FROM = 12


def from_scipy(name: str) -> Callable[[Pack], Pack]:
    """Registers the function under a name, by which cached code finds it in any process."""
    exported = next(
        export
        for export, capsule in cython_special.__pyx_capi__.items()
        if export in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}")
        and '"double (double, int' in repr(capsule)
    )
    symbol = f"lsq_scipy_{name}"
    binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    skip_dispatch = ir.IntType(32)(0)
    return lambda x: x.each(symbol, trailing=[skip_dispatch])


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
