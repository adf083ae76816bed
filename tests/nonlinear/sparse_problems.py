"""Large `residuals` problems whose rows each read a few parameters."""

import numpy as np


def broyden_tridiagonal(size):
    """Its ends are fixed at zero. Returns the request, and the residuals as a function."""
    start = np.r_[0.0, np.full(size, -1.0), 0.0]
    request = {
        "residuals": ["(3 - 2*p[i])*p[i] - p[i - 1] - 2*p[i + 1] + 1"],
        "params": {"p": {"start": start, "fixed": (start == 0).tolist()}},
        "data": {"i": np.arange(1, size + 1)},
    }
    return request, lambda p: (3 - 2 * p[1:-1]) * p[1:-1] - p[:-2] - 2 * p[2:] + 1


def survey(side, noise=0.0, anchored=True):
    """Distances between neighbours in a warped square grid. Returns the request and the truth."""
    random = np.random.default_rng(0)
    grid = np.arange(side * side).reshape(side, side)
    truth = np.stack(np.divmod(grid.ravel(), side)) + random.uniform(-0.2, 0.2, (2, grid.size))
    pairs = [
        (grid[:, :-1], grid[:, 1:]),
        (grid[:-1], grid[1:]),
        (grid[:-1, :-1], grid[1:, 1:]),
        (grid[1:, :-1], grid[:-1, 1:]),
    ]
    i, j = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    distances = np.hypot(*(truth[:, i] - truth[:, j])) + random.normal(0, noise, len(i))
    fixed = np.isin(grid.ravel(), grid[::10, ::10]) & anchored
    start = np.where(fixed, truth, truth + random.uniform(-0.1, 0.1, truth.shape))
    request = {
        "residuals": ["sqrt((px[i] - px[j])^2 + (py[i] - py[j])^2) - d"],
        "params": {
            name: {"start": values, "fixed": fixed.tolist()}
            for name, values in zip(("px", "py"), start, strict=True)
        },
        "data": {"i": i, "j": j, "d": distances},
    }
    return request, truth
