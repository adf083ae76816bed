"""Divides a batch into parts that any worker can solve, and joins their answers.

The result has the same bits however the curves are divided.
"""

import time
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.outcomes import Outcomes
from lsq_core.batch.result import batch_solution, kept_data
from lsq_core.batch.shared import is_global
from lsq_core.dispatch import stamp
from lsq_core.dispatch.batch import solve_curves
from lsq_core.dispatch.packets import Packet, pack_curves, pack_task, unpack_curves, unpack_task
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_curves
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import ResultWarning
from lsq_core.spec.solution import Solution, with_prefix
from lsq_core.variables import Variables

__all__ = ["Packet", "Split", "join_parts", "solve_part", "split"]

_SECONDS_OF_SMALLEST_PART = 0.15
_MANY_PARTS = 8
_DATA_PREFIX = "data:"


@dataclass
class Split:
    plan: Packet
    parts: list[Packet]
    sizes: list[int]  # the curves in each part


@np.errstate(all="ignore")
def split(
    request: SolveRequest, variables: Variables, control: Control, most_parts: int
) -> Solution | Split:
    """The parts, or the solution itself where dividing the work is impossible or no gain."""
    started = time.perf_counter()
    problem = prepare_curves(request, variables)
    derived = read_derived(request, problem.parameters, variables)
    if most_parts > 1 and not is_global(problem.parameters):
        curves = CurveSet.of(problem)
        fits = IndependentFits(curves, derived, request, control)
        if len(parts := _ranges(fits.expected_seconds(), most_parts)) > 1:
            guide, sizes = fits.survey(), [part.stop - part.start for part in parts]
            data = {_DATA_PREFIX + name: array for name, array in kept_data(problem).items()}
            plan = Packet({"sizes": sizes}, data | {"groups": problem.groups})
            packets = [
                pack_task(request, variables, some.parameters) | pack_curves(some, guide)
                for some in map(curves.select, parts)
            ]
            plan |= pack_task(request, variables, problem.parameters) | _pack_input(variables)
            return Split(plan, packets, sizes)
    solution = solve_curves(problem, derived, request, control)
    stamp(solution.result, request, variables, time.perf_counter() - started)
    return solution


@np.errstate(all="ignore")
def solve_part(part: Packet, control: Control) -> Packet:
    task = unpack_task(part)
    curves, guide = unpack_curves(part, task)
    return Packet(
        *IndependentFits(curves, task.derived, task.request, control).solve(guide).packed()
    )


@np.errstate(all="ignore")
def join_parts(
    plan: Packet, solved: list[Packet | None], reason: StopReason | None = None
) -> Solution:
    """The curves of a part that never ran end with `reason`."""
    request, parameters, derived = unpack_task(plan)
    groups, first = plan.arrays["groups"], 0
    outcomes = Outcomes.unwritten(len(groups), parameters, derived, request)
    for part, size in zip(solved, plan.meta["sizes"], strict=True):
        if part is None:
            outcomes.blank(slice(first, first + size), reason or StopReason.CANCELLED)
        else:
            outcomes.unpack(first, part.meta, part.arrays)
        first += size
    data = with_prefix(plan.arrays, _DATA_PREFIX)
    solution = batch_solution(outcomes, parameters, derived, groups, request, data)
    variables = Variables()
    variables.files = [FileReport.model_validate(each) for each in plan.meta["files"]]
    variables.warnings = [ResultWarning.model_validate(each) for each in plan.meta["warnings"]]
    stamp(solution.result, request, variables, 0.0)
    solution.result.variables = plan.meta["variables"]
    return solution


def _ranges(seconds: Floats, most_parts: int) -> list[slice]:
    """Of equal work; or, when there is plenty, shrinking so that the workers end together."""
    elapsed = np.cumsum(seconds)
    count = int(min(most_parts, elapsed[-1] / _SECONDS_OF_SMALLEST_PART))
    left = (1 - np.arange(1, count) / count) ** (2 if count == most_parts >= _MANY_PARTS else 1)
    inner = np.searchsorted(elapsed, elapsed[-1] * (1 - left), side="right")
    edges = np.unique([0, *inner, len(seconds)]).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def _pack_input(variables: Variables) -> Packet:
    """What a result says about its input."""
    files, warnings = (
        [each.model_dump(mode="json") for each in records]
        for records in (variables.files, variables.warnings)
    )
    return Packet({"variables": variables.used, "files": files, "warnings": warnings}, {})
