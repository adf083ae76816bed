"""Seeded fits of everyday models, with noise, offsets on x, and units from 1e-9 to 1e9.

A family maps a `Frame` to its true parameters. The search was developed on `TUNED` with seeds
below 1,000; `HELD_OUT` and the later seeds are for measuring it.
"""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.parse import parse


class Frame:
    """Turns shares of the data's width and height into the units of one draw."""

    def __init__(self, rng, axis, fewest=0):
        self.rng, self.u = rng, rng.uniform
        self.span, self.height = 10 ** rng.uniform(-9, 9, 2)
        self.origin = self.span * rng.choice([0, -0.5, 3, 100, -1000]) if axis == "offset" else 0.0
        count = max(int(10 ** rng.uniform(1.7, 3)), fewest)
        shares = np.linspace(0, 1, count) if rng.random() < 0.6 else np.sort(rng.random(count))
        shares = {"log": 10 ** (4 * shares - 4), "positive": 0.03 + 0.97 * shares}.get(axis, shares)
        self.x = self.origin + self.span * shares

    def log(self, low, high):
        return np.exp(self.u(np.log(low), np.log(high)))

    def at(self, low, high):
        return self.origin + self.span * self.u(low, high)

    def width(self, low, high):
        return self.span * self.log(low, high)

    def rate(self, low, high):
        return self.log(low, high) / self.span

    def cycles(self, low=2, high=20):
        return self.rate(low, np.clip(len(self.x) / 3, low, high))

    def tall(self):
        return self.height * self.u(0.4, 1)

    def signed(self):
        return self.tall() * self.rng.choice([-1, 1])

    def level(self):
        return self.height * self.u(-2, 5)

    def phase(self):
        return self.u(-np.pi, np.pi)


@dataclass(frozen=True)
class Family:
    model: str
    axis: str  # offset, zero, positive or log
    truth: Callable
    fewest: int = 0  # points


def _peaks(count):
    model = " + ".join(f"a{k}*exp(-(x - m{k})^2/(2*s{k}^2))" for k in range(count)) + " + c"

    def truth(f):
        values = {"c": f.level()}
        for k in range(count):
            place = f.at((k + 0.25) / count, (k + 0.75) / count)
            values |= {f"a{k}": f.tall(), f"m{k}": place, f"s{k}": f.width(0.06, 0.25) / count}
        return values

    return Family(model, "offset", truth)


def _crowded(count, shape="a#*exp(-(x - m#)^2/(2*s#^2))", background="c"):
    """Neighbours may be as near as one standard deviation, and five times as tall."""
    model = " + ".join([*(shape.replace("#", str(k)) for k in range(count)), background])

    def truth(f):
        values = {"c": f.level(), "b": 2 * f.tall(), "k": f.rate(1, 4)}
        for k in range(count):
            values[f"a{k}"] = f.height * f.u(0.2, 1)
            values[f"m{k}"] = f.at((k + 0.6) / (count + 1), (k + 1.4) / (count + 1))
            values[f"s{k}"] = values["s"] = f.width(0.15, 0.4) / count
        return {name: value for name, value in values.items() if re.search(rf"\b{name}\b", model)}

    return Family(model, "offset" if background == "c" else "zero", truth, 25 * count)


def _two_waves(f):
    return {
        "a": f.tall(),
        "f": f.cycles(12, 45),
        "p": f.phase(),
        "g": f.rate(1.2, 7),
        "q": f.phase(),
    }


