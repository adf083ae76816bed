"""An image or a surface: maps of the data, the fit and the residuals."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure

from lsq_core.arrays import Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.formula.functions import COLUMN, ROW
from lsq_core.spec.artifacts import PlotOptions
from service.plots.canvas import cannot_plot, literal
from service.plots.panel import residual_label, residuals_of
from service.plots.scales import drawable


def draw_images(figure: Figure, fits: list[StoredFit], options: PlotOptions) -> None:
    """A row of maps for each of the `fits`, which are of different responses."""
    if "x" in (options.log or ""):
        raise cannot_plot("A map takes only log=y, which is for its colours.", "log")
    for maps, fit in zip(figure.subplots(len(fits), 3, squeeze=False), fits, strict=True):
        data, model, residuals = (
            _as_image(fit, each) for each in (fit.block.observed, fit.fitted, residuals_of(fit))
        )
        (x_name, left, right), (y_name, first, last) = (_axis(fit, axis) for axis in (1, 0))
        # Counted rows run downwards, as in a picture; a variable's values rise upwards.
        layout: dict[str, Any] = {"origin": "upper", "extent": (left, right, last, first)}
        layout["aspect"] = "equal" if 1 / 4 < abs((right - left) / (last - first)) < 4 else "auto"
        colours = _colour_scale(np.stack([data, model]), options.log == "y")
        drawn = [
            each.imshow(values, norm=colours, **layout)
            for each, values in zip(maps, (data, model), strict=False)
        ]
        signed = maps[2].imshow(residuals, cmap="RdBu_r", norm=CenteredNorm(), **layout)
        name = literal(fit.response.replace("`", ""), 30)
        misfit = residual_label(fit)
        for axes, title, image in zip(maps, (name, "fit", misfit), (*drawn, signed), strict=True):
            axes.grid(False)
            axes.set_title(title, size=10)
            axes.set_xlabel(literal(options.xlabel or x_name))
            axes.set_xlim(sorted((left, right)))
            if y_name != "row":
                axes.set_ylim(sorted((first, last)))
            figure.colorbar(image, ax=axes, location="bottom", aspect=18)
        maps[0].set_ylabel(literal(options.ylabel or y_name))


def _as_image(fit: StoredFit, values: Floats) -> Floats:
    image = np.full(tuple(fit.arrays["shape"]), np.nan)
    image.flat[np.asarray(fit.block.row)] = drawable(values)
    return image


def _axis(fit: StoredFit, axis: int) -> tuple[str, float, float]:
    """Its name and its ends: of a variable that advances evenly along it, or else of the count."""
    shape = tuple(fit.arrays["shape"])
    places = np.unravel_index(np.asarray(fit.block.row), shape)[axis]
    for name in (name for name in fit.variables if name not in (ROW, COLUMN) and places.size):
        values, low, high = np.asarray(fit.block.columns[name]), places.argmin(), places.argmax()
        step = (values[high] - values[low]) / (places[high] - places[low])
        start = values[low] - step * places[low]
        if abs(step) > 0 and (abs(start + step * places - values) < abs(step) / 10).all():
            return name, start - step / 2, start + step * (shape[axis] - 0.5)
    return ("row", "column")[axis], -0.5, shape[axis] - 0.5


def _colour_scale(values: Floats, is_logarithmic: bool) -> Normalize:
    finite = values[np.isfinite(values)]
    if not (sizes := abs(finite[finite != 0])).size:
        return Normalize(0, 1)
    if not is_logarithmic:
        return Normalize(finite.min(), finite.max())
    return SymLogNorm(max(sizes.min(), sizes.max() / 1e6), vmin=finite.min(), vmax=finite.max())
