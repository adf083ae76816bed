"""What `lsq compare` does with models."""

import sys
from collections.abc import Sequence

import click

from lsq_core.spec.choice_tables import ranking_table
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.results import FormulaResult
from lsq_core.spec.text_layout import wrapped
from service.cli.failures import NOT_CONVERGED
from service.cli.outputs import Output
from service.cli.problem import Problem
from service.cli.solving import solve_problem
from service.cli.terminal import show, watching


def show_ranking(problem: Problem, plots: Sequence[Output], as_json: bool) -> None:
    with watching("Ranking") as watcher:
        result, artifacts = solve_problem(problem, watcher)
    assert isinstance(result, FormulaResult) and result.ranking
    if as_json:
        click.echo(to_json(result.ranking))
    else:
        notes = [f"{each.code}: {each.detail}" for each in result.warnings]
        lines = ranking_table(result.ranking, most=len(result.ranking)) + [""] * bool(notes)
        show("\n".join(lines + [line for note in notes for line in wrapped(note, 2)]))
    for output in plots:
        artifacts.plot(output.path, **output.options)
    if not result.converged:
        sys.exit(NOT_CONVERGED)
