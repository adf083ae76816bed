"""How time and memory grow with the curves, and what the harder kinds of batch cost."""

from functools import partial

import numpy as np

import lsq_core
from benchmarks.curve_families import FAMILIES, X
from benchmarks.measure import Report, fastest, peak_bytes

PEAK = FAMILIES[0]
SHARED_WIDTH = {"params": PEAK.start | {"s": {"start": 1.0, "shared": True}}}


def growth(report, name, small, large):
    solves = [partial(lsq_core.solve, request) for request in (small, large)]
    (short, few), (long, many) = fastest(*solves)
    lesser, greater = map(peak_bytes, solves)
    sizes = f"{len(many.curves.rss):,} curves over {len(few.curves.rss):,}"
    report.figure(f"{name}: time, {sizes}", long / short, at_most=12, note=f"{long:.2f} s")
    report.figure("  peak memory", greater / lesser, at_most=12, note=f"{greater / 2**20:.0f} MiB")
    report.figure("  curves that did not converge", (~many.curves.converged).sum(), at_most=0)
    return many


def variants(request):
    y = request["data"]["y"]
    gaps = np.where(np.random.default_rng(0).random(y.shape) < 0.05, np.nan, y)
    counts = np.random.default_rng(0).poisson(20 * y.clip(0.5)).astype(float)
    stacked = {"x": np.tile(X, len(y)), "y": y.ravel(), "n": np.repeat(np.arange(len(y)), len(X))}
    return {
        "plain": {},
        "sigma, bounds and 5% of the points missing": {
            "data": {"x": X, "y": gaps},
            "sigma": 0.1,
            "params": PEAK.start | {"s": {"start": 1.0, "min": 0}},
        },
        "group_by": {"batch": False, "group_by": "n", "data": stacked},
        "no starts": {"params": {}},
        "poisson": {
            "data": {"x": X, "y": counts},
            "loss": "poisson",
            "params": PEAK.start | {"a": 100.0, "c": 20.0},
        },
        "huber, scale given": {"loss": {"name": "huber", "scale": 0.15}},
        "huber, scale estimated": {"loss": "huber"},
    }


def main():
    report, request = Report(), PEAK.request(100_000)
    large = PEAK.request(1_000_000)
    result = growth(report, "batch", request, large)
    values, stderr = PEAK.scipy_loop(large["data"]["y"][-100:], ftol=1e-14, xtol=1e-14)
    distance = abs(np.transpose([p.value[-100:] for p in result.params.values()]) - values) / stderr
    report.figure("  farthest value from SciPy's, in standard errors", distance.max(), at_most=1e-4)
    del large, result

    def one_width(count):
        y = PEAK.curves(count, fixed="s")
        return request | SHARED_WIDTH | {"data": {"x": X, "y": y}}

    width = growth(report, "global fit", one_width(10_000), one_width(100_000)).params["s"]
    report.figure(
        "  width off by, in standard errors", abs(width.value - 1) / width.stderr, at_most=4
    )
    for name, fields in variants(request).items():
        ((seconds, result),) = fastest(partial(lsq_core.solve, request | fields), repeats=2)
        share = f"{result.curves.converged.mean():.2%} converged"
        report.figure(f"seconds for 100,000 peaks: {name}", seconds, note=share)
    report.finish()


if __name__ == "__main__":
    main()
