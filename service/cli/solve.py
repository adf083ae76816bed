"""`lsq solve`."""

from typing import Any

import click

from service.cli.failures import explaining_failures
from service.cli.outputs import Output, deliver, output_options
from service.cli.problem import problem_from, problem_options
from service.cli.solving import solve_problem
from service.cli.terminal import watching


@click.command()
@problem_options
@click.option("--method", metavar="NAME", help="By default auto.")
@output_options
@explaining_failures
def solve(plots: list[Output], exports: list[Output], as_json: bool, **arguments: Any) -> None:
    """Solve a problem and print a report.

    \b
      lsq solve decay.csv --model 'counts = a*exp(-t/tau) + c' --sigma error --plot fit.png
      lsq solve problem.mat --method qr
      lsq solve A=matrix.mtx b=rhs.txt

    A FILE of - is standard input. Ctrl-C stops at the best point so far. The exit status is 0
    when the solve converged, 1 when it did not, and 2 on an error.
    """
    problem = problem_from(**arguments)
    with watching("Solving") as watcher:
        result, artifacts = solve_problem(problem, watcher)
    deliver(result, artifacts, plots, exports, as_json)
