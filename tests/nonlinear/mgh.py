"""Problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", 1981.

Each has the paper's start and the sums of squares at its known finite minima.
"""

from typing import NamedTuple

import numpy as np


class Standard(NamedTuple):
    residuals: list
    start: list
    minima: tuple = (0.0,)
    data: dict | None = None

    def request(self, factor=1):
        params = {f"x{j + 1}": factor * value for j, value in enumerate(self.start)}
        return {"residuals": self.residuals, "params": params, "data": self.data or {}}

    def is_minimum(self, rss):
        return any(abs(rss - known) <= 1e-5 * known + 1e-18 for known in self.minima)


def _from_one(count):
    return np.arange(1.0, count + 1)


def _sum(term, n):
    return "(" + " + ".join(term.format(j=j, x=f"x{j}") for j in range(1, n + 1)) + ")"


def _neighbours(n):
    names = ["0", *(f"x{j}" for j in range(1, n + 1)), "0"]
    return zip(names, names[1:], names[2:], strict=False)


def _watson(n):
    slope, value = _sum("({j} - 1)*{x}*t^({j} - 2)", n), _sum("{x}*t^({j} - 1)", n)
    return [f"{slope} - {value}^2 - 1", "x1", "x2 - x1^2 - 1"]


def _broyden_banded(n):
    def others(i):
        band = range(max(1, i - 5), min(n, i + 1) + 1)
        return " + ".join(f"x{j}*(1 + x{j})" for j in band if j != i)

    return [f"x{i}*(2 + 5*x{i}^2) + 1 - ({others(i)})" for i in range(1, n + 1)]


def _biggs(t):
    return {"t": t, "y": np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)}


_GRID = _from_one(10) / 11
_WEIGHTED = _sum("{j}*({x} - 1)", 10)
_BELL = [0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521]

