"""Fits of differential equations from given starts, against `least_squares` around SciPy.

Every integrator of SciPy is tried, `odeint` too, each at the loosest tolerance with which the
values and their errors are within a thousandth of a standard error, as ours must be. The fastest
is the peer. The loop over 1,000 curves is timed on the first few and scaled up.

python -m benchmarks.ode_speed [--curves 1000]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import least_squares

import lsq_core
from benchmarks.measure import Report, fastest
from lsq_core.warmup import warm_up

ACCURACY, NOISE, LOOPED = 1e-3, 0.02, 10
TOLERANCES = (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)


@dataclass
class Workload:
    """The states are of order one. `measured` are the places of those that have a column."""

    name: str
    model: str
    truth: dict
    times: np.ndarray
    slopes: Callable
    start: tuple
    measured: dict
    doses: tuple = ()
    integrators: tuple = ("odeint", "LSODA", "RK45", "DOP853")

    @property
    def starts(self):
        factors = np.resize([1.1, 0.9], len(self.truth)) ** (1 if "prey" in self.name else 4)
        return dict(zip(self.truth, np.array([*self.truth.values()]) * factors, strict=True))

    def solution(self, values, integrator, rtol):
        state, pieces, atol = np.array(self.start, float), [], rtol * 1e-3
        for at, (begin, end) in enumerate(pairwise([*(self.doses or [0.0]), self.times[-1]])):
            state[0] += bool(self.doses)
            within = self.times[(self.times > begin) & (self.times < end)]
            times, args = np.array([begin, *within, end]), tuple(values)
            if integrator == "odeint":
                found = odeint(self.slopes, state, times, args, rtol=rtol, atol=atol, tfirst=True).T
            else:
                span, how = (begin, end), {"args": args, "rtol": rtol, "atol": atol}
                found = solve_ivp(self.slopes, span, state, integrator, times, **how).y
            state = found[:, -1].copy()
            pieces.append(found[:, 1 : None if at == max(len(self.doses) - 1, 0) else -1])
        return np.hstack(pieces)[[*self.measured.values()]]

    def curves(self, count):
        """Curves × responses × times, each with parameters of its own."""
        rng, truth = np.random.default_rng(0), np.array([*self.truth.values()])
        spread = 0.02 if "prey" in self.name else 0.15
        own = truth * np.exp(spread * rng.standard_normal((count, len(truth))))
        exact = np.array([self.solution(each, "odeint", 1e-9) for each in own])
        return exact + rng.normal(0, NOISE, exact.shape)

    def request(self, observed):
        data = {"t": self.times} | dict(
            zip(self.measured, np.moveaxis(observed, -2, 0), strict=True)
        )
        data |= {"when": np.array(self.doses)} if self.doses else {}
        return {
            "model": self.model,
            "data": data,
            "params": self.starts,
            "batch": observed.ndim > 2,
        }

    def by_scipy(self, observed, integrator, rtol):
        """The values and their errors."""
        start = np.array([*self.starts.values()])
        fit = least_squares(
            lambda values: (self.solution(values, integrator, rtol) - observed).ravel(), start,
            method="lm", x_scale=start, diff_step=rtol**0.5 / 10, ftol=rtol / 100, xtol=1e-12,
        )  # fmt: skip
        variance = 2 * fit.cost / (observed.size - len(start))
        return fit.x, np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * variance)


def gas_oil(_, y, k1, k2, k3):
    a, b = y
    return [-(k1 + k3) * a * a, k1 * a * a - k2 * b]


def compartments(_, y, ka, k10, k12, k21):
    gut, central, tissue = y
    exchange = k12 * central - k21 * tissue
    return [-ka * gut, ka * gut - k10 * central - exchange, exchange]


def predator_and_prey(_, y, a, b, c, d):
    prey, predators = y
    return [(a - b * predators) * prey, (d * prey - c) * predators]


def stiff_scheme(_, y, kf, kr, k):
    a, b, _ = y
    exchange, reaction = kf * a - kr * b, k * b * b
    return [-exchange, exchange - 2 * reaction, reaction]


WORKLOADS = (
    Workload(
        "gas oil", "dA/dt = -(k1 + k3)*A^2; dB/dt = k1*A^2 - k2*B; A(0) = 1",
        {"k1": 12, "k2": 8, "k3": 2}, np.linspace(0.025, 1, 21), gas_oil, (1, 0), {"A": 0, "B": 1},
    ),
    Workload(
        "two compartments, five doses",
        "dG/dt = -ka*G; dC/dt = ka*G - (k10 + k12)*C + k21*P; dP/dt = k12*C - k21*P; G(when) += 1",
        {"ka": 1.5, "k10": 0.15, "k12": 0.3, "k21": 0.12}, np.linspace(0.3, 72, 97), compartments,
        (0, 0, 0), {"C": 1}, (0.0, 12.0, 24.0, 36.0, 48.0),
    ),
    Workload(
        "predator and prey",
        "dH/dt = (a - b*L)*H; dL/dt = (d*H - c)*L; H(0) = 2; L(0) = 0.6",
        {"a": 1.2, "b": 1.1, "c": 0.8, "d": 0.9}, np.linspace(0.25, 20, 80), predator_and_prey,
        (2, 0.6), {"H": 0, "L": 1},
    ),
    Workload(
        "stiff scheme",
        "dA/dt = kr*B - kf*A; dB/dt = kf*A - kr*B - 2*k*B^2; dC/dt = k*B^2; A(0) = 1",
        {"kf": 2e7, "kr": 1e7, "k": 10}, np.geomspace(1e-9, 1, 60), stiff_scheme, (1, 0, 0),
        {"A": 0, "C": 2}, integrators=("odeint", "LSODA", "BDF", "Radau"),
    ),
)  # fmt: skip


def peers(workload, observed, exact, errors):
    """For each integrator that can be accurate enough: its seconds, its name and its tolerance."""
    found = []
    for integrator in workload.integrators:
        for rtol in TOLERANCES:
            started = time.perf_counter()
            found_values, found_errors = workload.by_scipy(observed, integrator, rtol)
            if (abs([found_values - exact, found_errors - errors] / errors) < ACCURACY).all():
                found.append((time.perf_counter() - started, integrator, rtol))
                break
    return sorted(found)


def check(report, workload, result, exact, errors):
    ours = [result.params[name] for name in workload.truth]
    values, stderr = (
        np.array([np.atleast_1d(getattr(each, field))[: len(exact)] for each in ours]).T
        for field in ("value", "stderr")
    )
    distance, difference = abs(values - exact) / errors, abs(stderr / errors - 1)
    report.figure("    farthest value, in standard errors", distance.max(), at_most=ACCURACY)
    report.figure("    largest relative difference of errors", difference.max(), at_most=ACCURACY)
    report.figure("    converged", result.converged, at_least=1)


def measure(report, workload, count):
    curves = workload.curves(count)
    references = [workload.by_scipy(each, "odeint", 1e-12) for each in curves[:LOOPED]]
    exact, errors = np.swapaxes(references, 0, 1)
    ranked = peers(workload, curves[0], exact[0], errors[0])
    best, of_solve_ivp = ranked[0][1:], next(each[1:] for each in ranked if each[1] != "odeint")
    (ours, result), (peer, _), (other, _) = fastest(
        partial(lsq_core.solve, workload.request(curves[0])),
        partial(workload.by_scipy, curves[0], *best),
        partial(workload.by_scipy, curves[0], *of_solve_ivp),
        repeats=7,
    )
    note = f"{ours * 1e3:.1f} ms against {peer * 1e3:.1f} ms by {best[0]} at {best[1]:g}"
    report.figure(f"{workload.name}: one fit, times SciPy", peer / ours, at_least=10, note=note)
    report.figure("  times the best of solve_ivp", other / ours, note=of_solve_ivp[0])
    check(report, workload, result, exact[:1], errors[:1])
    (ours, result), (loop, _) = fastest(
        partial(lsq_core.solve, workload.request(curves)),
        lambda: [workload.by_scipy(each, *best) for each in curves[:LOOPED]],
    )
    ratio, note = loop / LOOPED * count / ours, f"{ours * 1e3:.0f} ms"
    report.figure(f"  {count:,} curves, times SciPy", ratio, at_least=100, note=note)
    report.figure("  times the best of solve_ivp", ratio * other / peer)
    check(report, workload, result, exact, errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=1000)
    count, report = parser.parse_args().curves, Report()
    warnings.simplefilter("ignore")
    warm_up()
    for workload in WORKLOADS:
        measure(report, workload, count)
    report.finish()


if __name__ == "__main__":
    main()
