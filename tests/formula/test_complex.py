"""Complex values and their derivatives, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.script import parse_model
from tests.formula.test_functions import by_kernel, by_numpy

NAMED = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh conj"
ORACLES = {f"{name}(z)": getattr(mp, name) for name in NAMED.split()} | {
    "log2(z)": lambda z: mp.log(z, 2),
    "1/z": lambda z: 1 / z,
    "z^3 - 2*z^-2": lambda z: z**3 - 2 * z**-2,
    "z^0.7": lambda z: z ** mp.mpf(0.7),
    "2^z": lambda z: 2**z,
    "z^(0.5 - 1j)": lambda z: z ** mp.mpc(0.5, -1),
    "abs(z) + 1j*angle(z)": lambda z: mp.mpc(abs(z), mp.arg(z)),
    "imag(z) - 1j*real(z)": lambda z: mp.mpc(z.imag, -z.real),
}
POINTS = [0.3 + 0.4j, -2.5 + 1.5j, -0.7 - 3j, 12 - 0.1j, 0.5, 0.5j, 1e-9 + 2e-9j, -3 + 1e-9j]
EDGES = [
    ("tanh(z)", 800 + 1j), ("tanh(z)", -1e5 + 1e5j), ("tan(z)", 1 + 800j), ("1/z", 1e200 + 1e200j),
    ("1/z", 1e-140 - 1e-150j), ("sqrt(z)", -1e300 + 1e300j), ("log(z)", 1e300 + 1e300j),
    ("sqrt(z)", 1e-300j), ("abs(z) + 1j*angle(z)", 3e200 + 4e200j), ("log(z)", 1e-200 + 1e-200j),
    ("asinh(z)", 1e100 + 1e100j), ("exp(z)", -800 + 1j),
]  # fmt: skip


def check(text, z, evaluator):
    real, imag = parse_model(f"z := a + 1j*b; u + 1j*v = {text}").responses
    graph, roots = real.right.graph, []
    for part in (real.right.root, imag.right.root):
        roots += [part, *gradient(graph, part, "ab")]
    found = evaluator(graph, roots, {"a": np.float64(z.real), "b": np.float64(z.imag)})
    with mp.workdps(80):
        oracle, at, step = ORACLES[text], mp.mpc(z), abs(z) * mp.mpf(1e-20)
        exact = [
            oracle(at),
            *((oracle(at + h) - oracle(at - h)) / (2 * step) for h in (step, step * 1j)),
        ]
    for order, each in enumerate(map(complex, exact)):
        ours = complex(found[order], found[order + 3])
        assert abs(ours - each) <= (2e-12 if order else 1e-14) * abs(each) + 1e-305, (z, order)


@pytest.mark.parametrize("evaluator", [by_numpy, by_kernel])
@pytest.mark.parametrize("text", ORACLES)
def test_value_and_derivatives(text, evaluator):
    for z in POINTS:
        if (text, z) != ("acosh(z)", 0.5):  # on its cut
            check(text, z, evaluator)


@pytest.mark.parametrize("evaluator", [by_numpy, by_kernel])
@pytest.mark.parametrize(("text", "z"), EDGES)
def test_nothing_overflows_where_the_value_is_finite(text, z, evaluator):
    check(text, z, evaluator)