# fmt: off
TUNED = {
    "gaussian": Family("a*exp(-(x - m)^2/(2*s^2)) + c", "offset",
        lambda f: {"a": f.signed(), "m": f.at(0.1, 0.9), "s": f.width(0.015, 0.25),
                   "c": f.level()}),
    "lorentzian on a slope": Family("a*g^2/((x - m)^2 + g^2) + b*x + c", "offset",
        lambda f: {"a": f.signed(), "m": f.at(0.1, 0.9), "g": f.width(0.01, 0.15),
                   "b": f.signed() / f.span, "c": f.level()}),
    "two gaussians": _peaks(2),
    "three gaussians": _peaks(3),
    "five gaussians": _peaks(5),
    "pseudo-Voigt": Family("a*(h/(1 + ((x - m)/w)^2) + (1 - h)*exp(-log(2)*((x - m)/w)^2)) + c",
        "offset", lambda f: {"a": f.tall(), "h": f.u(0.2, 0.8), "m": f.at(0.2, 0.8),
                             "w": f.width(0.02, 0.15), "c": f.level()}),
    "peak on a decay": Family("a*exp(-k*x) + b/(1 + ((x - m)/w)^2)", "zero",
        lambda f: {"a": 3 * f.tall(), "k": f.rate(1, 8), "b": f.tall(), "m": f.at(0.2, 0.9),
                   "w": f.width(0.01, 0.08)}),
    "decay": Family("a*exp(-x/tau) + c", "zero",
        lambda f: {"a": f.signed(), "tau": f.width(0.03, 1), "c": f.level()}),
    "two decays": Family("a*exp(-k*x) + b*exp(-l*x) + c", "zero",
        lambda f: {"a": f.tall(), "k": f.rate(15, 40), "b": f.tall(), "l": f.rate(1.5, 5),
                   "c": f.level()}),
    "stretched decay": Family("a*exp(-(x/tau)^b)", "positive",
        lambda f: {"a": f.tall(), "tau": f.width(0.1, 0.6), "b": f.u(0.4, 2.5)}),
    "absorption": Family("d*ka/(ka - ke)*(exp(-ke*x) - exp(-ka*x))", "zero",
        lambda f: {"d": f.tall(), "ka": f.rate(10, 40), "ke": f.rate(1, 5)}),
    "logistic": Family("c + a/(1 + exp(-k*(x - m)))", "offset",
        lambda f: {"c": f.level(), "a": f.signed(), "k": f.rate(8, 80), "m": f.at(0.2, 0.8)}),
    "logistic, linear inside": Family("a/(1 + exp(b - k*x))", "zero",
        lambda f: {"a": f.tall(), "b": f.u(3, 7), "k": f.rate(9, 25)}),
    "Hill": Family("bottom + (top - bottom)/(1 + (ec50/x)^h)", "log",
        lambda f: {"bottom": f.height * f.u(-0.2, 0.2), "top": f.tall(),
                   "ec50": f.width(1e-3, 0.1), "h": f.u(0.6, 3) * f.rng.choice([-1, 1])}),
    "Gompertz": Family("a*exp(-b*exp(-k*x))", "zero",
        lambda f: {"a": f.tall(), "b": f.log(2, 30), "k": f.rate(4, 15)}),
    "sine": Family("a*sin(w*x + p) + c", "offset",
        lambda f: {"a": f.tall(), "w": 2 * np.pi * f.cycles(1, 200), "p": f.phase(),
                   "c": f.level()}),
    "damped cosine": Family("a*exp(-x/tau)*cos(2*pi*x/T + p) + c", "zero",
        lambda f: {"a": f.tall(), "tau": f.width(0.15, 2), "T": 1 / f.cycles(3, 40),
                   "p": f.phase(), "c": f.level()}),
    "two sines": Family("a*sin(2*pi*f*x + p) + b*sin(2*pi*g*x + q)", "offset",
        lambda f: {"a": f.tall(), "f": f.cycles(1, 7), "p": f.phase(), "b": f.tall() / 2,
                   "g": f.cycles(9, 60), "q": f.phase()}),
    "Michaelis-Menten": Family("v*x/(K + x)", "log",
        lambda f: {"v": f.tall(), "K": f.width(1e-3, 0.5)}),
    "rational": Family("(a + b*x)/(1 + c*x + d*x^2)", "zero",
        lambda f: {"a": f.signed(), "b": 5 * f.tall() / f.span, "c": f.u(-2, 4) / f.span,
                   "d": f.u(4, 30) / f.span**2}),
    "power law": Family("a*x^b + c", "positive",
        lambda f: {"b": (b := f.u(0.3, 3) * f.rng.choice([-0.5, 1])), "a": f.tall() / f.span**b,
                   "c": f.level()}),
    "shifted power law": Family("a*(x - x0)^b", "offset",
        lambda f: {"b": (b := f.u(0.3, 0.7) * f.rng.choice([-2, 1])), "a": f.tall() / f.span**b,
                   "x0": f.at(-0.3, -0.02)}),
    "Arrhenius": Family("a*exp(-E/(8.314*x))", "positive",
        lambda f: {"a": f.tall(), "E": 8.314 * f.width(0.3, 8)}),
    "broken line": Family("where(x < x0, c + a*(x - x0), c + b*(x - x0))", "offset",
        lambda f: {"x0": f.at(0.2, 0.8), "c": f.level(), "a": f.tall() / f.span,
                   "b": -f.tall() / f.span}),
}

