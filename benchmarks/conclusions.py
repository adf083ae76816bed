"""Ranking, counting peaks, and how often the tests and the intervals are right.

Run as `python -m benchmarks.conclusions [ranking|peaks|rates] [DRAWS] [FIRST_SEED]`.
"""

import sys
import time
from collections import Counter

import numpy as np

from lsq_core import solve
from lsq_core.dispatch.predict import predict
from lsq_core.spec.prediction import PredictRequest
from tests.library.curves import MODELS, curve, drawn, is_complex
from tests.solutions import solved

_EQUIVALENT = 1.0  # noise variances: the rss that a model may leave on the curve without noise


def ranking(draws=3, first=100):
    """An equivalent model can take the true curve's shape, to within one point's noise."""
    solve({"candidates": "y ~ x", "data": drawn("line", 0)[0]})
    tally, seconds, processor = Counter(), [], []
    for name in (name for name in MODELS if not is_complex(name)):
        for seed in range(first, first + draws):
            data, truth = drawn(name, seed)
            started = time.process_time()
            result = solve({"candidates": "y ~ x", "data": data})
            seconds.append(result.seconds)
            processor.append(time.process_time() - started)
            leaders = [each.model for each in result.ranking[:3]]
            exact = data | {"y": curve(name, truth, data["x"])}
            limit = _EQUIVALENT * (0.01 * np.ptp(exact["y"])) ** 2
            if any(model.startswith(f"y = {name}(") for model in leaders):
                tally["itself"] += 1
            elif any(solve({"model": model, "data": exact}).rss < limit for model in leaders):
                tally["an equivalent"] += 1
                print(f"  {name}, seed {seed}: an equivalent among {leaders}", flush=True)
            else:
                tally["neither"] += 1
                print(f"  {name}, seed {seed}: MISSED for {leaders}", flush=True)
    print(f"Among the first three, of {tally.total()} draws: {dict(tally)}")
    for label, times in (("elapsed", seconds), ("of the processor", processor)):
        print(f"Seconds {label}: median {np.median(times):.2f}, longest {max(times):.2f}")
    return tally["neither"] <= 0.05 * tally.total() and max(seconds) < 3


def peaks(draws=24, first=100):
    """One to eight Gaussians on a line, in 400 points."""
    x, right, seconds = np.linspace(0, 100, 400), 0, []
    for seed in range(first, first + draws):
        random, count = np.random.default_rng(seed), 1 + seed % 8
        centers = np.linspace(8, 92, count + 2)[1:-1] + random.uniform(-2.5, 2.5, count)
        heights, widths = random.uniform(1, 5, count), random.uniform(0.9, 2, count)
        y = np.exp(-(((x[:, None] - centers) / widths) ** 2) / 2) @ heights + 2 + x / 100
        data = {"x": x, "y": random.normal(y, 0.05)}
        result = solve({"model": "y = peaks(gaussian, x) + line(x)", "data": data})
        right += len(result.peaks) == count
        seconds.append(result.seconds)
    print(f"The count is right in {right} of {draws} draws.")
    print(f"Seconds: median {np.median(seconds):.1f}, longest {max(seconds):.1f}")
    return True


def rates(draws=3000, first=100):
    """Each experiment's share of the draws, with the standard error of that share."""
    experiments = (
        _f_test,
        _likelihood_ratio,
        _robust_f_test,
        _global_f_test,
        _calibration,
        _hc3,
        _hc3_of_a_line,
    )
    met = True
    for experiment in experiments:
        random = np.random.default_rng(first)
        outcomes = [experiment(random) for _ in range(draws)]
        for label in outcomes[0]:
            share = np.mean([each[label] for each in outcomes])
            print(f"{label}: {share:.1%} ± {np.sqrt(share * (1 - share) / draws):.1%}", flush=True)
            low, high = (0.04, 0.06) if "rejects" in label else (0.93, 0.97)
            met &= low <= share <= high or "scaled" in label  # which is there for contrast
    return met


