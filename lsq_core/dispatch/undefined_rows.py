"""Names the rows in which a model has no value, whatever its parameters."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lsq_core.formula.operations import Op
from lsq_core.models.model import Model
from lsq_core.problem.problem import Problem
from lsq_core.search.search_problem import plain_start
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import rows_text

_TRIALS = 24


@contextmanager
def naming_undefined_rows(problem: Problem) -> Iterator[None]:
    """Adds them to an error that says that no start is finite."""
    try:
        yield
    except LsqError as error:
        block, parameters, detail = problem.blocks[0], problem.parameters, error.detail
        if error.code not in (ErrorCode.INVALID_START, ErrorCode.NOT_FINITE):
            raise
        if error.code is ErrorCode.INVALID_START:
            random, start = np.random.default_rng(0), plain_start(parameters)
            if cause := block.model.why_undefined(start[block.slots], [*block.inputs.values()]):
                where = "" if np.isfinite(parameters.start).all() else "With missing starts at 1: "
                raise LsqError(error.code, f"{detail} {where}{cause}", error.field) from None
            never = np.ones(len(block), bool)
            for factors in random.standard_cauchy((_TRIALS, len(start))):
                values = np.where(parameters.fixed, start, parameters.clip(start * factors))
                never &= ~np.isfinite(block.fitted(values))
            if never.all() or not never.any():
                raise
            rows = rows_text(np.unique(block.row[never]).tolist())
            detail = f"The model has no value in {rows}. {detail}"
        if _divides_a_sine(block.model):
            detail += " For sin(u)/u, write sinc(u/pi), which is 1 at u = 0."
        raise LsqError(error.code, detail, error.field) from None


def _divides_a_sine(model: Model) -> bool:
    if (roles := model.roles()) is None:
        return False
    graph, root = roles
    quotients = (graph.nodes[at].args for at in graph.with_op((Op.DIV,), root))
    return any(
        set(graph.names_in(*graph.with_op((Op.SIN,), above)))
        & set(graph.names_in(below))
        & set(model.variables)
        for above, below in quotients
    )
