"""Reads the `ridge` of a fit, which penalises the coefficients of each spline in its model."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from lsq_core.arrays import Ints, Sparse
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.building.library import parsed
from lsq_core.problem.building.linear_constraints import read_ridge
from lsq_core.problem.problem import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def with_ridge(
    problem: Problem, request: SolveRequest, variables: Variables, is_reweighted: bool
) -> Problem:
    """A weight that cross-validation is to choose is 1 meanwhile."""
    if request.ridge is None:
        return problem
    if getattr(request.ridge, "weight", None) == "gcv" and (is_reweighted or request.loss):
        detail = "Cross-validation needs plain squares, with errors that do not depend on the fit."
        raise _unsupported(f"{detail} Give the ridge a 'weight'.", "ridge.weight")
    places = problem.parameters.places
    terms = [term for term in parsed(request)[0].terms if term.entry.name == "spline"]
    splines = [list(term.parameters) for term in terms if places.keys() >= set(term.parameters)]
    if not splines or problem.has_errors_in_x:
        raise _unsupported(
            "In a fit, 'ridge' smooths a spline(…) of a model without errors in x. Leave it out, "
            "or give a parameter a 'prior'.",
            "ridge",
        )
    operators, weight = [], None
    for names in splines:
        ridge = read_ridge(request, variables, len(names))
        assert ridge is not None
        operators.append(sparse.eye_array(len(names)) if ridge.operator is None else ridge.operator)
        weight = 1.0 if ridge.weight is None else ridge.weight
    if not weight:
        return problem
    slots = np.array([places[name] for names in splines for name in names])
    block = _rows(sparse.block_diag(operators, "csr"), slots, problem)
    block = replace(block, sigma=np.full(len(block), 1 / math.sqrt(weight)))
    return replace(problem, blocks=(*problem.blocks, block))


def _unsupported(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)


def _rows(operator: Sparse, slots: Ints, problem: Problem) -> ResidualBlock:
    """Each coefficient times its column of the operator."""
    shared = problem.blocks[0].model.expression
    graph = shared.graph if shared else Graph()
    names = tuple(problem.parameters.names[slot] for slot in slots)
    columns = dict(zip((f"`{name}" for name in names), operator.T.toarray("C"), strict=True))
    root = graph.constant(0.0)
    for name, column in zip(names, columns, strict=True):
        root = graph.apply(Op.ADD, root, graph.apply(Op.MUL, graph.name(name), graph.name(column)))
    count = operator.shape[0]
    return ResidualBlock(
        FormulaModel(Expression(graph, root), names, tuple(columns)), columns, np.zeros(count),
        np.arange(count), slots=slots, regressors=(), is_prior=True, is_ridge=True,
    )  # fmt: skip
