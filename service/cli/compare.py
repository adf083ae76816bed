"""`lsq compare`."""

import itertools
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click
import numpy as np

from lsq_core.arrays import Floats
from lsq_core.spec.artifacts import PLOT_TYPES, PlotOptions, format_of
from lsq_core.spec.errors import LsqError
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.results import FormulaResult, LinearResult, QuadraticResult, Result
from lsq_core.spec.rounding import duration, number
from lsq_core.spec.text_layout import table, wrapped
from service.cli.failures import NOT_CONVERGED, explaining_failures
from service.cli.outputs import PLOT, Output
from service.cli.problem import Problem, problem_from, problem_options
from service.cli.ranking import show_ranking
from service.cli.solving import solve_problem
from service.cli.terminal import Watcher, show, watching
from service.fields import value_of

_TOLERANCES = ("ftol", "xtol", "gtol")
_SHORT_SECONDS, _SHORT_SECONDS_AFTER_IMPORTS = 2.0, 60.0
_SEARCHED = (
    "The iterations begin at the best start that the search found, which leaves little to compare. "
    "A named method begins at your starts if every parameter has one: -p NAME=VALUE."
)
_SHOWN = (
    "method", "converged", "stop_reason", "iterations", "seconds", "rss", "objective", "warnings",
)  # fmt: skip


@click.command()
@problem_options
@click.option("--method", "methods", multiple=True, metavar="NAME", help="Once for each method.")
@click.option("--ftol", multiple=True, type=float, help="Once for each tolerance.")
@click.option("--xtol", multiple=True, type=float, help="Once for each tolerance.")
@click.option("--gtol", multiple=True, type=float, help="Once for each tolerance.")
@click.option("--vary", multiple=True, metavar="FIELD=A,B,...", help="Values of any other field.")
@click.option(
    "--plot", "plots", type=PLOT, multiple=True, help="Overlay the histories: h.png:column=rss."
)
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON.")
@explaining_failures
def compare(
    methods: Sequence[str],
    vary: Sequence[str],
    plots: Sequence[Output],
    as_json: bool,
    **arguments: Any,
) -> None:
    """Set models, methods or tolerances side by side.

    \b
      lsq compare decay.csv -m 'y = exp_decay(t)' -m 'y = exp_decay(t) + c' --nested
      lsq compare decay.csv --candidates 'y ~ t' --plot best.png
      lsq compare problem.mat --method qr --method cg --method steepest_descent --plot h.png
      lsq compare problem.mat --method steepest_descent --ftol 1e-8 --ftol 1e-12

    Models are ranked by AICc, and the exit status is that of the best.

    Every method runs with every tolerance. The distance is ‖x − x*‖/‖x*‖, where x* is the best
    answer in the table. The exit status is 0 when every run converged, 1 when one did not or
    failed, and 2 when none gave a result.
    """
    tolerances = [
        {f"options.{name}": value} for name in _TOLERANCES for value in arguments.pop(name)
    ]
    axes = [[{"method": name} for name in methods], tolerances, *map(_values_of, vary)]
    variants = [_merged(each) for each in itertools.product(*filter(None, axes))]
    if len(models := arguments["model"]) > 1 and len(variants) < 2:
        arguments |= {"model": (), "candidates": to_json(models).decode()}
    elif len(models) > 1:
        raise click.UsageError("Compare models or methods, but not both at once.")
    problem = problem_from(**arguments)
    if len(variants) < 2 and "candidates" in problem.request:
        return show_ranking(problem.with_fields(variants[0]), plots, as_json)
    if len(variants) < 2:
        raise click.UsageError("Give two or more of --model, --method or a tolerance to compare.")
    outcomes = dict(_run_all(problem, variants))
    results = {label: each for label, each in outcomes.items() if not isinstance(each, LsqError)}
    if not results:
        raise next(each for each in outcomes.values() if isinstance(each, LsqError))
    best = min(results.values(), key=_rank)
    rows = [_row(label, outcome, best) for label, outcome in outcomes.items()]
    if as_json:
        click.echo(to_json(rows))
    else:
        notes = _notes(outcomes)
        show("\n".join(_lines(rows) + (["", *notes] if notes else [])))
    for output in plots:
        from service.plots.plot import plot_histories  # matplotlib takes a while to load

        options = PlotOptions.parse(output.options)
        output.path.write_bytes(
            plot_histories(results, format_of(output.path, PLOT_TYPES), options)
        )
    if not all(row["converged"] for row in rows):
        sys.exit(NOT_CONVERGED)
    return None


