"""Divides a batch into parts that any worker can solve, and joins their answers.

The result has the same bits however the curves are divided.
"""

import time
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.outcomes import Outcomes
from lsq_core.dispatch import choice_in, run, stamp
from lsq_core.dispatch.batch import batch_solution, solve_prepared
from lsq_core.dispatch.packets import (
    Packet,
    pack_common,
    pack_curves,
    unpack_common,
    unpack_curves,
)
from lsq_core.problem.building.completion import completed
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_batch
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.file_report import FileReport
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import ResultWarning
from lsq_core.spec.solution import Solution, with_prefix
from lsq_core.statistics.diagnose import against_stated_errors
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
    if choice_in(request):
        return run(request, variables, control)
    started, request = time.perf_counter(), completed(request, variables)
    batch = prepare_batch(request, variables)
    problem = batch.problem
    derived = read_derived(request, problem.parameters, variables, batch.of_curves)
    is_divisible = not (
        problem.is_global or problem.priors or batch.reweighting or derived.comparisons
    )
    if most_parts > 1 and is_divisible:
        fits = IndependentFits(problem, derived, request.solver_settings, control)
        if len(parts := _ranges(fits.expected_seconds(), most_parts)) > 1:
            guide, sizes = fits.survey(), [part.stop - part.start for part in parts]
            data = {_DATA_PREFIX + name: array for name, array in batch.data.items()}
            data |= {"groups": batch.groups, "incomplete": batch.incomplete}
            plan = Packet({"sizes": sizes}, data) | _pack_input(variables)
            packets = [
                pack_common(request, derived.select(part), some.parameters)
                | pack_curves(some, batch.data, guide)
                for part, some in zip(parts, map(problem.select, parts), strict=True)
            ]
            plan |= pack_common(request, derived, problem.parameters)
            return Split(plan, packets, sizes)
    solution = solve_prepared(batch, derived, request, control)
    stamp(solution.result, request, variables, time.perf_counter() - started)
    return solution


@np.errstate(all="ignore")
def solve_part(part: Packet, control: Control) -> Packet:
    common = unpack_common(part)
    problem, guide = unpack_curves(part, common)
    settings = common.request.solver_settings
    outcomes = IndependentFits(problem, common.derived, settings, control).solve(guide)
    return Packet(*outcomes.packed())


@np.errstate(all="ignore")
def join_parts(
    plan: Packet, solved: list[Packet | None], reason: StopReason | None = None
) -> Solution:
    """The curves of a part that never ran end with `reason`."""
    request, parameters, derived = unpack_common(plan)
    groups, first = plan.arrays["groups"], 0
    outcomes = Outcomes(len(groups), parameters, derived, request.solver_settings)
    for part, size in zip(solved, plan.meta["sizes"], strict=True):
        if part is None:
            outcomes.blank(slice(first, first + size), reason or StopReason.CANCELLED)
        else:
            outcomes.unpack(first, part.meta, part.arrays)
            if "chance" not in part.arrays and request.has_stated_errors:
                # The first release left this test to the join.
                tested = part.arrays["dof"] * part.arrays["converged"]
                findings = against_stated_errors(part.arrays["rss"], tested)
                outcomes.add_findings(first + np.arange(size), findings)
        first += size
    data = with_prefix(plan.arrays, _DATA_PREFIX)
    incomplete = plan.arrays.get("incomplete", np.zeros(len(groups), bool))
    solution = batch_solution(outcomes, groups, incomplete, request, data)
    variables = Variables()
    variables.origins = plan.meta.get("origins", {})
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
    used = {"variables": variables.used, "origins": variables.origins}
    return Packet(used | {"files": files, "warnings": warnings}, {})
