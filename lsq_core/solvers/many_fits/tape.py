"""The tape of the many-fits kernel: a model, its weights and its loss as one least-squares problem.

Its columns are the variables, the response and perhaps the weight 1/σ. Its scalars are the
parameters and two scales of the loss. Its roots are the Jacobian's columns, each short of a uniform
factor, and the residual; with a loss, also each point's score and its `loss_terms`, and for a
robust one the size of the residual. A loss enters by reweighting, which for counts is Fisher's
scoring.
"""

from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.symbol import Symbol
from lsq_core.kernels.blocks import aligned_zeros, block_packs
from lsq_core.kernels.derivatives import Names, kept_by_content
from lsq_core.kernels.factoring import factor
from lsq_core.kernels.instructions import Extra
from lsq_core.kernels.machine_code import WhenRepaid
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.tape import Tape, build_tape
from lsq_core.problem.losses import Loss, RobustLoss
from lsq_core.solvers.many_fits.compiled_sums import emit_block
from lsq_core.solvers.many_fits.state import EXTRA_SUMS, SUMMARY_ROWS, Lanes
from lsq_core.spec.limits import require_room

# No name in a formula can hold a backtick.
_OBSERVED, _WEIGHT, _SCALES = "`observed", "`weight", ("`scale", "`former scale")
_SECONDS_TO_COMPILE_AN_OPERATION = 1e-3


def loss_terms(loss: Loss, former: Loss, fitted: Any, observed: Any) -> list[Any]:
    """Each point's part of the extra sums in `state.py`. Every term is zero where both are."""
    if not isinstance(loss, RobustLoss):
        return [] if type(loss) is Loss else loss.totals(fitted, observed)
    weight = np.square(loss.root_weight(fitted, observed))
    curvature = loss.curvature(fitted, observed)
    moments = [1 - each for each in (curvature, curvature * curvature, weight)]
    return [*loss.totals(fitted, observed), former.cost(fitted, observed), *moments]


class ResidualTape:
    """With what follows from it alone. Any number of threads may use it."""

    def __init__(self, tape: Tape, free: int, kind: type[Loss]) -> None:
        # The row of a constant derivative, such as an offset's, is filled once and for all.
        code, target, source = tape.body[:, :3].T
        constant = (code == Extra.COPY) & (source < 0)
        constant[constant] = tape.uniforms[~source[constant]] != 0
        self._constant_rows, self._constants = target[constant], tape.uniforms[~source[constant]]
        body = tape.body[~constant]
        lines, fields = np.nonzero((body[:, 1:] >= 0) & (body[:, 1:] < tape.columns))
        self._reads = np.column_stack([lines, fields + 1, body[lines, fields + 1]])
        self.tape, self._free, self._packs = tape._replace(body=body), free, block_packs(tape.rows)
        one = np.ones(1)
        self.terms = len(loss_terms(kind(one), kind(one), one, one))
        self.operations = len(tape.body) + (free + 2) ** 2 // 2  # for each point in each pass
        ones = (self._constant_rows[self._constants == 1] - tape.columns).tolist()
        self.compiled = WhenRepaid(
            partial(emit_block, self.tape, self._packs, free + 1, self.terms, ones),
            self.operations * _SECONDS_TO_COMPILE_AN_OPERATION,
        )

    def new_lanes(self, points: int, estimates_scale: bool) -> Lanes:
        tape, free, packs = self.tape, self._free, self._packs
        needed = 8 * LANES * (tape.columns + estimates_scale) * points
        remedy = "Use fewer points a curve, as with 'where'."
        require_room(needed, f"Fitting curves of {points:,} points", None, remedy)
        rows = aligned_zeros(tape.rows + tape.columns * -(-points // packs), packs * LANES)
        rows[self._constant_rows] = self._constants[:, None]
        sums = (free + 1) * (free + 2) // 2 + EXTRA_SUMS
        sizes = [len(tape.uniforms), SUMMARY_ROWS, *[free] * 7, *[sums] * 4]
        sizes.append(points if estimates_scale else 0)
        memory, ends = aligned_zeros(sum(sizes), LANES), accumulate(sizes)
        uniforms, *others = (memory[end - n : end] for n, end in zip(sizes, ends, strict=True))
        uniforms[:] = tape.uniforms[:, None]
        return Lanes(tape.body.copy(), self._reads, uniforms, rows, *others)


@partial(kept_by_content, most=16)  # machine code holds a megabyte each
def residual_tape(
    graph: Graph,
    root: int,
    parameters: Names,
    variables: Names,
    free: Names,
    kind: type[Loss],
    weighted: bool,
) -> ResidualTape:
    derivatives = gradient(graph, root, free, uniform=parameters)
    value, *jacobian = factor(graph, [root, *derivatives], variables)
    observed, *scales = (Symbol(graph, graph.name(name)) for name in (_OBSERVED, *_SCALES))
    fitted = Symbol(graph, graph.apply(Op.MUL, *value))
    weight = Symbol(graph, graph.name(_WEIGHT) if weighted else graph.one)
    (loss, former), whitened = map(kind, scales), (weight * fitted, weight * observed)
    columns = [*(Symbol(graph, column.pointwise) for column in jacobian), fitted - observed]
    roots = [weight * loss.root_weight(*whitened) * column for column in columns]
    if kind is not Loss:
        roots += [loss.score(*whitened), *loss_terms(loss, former, *whitened)]
    if isinstance(loss, RobustLoss):
        roots.append(abs(whitened[0] - whitened[1]))
    tape = build_tape(
        graph,
        [each.node for each in roots],
        [*parameters, *_SCALES],
        [*variables, _OBSERVED, *([_WEIGHT] if weighted else [])],
        [*(column.uniform for column in jacobian), graph.one],
    )
    return ResidualTape(tape, len(free), kind)


def empty_tape(parameters: Names, free: int, kind: type[Loss]) -> ResidualTape:
    """Only holds the parameters, for when Python makes the sums."""
    tape = build_tape(Graph(), [], [*parameters, *_SCALES], [_OBSERVED, _WEIGHT])
    return ResidualTape(tape, free, kind)
