"""Seeded fits of differential equations, in arbitrary units and with states that are not measured.

SciPy makes the data, from equations written apart from the model's text. The search was developed
on `TUNED` with seeds below 1,000; `HELD_OUT` and the later seeds are for measuring it.
"""

import zlib
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import lsq_core


def by_scipy(slopes, start, times, doses=()):
    """States × times. `doses` are pairs of a time and an amount, which the first state takes."""
    times, state = np.asarray(times, float), np.array(start, float)
    found = np.tile(state[:, None], len(times))
    edges = [(0.0, 0.0), *doses, (times.max(), 0.0)]
    for (begin, amount), (end, _) in pairwise(edges):
        state[0] += amount
        if end > begin:
            run = solve_ivp(
                lambda _, y: slopes(*y), (begin, end), state, "LSODA", dense_output=True,
                rtol=1e-10, atol=1e-14,
            )  # fmt: skip
            if (within := (times > begin) & (times <= end)).any():
                found[:, within] = run.sol(times[within])
            state = run.y[:, -1]
    return found


@dataclass
class Experiment:
    """Without units. Each parameter and further variable has its powers of time and amount."""

    model: str
    truth: dict
    times: np.ndarray
    measured: dict
    variables: dict = field(default_factory=dict)
    weighted: bool = False  # each response has a `sigma`, since their sizes differ widely


class Draw:
    def __init__(self, rng):
        self.rng = rng

    def log(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def times(self, fewest=20, most=80):
        count = self.rng.integers(fewest, most)
        return np.linspace(0, 1, count) if self.rng.random() < 0.6 else self.rng.random(count)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]


def chain(draw):
    k1, k2, k3 = (draw.log(2, 30) for _ in range(3))
    times = draw.times()
    states = by_scipy(lambda a, b, c: [-k1 * a, k1 * a - k2 * b, k2 * b - k3 * c], [1, 0, 0], times)
    return Experiment(
        "dA/dt = -k1*A; dB/dt = k1*A - k2*B; dC/dt = k2*B - k3*C; A(0) = A0",
        {"k1": (k1, -1, 0), "k2": (k2, -1, 0), "k3": (k3, -1, 0), "A0": (1, 0, 1)}, times,
        {name: states["ABC".index(name)] for name in draw.one_of("AC", "BC", "ABC")},
    )  # fmt: skip


def binding(draw):
    on, off, gain = draw.log(2, 20), draw.log(0.5, 8), draw.log(1e-3, 1e3)
    times, ligands = draw.times(12, 30), np.array([0.4, 1.2, 4])

    def slopes(r, free, c):
        return np.array([-1, -1, 1]) * (on * r * free - off * c)

    signal = np.concatenate([gain * by_scipy(slopes, [1, each, 0], times)[2] for each in ligands])
    return Experiment(
        "v := kon*R*L - koff*RL; dR/dt = -v; dL/dt = -v; dRL/dt = v; R(0) = R0; L(0) = L0\n"
        "signal = gain*RL",
        {"kon": (on, -1, -1), "koff": (off, -1, 0), "R0": (1, 0, 1), "gain": (gain, 0, 0)},
        np.tile(times, 3), {"signal": signal}, {"L0": (np.repeat(ligands, len(times)), 0, 1)},
    )  # fmt: skip


def enzyme(draw):
    vmax, km, ki = draw.log(3, 12), draw.log(0.2, 2), draw.log(0.5, 5)
    times, substrates = draw.times(12, 30), np.array([0.5, 1.5, 4])

    def slopes(s, p):
        return np.array([-1, 1]) * vmax * s / (km * (1 + p / ki) + s)

    return Experiment(
        "v := Vmax*S/(Km*(1 + P/Ki) + S); dS/dt = -v; dP/dt = v; S(0) = S0",
        {"Vmax": (vmax, -1, 1), "Km": (km, 0, 1), "Ki": (ki, 0, 1)}, np.tile(times, 3),
        {"P": np.concatenate([by_scipy(slopes, [each, 0], times)[1] for each in substrates])},
        {"S0": (np.repeat(substrates, len(times)), 0, 1)},
    )  # fmt: skip


