"""Chooses the plot, and refuses options that it would ignore."""

from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from lsq_core.spec.artifacts import PlotKind, PlotOptions
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import Result
from lsq_core.spec.solution import Solution
from service.plots.canvas import TITLE, cannot_plot, literal, rendered
from service.plots.fit import fit_figure
from service.plots.history import comparison_figure, history_figure
from service.plots.path import path_figure

_FIGURES: dict[PlotKind, Callable[[Solution, PlotOptions], Figure]] = {
    "fit": fit_figure,
    "history": history_figure,
    "path": path_figure,
}
_OPTIONS: dict[PlotKind, tuple[str, ...]] = {
    "fit": ("curve", "response", "against", "log", "terms"),
    "history": ("column", "from", "to", "log", "curve"),
    "path": ("unknowns", "from", "to"),
}
_OF_EVERY_PLOT = {"kind", "title", "xlabel", "ylabel"}


def plot(solution: Solution, image_format: str, options: PlotOptions) -> bytes:
    has_model = solution.result.kind in ("fit", "batch")
    kind = options.kind or ("fit" if has_model and options.column is None else "history")
    _require_options_of(kind, options)
    return rendered(lambda: _labelled(_FIGURES[kind](solution, options), options), image_format)


def plot_histories(results: Mapping[str, Result], image_format: str, options: PlotOptions) -> bytes:
    """Several solves of one problem, by their labels."""
    if options.kind not in (None, "history"):
        raise cannot_plot("A comparison overlays histories. Leave 'kind' out.", "kind")
    _require_options_of("history", options)
    return rendered(lambda: _labelled(comparison_figure(results, options), options), image_format)


def _labelled(figure: Figure, options: PlotOptions) -> Figure:
    """Figures with several panels have placed the axes' labels themselves."""
    if options.title is not None:
        titles = [text for text in figure.texts if (text.get_gid() or "").startswith(TITLE)]
        for at, text in enumerate(titles):
            text.set_text("" if at else literal(options.title, 82))
    plots = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if options.xlabel and literal(options.xlabel) not in (axes.get_xlabel() for axes in plots):
        plots[-1].set_xlabel(literal(options.xlabel))
    if options.ylabel and literal(options.ylabel) not in (axes.get_ylabel() for axes in plots):
        plots[0].set_ylabel(literal(options.ylabel))
    return figure


def _require_options_of(kind: PlotKind, options: PlotOptions) -> None:
    for name in options.model_dump(by_alias=True, exclude_none=True, exclude=_OF_EVERY_PLOT):
        if name not in _OPTIONS[kind]:
            offer = quoted(_OPTIONS[kind])
            raise cannot_plot(f"A '{kind}' plot has no option '{name}'; it takes {offer}.", name)
