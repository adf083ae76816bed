"""A result as text for people: what `print(result)` and `lsq solve` show."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from lsq_core.spec import report_tables as tables
from lsq_core.spec.choice_tables import peak_table, ranking_table
from lsq_core.spec.codes import StopReason
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.phrases import converged_text, count_of, listing, quoted, shape_text
from lsq_core.spec.results import (
    BaseResult,
    BatchResult,
    Estimate,
    FitResult,
    FormulaResult,
    LinearResult,
    QuadraticResult,
)
from lsq_core.spec.rounding import duration, number
from lsq_core.spec.text_layout import table, wrapped

_Section: TypeAlias = tuple[str, list[str]]

_LEAST_CORRELATION = 0.1
_STATISTICS = (
    ("n_points", "points"),
    ("dof", "degrees of freedom"),
    ("rank", "rank"),
    ("ridge_weight", "weight of the ridge"),
    ("effective_dof", "effective parameters"),
    ("rss", "sum of squares (rss)"),
    ("residual_norm", "residual norm"),
    ("objective", "objective"),
    ("reduced_chi_square", "reduced chi-square"),
    ("r_squared", "R²"),
    ("aic", "AIC"),
    ("bic", "BIC"),
    ("condition", "condition number"),
    ("step", "step"),
    ("lipschitz", "Lipschitz constant"),
    ("loss", "loss"),
    ("loss_scale", "scale of the loss"),
)
_DIGITS = {"rss": 10, "residual_norm": 10, "objective": 10, "condition": 3}
_CONVENTIONS = {
    "absolute": "absolute: the data's errors are taken as given",
    "scaled": "scaled by the reduced chi-square",
    "robust": "robust: from each point's own residual (HC3)",
    "per_response": "per response: each has its own noise level",
}


def report(result: BaseResult) -> str:
    """The warnings come last, where a terminal leaves the eye."""
    warnings = [
        line for each in result.warnings for line in wrapped(f"{each.code}: {each.detail}", 2)
    ]
    sections = [
        ("Ranking", ranking_table(ranking) if (ranking := getattr(result, "ranking", ())) else []),
        ("Peaks", peak_table(getattr(result, "peaks", None) or ())),
        *_estimates(result),
        ("Responses", _responses(result)),
        ("Statistics", _statistics(result)),
        *_correlations(result),
        ("Variables", table([*_bindings(result)])),
        ("Files", [line for file in result.files for line in _file_lines(file)]),
        ("Dates", [f"{name} is in seconds since {time}." for name, time in result.origins.items()]),
        ("Warnings", warnings),
    ]
    blocks = ["\n".join(_heading(result))]
    blocks += ["\n  ".join([title, *lines]) for title, lines in sections if lines]
    return "\n\n".join(blocks)


def effort_of(result: BaseResult) -> str:
    """A search may leave no step to take."""
    if isinstance(result, FormulaResult) and result.search and not result.iterations:
        return f"a search of {count_of(result.search.evaluations, 'evaluation')}"
    return count_of(result.iterations, "iteration")


def _heading(result: BaseResult) -> Iterator[str]:
    if isinstance(result, FormulaResult) and result.model:
        for line in result.model.strip().splitlines():
            yield from wrapped(line, 4)
    steps, message = effort_of(result), result.message
    if isinstance(result, BatchResult):
        verdict = converged_text(result.curves.converged)
        message = message.removeprefix(f"{verdict}.").lstrip()
        verdict = verdict if result.converged else f"NOT CONVERGED: only {verdict}"
    elif not result.converged:
        verdict = f"NOT CONVERGED ({result.stop_reason}) after {steps}"
    else:
        verdict = "Solved" if result.stop_reason == StopReason.DIRECT else f"Converged in {steps}"
    yield f"{verdict}, by {result.method}, in {duration(result.seconds)}."
    yield from wrapped(" ".join(filter(None, [message, getattr(result, "choice", None)])))
    if isinstance(result, FormulaResult) and (search := result.search) and search.searched:
        effort = count_of(search.evaluations, "evaluation")
        yield from wrapped(f"Start values of {listing(search.searched)} were found in {effort}.")
    if isinstance(result, FormulaResult) and result.passes:
        yield f"The rows were fitted in parts, in {result.passes:,} passes."
    if isinstance(result, FormulaResult) and result.kept_points is not None:
        yield f"Plots and exports have a sample of {count_of(result.kept_points, 'point')}."


def _estimates(result: BaseResult) -> Iterator[_Section]:
    if isinstance(result, LinearResult | QuadraticResult):
        yield "Solution", tables.solution_table(result)
    elif isinstance(result, FitResult):
        yield "Parameters", tables.estimate_table(result.params)
        yield "Derived", tables.estimate_table(result.derived)
    elif isinstance(result, BatchResult):
        common: dict[str, Estimate] = {}
        own: dict[str, Estimate] = {}
        for name, estimate in {**result.params, **result.derived}.items():
            (own if np.ndim(estimate.value) else common)[name] = estimate
        yield "Common to all curves", tables.estimate_table(common)
        yield "Curves", tables.curve_table(result, own)
        yield "95% intervals", tables.interval_table(result, own)
        yield "Over the converged curves", tables.spread_table(result, own)


def _responses(result: BaseResult) -> list[str]:
    if not isinstance(result, FormulaResult) or len(result.responses) < 2:
        return []
    rows = [
        [e.name, f"{e.n_points:,}", number(e.rss, 6), number(e.sigma, 6)] for e in result.responses
    ]
    return table([["", "points", "rss", "sigma"], *rows])


def _statistics(result: BaseResult) -> list[str]:
    rows = []
    for field, label in _STATISTICS:
        value = getattr(result, field, None)
        if isinstance(value, float):
            rows.append([label, number(value, _DIGITS.get(field, 6))])
        elif value is not None:
            rows.append([label, f"{value:,}" if isinstance(value, int) else str(value)])
    if isinstance(result, BatchResult):
        rows.append(["stop reasons", tables.tally(result.curves.stop_reason)])
    if isinstance(result, FormulaResult | LinearResult):
        rows.append(["errors", _CONVENTIONS[result.errors]])
    if isinstance(result, FormulaResult) and result.intervals != "linear":
        rows.append(["intervals", result.intervals])
    return table(rows)


def _correlations(result: BaseResult) -> Iterator[_Section]:
    if isinstance(result, FitResult) and result.correlation is not None:
        lines = tables.correlation_table(result.param_names, result.correlation, _LEAST_CORRELATION)
        yield f"Correlations of {_LEAST_CORRELATION} or more", lines


def _bindings(result: BaseResult) -> Iterator[tuple[str, str]]:
    """Each name that was read as data, and where it was found."""
    unbound = dict.fromkeys(result.variables)
    for file in result.files:
        for name, column in file.columns.items():
            heading = "".join((file.header or [])[column - 1 : column])
            headed = f", headed '{heading}'" if heading not in ("", name) else ""
            yield name, f"column {column} of {file.name}{headed}"
            part = name.rpartition(".")[0]
            for own_name in (name, heading, f"{part}.{heading}"):
                unbound.pop(own_name, None)
    by_source: dict[str, list[str]] = {}
    for name in unbound:
        files = (file.name for file in result.files if name in file.variables)
        by_source.setdefault(f"from {next(files, 'the request')}", []).append(name)
    for source, names in by_source.items():
        yield listing(names), source


def _file_lines(file: FileReport) -> list[str]:
    """Enough to see at a glance whether the file was understood."""
    facts = [f"read as {file.format}"]
    if file.sheet is not None:
        facts.append(f"sheet '{file.sheet}'")
    if used := [number for number, each in enumerate(file.tables, start=1) if each.used]:
        facts.append(f"table{'s' * (len(used) > 1)} {listing(used)} of {len(file.tables):,}")
    if file.first_line is not None and file.last_line is not None:
        facts.append(f"lines {file.first_line:,} to {file.last_line:,}")
    if file.decimal_mark == ",":
        facts.append("decimal commas")
    held = listing(f"{name} ({shape_text(shape)})" for name, shape in file.variables.items())
    if file.rows is not None:
        held = f"{count_of(file.rows, 'row')} of {quoted(file.variables)}"
    return wrapped(f"{file.name}, {', '.join(facts)}: {held or 'no variables'}", 2)
