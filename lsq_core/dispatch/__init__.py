"""Request -> variables -> the solver of its kind -> result."""

import time
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np

from lsq_core.problem.building.completion import completed, uncounted_peaks
from lsq_core.problem.building.slips.loss_scale import warn_of_small_scale
from lsq_core.problem.building.slips.polynomial import point_to_poly
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control, Monitor
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import Result
from lsq_core.spec.solution import Solution
from lsq_core.spec.uploads import Files, uploads_from
from lsq_core.spec.validation import parse_request
from lsq_core.variables import Variables

_Solver: TypeAlias = Callable[[SolveRequest, Variables, Control], Solution]

_SOLVERS = {
    "linear": ("lsq_core.dispatch.linear", "solve_linear"),
    "quadratic": ("lsq_core.dispatch.linear", "solve_quadratic"),
    "fit": ("lsq_core.dispatch.fit", "solve_fit"),
    "residuals": ("lsq_core.dispatch.fit", "solve_residuals"),
    "batch": ("lsq_core.dispatch.batch", "solve_batch"),
    "candidates": ("lsq_core.dispatch.candidates", "solve_candidates"),
    "peak_count": ("lsq_core.dispatch.peak_count", "solve_peak_count"),
}


def solve(fields: Mapping[str, Any], files: Files | None, monitor: Monitor | None) -> Result:
    from lsq_core.readers.frames import split_frames  # the API loads no reader

    fields, frames = split_frames(fields)
    request = parse_request(fields)
    refuse_dataset(request)
    variables = gather_variables(request, frames + uploads_from(files))
    return run(request, variables, Control(monitor, request.options.time_limit)).result


def refuse_dataset(request: SolveRequest) -> None:
    if request.dataset is not None:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "A data set is kept by a service. Send the request there, with lsq_client or --url; or "
            "give the files in place of 'dataset'.",
            "dataset",
        )


def run(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    choice = choice_in(request)
    kind = choice or ("batch" if request.has_many_curves else request.problem_kind)
    module, name = _SOLVERS[kind]
    solver: _Solver = getattr(import_module(module), name)
    started = time.perf_counter()
    # Solvers meet overflow and NaN at trial points, and test for them.
    with np.errstate(all="ignore"):
        request = request if choice else completed(request, variables)
        solution = solver(request, variables, control)
    if choice:  # the chosen fit has been through here itself
        solution.result.seconds = time.perf_counter() - started
    else:
        stamp(solution.result, request, variables, time.perf_counter() - started)
    return solution


def choice_in(request: SolveRequest) -> str | None:
    """What is to be chosen by several fits, if anything."""
    if request.candidates is not None:
        return "candidates"
    return "peak_count" if uncounted_peaks(request) else None


def stamp(result: Result, request: SolveRequest, variables: Variables, seconds: float) -> None:
    """Add what every result says about its input and how to repeat it."""
    warn_of_small_scale(result, request, variables)
    result.warnings = variables.warnings + result.warnings
    result.variables = variables.used
    point_to_poly(result)
    result.origins = variables.origins
    result.files = variables.files
    result.seconds = seconds
    result.seed = request.options.seed
    result.versions = dict(_versions())


@cache
def _versions() -> dict[str, str]:
    return {package: version(package) for package in ("lsq", "numpy", "scipy", "numba")}
