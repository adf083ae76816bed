"""Chooses the plot, and refuses options that it would ignore."""

from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from lsq_core.spec.artifacts import PlotKind, PlotOptions
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import Result
from lsq_core.spec.solution import Solution
from service.plots.canvas import cannot_plot, rendered
from service.plots.fit import fit_figure
from service.plots.history import comparison_figure, history_figure
from service.plots.path import path_figure

_FIGURES: dict[PlotKind, Callable[[Solution, PlotOptions], Figure]] = {
    "fit": fit_figure,
    "history": history_figure,
    "path": path_figure,
}
_OPTIONS: dict[PlotKind, tuple[str, ...]] = {
    "fit": ("curve", "against", "log"),
    "history": ("column", "from", "to", "log", "curve"),
    "path": ("unknowns", "from", "to"),
}


def plot(solution: Solution, image_format: str, options: PlotOptions) -> bytes:
    has_model = solution.result.kind in ("fit", "batch")
    kind = options.kind or ("fit" if has_model and options.column is None else "history")
    _require_options_of(kind, options)
    return rendered(lambda: _FIGURES[kind](solution, options), image_format)


def plot_histories(results: Mapping[str, Result], image_format: str, options: PlotOptions) -> bytes:
    """Several solves of one problem, by their labels."""
    if options.kind not in (None, "history"):
        raise cannot_plot("A comparison overlays histories. Leave 'kind' out.", "kind")
    _require_options_of("history", options)
    return rendered(lambda: comparison_figure(results, options), image_format)


def _require_options_of(kind: PlotKind, options: PlotOptions) -> None:
    for name in options.model_dump(by_alias=True, exclude_none=True, exclude={"kind"}):
        if name not in _OPTIONS[kind]:
            offer = quoted(_OPTIONS[kind])
            raise cannot_plot(f"A '{kind}' plot has no option '{name}'; it takes {offer}.", name)