def two_compartments(draw):
    ka, k10, k12, k21 = draw.log(60, 200), draw.log(8, 25), draw.log(10, 40), draw.log(4, 15)
    volume, count, times = draw.log(0.01, 100), draw.rng.integers(3, 7), draw.times(70, 140)
    when, amounts = np.arange(count) * 0.6 / count, np.append(2.0, np.ones(count - 1))

    def slopes(gut, central, tissue):
        exchange = k12 * central - k21 * tissue
        return [-ka * gut, ka * gut - k10 * central - exchange, exchange]

    rates = {"ka": ka, "k10": k10, "k12": k12, "k21": k21}
    return Experiment(
        "dG/dt = -ka*G; dC/dt = ka*G - (k10 + k12)*C + k21*P; dP/dt = k12*C - k21*P\n"
        "G(when) += dose; conc = C/V",
        {name: (rate, -1, 0) for name, rate in rates.items()} | {"V": (volume, 0, 0)}, times,
        {"conc": by_scipy(slopes, [0, 0, 0], times, zip(when, amounts, strict=True))[1] / volume},
        {"when": (when, 1, 0), "dose": (amounts, 0, 1)},
    )  # fmt: skip


def epidemic(draw):
    gamma, first, times = draw.log(8, 25), draw.log(1e-5, 1e-2), draw.times(30, 100)
    beta = gamma * draw.log(2, 5)
    states = by_scipy(lambda s, i: [-beta * s * i, beta * s * i - gamma * i], [1, first], times)
    return Experiment(
        "dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - gamma*I; dR/dt = gamma*I; S(0) = N; I(0) = I0",
        {"beta": (beta, -1, 0), "gamma": (gamma, -1, 0), "I0": (first, 0, 1)}, times,
        {"I": states[1]}, {"N": (1.0, 0, 1)},
    )  # fmt: skip


def monod(draw):
    mu, ks, gain, times = draw.log(7, 16), draw.log(0.1, 0.6), draw.log(0.1, 1), draw.times(25)
    first = gain * draw.log(0.01, 0.08)

    def slopes(x, s):
        return np.array([1, -1 / gain]) * mu * s / (ks + s) * x

    states = dict(zip("XS", by_scipy(slopes, [first, 1], times), strict=True))
    return Experiment(
        "growth := mu*S/(Ks + S)*X; dX/dt = growth; dS/dt = -growth/Y; X(0) = X0; S(0) = S0",
        {"mu": (mu, -1, 0), "Ks": (ks, 0, 1), "Y": (gain, 0, 0), "X0": (first, 0, 1)}, times,
        {name: states[name] for name in draw.one_of("X", "XS")}, {"S0": (1.0, 0, 1)},
    )  # fmt: skip


def predator_and_prey(draw):
    turn, ratio, times = 2 * np.pi * draw.log(2, 7), draw.log(0.6, 1.7), draw.times(60, 140)
    a, c = turn * ratio, turn / ratio
    start = [draw.log(1.5, 3) ** draw.one_of(1, -1), ratio**2 * draw.log(0.5, 2)]
    states = by_scipy(lambda x, y: [a * x - c * x * y, c * x * y - c * y], start, times)
    return Experiment(
        "dH/dt = a*H - b*H*L; dL/dt = b*H*L - c*L; H(0) = H0; L(0) = L0",
        {"a": (a, -1, 0), "b": (c, -1, -1), "c": (c, -1, 0)}
        | {"H0": (start[0], 0, 1), "L0": (start[1], 0, 1)},
        times, {name: states["HL".index(name)] for name in draw.one_of("H", "HL")},
    )  # fmt: skip


def stiff_scheme(draw):
    slow = draw.log(5, 20)
    forward, back = 1e6 * slow * draw.log(1, 3), 1e6 * slow * draw.log(0.5, 2)
    times = np.geomspace(1e-9, 1, draw.rng.integers(40, 90))

    def slopes(a, b, c):
        exchange = forward * a - back * b
        return [-exchange, exchange - 2 * slow * b * b, slow * b * b]

    states = by_scipy(slopes, [1, 0, 0], times)
    return Experiment(
        "dA/dt = kr*B - kf*A; dB/dt = kf*A - kr*B - 2*k*B^2; dC/dt = k*B^2; A(0) = A0",
        {"kf": (forward, -1, 0), "kr": (back, -1, 0), "k": (slow, -1, -1), "A0": (1, 0, 1)}, times,
        {name: states["ABC".index(name)] for name in draw.one_of("A", "AC")},
    )  # fmt: skip


