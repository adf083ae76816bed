"""Slips in `where`."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.operations import Op
from lsq_core.formula.scope import Formula
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import Variables


def require_known_names(formula: Formula, variables: Variables) -> None:
    """A word that is compared with labels has lost its quotes, often to a shell."""
    nodes = formula.graph.nodes
    for name in (name for name in formula.names if name not in variables):
        at = formula.graph.name(name)
        tests = (node for node in nodes if node.op is Op.EQUAL and at in node.args)
        for other in (nodes[arg].name for test in tests for arg in test.args):
            if other in variables and not variables.is_numeric(other):
                raise LsqError(
                    ErrorCode.MISSING_VARIABLE,
                    f"There is no variable '{name}'. Text goes in quotes: write {other} == "
                    f"'{name}'. In a shell, put double quotes around the whole condition.",
                    "where",
                )
        raise variables.missing(name, "where")


def warn_of_idle_condition(
    text: str, formula: Formula, verdict: Floats, variables: Variables
) -> None:
    """For a condition that has kept some rows."""
    is_number = (verdict != 0) & (verdict != 1) & ~np.isnan(verdict)
    if not formula.graph.names_in(formula.root):
        fault = "depends on no variable, so every row was kept"
    elif formula.graph.nodes[formula.root].args and is_number.any():
        fault = "is a number and no comparison, so every row in which it is not 0 was kept"
    else:
        return
    variables.warn(
        WarningCode.POSSIBLE_SLIP,
        f"The condition '{text[:80]}' {fault}. Compare a variable each time, as in 2 <= x <= 10 or "
        "in x == 1 or x == 2; to use all rows, leave out 'where'.",
    )
