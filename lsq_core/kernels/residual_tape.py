"""The tape of the many-fits kernel: a model, its weights and its loss as one least-squares problem.

Its columns are the variables, the response and perhaps the weight 1/σ. Its scalars are the
parameters and the scale of the loss. Its roots are the Jacobian's columns, each short of a uniform
factor, and the residual; with a loss, also each point's charge and its share of the rss.

A loss enters by reweighting, which for counts is Fisher's scoring. `nonlinear/losses.py` defines
the losses, and is the reference for these formulas.
"""

import sys
from collections.abc import Sequence

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.parse import parse
from lsq_core.kernels.factoring import factor
from lsq_core.kernels.tape import Tape, build_tape
from lsq_core.spec.options import LossName

# No name in a formula can hold a backtick.
_OBSERVED, _WEIGHT, _SCALE = "`observed", "`weight", "`scale"

# The root of a point's weight, and its charge: r is the residual, c the scale, and z = (r/c)².
_LOSSES: dict[LossName, tuple[str, str]] = {
    "huber": ("sqrt(min(c/abs(r), 1))", "where(z <= 1, r*r, (2*abs(r) - c)*c)"),
    "soft_l1": ("sqrt(1/sqrt(1 + z))", "2*r*r/(1 + sqrt(1 + z))"),
    "cauchy": ("sqrt(1/(1 + z))", "c*c*log1p(z)"),
    "tukey": ("max(1 - z, 0)", "c*c*min(z, 1)*(1 - min(z, 1) + min(z, 1)^2/3)"),
    "poisson": (
        f"where(f > {sys.float_info.min}, 1/sqrt(f), 0)",
        "2*where(y == 0, f + 0*sqrt(f), y*(f/y - 1 - log(f/y)))",
    ),
}


def residual_tape(
    graph: Graph,
    root: int,
    parameters: Sequence[str],
    variables: Sequence[str],
    free: Sequence[str],
    loss: LossName | None,
    weighted: bool,
) -> Tape:
    slopes = gradient(graph, root, free, uniform=parameters)
    model, *jacobian = factor(graph, [root, *slopes], variables)
    fitted, observed = graph.apply(Op.MUL, *model), graph.name(_OBSERVED)
    weight = graph.name(_WEIGHT) if weighted else graph.one
    difference = graph.apply(Op.SUB, fitted, observed)
    sums = []
    if loss is not None:
        residual = graph.apply(Op.MUL, weight, difference)
        root_weight, charge = _loss_nodes(graph, loss, fitted, residual)
        if loss == "poisson":  # whose weights only leave points out
            charge = graph.apply(Op.MUL, weight, charge)
        weight = graph.apply(Op.MUL, weight, root_weight)
        if loss == "poisson":
            residual = graph.apply(Op.MUL, weight, difference)
        sums = [charge, graph.apply(Op.MUL, residual, residual)]
    unweighted = [*(slope.pointwise for slope in jacobian), difference]
    return build_tape(
        graph,
        [*(graph.apply(Op.MUL, weight, node) for node in unweighted), *sums],
        [*parameters, _SCALE],
        [*variables, _OBSERVED, _WEIGHT] if weighted else [*variables, _OBSERVED],
        [*(slope.uniform for slope in jacobian), graph.one],
    )


def _loss_nodes(graph: Graph, loss: LossName, fitted: int, residual: int) -> list[int]:
    scale = graph.name(_SCALE)
    ratio = graph.apply(Op.MUL, residual, graph.apply(Op.DIV, graph.one, scale))
    meanings = {"f": fitted, "y": graph.name(_OBSERVED), "r": residual, "c": scale}
    meanings["z"] = graph.apply(Op.MUL, ratio, ratio)
    return [graph.substitute(parse(text, "loss", graph).root, meanings) for text in _LOSSES[loss]]
