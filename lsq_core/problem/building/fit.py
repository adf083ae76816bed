"""From a request with a `model` to a checked problem. Loads no solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Ints, NamedArrays
from lsq_core.labels import factorise
from lsq_core.models.ode import OdeModel
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.building.curve_constants import OfCurves
from lsq_core.problem.building.levels import levels_in_use, names_at
from lsq_core.problem.building.model import Reading, read_model
from lsq_core.problem.building.parameters import read_parameters
from lsq_core.problem.building.priors import read_priors, with_priors
from lsq_core.problem.building.quantities import is_blank
from lsq_core.problem.building.reweighting import Reweighting, Stated
from lsq_core.problem.building.series import Points, read_points
from lsq_core.problem.building.slips.trajectories import check_trajectories
from lsq_core.problem.building.spline_ridge import with_ridge
from lsq_core.problem.building.weights import loss_of, read_covariance
from lsq_core.problem.building.x_errors import check_x_errors, read_covariance_x
from lsq_core.problem.known import Known
from lsq_core.problem.problem import Problem
from lsq_core.problem.stored import grouped, named_data
from lsq_core.problem.whitening import require_squares_in_range
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


class PreparedFit(NamedTuple):
    problem: Problem
    known: Known
    places: NamedArrays  # of the points, as `solution.py` names them
    responses: list[str]
    families: list[list[str]]  # the parameters of each b[site]
    of_curve: OfCurves
    # Its curves have one curve, with the points of the problem's first block among their rows.
    reweighting: tuple[Reweighting, BatchProblem] | None


class PreparedBatch(NamedTuple):
    problem: BatchProblem
    groups: AnyArray  # each curve's label: its row of a batch, or its value of `group_by`
    incomplete: Bools  # the curves that have lost points to missing values
    data: NamedArrays  # to be kept with the result
    reweighting: Reweighting | None
    of_curves: OfCurves


def prepare_fit(request: SolveRequest, variables: Variables) -> PreparedFit:
    reading, points, stated = _read(request, variables)
    curves, model, loss = points.curves, reading.model, loss_of(request)
    block, count = curves.block(model, loss), len(curves.observed)
    require_squares_in_range(block.observed, block.sigma, stated[0].field)
    if request.covariance is not None:
        covariance = read_covariance(request.covariance, variables, "covariance", count, block.row)
        block = replace(block, covariance=covariance)
    if request.covariance_x:
        block = replace(block, covariance_x=read_covariance_x(request, variables, count, block.row))
    places = {name: each[block.row] for name, each in points.places.items()}
    block = replace(block, row=places.pop("row")) if places else block
    parameters = read_parameters(model.parameters, reading.request, variables)
    problem, repeated = Problem((block,), parameters, request.error_convention), None
    reweighting = _reweighting(points, stated, request)
    problem = with_priors(problem, reading.request, variables)
    problem = with_ridge(problem, request, variables, reweighting is not None)
    if reweighting:
        whole = curves.map(lambda each: np.broadcast_to(each, count))
        whole = replace(whole, edges=np.array([0, count]))
        repeated = reweighting, BatchProblem(model, whole, problem.parameters, loss, problem.errors)
    names = [each.name for each in reading.script.responses]
    families = [names_at(each, reading.known.levels) for each in reading.script.levels.values()]
    of_curve = OfCurves(points.rows, None, None)
    return PreparedFit(
        problem, reading.known, places | _shape(points), names, families, of_curve, repeated
    )


def prepare_batch(request: SolveRequest, variables: Variables) -> PreparedBatch:
    reading, points, stated = _read(request, variables)
    curves, labels, selected, missing, *_ = points
    reweighting = _reweighting(points, stated, request)
    if labels is None:
        groups, data = np.arange(len(curves)), named_data(curves, reading.known) | points.places
        of_curves = OfCurves(points.rows, groups, None)
        incomplete = np.zeros(len(curves), bool) if curves.complete else curves.count(missing) > 0
    else:
        groups, curve_of_row = _groups(labels, selected)
        of_curves = OfCurves(points.rows, groups, curve_of_row.copy())
        incomplete = np.isin(np.arange(len(groups)), curve_of_row[missing])
        if reading.model.row_by_row:
            curve_of_row[np.isnan(curves.observed)] = -1
        rows = np.flatnonzero(curve_of_row >= 0)
        curves, curve_of_row = curves.at_rows(rows), curve_of_row[rows]
        data = named_data(curves, reading.known) | {"row": rows, "curve": curve_of_row}
        data |= {name: each[rows] for name, each in points.places.items()}
        curves = grouped(curves, curve_of_row, len(groups))
        if reweighting:
            own = grouped(reweighting.curves.at_rows(rows), curve_of_row, len(groups))
            reweighting = replace(reweighting, curves=own)
    parameters = read_parameters(reading.model.parameters, reading.request, variables, len(groups))
    loss, errors = loss_of(request), request.error_convention
    has_errors_in_x = bool(curves.sigma_x or reading.model.implicit)
    parameters, priors = read_priors(
        parameters, reading.request, variables, has_errors_in_x, len(groups)
    )
    problem = BatchProblem(reading.model, curves, parameters, loss, errors, priors)
    return PreparedBatch(problem, groups, incomplete, data | _shape(points), reweighting, of_curves)


def _read(request: SolveRequest, variables: Variables) -> tuple[Reading, Points, list[Stated]]:
    reading = read_model(request, variables)
    check_x_errors(request, reading.model, sum(map(len, reading.lefts)))
    points, stated = read_points(reading, variables)
    if reading.known.levels and reading.model.row_by_row:
        levels = levels_in_use(reading.script, reading.known.levels, points.curves)
        if any(len(each) < len(reading.known.levels[name]) for name, each in levels.items()):
            reading = read_model(request, variables, levels)
            points, stated = read_points(reading, variables)
    if isinstance(reading.model, OdeModel):
        check_trajectories(reading.model, points.curves, points.labels, variables)
    return reading, points, stated


def _reweighting(points: Points, stated: list[Stated], request: SolveRequest) -> Reweighting | None:
    per_response = request.errors == "per_response"
    if not per_response and not any(each.uses_fitted for each in stated):
        return None
    return Reweighting(stated, replace(points.curves, inputs=points.of_weights), per_response)


def _shape(points: Points) -> NamedArrays:
    return {"shape": np.array(points.grid)} if points.grid else {}


def _groups(labels: AnyArray, selected: Bools) -> tuple[AnyArray, Ints]:
    """The labels in order of appearance, and each row's place among them, or −1.

    A group whose every point is missing stays, as a curve that fails; `where` removes one.
    """
    labels = np.broadcast_to(labels, selected.shape)
    labelled = ~is_blank(labels)
    # The selected rows go first, so that they alone decide which groups there are, and their order.
    rows = np.append(np.flatnonzero(labelled & selected), np.flatnonzero(labelled & ~selected))
    curve_of_row = np.full(len(labels), -1)
    groups, curve_of_row[rows] = factorise(labels[rows])
    groups = groups[: curve_of_row.max(initial=-1, where=selected) + 1]
    curve_of_row[curve_of_row >= len(groups)] = -1
    whole = (
        groups.dtype.kind == "f" and ((groups == np.floor(groups)) & (abs(groups) < 2**53)).all()
    )
    return groups.astype(np.int64) if whole else groups, curve_of_row