HELD_OUT = {
    "log-normal peak": Family("A/(x*s*sqrt(2*pi))*exp(-(log(x) - mu)^2/(2*s^2))", "positive",
        lambda f: {"A": f.tall() * f.span, "s": f.u(0.15, 0.6), "mu": np.log(f.width(0.15, 0.6))}),
    "tailed peak": Family(
        "a*exp(s^2/(2*t^2) - (x - m)/t)*erfc((s/t - (x - m)/s)/sqrt(2)) + c", "offset",
        lambda f: {"a": f.tall(), "s": f.width(0.02, 0.06), "t": f.width(0.05, 0.2),
                   "m": f.at(0.2, 0.5), "c": f.level()}),
    "Fano resonance": Family("a*(q*g + x - m)^2/(g^2 + (x - m)^2) + c", "offset",
        lambda f: {"a": f.tall(), "q": f.u(-3, 3), "g": f.width(0.015, 0.1), "m": f.at(0.25, 0.75),
                   "c": f.level()}),
    "three lorentzians": Family(
        "c + a1*w1/(4*(x - m1)^2 + w1^2) + a2*w2/(4*(x - m2)^2 + w2^2)"
        " + a3*w3/(4*(x - m3)^2 + w3^2)", "offset",
        lambda f: {"c": f.level()} | {name: value for k in (1, 2, 3) for name, value in (
            (f"a{k}", f.tall() * f.span), (f"w{k}", f.width(0.03, 0.1)),
            (f"m{k}", f.at(0.28 * k - 0.15, 0.28 * k + 0.03)))}),
    "sech squared": Family("a/cosh((x - m)/w)^2 + c", "offset",
        lambda f: {"a": f.signed(), "m": f.at(0.15, 0.85), "w": f.width(0.02, 0.2),
                   "c": f.level()}),
    "two steps": Family("c + a*erf((x - m)/w) + b*tanh(k*(x - n))", "offset",
        lambda f: {"c": f.level(), "a": f.signed(), "m": f.at(0.15, 0.4), "w": f.width(0.02, 0.1),
                   "b": f.signed(), "k": f.rate(10, 50), "n": f.at(0.6, 0.85)}),
    "Richards": Family("K/(1 + v*exp(-r*(x - m)))^(1/v)", "offset",
        lambda f: {"K": f.tall(), "v": f.log(0.4, 3), "r": f.rate(10, 30), "m": f.at(0.3, 0.7)}),
    "Weibull growth": Family("top - drop*exp(-exp(lrc)*x^p)", "positive",
        lambda f: {"top": f.level(), "drop": f.tall(), "p": (p := f.u(1, 4)),
                   "lrc": -p * np.log(f.width(0.25, 0.6))}),
    "three decays": Family("a*exp(-x/t1) + b*exp(-x/t2) + c*exp(-x/t3)", "log",
        lambda f: {"a": f.tall(), "t1": f.width(5e-4, 2e-3), "b": f.tall(),
                   "t2": f.width(0.01, 0.04), "c": f.tall(), "t3": f.width(0.2, 0.6)}),
    "wave packet": Family("a*exp(-((x - m)/w)^2)*cos(k*(x - m) + p)", "offset",
        lambda f: {"a": f.tall(), "m": f.at(0.3, 0.7), "w": f.width(0.1, 0.3),
                   "k": 2 * np.pi * f.cycles(5, 40), "p": f.phase()}),
    "Rabi oscillation": Family("a*sin(pi*x/T)^2*exp(-g*x) + c", "zero",
        lambda f: {"a": f.tall(), "T": 1 / f.cycles(2, 30), "g": f.rate(0.3, 3), "c": f.level()}),
    "two harmonics on a trend": Family(
        "c + d*x + a1*sin(w*x) + b1*cos(w*x) + a2*sin(2*w*x) + b2*cos(2*w*x)", "offset",
        lambda f: {"c": f.level(), "d": 3 * f.signed() / f.span, "w": np.pi * f.cycles(4, 60)}
                  | {name: f.signed() for name in ("a1", "b1", "a2", "b2")}),
    "driven oscillator": Family("F/sqrt((w0^2 - x^2)^2 + (g*x)^2)", "positive",
        lambda f: {"F": f.tall() * f.span**2, "w0": f.at(0.25, 0.8), "g": f.width(0.02, 0.2)}),
    "substrate inhibition": Family("v*x/(K + x*(1 + x/Ki))", "log",
        lambda f: {"v": f.tall(), "K": f.width(1e-3, 0.01), "Ki": f.width(0.03, 0.5)}),
    "Planck": Family("a/(x^5*(exp(b/x) - 1))", "positive",
        lambda f: {"a": f.tall() * f.span**5, "b": f.width(0.6, 2.5)}),
    "power law with a cut-off": Family("a*x^g*exp(-x/xc) + c", "positive",
        lambda f: {"g": (g := f.u(0.7, 3)), "a": f.tall() / f.span**g, "xc": f.width(0.06, 0.2),
                   "c": 0.0}),
}

