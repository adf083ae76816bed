"""Published and random problems with errors in x, and their solution by odrpack."""

from dataclasses import dataclass

import numpy as np
import odrpack

from lsq_core import dispatch
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.validation import parse_request
from tests.reference import reference_path

ELLIPSE = "0 = b3*(v-b1)^2 + 2*b4*(v-b1)*(h-b2) + b5*(h-b2)^2 - 1"
TIGHT = {"sstol": 1e-15, "maxit": 200, "diff_scheme": "central"}  # odrpack's settings

# The formula, the same for NumPy, typical parameters, and the range of every variable.
FAMILIES = {
    "line": ("a + b*x", lambda x, p: p[0] + p[1] * x, (2, 1.5), (0, 10)),
    "cubic": (
        "a + b*x + c*x^2 + d*x^3", lambda x, p: np.polyval(p[::-1], x), (1, -2, 0.5, 0.4), (-3, 3),
    ),
    "decay": ("a*exp(-b*x) + c", lambda x, p: p[0] * np.exp(-p[1] * x) + p[2], (5, 0.6, 1), (0, 8)),
    "power": ("a*x^b", lambda x, p: p[0] * x ** p[1], (2, 1.4), (1, 6)),
    "saturation": ("a*x/(b + x)", lambda x, p: p[0] * x / (p[1] + x), (8, 2), (0.5, 12)),
    "peak": (
        "a*exp(-(x - b)^2/(2*c^2))",
        lambda x, p: p[0] * np.exp(-((x - p[1]) ** 2) / (2 * p[2] ** 2)), (4, 5, 1.3), (0, 10),
    ),
    "wave": ("a*sin(b*x) + c", lambda x, p: p[0] * np.sin(p[1] * x) + p[2], (2, 0.9, 1), (0, 6)),
    "surface": (
        "a*exp(-b*x) + c*x*z", lambda x, p: p[0] * np.exp(-p[1] * x[0]) + p[2] * x[0] * x[1],
        (6, 0.7, 0.4), (0, 4),
    ),
}  # fmt: skip


class Countdown(Control):
    """Cancels after so many questions."""

    def __init__(self, questions):
        super().__init__(threads=lambda: 1)
        self.left = questions

    def interruption(self, **progress):
        self.left -= 1
        return StopReason.CANCELLED if self.left < 0 else None


def solved_under(control, fields):
    request = parse_request(fields)
    return dispatch.run(request, gather_variables(request), control).result


def published(name):
    table = np.genfromtxt(reference_path("odr", f"{name}.csv"), delimiter=",", names=True)
    return {column: table[column] for column in table.dtype.names}


def values_of(result, field="value"):
    return np.array([getattr(result.params[name], field) for name in sorted(result.params)])


@dataclass
class RandomProblem:
    """`x` and `sigma_x` have a row a variable."""

    family: str
    x: np.ndarray
    y: np.ndarray
    sigma_x: np.ndarray
    sigma: np.ndarray
    start: np.ndarray

    @classmethod
    def draw(cls, family, seed, points=40, error=0.08, start_error=0.1):
        formula, function, typical, span = FAMILIES[family]
        random, shape = np.random.default_rng(seed), (1 + ("z" in formula), points)
        truth = typical * random.uniform(0.8, 1.2, len(typical))
        x = random.uniform(*span, shape)
        sigma_x, sigma = (error * random.uniform(0.5, 1.5, each) for each in (shape, points))
        y = function(x.squeeze(), truth) + random.normal(0, sigma)
        start = truth * np.exp(random.normal(0, start_error, len(truth)))
        return cls(family, x + random.normal(0, sigma_x), y, sigma_x, sigma, start)

    def request(self, **fields):
        return {
            "model": f"y = {FAMILIES[self.family][0]}",
            "data": {"y": self.y, **dict(zip("xz", self.x, strict=False))},
            "sigma": self.sigma,
            "sigma_x": dict(zip("xz", self.sigma_x, strict=False)),
            "params": dict(zip("abcd", self.start, strict=False)),
            **fields,
        }

    def by_odrpack(self, **settings):
        with np.errstate(all="ignore"):
            return odrpack.odr_fit(
                FAMILIES[self.family][1],
                self.x.squeeze(),
                self.y,
                self.start,
                weight_x=np.where(self.sigma_x > 0, self.sigma_x**-2, 1.0).squeeze(),
                weight_y=self.sigma**-2,
                **settings,
            )
