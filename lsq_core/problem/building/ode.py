"""Checks a script's differential equations against the data, and makes them a model."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.operations import OPERATORS, Op
from lsq_core.formula.rate_equations import TIME, RateEquations, with_switches
from lsq_core.formula.script import Script
from lsq_core.formula.symbol import Symbol
from lsq_core.models.model import RESPONSE, Expression
from lsq_core.models.ode import DEFAULT_RTOL, OdeModel
from lsq_core.problem.building.names import is_single
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

_STEPS = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.SIGN, Op.FLOOR, Op.MOD)
_LONGEST_TABLE = 500


def check_equations(script: Script, request: SolveRequest, variables: Variables) -> None:
    if (equations := script.equations) is None:
        if request.options.ode_rtol is not None:
            detail = "'ode_rtol' is for differential equations, and the model has none. Remove it."
            raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "options.ode_rtol")
        return
    time, first = equations.time, equations.states[0]
    if time not in variables or time in request.params:
        error = variables.missing(time, "model")
        detail = f"In d{first}/d{time}, '{time}' names the column of times. {error.detail}"
        raise LsqError(error.code, detail, "model")
    if is_single(time, variables):
        detail = f"'{time}' is one number. Give the time of each row, even if they are all alike."
        raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, "model")
    for state in equations.states:
        if state in request.params or (state, False) in script.scope.declarations:
            detail = (
                f"'{state}' is a state, and so neither a parameter nor a definition. To fit its "
                f"initial value, write {state}(0) = {state}0."
            )
            raise LsqError(ErrorCode.INVALID_FORMULA, detail, "model")
    if not script.responses:
        detail = (
            f"Nothing is fitted: there is no column of {quoted(equations.states, 'or')}. Add a "
            f"line with the column on its left, such as signal = {first}. The variables are "
            f"{quoted(variables)}."
        )
        raise LsqError(ErrorCode.MISSING_VARIABLE, detail, "model")
    if script.is_implicit:
        raise _unsupported("An implicit model (0 = …) cannot hold differential equations.")


def ode_model(
    graph: Graph,
    equations: RateEquations,
    roots: Sequence[int],
    parameters: tuple[str, ...],
    variables: tuple[str, ...],
    rtol: float | None,
) -> OdeModel:
    """With a root for each response. Constants and tables have taken the place of their names."""
    plain: Callable[[int], int] = partial(_without_operators, graph)
    equations = equations.map(plain)
    timed = {equations.time: graph.name(TIME)}
    equations = equations._replace(
        slopes=tuple(graph.substitute(at, timed) for at in equations.slopes)
    )
    if equations.time in graph.names_in(*equations.nodes):
        raise _unsupported(
            f"An initial value or the amount of a jump cannot hold the time '{equations.time}'."
        )
    _refuse_steps(graph, equations, parameters)
    for _, time, _ in equations.jumps:
        if (number := graph.number_at(time)) is not None and number < equations.origin:
            raise LsqError(
                ErrorCode.INVALID_DATA,
                f"There is a jump at {equations.time} = {number:g}, before the equations start at "
                f"{equations.origin:g}. Start them earlier, as in "
                f"{equations.states[0]}({number:g}) = 0.",
                "model",
            )
    root = graph.choose(graph.name(RESPONSE), list(map(plain, roots)))
    return OdeModel(Expression(graph, root), equations, parameters, variables, rtol or DEFAULT_RTOL)


def _without_operators(graph: Graph, root: int) -> int:
    """A table becomes a sum of hinges, at each of which the integrator then stops."""

    def hinges(node: Node) -> int | None:
        if node.op not in OPERATORS:
            return None
        if node.op is not Op.INTERP or graph.names_in(*node.args[1:]):
            raise _unsupported(
                "With differential equations there is no conv or integral, and the table of interp "
                "holds no parameter. For an integral over time, add a state."
            )
        xs, ys = np.broadcast_arrays(*evaluate(graph, node.args[1:], {}))
        if len(xs) > _LONGEST_TABLE:
            raise _unsupported(
                f"With differential equations, interp takes {_LONGEST_TABLE} entries, and this "
                f"table has {len(xs):,}. Thin it out."
            )
        order, u = np.argsort(xs), Symbol(graph, node.args[0])
        xs, ys = xs[order].tolist(), ys[order].tolist()
        total = Symbol(graph, graph.constant(ys[0]))
        for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True)):
            if y1 != y0:
                part = u.then(Op.MIN, x1) - u.then(Op.MIN, x0)
                total = total + part * ((y1 - y0) / (x1 - x0))
        return total.node

    return graph.rewrite(root, hinges) if graph.has_operators else root


def _refuse_steps(graph: Graph, equations: RateEquations, parameters: Sequence[str]) -> None:
    """Of a slope, at a time that the parameters move and that is not known beforehand."""
    for at in graph.with_op(_STEPS, *with_switches(graph, equations).slopes):
        names = set(graph.names_in(at))
        for state, solution in zip(equations.states, equations.solutions, strict=True):
            if solution in names:
                raise _unsupported(
                    f"An equation switches on the state '{state}', which would make the errors "
                    "wrong. Use min, max or abs, which are continuous, or a smooth step such as "
                    f"(1 + tanh(({state} - level)/width))/2."
                )
        if TIME in names and not names.isdisjoint(parameters):
            raise _unsupported(
                "An equation switches at times that depend on parameters. Compare the time itself "
                f"with each, as in where({equations.time} < duration, rate, 0)."
            )


def _unsupported(detail: str) -> LsqError:
    return LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "model")
