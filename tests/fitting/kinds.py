"""One example of each kind of model, with the same model in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

X = np.linspace(0.1, 6, 36)
PULSE = np.exp(-(((np.arange(36) - 5) / 2.0) ** 2))
KNOTS = np.linspace(-3, 9, 400)
SITES = np.array(["north", "south", "east"] * 12)
U, V = np.meshgrid(np.arange(7.0), np.arange(6.0))
NOISE = 0.01
# Of the spectra among the reference data.
CIRCUIT = [
    "w := 2*pi*f",
    "W := Aw*(1 - 1j)/sqrt(w)",
    "Zr + 1j*Zi = R0 + 1/(1/R1 + 1j*w*C1) + 1/(1/(R2 + W) + 1j*w*C2)",
]
LIFETIME = [
    "t := 0.02743484*row()",
    "response := interp(Chan - shift, irf.Chan, irf.Data)",
    "Data = conv(a1*exp(-t/tau1) + a2*exp(-t/tau2), response) + c",
]


@dataclass
class Kind:
    model: str
    truth: dict[str, float]
    inputs: dict[str, np.ndarray]  # with a value for each point
    function: Callable  # from the parameters and the inputs, to an array for each of the `columns`
    columns: tuple[str, ...] = ("y",)
    tables: dict[str, np.ndarray] = field(default_factory=dict)
    responses: tuple[str, ...] = ()  # if they are not the columns
    starts: dict[str, float] = field(default_factory=dict)  # where a search is slow

    def exact(self, values, inputs=None):
        found = self.function(*values, **(inputs or self.inputs))
        return np.reshape(
            found, (len(self.columns), *next(iter((inputs or self.inputs).values())).shape)
        )

    def measured(self, seed=0):
        exact = self.exact(np.array([*self.truth.values()]) * (1 + 0.05 * seed))
        return exact + NOISE * np.random.default_rng(seed).normal(size=exact.shape)

    def request(self, measured, more=None, **fields):
        data = self.inputs | self.tables | dict(zip(self.columns, measured, strict=True))
        params = self.starts | fields.pop("params", {})
        return {"model": self.model, "data": data | (more or {}), "params": params, **fields}


def impedance(r, tau, r0, x):
    z = r / (1 + 1j * x * tau) + r0
    return z.real, z.imag


KINDS = {
    "definitions": Kind(
        "fall(u) := exp(-u); s := x/tau; y = a*fall(s) + c",
        {"a": 2, "tau": 1.5, "c": 0.3}, {"x": X}, lambda a, tau, c, x: a * np.exp(-x / tau) + c,
    ),
    "responses": Kind(
        "A = a*exp(-k*x); B = b*(1 - exp(-k*x))",
        {"a": 2, "k": 0.7, "b": 3}, {"x": X},
        lambda a, k, b, x: (a * np.exp(-k * x), b * (1 - np.exp(-k * x))), ("A", "B"),
    ),
    "replicates": Kind(
        "replicates(Y1, Y2, Y3) = top*x/(K + x)",
        {"top": 2, "K": 1.2}, {"x": X}, lambda top, K, x: [top * x / (K + x)] * 3,
        ("Y1", "Y2", "Y3"), responses=("replicates(Y1, Y2, Y3)",),
    ),
    "complex": Kind(
        "Zr + 1j*Zi = r/(1 + 1j*x*tau) + r0",
        {"r": 2, "tau": 0.8, "r0": 0.5}, {"x": X}, impedance, ("Zr", "Zi"),
    ),
    "conv": Kind(
        "y = conv(a*exp(-x/tau), pulse) + c",
        {"a": 2, "tau": 1.1, "c": 0.2}, {"x": X, "pulse": PULSE},
        lambda a, tau, c, x, pulse: np.convolve(a * np.exp(-x / tau), pulse)[: len(x)] + c,
    ),
    "interp": Kind(
        "y = a*interp(x - s, xs, ys) + c",
        {"a": 2, "s": 0.4, "c": 0.2}, {"x": X},
        lambda a, s, c, x: a * np.interp(x - s, KNOTS, 1 / (1 + (KNOTS - 2) ** 2)) + c,
        tables={"xs": KNOTS, "ys": 1 / (1 + (KNOTS - 2) ** 2)},
    ),
    "integral": Kind(
        "y = a*integral(exp(-(u/w)^2), u, 0, x) + c",
        {"a": 2, "w": 2.5, "c": 0.2}, {"x": X},
        lambda a, w, c, x: a * w * np.sqrt(np.pi) / 2 * special.erf(x / w) + c,
        starts={"w": 2},
    ),
    "image": Kind(
        "y = a*exp(-((u - u0)^2 + (v - v0)^2)/4)",
        {"a": 2, "u0": 3.2, "v0": 2.1}, {"u": U, "v": V},
        lambda a, u0, v0, u, v: a * np.exp(-((u - u0) ** 2 + (v - v0) ** 2) / 4),
    ),
    "levels": Kind(
        "y = a*exp(-k[site]*x)",
        {"a": 2, "k[north]": 0.4, "k[south]": 0.8, "k[east]": 1.3}, {"x": X, "site": SITES},
        lambda a, n, s, e, x, site:
            a * np.exp(-np.select([site == "north", site == "south"], [n, s], e) * x),
    ),
    "ode": Kind(
        "A(0) = a; dA/dx = -k*A; dB/dx = k*A - q*B",
        {"a": 2, "k": 1.2, "q": 0.3}, {"x": X},
        lambda a, k, q, x:
            (a * np.exp(-k * x), a * k / (k - q) * (np.exp(-q * x) - np.exp(-k * x))),
        ("A", "B"),
    ),
    "doses": Kind(
        "y(when) += f*dose; dy/dx = -k*y",
        {"f": 2, "k": 0.5}, {"x": X},
        lambda f, k, x: f * (2 * np.exp(-k * x) + (x > 2.5) * np.exp(-k * (x - 2.5))),
        tables={"when": np.array([0, 2.5]), "dose": np.array([2.0, 1.0])},
    ),
    "match": Kind(
        "y = a*exp(-k*x) + d*(site == 'north')",
        {"a": 2, "k": 0.6, "d": 0.3}, {"x": X, "site": SITES},
        lambda a, k, d, x, site: a * np.exp(-k * x) + d * (site == "north"),
    ),
}  # fmt: skip