PROBLEMS = {
    "rosenbrock": Standard(["10*(x2 - x1^2)", "1 - x1"], [-1.2, 1]),
    "freudenstein_roth": Standard(
        ["-13 + x1 + ((5 - x2)*x2 - 2)*x2", "-29 + x1 + ((x2 + 1)*x2 - 14)*x2"],
        [0.5, -2], (0, 48.9842),
    ),
    "powell_badly_scaled": Standard(["1e4*x1*x2 - 1", "exp(-x1) + exp(-x2) - 1.0001"], [0, 1]),
    "brown_badly_scaled": Standard(["x1 - 1e6", "x2 - 2e-6", "x1*x2 - 2"], [1, 1]),
    "beale": Standard(
        ["y - x1*(1 - x2^i)"], [1, 1], data={"y": [1.5, 2.25, 2.625], "i": [1, 2, 3]}
    ),
    "jennrich_sampson": Standard(
        ["2 + 2*i - exp(i*x1) - exp(i*x2)"], [0.3, 0.4], (124.362,), {"i": _from_one(10)}
    ),
    "helical_valley": Standard(
        ["10*(x3 - 10*(atan(x2/x1)/(2*pi) + 0.5*(x1 < 0)))", "10*(sqrt(x1^2 + x2^2) - 1)", "x3"],
        [-1, 0, 0],
    ),
    "bard": Standard(
        ["y - x1 - u/((16 - u)*x2 + min(u, 16 - u)*x3)"], [1, 1, 1], (8.21487e-3,),
        {"u": _from_one(15), "y": [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58,
                                   0.73, 0.96, 1.34, 2.10, 4.39]},
    ),
    "gaussian": Standard(
        ["x1*exp(-x2*(t - x3)^2/2) - y"], [0.4, 1, 0], (1.12793e-8,),
        {"t": (8 - _from_one(15)) / 2, "y": [*_BELL, 0.3989, *_BELL[::-1]]},
    ),
    "meyer": Standard(
        ["x1*exp(x2/(t + x3)) - y"], [0.02, 4000, 250], (87.9458,),
        {"t": 45 + 5 * _from_one(16), "y": [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744,
                                            8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]},
    ),
    "gulf": Standard(
        ["exp(-abs(25 + (-50*log(t))^(2/3) - x2)^x3/x1) - t"], [5, 2.5, 0.15],
        data={"t": _from_one(99) / 100},
    ),
    "box_3d": Standard(
        ["exp(-t*x1) - exp(-t*x2) - x3*(exp(-t) - exp(-10*t))"], [0, 10, 20],
        data={"t": _from_one(10) / 10},
    ),
    "powell_singular": Standard(
        ["x1 + 10*x2", "sqrt(5)*(x3 - x4)", "(x2 - 2*x3)^2", "sqrt(10)*(x1 - x4)^2"], [3, -1, 0, 1]
    ),
    "wood": Standard(
        ["10*(x2 - x1^2)", "1 - x1", "sqrt(90)*(x4 - x3^2)", "1 - x3", "sqrt(10)*(x2 + x4 - 2)",
         "(x2 - x4)/sqrt(10)"],
        [-3, -1, -3, -1],
    ),
    "kowalik_osborne": Standard(
        ["y - x1*(u^2 + u*x2)/(u^2 + u*x3 + x4)"], [0.25, 0.39, 0.415, 0.39], (3.07505e-4,),
        {"u": [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625],
         "y": [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235,
               0.0246]},
    ),
    "brown_dennis": Standard(
        ["(x1 + t*x2 - exp(t))^2 + (x3 + x4*sin(t) - cos(t))^2"], [25, 5, -5, -1], (85822.2,),
        {"t": _from_one(20) / 5},
    ),
    "biggs_exp6": Standard(
        ["x3*exp(-t*x1) - x4*exp(-t*x2) + x6*exp(-t*x5) - y"], [1, 2, 1, 1, 1, 1],
        (0, 5.65565e-3), _biggs(_from_one(13) / 10),
    ),
    "watson_6": Standard(_watson(6), [0] * 6, (2.28767e-3,), {"t": _from_one(29) / 29}),
    "watson_9": Standard(_watson(9), [0] * 9, (1.39976e-6,), {"t": _from_one(29) / 29}),
    "penalty_1": Standard(
        [*(f"sqrt(1e-5)*(x{j} - 1)" for j in range(1, 5)), _sum("{x}^2", 4) + " - 0.25"],
        [1, 2, 3, 4], (2.24997e-5,),
    ),
    "variably_dimensioned": Standard(
        [*(f"x{j} - 1" for j in range(1, 11)), _WEIGHTED, f"{_WEIGHTED}^2"],
        list(1 - _from_one(10) / 10),
    ),
    "trigonometric": Standard(
        [f"10 - {_sum('cos({x})', 10)} + {i}*(1 - cos(x{i})) - sin(x{i})" for i in range(1, 11)],
        [0.1] * 10, (0, 2.79506e-5),
    ),
    "brown_almost_linear": Standard(
        [*(f"x{i} + {_sum('{x}', 10)} - 11" for i in range(1, 10)),
         "*".join(f"x{j}" for j in range(1, 11)) + " - 1"],
        [0.5] * 10, (0, 1),
    ),
    "discrete_boundary_value": Standard(
        [f"2*{x} - {left} - {right} + ({x} + {i}/11 + 1)^3/242"
         for i, (left, x, right) in enumerate(_neighbours(10), 1)],
        list(_GRID * (_GRID - 1)),
    ),
    "broyden_tridiagonal": Standard(
        [f"(3 - 2*{x})*{x} - {left} - 2*{right} + 1" for left, x, right in _neighbours(10)],
        [-1] * 10,
    ),
    "broyden_banded": Standard(_broyden_banded(10), [-1] * 10),
    "linear_rank_1": Standard(
        [f"i*{_sum('{j}*{x}', 5)} - 1"], [1] * 5, (10 * 9 / 42,), {"i": _from_one(10)}
    ),
}  # fmt: skip