_X = np.linspace(0.25, 10, 20)
_RATES = 5 * _X / (2 + _X)
_NEAR = {"params": {"v": 5, "k": 2}, "method": "levenberg_marquardt"}


def _rejects(request):
    ranks = solve(request | {"nested": True}).ranking
    return next(each.p for each in ranks if each.index == 1) < 0.05


def _offset_is_found(y, x=_X, **fields):
    candidates = ["y = v*x/(k + x)", "y = v*x/(k + x) + c"]
    request = _NEAR | {"candidates": candidates, "params": {"v": 5, "k": 2, "c": 0}}
    return _rejects(request | {"data": {"x": x, "y": y}} | fields)


def _f_test(random):
    return {"F test rejects a true null": _offset_is_found(random.normal(_RATES, 0.1))}


def _likelihood_ratio(random):
    found = _offset_is_found(random.normal(_RATES, 0.1), sigma=0.1)
    return {"Likelihood ratio rejects a true null": found}


def _robust_f_test(random):
    x = np.linspace(0, 10, 50)
    request = {"candidates": ["y = a + b*x", "y = a + b*x + c*x^2"], "method": _NEAR["method"]}
    request |= {"params": {"a": 1, "b": 1, "c": 0}, "loss": {"name": "huber", "scale": 1.5}}
    found = _rejects(request | {"data": {"x": x, "y": 1 + x + random.standard_t(3, 50)}})
    return {"F test with Huber's loss rejects a true null": found}


def _global_f_test(random):
    shared = {"params": {"v": 5, "k": {"start": 2, "shared": True}}}
    data = {"x": _X, "y": random.normal([_RATES, 1.4 * _RATES], 0.1)}
    request = _NEAR | {"model": "y = v*x/(k + x)", "batch": True, "candidates": [shared, {}]}
    return {"F test of a shared parameter rejects a true null": _rejects(request | {"data": data})}


def _calibration(random):
    data = {"x": _X, "y": random.normal(_RATES, 0.1)}
    solution, x = solved(_NEAR | {"model": "y = v*x/(k + x)", "data": data}), random.uniform(0.5, 8)
    y = 5 * x / (2 + x)
    request = PredictRequest.model_validate(
        {"data": {"y": [y, random.normal(y, 0.1)]}, "solve_for": "x"}
    )
    reply = predict(solution.result, solution.arrays, request)
    return {
        "Calibration ci95 covers": reply.ci95[0, 0] <= x <= reply.ci95[0, 1],
        "Calibration pi95 covers": reply.pi95[1, 0] <= x <= reply.pi95[1, 1],
    }


def _hc3(random):
    x = np.linspace(0, 5, 60)
    data = {"x": x, "y": 5 * np.exp(-x / 2) * random.normal(1, 0.05, 60)}
    request = _NEAR | {"model": "y = a*exp(-x/tau)", "params": {"a": 5, "tau": 2}, "data": data}
    covers = {}
    for errors in ("robust", "scaled"):
        params = solve(request | {"errors": errors}).params
        for name, truth in request["params"].items():
            low, high = params[name].ci95
            covers[f"Uneven noise, {errors} ci95 of {name} covers"] = low <= truth <= high
    return covers


def _hc3_of_a_line(random):
    x = np.linspace(1, 10, 60)
    data = {"x": x, "y": random.normal(1 + 2 * x, 0.05 * x**2)}
    params = solve({"model": "y = a + b*x", "data": data, "errors": "robust"}).params
    ends = {name: params[name].ci95 - truth for name, truth in (("a", 1), ("b", 2))}
    return {
        f"A line, robust ci95 of {name} covers": low <= 0 <= high
        for name, (low, high) in ends.items()
    }


if __name__ == "__main__":
    parts = {each.__name__: each for each in (ranking, peaks, rates)}
    met = [parts[part](*map(int, sys.argv[2:])) for part in sys.argv[1:2] or parts]
    sys.exit(not all(met))
