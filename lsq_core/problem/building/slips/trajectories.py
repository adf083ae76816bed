"""Rows that differential equations cannot mean as they are written."""

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.rate_equations import TIME
from lsq_core.models.ode import OdeModel
from lsq_core.problem.batch import Curves
from lsq_core.problem.losses import SQUARES
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import Variables

_FAR = 10  # spans of the data


def check_trajectories(
    model: OdeModel, curves: Curves, labels: AnyArray | None, variables: Variables
) -> None:
    """`labels` are those of `group_by`. One curve stands for all."""
    equations = model.equations
    time, state = equations.time, equations.states[0]
    earliest = np.broadcast_to(curves.inputs[time], curves.observed.shape).min(
        where=np.isfinite(curves.observed), initial=np.inf
    )
    if earliest < equations.origin:
        raise LsqError(
            ErrorCode.INVALID_DATA,
            f"The equations start at {time} = {equations.origin:g}, and there is a row at "
            f"{earliest:g}. Start them earlier, as in {state}({earliest:g}) = …, or leave such "
            "rows out with 'where'.",
            "model",
        )
    block = curves.block(model, SQUARES, 0 if curves.observed.ndim > 1 else None)
    if labels is not None and len(block):
        labels = np.broadcast_to(labels, curves.observed.shape)[block.row]
        block = block.take(labels == labels[0])
    columns = block.columns
    times = columns[time]
    if _stays_at_zero(model):
        variables.warn(
            WarningCode.POSSIBLE_SLIP,
            f"Every state starts at 0 and stays there. Give an initial value, such as {state}(0) = "
            f"{state}0, or a jump.",
        )
    if (
        len(times)
        and 0 < _FAR * np.ptp(times) < times.min() - equations.origin
        and not equations.jumps
    ):
        variables.warn(
            WarningCode.POSSIBLE_SLIP,
            f"The equations start at {time} = {equations.origin:g}, long before the first row. To "
            f"start with the data, write {state}({times.min():g}) = …. If they do start so early, "
            f"write that initial value as a jump, with +=.",
        )
    for name in model.conditions:
        # Experiments run side by side; a variable that changes along one curve follows the time.
        pairs = np.unique([times, columns[name]], axis=1)
        changes, values = np.count_nonzero(np.diff(pairs[1])), len(np.unique(pairs[1]))
        is_function = pairs.shape[1] == len(np.unique(times))
        if (
            is_function
            and not name.startswith("`")
            and 0 < changes < max(2 * values, pairs.shape[1] / 4)
        ):
            variables.warn(
                WarningCode.POSSIBLE_SLIP,
                f"'{name}' changes with '{time}', but each row was solved as an experiment of its "
                f"own, with '{name}' at that row's value from the start. For an input that changes "
                f"during the experiment, write interp({time}, {time}, {name}). If the rows are "
                f"separate experiments, repeat a time at two values of '{name}'.",
            )


def _stays_at_zero(model: OdeModel) -> bool:
    graph, equations = model.response.graph, model.equations
    if equations.jumps or any(each != graph.zero for each in equations.initial):
        return False
    if TIME in (names := graph.names_in(*equations.slopes)):
        return False
    # With values that nothing in the equations can equal by design.
    known = dict(zip(names, np.random.default_rng(0).uniform(1, 2, len(names)), strict=True))
    return not np.any(
        evaluate(graph, equations.slopes, known | dict.fromkeys(equations.solutions, 0.0))
    )