MANY_PEAKS = {
    "8 gaussians": _crowded(8),
    "14 gaussians": _crowded(14),
    "20 gaussians": _crowded(20),
    "30 gaussians": _crowded(30),
    "12 lorentzians": _crowded(12, "a#/(1 + ((x - m#)/s#)^2)"),
    "10 peaks of one width on a decay": _crowded(10, "a#*exp(-((x - m#)/s)^2/2)", "b*exp(-k*x)"),
}

WAVES = {
    "beats": Family("a*cos(2*pi*f*x + p)*cos(2*pi*g*x + q)", "offset", _two_waves, 200),
    "damped beats": Family("a*exp(-x/tau)*sin(2*pi*f*x + p)*cos(2*pi*g*x + q) + c", "zero",
        lambda f: _two_waves(f) | {"tau": f.width(0.3, 2), "c": f.level()}, 200),
    "amplitude modulation": Family("a*(1 + m*cos(2*pi*g*x + q))*cos(2*pi*f*x + p)", "offset",
        lambda f: _two_waves(f) | {"m": f.u(0.15, 0.95)}, 200),
    "frequency modulation": Family("a*sin(2*pi*f*x + p + b*sin(2*pi*g*x + q)) + c", "zero",
        lambda f: _two_waves(f) | {"f": f.rate(30, 55), "b": f.u(0.3, 4), "c": f.level()}, 300),
}
# fmt: on


@dataclass(frozen=True)
class Case:
    request: dict
    truth: dict
    best_rss: float  # by SciPy, from the true values

    def is_solved_by(self, result):
        return result.rss <= self.best_rss * (1 + 1e-4)


