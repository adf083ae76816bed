"""Chooses how a fit is drawn: as panels of curves, in the complex plane, or as maps."""

import numpy as np
from matplotlib.figure import Figure

from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.rounding import number, with_error
from lsq_core.spec.solution import Solution
from service.plots.canvas import cannot_plot, new_figure
from service.plots.complex_fit import draw_complex
from service.plots.image_fit import draw_images
from service.plots.other_fits import draw_implicit, matrix_figure
from service.plots.panel import draw_panel
from service.plots.series import curves_note, fits_of, horizontal_variable
from service.plots.state import draw_state

_MOST_PANELS = 8
_INCHES_A_PANEL, _INCHES_OF_MAPS = 3.2, 3.6


def fit_figure(solution: Solution, options: PlotOptions) -> Figure:
    result = solution.result
    if not isinstance(result, FitResult | BatchResult) or result.model is None:
        return matrix_figure(solution, options)
    fits = fits_of(solution, options)
    label, first = next(iter(fits.items()))
    responses = first.script.responses
    chosen = [first.of_response(options.response).at] if options.response else range(len(responses))
    notes = [f"The first {_MOST_PANELS} responses, of {len(chosen)}."] * (
        len(chosen) > _MOST_PANELS
    )
    chosen = chosen[:_MOST_PANELS]
    is_image = len(solution.arrays.get("shape", ())) == 2 and options.against is None
    if is_image and not first.model.implicit:
        fits = {label: first}

    def figure_of(height: float | None = None) -> Figure:
        curves = [fit.curve for fit in fits.values() if fit.curve is not None]
        title = "; ".join(
            filter(None, (line.strip() for line in (result.model or "").splitlines()))
        )
        return new_figure(title, result, notes + _facts(result, fits), curves, height)

    is_complex = [responses[at].part for at in chosen] == [0, 1]
    variable = horizontal_variable(first, options.against) if is_complex else None
    if options.terms and (
        is_image or variable or not first.model.expression or first.model.implicit
    ):
        raise cannot_plot("Terms are drawn only for a curve that is one real expression.", "terms")
    if options.response and first.of_response(options.response).state:
        states = {name: fit.of_response(options.response) for name, fit in fits.items()}
        draw_state((figure := figure_of()).add_subplot(), states, options)
    elif first.model.implicit:
        draw_implicit(figure := figure_of(), fits, options)
    elif is_image:
        draw_images(
            figure := figure_of(_INCHES_OF_MAPS * len(chosen)),
            [first.of_response(at) for at in chosen],
            options,
        )
    elif variable is not None:
        draw_complex(figure := figure_of(5.6), fits, variable, options)
    else:
        columns = 1 + (len(chosen) > 2)
        rows = -(-len(chosen) // columns)
        figure = figure_of(_INCHES_A_PANEL * rows if rows > 1 else None)
        grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
        for place, at in enumerate(chosen):
            row, column = divmod(place, columns)
            upper = figure.add_subplot(grid[2 * row, column])
            lower = figure.add_subplot(grid[2 * row + 1, column], sharex=upper)
            upper.tick_params(which="both", labelbottom=False)
            draw_panel(
                upper, lower, {name: fit.of_response(at) for name, fit in fits.items()}, options
            )
        figure.align_ylabels()
    return figure


def _facts(result: FitResult | BatchResult, fits: dict[str, StoredFit]) -> list[str]:
    """The estimates that hold for all that is drawn."""
    facts = curves_note(result, list(fits)) if isinstance(result, BatchResult) else []
    curve = next(iter(fits.values())).curve
    for name, estimate in [*result.params.items(), *result.derived.items()]:
        value, error = estimate.value, estimate.stderr
        if np.ndim(value):
            if len(fits) > 1:
                continue
            value, error = value[curve], error[curve]
        fixed = getattr(estimate, "fixed", False)
        text = f"{number(value)} (fixed)" if fixed else " ± ".join(with_error(value, error))
        facts.append(f"{name[:24]} = {text}")
    return facts