def robertson(draw):
    k1, k2, k3 = (each * draw.log(0.3, 3) for each in (0.04, 3e7, 1e4))
    times = np.geomspace(1e-5, 1e5, draw.rng.integers(30, 70))

    def slopes(a, b, c):
        return [k3 * b * c - k1 * a, k1 * a - k3 * b * c - k2 * b * b, k2 * b * b]

    return Experiment(
        "dA/dt = k3*B*C - k1*A; dB/dt = k1*A - k3*B*C - k2*B^2; dC/dt = k2*B^2; A(0) = A0",
        {"k1": (k1, -1, 0), "k2": (k2, -1, -1), "k3": (k3, -1, -1), "A0": (1, 0, 1)}, times,
        dict(zip("AB", by_scipy(slopes, [1, 0, 0], times), strict=False)), weighted=True,
    )  # fmt: skip


def damped_pendulum(draw):
    square, damping, angle = (2 * np.pi * draw.log(2, 8)) ** 2, draw.log(1, 5), draw.log(0.7, 2.5)
    times = draw.times(70, 150)
    states = by_scipy(lambda u, w: [w, -square * np.sin(u) - damping * w], [angle, 0], times)
    return Experiment(
        "du/dt = w; dw/dt = -g*sin(u) - c*w; u(0) = u0; x = length*sin(u)",
        {"g": (square, -2, 0), "c": (damping, -1, 0), "u0": (angle, 0, 0), "length": (1, 0, 1)},
        times, {"x": np.sin(states[0])},
    )  # fmt: skip


def gene_expression(draw):
    decay, loss, half = draw.log(8, 25), draw.log(3, 8), draw.log(0.15, 0.5)
    hill, times = draw.log(1.5, 4), draw.times(30)

    def slopes(m, p):
        return [decay / (1 + (abs(p) / half) ** hill) - decay * m, 2 * loss * m - loss * p]

    return Experiment(
        "dM/dt = a/(1 + (P/K)^n) - d*M; dP/dt = b*M - e*P",
        {"a": (decay, -1, 1), "K": (half, 0, 1), "n": (hill, 0, 0), "d": (decay, -1, 0)}
        | {"b": (2 * loss, -1, 0), "e": (loss, -1, 0)},
        times, dict(zip("MP", by_scipy(slopes, [0, 0], times), strict=True)),
    )  # fmt: skip


TUNED = (
    chain, binding, enzyme, two_compartments, epidemic, monod, predator_and_prey, stiff_scheme,
)  # fmt: skip
HELD_OUT = (robertson, damped_pendulum, gene_expression)
FAMILIES = {family.__name__: family for family in TUNED + HELD_OUT}


@dataclass
class Case:
    request: dict
    truth: dict
    rss_of_truth: float

    def is_solved_by(self, result):
        """As low as the truth, and as the minimum beside it."""
        beside = lsq_core.solve(self.request | {"params": self.truth, "method": "marquardt"})
        return result.rss <= min(self.rss_of_truth, beside.rss * (1 + 1e-4))


def draw_case(name, seed):
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    experiment = FAMILIES[name](Draw(rng))
    second, amount, noise = *10 ** rng.uniform(-6, 6, 2), 10 ** rng.uniform(-2.5, -1.5)

    def in_units(quantities):
        return {key: x * second**i * amount**j for key, (x, i, j) in quantities.items()}

    data, sigma, rss = {"t": experiment.times * second} | in_units(experiment.variables), {}, 0.0
    largest = max(abs(values).max() for values in experiment.measured.values())
    for key, values in experiment.measured.items():
        sigma[key] = noise * amount * (abs(values).max() if experiment.weighted else largest)
        errors = rng.normal(0, sigma[key], len(values))
        data[key] = values * amount + errors
        rss += np.sum((errors / (sigma[key] if experiment.weighted else 1)) ** 2)
    request = {"model": experiment.model, "data": data}
    request |= {"sigma": sigma} if experiment.weighted else {}
    return Case(request, in_units(experiment.truth), rss)