def draw_case(name, seed):
    if name in IMPLICIT:
        return draw_implicit_case(name, seed)
    family = (TUNED | HELD_OUT | MANY_PEAKS | WAVES)[name]
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    frame = Frame(rng, family.axis, family.fewest)
    truth = family.truth(frame)
    formula = parse(family.model, "model")

    def curve(values):
        known = {"x": frame.x, **dict(zip(truth, values, strict=True))}
        return evaluate(formula.graph, [formula.root], known)[0]

    values = np.array(list(truth.values()))
    noise = np.ptp(curve(values)) * frame.log(0.002, 0.05)
    y = curve(values) + noise * rng.normal(size=len(frame.x))
    request = {"model": f"y = {family.model}", "data": {"x": frame.x, "y": y}}
    return Case(request, truth, noise**2 * _lowest_near(lambda v: (curve(v) - y) / noise, values))


def _solar_cell(rng):
    """The single-diode equation, with noise in the current."""
    light, a = 10 ** rng.uniform(-3, 1), 0.0257 * rng.uniform(1, 2) * rng.choice([1, 36, 72])
    open_circuit = a * rng.uniform(12, 24)
    ohms = open_circuit / light
    truth = {"L": light, "I0": light * np.exp(-open_circuit / a), "a": a}
    truth |= {"Rs": ohms * rng.uniform(0.02, 0.15), "Rp": ohms * 10 ** rng.uniform(1, 2.3)}
    model = "L - I0*(exp((x + y*Rs)/a) - 1) - (x + y*Rs)/Rp - y"
    return model, truth, np.linspace(0, open_circuit, rng.integers(25, 120)), (-light, 2 * light)


def _diode(rng):
    a, top = 0.0257 * rng.uniform(1, 2), 10 ** rng.uniform(-4, 0)
    knee = a * rng.uniform(12, 24)
    truth = {"Is": top * np.exp(-knee / a), "a": a, "R": a * rng.uniform(2, 10) / top}
    x = np.linspace(0.6 * knee, knee + top * truth["R"], rng.integers(25, 120))
    return "Is*(exp((x - y*R)/a) - 1) - y", truth, x, (-top, 2 * top)


def _progress_curve(rng):
    """The integrated Michaelis-Menten equation."""
    start, span = 10 ** rng.uniform(-7, 3), 10 ** rng.uniform(0, 5)
    truth = {"S": start, "K": start * rng.uniform(0.2, 1.5)}
    truth["V"] = (start + 3 * truth["K"]) / span
    x = np.linspace(0, span, rng.integers(25, 120))
    return "S*exp((S - y - V*x)/K) - y", truth, x, (-start, 2 * start)


IMPLICIT = {"solar cell": _solar_cell, "diode": _diode, "progress curve": _progress_curve}


def draw_implicit_case(name, seed):
    """Only y has errors, so the peer solves the equation for it, by bisection."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    model, truth, x, bracket = IMPLICIT[name](rng)
    formula = parse(model, "model")

    def curve(values):
        known = {"x": x, **dict(zip(truth, values, strict=True))}
        low, high = (np.full(len(x), end) for end in bracket)
        for _ in range(60):
            middle = (low + high) / 2
            above = evaluate(formula.graph, [formula.root], known | {"y": middle})[0] > 0
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return middle

    values = np.array(list(truth.values()))
    noise = np.ptp(curve(values)) * 10 ** rng.uniform(-3, -2)
    y = curve(values) + noise * rng.normal(size=len(x))
    request = {"model": f"0 = {model}", "data": {"x": x, "y": y}, "sigma_x": {"x": 0, "y": noise}}
    return Case(request, truth, _lowest_near(lambda v: (curve(v) - y) / noise, values))


def _lowest_near(residuals, values):
    """Each parameter is measured in the change that moves the residuals by about one."""
    nudges = 1e-9 * np.where(values == 0, 1.0, np.abs(values))
    moves = [residuals(values + nudge) - residuals(values) for nudge in np.diag(nudges)]
    with np.errstate(all="ignore"):
        units = nudges / np.linalg.norm(moves, axis=1)
        units = np.where(np.isfinite(units), units, nudges)
        ones = np.ones(len(values))
        fit = least_squares(
            lambda z: residuals(values + (z - 1) * units), ones, diff_step=1e-3, max_nfev=100
        )
    return 2 * fit.cost
