"""The functions that formulas can call: operations, what is composed of them, and other names."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from lsq_core.formula.complex_arithmetic import OF_COMPLEX, Complex
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol

# No variable has these names, unless a user's own is written so. The rows of a fit supply them.
ROW, COLUMN = "row()", "column()"

_MODULES = ("np", "numpy", "math", "scipy.special", "special")
_VOIGT_SERIES_FROM = 150.0  # standard deviations


class Function(NamedTuple):
    arguments: int
    of_reals: Callable[..., Symbol] | None  # of `Symbol`s; without it, they count as complex
    of_complex: Callable[..., Any] | None = None


def _voigt_profile(x: Symbol, sigma: Symbol, gamma: Symbol) -> Symbol:
    """Even in both widths. Far out, where w's derivatives cancel, it is a series in σ²."""
    sigma, gamma = abs(sigma), gamma.then(Op.LESS, 0).then(Op.WHERE, -gamma, gamma)
    unit = math.sqrt(0.5) / sigma
    near = (x * unit).then(Op.FADDEEVA_REAL, gamma * unit) * (unit / math.sqrt(math.pi))
    one = Complex(x).number(1)
    lorentzian = one / Complex(gamma, x)
    t, series = lorentzian * lorentzian * Complex(sigma * sigma), one
    for odd in (5, 3, 1):
        series = one - t * series * one.number(odd)
    is_far = (sigma * _VOIGT_SERIES_FROM).then(Op.LESS, x.then(Op.HYPOT, gamma))
    return is_far.then(Op.WHERE, (lorentzian * series).real / math.pi, near)


def _in_units_of(seconds: float) -> Function:
    return Function(1, lambda t: t / seconds)


def _conv(f: Complex, k: Complex) -> Complex:
    def conv(a: Symbol, b: Symbol) -> Symbol:
        return (
            Symbol(a.graph, a.graph.zero)
            if a.graph.zero in (a.node, b.node)
            else a.then(Op.CONV, b)
        )

    real = conv(f.real, k.real) - conv(f.imag, k.imag)
    return Complex(real, conv(f.real, k.imag) + conv(f.imag, k.real))


def operation(op: Op) -> Function:
    return Function(len(op.partials), lambda x, *others: x.then(op, *others), OF_COMPLEX.get(op))


FUNCTIONS: dict[str, Function] = {
    **{op.name.lower(): operation(op) for op in Op if op >= Op.WHERE},
    "ceil": Function(1, lambda x: -(-x).then(Op.FLOOR)),
    "heaviside": Function(1, lambda x: (x.of(Op.LESS, 0, x) + x.of(Op.LESS_EQUAL, 0, x)) * 0.5),
    "voigt_profile": Function(3, _voigt_profile),
    "power": operation(Op.POW),
    "conv": Function(2, lambda f, k: f.then(Op.CONV, k), _conv),
    "minutes": _in_units_of(60),
    "hours": _in_units_of(3600),
    "days": _in_units_of(86400),
    "real": Function(1, None, lambda z: z.real),
    "imag": Function(1, None, lambda z: z.imag),
    "conj": Function(1, lambda x: x, Complex.conjugate),
    "angle": Function(1, None, Complex.angle),
}
_OTHER_NAMES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "ln": "log", "pow": "power", "ifelse": "where", "if": "where", "pmax": "max", "pmin": "min",
    "maximum": "max", "minimum": "min", "fabs": "abs", "gammaln": "lgamma",
}  # fmt: skip
FUNCTIONS |= {other: FUNCTIONS[name] for other, name in _OTHER_NAMES.items()}
# Excel's LOG is to base 10, and Mathematica's Sinc is sin x / x.
_ONLY_IN_LOWER_CASE = {"LOG", "Sinc", "ATAN2"}


def find_function(written: str) -> Function | None:
    """Also by NumPy's `np.exp`, Mathematica's `Exp` and a spreadsheet's `EXP`."""
    module, _, name = written.rpartition(".")
    if (module and module not in _MODULES) or name in _ONLY_IN_LOWER_CASE:
        return None
    return FUNCTIONS.get(name.lower() if len(name) > 2 or name.isupper() else name)
