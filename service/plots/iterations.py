"""The rows of a history that a plot asks for, and the unknowns at those rows."""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.results import FormulaResult, Result
from lsq_core.spec.solution import Solution
from service.plots.canvas import cannot_plot
from service.plots.scales import drawable


def rows_within(iterations: Floats, options: PlotOptions) -> Bools:
    last = np.inf if options.to is None else options.to
    return (iterations >= (options.from_ or 0)) & (iterations <= last)


def require_rows(iterations: Floats, options: PlotOptions) -> Bools:
    rows = rows_within(iterations, options)
    if not rows.any():
        detail = (
            "The history has no row between 'from' and 'to': its iterations run from 0 to "
            f"{iterations.max(initial=0):,.0f}."
        )
        raise cannot_plot(detail, "from")
    return rows


def start_note(result: Result) -> list[str]:
    """Why a history may begin so near its end."""
    search = result.search if isinstance(result, FormulaResult) else None
    if search is None or search.kept_given:
        return []
    return ["Iteration 0 is the best start that the search found."]


def iterates_of(solution: Solution, field: str) -> tuple[list[str], Floats]:
    """The unknowns' names, and their values with a row for each row of the history."""
    result = solution.result
    kept = result.history.get("x", solution.arrays.get("iterates"))
    if kept is None:
        detail = 'This job did not keep its iterates. Solve again with options.record = ["x"].'
        if result.kind == "batch":
            detail = "A fit of many curves keeps no iterates. Fit one curve, chosen by 'where'."
        raise cannot_plot(detail, field)
    if not kept.size:
        raise cannot_plot("Every parameter is fixed, so there are no iterates to draw.", field)
    iterates = drawable(kept).reshape(len(kept), -1)
    names = result.param_names if isinstance(result, FormulaResult) else []
    if len(names) != iterates.shape[1]:
        names = [f"x[{index}]" for index in range(iterates.shape[1])]
    return names, iterates
