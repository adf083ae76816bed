"""Each instruction against NumPy at the special values, and against mpmath for its last digit."""

import itertools

import mpmath
import numpy as np
import pytest

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.kernels.instructions import RULES
from lsq_core.kernels.program import Program

SIZES = [0.0, 5e-324, 1e-310, 2.3e-308, 1e-200, 1e-17, 0.3, 0.5, 1.0, 2.0, 2.5, 3.0, 20.5, 708.5]
SIZES += [709.7, 710.2, 730.0, 745.0, 746.0, 1e5, 3e9, 2.0**53, 1e22, 1e300, 1.7e308, np.inf]
SPECIAL = np.array([*SIZES, *(-size for size in SIZES), np.nan])


def compiled(op, *columns):
    graph = Graph()
    names = "abc"[: len(columns)]
    root = graph.apply(op, *map(graph.name, names))
    return Program(graph, [root], [], names).evaluate([], columns)[0]


@pytest.mark.parametrize("op", [op for op in Op if op.partials], ids=lambda op: op.name)
def test_special_values_match_numpy(op):
    values = SPECIAL[~(SPECIAL < -1e3)] if op is Op.TRIGAMMA else SPECIAL
    columns = np.array(list(itertools.product(values, repeat=RULES[op].operands))).T
    with np.errstate(all="ignore"):
        expected = op.function(*columns)
    found = compiled(op, *columns)
    is_faddeeva = op in (Op.FADDEEVA_REAL, Op.FADDEEVA_IMAG)  # SciPy's is another algorithm
    np.testing.assert_allclose(
        found,
        expected,
        rtol=1e-14 if is_faddeeva else 4e-15,
        atol=1e-308 if op is Op.ERFC or is_faddeeva else 5e-324,
    )


def spread(low, high, signed=True):
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.uniform(np.log(low), np.log(high), 400))
    values = np.concatenate([sizes, rng.uniform(0, 2, 400), rng.uniform(0, min(high, 700), 200)])
    return values * rng.choice([-1, 1], len(values)) if signed else values


def worst_ulps(found, exact, *columns):
    with mpmath.workprec(160):
        truths = [exact(*map(mpmath.mpf, point)) for point in zip(*columns, strict=True)]
        return max(
            abs(mpmath.mpf(value) - truth) / np.spacing(abs(float(truth)))
            for value, truth in zip(found, truths, strict=True)
        )


@pytest.mark.parametrize(
    ("op", "exact", "points", "ulps"),
    [
        (Op.EXP, mpmath.exp, np.append(spread(1e-9, 709), np.linspace(-745, -700, 99)), 1),
        (Op.EXPM1, mpmath.expm1, spread(1e-20, 709), 1.5),
        (Op.LOG, mpmath.log, spread(1e-320, 1e308, signed=False), 1),
        (Op.LOG2, lambda x: mpmath.log(x, 2), spread(1e-320, 1e308, signed=False), 0.51),
        (Op.LOG10, mpmath.log10, spread(1e-320, 1e308, signed=False), 0.51),
        (
            Op.LOG1P,
            mpmath.log1p,
            np.append(spread(1e-20, 1e20, False), -spread(1e-9, 1, False) % -1),
            1,
        ),
        (Op.SIN, mpmath.sin, np.append(spread(1e-9, 1e12), np.pi * np.arange(1, 200)), 1.5),
        (Op.COS, mpmath.cos, np.append(spread(1e-9, 1e12), np.pi * np.arange(0.5, 200)), 1.5),
        (Op.SINH, mpmath.sinh, spread(1e-9, 710), 2),
        (Op.COSH, mpmath.cosh, spread(1e-9, 710), 1.5),
        (Op.TANH, mpmath.tanh, spread(1e-9, 710), 2.5),
        (Op.TRIGAMMA, lambda x: mpmath.psi(1, x), spread(1e-3, 30)[::10], 6),
    ],
    ids=lambda value: value.name if isinstance(value, Op) else "",
)
def test_functions_are_right_to_the_last_digit(op, exact, points, ulps):
    assert worst_ulps(compiled(op, points), exact, points) <= ulps


def test_powers_are_right_to_the_last_digit_up_to_overflow():
    bases = spread(1e-300, 1e300, signed=False)
    exponents = np.random.default_rng(1).uniform(-700, 700, len(bases)) / np.log(bases)
    assert worst_ulps(compiled(Op.POW, bases, exponents), mpmath.power, bases, exponents) <= 1.5


@pytest.mark.parametrize("op", [Op.EXP, Op.SIN, Op.LOG, Op.SINH])
def test_a_value_does_not_depend_on_its_neighbours(op):
    points = spread(1e-3, 100)
    mixed = points.copy()
    mixed[::3] = np.resize(SPECIAL, len(mixed[::3]))
    np.testing.assert_array_equal(compiled(op, mixed)[1::3], compiled(op, points)[1::3])
