"""Measured points: with error bars while those can be told apart, and as a density when many."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage
from scipy.ndimage import binary_dilation, uniform_filter

from lsq_core.arrays import Floats

_MOST_WITH_BARS = 400
_MOST_MARKERS = 5000
_CELL_INCHES = 0.016
_LONE_CELLS = 15  # a point with little else this near is drawn larger


def draw_points(
    axes: Axes,
    x: Floats,
    y: Floats,
    colour: str,
    *,
    x_error: Floats | None = None,
    y_error: Floats | None = None,
) -> None:
    """The axes' scales must be set by now."""
    if len(x) > _MOST_MARKERS:
        _draw_density(axes, x, y, colour)
        return
    few = len(x) <= _MOST_WITH_BARS
    if few and not (x_error is None and y_error is None):
        axes.errorbar(x, y, y_error, x_error, fmt="none", ecolor=colour, elinewidth=0.9, alpha=0.55)
    size = float(np.interp(len(x), [30, 400, _MOST_MARKERS], [5, 3.2, 2]))
    axes.plot(
        x, y, "o", color=colour, ms=size, mew=0, alpha=0.9 if few else 0.55, rasterized=not few
    )


def _draw_density(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    """Every point is counted, so a lone outlier among a million still shows."""
    shown = np.isfinite(x) & np.isfinite(y)
    if not shown.any():
        return
    x, y = x[shown], y[shown]
    axes.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
    axes.autoscale_view()
    axes.add_image(_Density(axes, np.column_stack([x, y]), colour))


class _Density(AxesImage):
    """Counts its points only when drawn: by then the axes' limits and size are final."""

    def __init__(self, axes: Axes, points: Floats, colour: str) -> None:
        super().__init__(axes, origin="lower", extent=(0, 1, 0, 1), interpolation="nearest")
        self._axes_drawn_on, self._points, self._colour = axes, points, colour
        self.set_data(np.zeros((1, 1, 4)))
        self.set(transform=axes.transAxes, in_layout=False, zorder=1.8)

    def make_image(self, *args: object, **kwargs: object) -> object:  # type: ignore[override]
        axes = self._axes_drawn_on
        inches = np.array(axes.bbox.size) / axes.figure.dpi
        columns, rows = (inches / _CELL_INCHES).astype(int) + 1
        place = (axes.transScale + axes.transLimits).transform(self._points)
        cell = np.clip(place * (columns, rows), 0, (columns - 1, rows - 1)).astype(np.int64)
        counts = np.bincount(cell[:, 1] * columns + cell[:, 0], minlength=rows * columns)
        depth = np.log1p(np.maximum(counts - 1, 0)) / np.log1p(max(counts.max(), 4))
        opacity = np.where(counts, 0.4 + 0.6 * depth, 0).reshape(rows, columns)
        lone = (opacity > 0) & (uniform_filter(np.sign(opacity), _LONE_CELLS) < 3 / _LONE_CELLS**2)
        image = np.empty((rows, columns, 4), dtype=np.float32)
        image[..., :3] = to_rgb(self._colour)
        image[..., 3] = np.maximum(opacity, 0.8 * binary_dilation(lone))
        self.set_data(image)
        return super().make_image(*args, **kwargs)  # type: ignore[arg-type]
