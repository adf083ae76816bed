"""Linear and logarithmic axes that hide no point."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from lsq_core.arrays import Floats

# matplotlib overflows when it pads or labels a range that nears the largest double.
_LARGEST = 1e150
_MOST_DECADES = 40


def drawable(values: Any) -> Floats:
    """With NaN, which is not drawn, for what no axis can hold."""
    floats = np.asarray(values, dtype=np.float64)
    return np.where(np.abs(floats) < _LARGEST, floats, np.nan)


def make_logarithmic(axes: Axes, which: Literal["x", "y"], values: Floats) -> None:
    """Zeros and negative values get a linear stretch below the smallest magnitude."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite[finite != 0])
    set_scale = axes.set_xscale if which == "x" else axes.set_yscale
    if not sizes.size:
        return
    if finite.min() > 0:
        set_scale("log")
    else:
        least = max(sizes.min(), sizes.max() / 10.0**_MOST_DECADES, 1 / _LARGEST)
        stretch = max(0.5, np.log10(max(sizes.max() / least, 1)) / 10)
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=stretch)
    axes.autoscale(axis=which)  # the margins were those of a linear axis


def is_geometric(values: Floats) -> bool:
    """Whether the values are spread over decades, or are a dilution series. Zero may be one."""
    levels = np.unique(values[:: max(1, len(values) // 10_000)])
    levels = levels[np.isfinite(levels) & (levels != 0)]
    if len(levels) < 4 or levels[0] < 0:
        return False
    ratios = levels[1:] / levels[:-1]
    if (
        ratios.min() > 1.7
        and np.median(ratios) < 1.2 * ratios.min()
        and levels[-1] > 15 * levels[0]
    ):
        return True
    if len(levels) < 5 or levels[-1] < 200 * levels[0]:
        return False
    return bool(np.median(levels) < levels[-1] / 12)


def across(axes: Axes, which: Literal["x", "y"], low: float, high: float, count: int) -> Floats:
    """Evenly spaced as the eye sees them."""
    transform = (axes.xaxis if which == "x" else axes.yaxis).get_transform()
    ends = transform.transform(np.array([low, high]))
    spaced = transform.inverted().transform(np.linspace(ends[0], ends[1], count))
    return np.asarray(np.clip(spaced, low, high))
