"""The tape of the many-fits kernel: a model, its weights and its loss as one least-squares problem.

Its columns are the variables, the response and perhaps the weight 1/σ. Its scalars are the
parameters and the scale of the loss. Its roots are the Jacobian's columns, each short of a uniform
factor, and the residual; with a loss, also each point's score and the loss's totals. A loss enters
by reweighting, which for counts is Fisher's scoring.
"""

from collections.abc import Sequence

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol
from lsq_core.kernels.factoring import factor
from lsq_core.kernels.tape import Tape, build_tape
from lsq_core.models.model import Model
from lsq_core.problem.losses import Loss

# No name in a formula can hold a backtick.
_OBSERVED, _WEIGHT, _SCALE = "`observed", "`weight", "`scale"


def residual_tape(model: Model, free: Sequence[str], kind: type[Loss], weighted: bool) -> Tape:
    assert model.expression is not None
    graph, root = model.expression
    derivatives = gradient(graph, root, free, uniform=model.parameters)
    value, *jacobian = factor(graph, [root, *derivatives], model.variables)
    observed, scale = (Symbol(graph, graph.name(name)) for name in (_OBSERVED, _SCALE))
    fitted = Symbol(graph, graph.apply(Op.MUL, *value))
    weight = Symbol(graph, graph.name(_WEIGHT) if weighted else graph.one)
    loss, whitened = kind(scale), (weight * fitted, weight * observed)
    columns = [*(Symbol(graph, column.pointwise) for column in jacobian), fitted - observed]
    roots = [weight * loss.root_weight(*whitened) * column for column in columns]
    if kind is not Loss:
        roots += [loss.score(*whitened), *loss.totals(*whitened)]
    return build_tape(
        graph,
        [each.node for each in roots],
        [*model.parameters, _SCALE],
        [*model.variables, _OBSERVED, *([_WEIGHT] if weighted else [])],
        [*(column.uniform for column in jacobian), graph.one],
    )


def empty_tape(model: Model) -> Tape:
    """Only holds the parameters, for when Python makes the sums."""
    return build_tape(Graph(), [], [*model.parameters, _SCALE], [_OBSERVED, _WEIGHT])