def _values_of(argument: str) -> list[dict[str, Any]]:
    field, equals, values = argument.partition("=")
    if not equals:
        raise click.BadParameter(f"write FIELD=A,B, not {argument!r}.", param_hint="--vary")
    return [{field.strip(): value_of(text.strip())} for text in values.split(",")]


def _merged(choices: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {field: value for choice in choices for field, value in choice.items()}


def _run_all(
    problem: Problem, variants: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[str, Result | LsqError]]:
    for fields in variants:
        label = " ".join(
            value if field == "method" else f"{field.removeprefix('options.')}={value}"
            for field, value in fields.items()
        )
        outcome: Result | LsqError
        with watching(label) as watcher:
            try:
                outcome = _timed_fairly(problem.with_fields(fields), watcher)
            except LsqError as error:
                outcome = error
        yield label, outcome
        if watcher.interrupted:
            return


def _timed_fairly(problem: Problem, watcher: Watcher) -> Result:
    """A method's first run in a process pays for loading its code, so a short run is repeated."""
    modules = len(sys.modules)
    result, _ = solve_problem(problem, watcher)
    short = _SHORT_SECONDS_AFTER_IMPORTS if len(sys.modules) > modules else _SHORT_SECONDS
    if problem.url or watcher.interrupted or result.seconds > short:
        return result
    return solve_problem(problem, watcher)[0]


def _rank(result: Result) -> tuple[float, float]:
    """The objective is flat at its minimum, so among near equals the gradient decides."""
    objective = result.rss if result.objective is None else result.objective
    gradient = result.history.get("gradient_norm", [math.nan])[-1]
    first, second = np.nan_to_num([float(f"{objective:.11g}"), gradient], nan=math.inf)
    return first, second


def _unknowns(result: Result) -> Floats:
    if isinstance(result, LinearResult | QuadraticResult):
        return np.ravel(result.x)
    return np.concatenate([np.ravel(result.params[name].value) for name in sorted(result.params)])


def _row(label: str, outcome: Result | LsqError, best: Result) -> dict[str, Any]:
    if isinstance(outcome, LsqError):
        return {
            "run": label,
            "converged": False,
            "error": {"code": outcome.code, "detail": outcome.detail},
        }
    x, best_x = _unknowns(outcome), _unknowns(best)
    distance = math.nan
    if x.shape == best_x.shape:
        distance = float(np.linalg.norm(x - best_x) / (np.linalg.norm(best_x) or 1.0))
    return {
        "run": label,
        **{field: getattr(outcome, field) for field in _SHOWN},
        "distance": distance,
        "best": outcome is best,
    }


def _lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    has_objective = any(row.get("objective") is not None for row in rows)
    cells = [
        ["", "iterations", "time", "rss", "objective" * has_objective, "distance", "stopped by"]
    ]
    for row in rows:
        if "error" in row:
            cells.append([row["run"], "", "", "", "", "", f"FAILED ({row['error']['code']})"])
            continue
        cells.append([
            row["run"],
            f"{row['iterations']:,}",
            duration(row["seconds"]),
            number(row["rss"], 15),
            "" if row["objective"] is None else number(row["objective"], 15),
            "best" if row["best"] else number(row["distance"], 2),
            row["stop_reason"] + ("" if row["converged"] else ", NOT CONVERGED"),
        ])  # fmt: skip
    return table(cells, "<>><<><")


def _notes(outcomes: Mapping[str, Result | LsqError]) -> list[str]:
    """Each remark once, after the runs to which it applies."""
    runs: dict[str, list[str]] = {}
    for label, outcome in outcomes.items():
        for remark in _remarks(outcome):
            runs.setdefault(remark, []).append(label)
    notes = (f"{', '.join(labels)}: {remark}" for remark, labels in runs.items())
    return [line for note in notes for line in wrapped(note, 2)]


def _remarks(outcome: Result | LsqError) -> list[str]:
    if isinstance(outcome, LsqError):
        return [outcome.detail]
    remarks = [f"{warning.code}: {warning.detail}" for warning in outcome.warnings]
    if isinstance(outcome, FormulaResult) and outcome.search and not outcome.search.kept_given:
        remarks.append(_SEARCHED)
    return remarks
